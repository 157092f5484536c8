"""Random variables, each as a monotone map of a standard normal one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbdo.arrays import Array
from rbdo.errors import InputError


class Distribution(ABC):
    """A scalar random variable. `mean` and `std` are always those of the variable itself."""

    mean: float
    std: float

    @abstractmethod
    def from_standard(self, u: ArrayLike) -> Array:
        """The value with the same probability below it as the standard normal `u`."""

    @abstractmethod
    def to_standard(self, x: ArrayLike) -> Array:
        """The inverse of `from_standard`; infinite outside the variable's range."""


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    std: float

    def __post_init__(self) -> None:
        if not self.std > 0:
            raise InputError(f"std is {self.std:g}, but must be above zero.")

    def from_standard(self, u: ArrayLike) -> Array:
        return self.mean + self.std * np.asarray(u, dtype=float)

    def to_standard(self, x: ArrayLike) -> Array:
        return (np.asarray(x, dtype=float) - self.mean) / self.std


@dataclass(frozen=True)
class Lognormal(Distribution):
    mean: float
    std: float

    def __post_init__(self) -> None:
        if not self.mean > 0:
            raise InputError(f"mean is {self.mean:g}, but that of a lognormal variable is above zero.")
        if not self.std > 0:
            raise InputError(f"std is {self.std:g}, but must be above zero.")

    @property
    def log_std(self) -> float:
        return float(np.sqrt(np.log1p((self.std / self.mean) ** 2)))

    @property
    def log_mean(self) -> float:
        return float(np.log(self.mean) - self.log_std**2 / 2)

    def from_standard(self, u: ArrayLike) -> Array:
        return np.exp(self.log_mean + self.log_std * np.asarray(u, dtype=float))

    def to_standard(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0.0)) - self.log_mean) / self.log_std
