"""Fragility and hazard curves (ProbWind, eqs. 2.1 to 2.7)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution
from rbdo.reliability.index import beta_of, pf_of
from rbdo.reliability.over_time import NODES, WEIGHTS
from rbdo.settings import Checked, Positive
from rbdo.standards.targets import TURBINE_TARGET

Hazard = Callable[[Array], Array]  # the annual probability of passing an intensity


@dataclass(frozen=True)
class PowerLaw:
    """Eq. 2.5, through the intensity `value` at `return_period` years. The `slope` m is below zero."""

    value: float
    slope: float
    return_period: float = 50.0

    def __call__(self, intensity: Array) -> Array:
        return (intensity / self.value) ** self.slope / self.return_period

    @classmethod
    def touching(cls, hazard: Hazard, intensity: float) -> Self:
        low, here, high = np.maximum(hazard(intensity * np.array([0.999, 1, 1 / 0.999])), 1e-300)
        return cls(intensity, float(np.log(low / high) / np.log(0.999**2)), 1 / here)


def hazard_of(annual_maximum: Distribution) -> Hazard:
    return lambda intensity: ndtr(-annual_maximum.to_standard(intensity))


@dataclass(frozen=True)
class Fragility(Checked):
    """Eq. 2.4: the intensity that breaks a structure is lognormal."""

    median: Positive
    log_std: Positive = 0.3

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
            pf = Fragility(self.median * np.exp(log_ratio), self.log_std).pf(hazard)
            return float(np.log(pf + 1e-300) - np.log(target_pf))

        if excess(-25) < 0 or excess(25) > 0:
            raise InputError("no resistance gives the target with this hazard. Check the hazard's slope and units.")
        return float(self.median * np.exp(optimize.brentq(excess, -25, 25, xtol=1e-12)))

    def partial_factor(self, hazard: PowerLaw) -> float:
        """The median resistance over the intensity whose annual probability is the target."""
        return float(np.exp(-hazard.slope * self.log_std**2 / 2))


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedFragility(Fragility):
    """From a load effect that is lognormal about a power of the intensity, as in eq. 2.3."""

    intensities: np.ndarray
    demands: np.ndarray
    capacity: float  # its median
    exponent: float
    caveats: list[str]

    def median_demand(self, intensity: Array) -> Array:
        return self.capacity * (intensity / self.median) ** self.exponent


def fit_fragility(intensities: Array, demands: Array, capacity: Distribution) -> FittedFragility:
    """Rows with NaN are left out. The `capacity` is in the demands' unit, and is taken as lognormal."""
    low, median_capacity, high = capacity.from_standard(np.array([-1.0, 0.0, 1.0]))
    if low <= 0:
        raise InputError("the capacity must be above zero. Give it in the demand's unit.")
    empty = np.isnan(intensities) | np.isnan(demands)
    intensities, demands = intensities[~empty], demands[~empty]
    if len(np.unique(intensities)) < 3 or len(demands) < 8:
        raise InputError(
            f"{len(demands)} rows are too few for a fragility curve. Give 8 or more, at three intensities or more."
        )
    if min(intensities.min(), demands.min()) <= 0:
        raise InputError(
            "a lognormal fragility needs intensities and load effects above zero. Leave out the rows that are not."
        )
    x, y = np.log(intensities), np.log(demands)
    line, parabola = (np.polynomial.Polynomial.fit(x, y, degree) for degree in (1, 2))
    intercept, exponent = np.asarray(line.convert().coef, dtype=float)
    if exponent <= 0 or (log_median := (np.log(median_capacity) - intercept) / exponent) > 600:
        raise InputError(
            "the load effect does not rise with the intensity, so it has no fragility curve. Check both columns."
        )
    off_line, off_parabola = (float(((y - curve(x)) ** 2).sum()) + 1e-300 for curve in (line, parabola))
    caveats = []
    if empty.any():
        caveats.append(
            f"{empty.sum()} rows have no result and are left out. If those cases collapsed, the curve is too hopeful."
        )
    if stats.f.sf((off_line - off_parabola) / off_parabola * (len(x) - 3), 1, len(x) - 3) < 0.01:
        caveats.append(
            "The load effect bends away from a power of the intensity. Fit only the rows near the critical intensity."
        )
    log_std = max(np.hypot(np.sqrt(off_line / (len(x) - 2)), np.log(high / low) / 2) / exponent, 1e-6)
    fit = {"intensities": intensities, "demands": demands, "capacity": median_capacity, "exponent": exponent}
    return FittedFragility(np.exp(log_median), log_std, caveats=caveats, **fit)


@dataclass(frozen=True)
class Risk:
    """`critical_intensity` is that which adds most to the annual probability of failure."""

    critical_intensity: float
    metrics: dict[str, float]
    caveats: list[str]


def assess_risk(curve: Fragility, hazard: Hazard, target_beta: float = TURBINE_TARGET) -> Risk:
    """The annual pf, and the resistance that a target needs. The closed forms take the hazard's tangent."""
    critical, pf = curve.critical_intensity(hazard), min(curve.pf(hazard), 1.0)
    tangent = hazard if isinstance(hazard, PowerLaw) else PowerLaw.touching(hazard, critical)
    metrics = {
        "pf": pf,
        "beta": beta_of(pf),
        "pf_closed_form": curve.closed_form_pf(tangent),
        "median": curve.median,
        "log_std": curve.log_std,
        "required_median": curve.required_median(hazard, pf_of(target_beta)),
        "partial_factor": curve.partial_factor(tangent),
        "hazard_slope": tangent.slope,
    }
    caveats = []
    if hazard(np.array(critical)) > 0.5:
        caveats.append(
            "Failure comes mostly from intensities that are passed every other year or oftener, where a hazard "
            "curve's tail is no guide."
        )
    if isinstance(curve, FittedFragility):
        caveats += curve.caveats
        if not curve.intensities.min() <= critical <= curve.intensities.max():
            caveats.append(f"Failure comes mostly near {critical:.3g}, outside the data: the curve extrapolates.")
    return Risk(critical, metrics, caveats)
