"""`kind = "time_dependent"`: RBDO with constraints on the extremes and integrals of Gaussian processes."""

from experiments.kinds import Kind
from experiments.kinds.time_dependent.job import TimeDependentJob
from experiments.kinds.time_dependent.schema import TimeDependentStudy

KIND = Kind(TimeDependentStudy, TimeDependentJob)
