"""The engineering of wind-rbdo: arrays and dataclasses in, results out. SI units throughout."""

from rbdo.compiled import ensure_numba_cache

__version__ = "0.1.0"

ensure_numba_cache()
