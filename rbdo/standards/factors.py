"""Safety factors that meet a target over a weighted set of design situations, and the β that factors imply."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution
from rbdo.probability.joint import JointModel, Values
from rbdo.probability.tabulated import distribution_of
from rbdo.reliability.analysis import analyse
from rbdo.reliability.over_time import ByYear, correlated_years
from rbdo.standards.targets import Economy, Target, target_without_reconstruction

FACTOR_RANGE = (0.05, 200.0)


@dataclass(frozen=True, eq=False)
class Situation:
    """A design whose characteristic resistance is a factor times its characteristic load.

    A variable's characteristic value is its quantile in `characteristic`, or else 1, as for a model factor.
    With `fatigue`, the load is the whole life's damage. Else it is a year's, and the variables in `yearly` come anew.
    """

    resistance: Callable[[Values], Array]
    load: Callable[[Values], Array]
    joint: JointModel
    characteristic: Mapping[str, float]
    yearly: Sequence[str] = ()
    fatigue: bool = False
    years: int = 25
    weight: float = 1.0
    _correlations: dict[float, float] = field(default_factory=dict)

    @cached_property
    def unit_design(self) -> float:
        """z in z · resistance − load, at a factor of 1."""
        values = dict.fromkeys(self.joint.names, 1.0) | self.joint.fixed
        values |= {
            name: self.joint.marginal(name).from_standard(ndtri(p))
            for name, p in self.characteristic.items()
            if name in self.joint.names
        }
        if not 0 < (ratio := float(self.load(values) / self.resistance(values))) < np.inf:
            raise InputError(
                "its characteristic load and resistance must be above zero. Check them, and their quantiles."
            )
        return ratio

    @cached_property
    def _needed(self) -> Distribution:
        """The factor that just holds."""
        return distribution_of(
            lambda v: self.load(v) / np.maximum(self.resistance(v) * self.unit_design, 1e-12), self.joint
        )

    def correlation(self, factor: float) -> float:
        """Between the margins of two years (eq. 3.32)."""
        if (key := round(factor, 6)) not in self._correlations:
            found = analyse(
                lambda v: factor * self.unit_design * self.resistance(v) - self.load(v), self.joint, "form", n_starts=0
            )
            if found.failure:
                raise InputError(
                    "FORM does not converge on it, so the correlation between years is not known. Use smooth formulas."
                )
            self._correlations[key] = sum(share for name, share in found.importance.items() if name not in self.yearly)
        return self._correlations[key]

    def by_year(self, factor: float, correlation: float | None = None) -> ByYear:
        if self.fatigue:
            return ByYear(log_ndtr(-self._needed.to_standard(factor * self.years / np.arange(1, self.years + 1))))
        correlation = self.correlation(factor) if correlation is None else correlation
        return correlated_years(float(self._needed.to_standard(factor)), correlation, self.years)

    def beta(self, factor: float, annual: bool = True) -> float:
        """Of the worst year, or else of the whole life."""
        if annual and not self.fatigue:
            return float(self._needed.to_standard(factor))
        found = self.by_year(factor)
        return float(found.beta_annual.min() if annual else found.beta_cumulative[-1])

    def optimum(self, safety_cost: float, economy: Economy, near: float) -> Target:
        """Without reconstruction, and with the correlation between years as it is at the factor `near`."""
        correlation = 0.0 if self.fatigue else self.correlation(near)
        return target_without_reconstruction(lambda factor: self.by_year(factor, correlation), safety_cost, economy)

    def safety_cost_that_justifies(self, factor: float, economy: Economy) -> float:
        """The cost for a unit of the factor at which this one is the optimum."""
        correlation = 0.0 if self.fatigue else self.correlation(factor)
        lower, higher = (
            economy.expected_loss(self.by_year(factor * side, correlation).cumulative) for side in (0.995, 1.005)
        )
        return (lower - higher) / (0.01 * factor)


def calibrate(
    situations: Sequence[Situation], target_beta: float, annual: bool = True, scales: Sequence[float] = ()
) -> float:
    """The factor with the least weighted squares of β less the target. Each situation has it times its own scale."""
    scales = scales or [1.0] * len(situations)

    def meeting(situation: Situation) -> float:
        logs = np.log(FACTOR_RANGE)
        if not annual and not situation.fatigue:  # FORM is sure to converge only near the answer
            logs = np.log(calibrate([situation], target_beta) * np.array([0.95, 2.5]))
        ends = [situation.beta(np.exp(each), annual) - target_beta for each in logs]
        if ends[0] * ends[1] > 0:
            return float(logs[int(ends[0] < 0)])
        return float(
            optimize.brentq(
                lambda log: np.clip(situation.beta(np.exp(log), annual), -50, 50) - target_beta, *logs, xtol=1e-7
            )
        )

    def misfit(log: float) -> float:
        return sum(
            each.weight * (each.beta(scale * np.exp(log), annual) - target_beta) ** 2
            for each, scale in zip(situations, scales, strict=True)
        )

    own = [meeting(each) - np.log(scale) for each, scale in zip(situations, scales, strict=True)]
    return float(
        np.exp(optimize.minimize_scalar(misfit, bounds=(min(own), max(own))).x if np.ptp(own) > 1e-9 else own[0])
    )
