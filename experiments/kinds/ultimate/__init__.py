"""`kind = "ultimate"`: ultimate limit states in design load cases, on surrogates of the extremes."""

from experiments.kinds import Kind
from experiments.kinds.ultimate.job import UltimateJob
from experiments.kinds.ultimate.schema import UltimateStudy

KIND = Kind(UltimateStudy, UltimateJob)
