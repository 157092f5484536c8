"""A structure study with a site and no load cases: a tower and pile in soil, on the site's whole climate."""

from experiments.kinds import Kind
from experiments.kinds.monopile.job import MonopileJob
from experiments.kinds.monopile.schema import MonopileStudy

KIND = Kind(MonopileStudy, MonopileJob)
