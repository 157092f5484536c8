"""Fragility and hazard curves (ProbWind, eqs. 2.1 to 2.7)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution
from rbdo.reliability.over_time import NODES, WEIGHTS

Hazard = Callable[[Array], Array]  # the annual probability of passing an intensity


@dataclass(frozen=True)
class PowerLaw:
    """Eq. 2.5, through the intensity `value` at `return_period` years. The `slope` m is below zero."""

    value: float
    return_period: float
    slope: float

    def __call__(self, intensity: Array) -> Array:
        return (intensity / self.value) ** self.slope / self.return_period

    @classmethod
    def touching(cls, hazard: Hazard, intensity: float) -> "PowerLaw":
        low, here, high = np.maximum(hazard(intensity * np.array([0.999, 1, 1 / 0.999])), 1e-300)
        return cls(intensity, 1 / here, float(np.log(low / high) / np.log(0.999**2)))


def hazard_of(annual_maximum: Distribution) -> Hazard:
    return lambda intensity: ndtr(-annual_maximum.to_standard(intensity))


@dataclass(frozen=True)
class Fragility:
    """Eq. 2.4: the intensity that breaks a structure is lognormal."""

    median: float
    log_std: float

    def __call__(self, intensity: Array) -> Array:
        return ndtr(np.log(intensity / self.median) / self.log_std)

    def _terms(self, hazard: Hazard) -> tuple[Array, Array]:
        intensities = self.median * np.exp(self.log_std * NODES)
        return intensities, WEIGHTS * hazard(intensities)

    def pf(self, hazard: Hazard) -> float:
        """Eq. 2.2, by quadrature."""
        return float(self._terms(hazard)[1].sum())

    def critical_intensity(self, hazard: Hazard) -> float:
        """That which adds most to the probability."""
        intensities, terms = self._terms(hazard)
        return float(intensities[terms.argmax()])

    def closed_form_pf(self, hazard: PowerLaw) -> float:
        """Eqs. 2.6 and 2.7."""
        return float(hazard(np.array(self.median)) * np.exp((hazard.slope * self.log_std) ** 2 / 2))

    def required_median(self, hazard: Hazard, target_pf: float) -> float:
        def excess(log_ratio: float) -> float:
            return float(
                np.log(Fragility(self.median * np.exp(log_ratio), self.log_std).pf(hazard) + 1e-300) - np.log(target_pf)
            )

        if excess(-25) < 0 or excess(25) > 0:
            raise InputError("no resistance gives the target with this hazard. Check the hazard's slope and units.")
        return float(self.median * np.exp(optimize.brentq(excess, -25, 25, xtol=1e-12)))

    def partial_factor(self, hazard: PowerLaw) -> float:
        """The median resistance over the intensity whose annual probability is the target."""
        return float(np.exp(-hazard.slope * self.log_std**2 / 2))


@dataclass(frozen=True)
class DemandModel:
    """A load effect that is lognormal about a power of the intensity, as in eq. 2.3."""

    intercept: float
    exponent: float
    log_std: float
    curvature_p_value: float  # small where the points bend away from the power law

    @classmethod
    def fit(cls, intensities: Array, demands: Array) -> "DemandModel":
        if len(np.unique(intensities)) < 3 or len(demands) < 8:
            raise InputError(
                f"{len(demands)} rows are too few for a fragility curve. Give 8 or more, at three intensities or more."
            )
        if min(intensities.min(), demands.min()) <= 0:
            raise InputError(
                "a lognormal fragility needs intensities and load effects above zero. Leave out the rows that are not."
            )
        x, y = np.log(intensities), np.log(demands)
        line, bend = (np.polynomial.Polynomial.fit(x, y, degree) for degree in (1, 2))
        (intercept, exponent), squares = (
            np.asarray(line.convert().coef, dtype=float),
            [float(((y - each(x)) ** 2).sum()) + 1e-300 for each in (line, bend)],
        )
        if exponent <= 0:
            raise InputError(
                "the load effect does not rise with the intensity, so it has no fragility curve. Check both columns."
            )
        p_value = stats.f.sf((squares[0] - squares[1]) / squares[1] * (len(x) - 3), 1, len(x) - 3)
        return cls(float(intercept), float(exponent), float(np.sqrt(squares[0] / (len(x) - 2))), float(p_value))

    def fragility(self, capacity_median: float, capacity_log_std: float = 0.0) -> Fragility:
        median = np.exp((np.log(capacity_median) - self.intercept) / self.exponent)
        return Fragility(float(median), max(float(np.hypot(self.log_std, capacity_log_std)) / self.exponent, 1e-6))
