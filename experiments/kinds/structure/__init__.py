"""`kind = "structure"`: the lightest support structure that meets a target reliability."""

from experiments.kinds import Kind
from experiments.kinds.structure.job import StructureJob
from experiments.kinds.structure.schema import StructureStudy

KIND = Kind(StructureStudy, StructureJob)
