"""The engineering of wind-rbdo: arrays and dataclasses in, results out. SI units throughout."""

__version__ = "0.1.0"
