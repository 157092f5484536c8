"""`kind = "tuning"`: Optuna over a surrogate's settings and the size of its training set."""

from experiments.kinds import Kind
from experiments.kinds.tuning.job import TuningJob
from experiments.kinds.tuning.schema import TuningStudy

KIND = Kind(TuningStudy, TuningJob)
