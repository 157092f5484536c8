"""Economically optimal target reliabilities (ProbWind, sections 3.4, 3.5 and 3.7)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution, Lognormal
from rbdo.reliability.over_time import NODES, WEIGHTS, ByYear

BETA_RANGE = (0.5, 7.5)  # within which an optimum is sought
_USUAL = Lognormal(1.0, 0.3)


@dataclass(frozen=True)
class Target:
    """The optimum, and the curve of expected cost over the annual β that it lies on."""

    beta: float
    safety_factor: float
    cost: float
    on_bound: bool
    betas: Array
    costs: Array


def least_cost(
    beta_of: Callable[[float], float], cost_of: Callable[[float], float], lowest: float = BETA_RANGE[0]
) -> Target:
    """Over the safety factors whose β lie in `BETA_RANGE`. With a cost that falls again towards no safety at all,
    the valley at the higher β counts."""
    logs = np.linspace(-7, 9, 129)
    coarse = np.maximum.accumulate(np.clip([beta_of(np.exp(each)) for each in logs], -40, 40))
    low, high = np.interp([lowest, BETA_RANGE[1]], coarse, logs)
    factors = np.exp(np.linspace(low, high, 120))
    costs = np.array([cost_of(each) for each in factors])
    valleys = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:])) + 1
    factor = factors[costs.argmin()]
    if len(valleys):
        best = valleys[costs[valleys].argmin()]
        factor = optimize.minimize_scalar(cost_of, bounds=factors[[best - 1, best + 1]], options={"xatol": 1e-9}).x
    betas = np.array([beta_of(each) for each in factors])
    return Target(beta_of(factor), float(factor), cost_of(factor), not len(valleys), betas, costs)


def _require_rate(name: str, rate: float, positive: bool = True) -> None:
    if rate < 0 or (positive and rate == 0):
        raise InputError(
            f"{name} is {rate:g}, but costs are discounted by it. Give a fraction above zero, such as 0.03."
        )


def _reached(resistance: Distribution, load: Distribution, factor: float) -> Array:
    """The load, in standard deviations, that breaks each of the resistances at `NODES`."""
    return np.clip(load.to_standard(factor * load.mean * resistance.from_standard(NODES) / resistance.mean), -40, 40)


def _log_pf(resistance: Distribution, load: Distribution, factor: float) -> float:
    return min(float(logsumexp(log_ndtr(-_reached(resistance, load, factor)), b=WEIGHTS)), 0.0)


def target_with_reconstruction(
    safety_cost: float = 0.05,
    failure_cost: float = 1.0,
    obsolescence_rate: float = 0.02,
    interest_rate: float = 0.03,
    resistance: Distribution = _USUAL,
    load: Distribution = _USUAL,
) -> Target:
    """Eq. 3.27, with the costs C1 and H over C0. The safety factor is of the means."""
    _require_rate("interest_rate", interest_rate)

    def cost(factor: float) -> float:
        building, pf = 1 + safety_cost * factor, np.exp(_log_pf(resistance, load, factor))
        return float(
            building * (1 + obsolescence_rate / interest_rate) + (building + failure_cost) * pf / interest_rate
        )

    return least_cost(lambda factor: float(-ndtri_exp(_log_pf(resistance, load, factor))), cost)


@dataclass(frozen=True)
class Economy:
    """Eq. 3.29 by the year. The defaults are the basic cost model, in units of a year's profit."""

    years: int = 25
    interest_rate: float = 0.03
    benefit: float = 1.0
    running_cost: float = 0.0
    variable_share: float = 1.0  # of the running cost, which ends with a failure
    failure_cost: float = 0.0

    def expected_loss(self, failed: Array) -> float:
        """The present value of what failure takes away, from its probability by the end of each year."""
        _require_rate("interest_rate", self.interest_rate, positive=False)
        discount = np.exp(-self.interest_rate * (np.arange(self.years) + 0.5))
        before = np.r_[0, failed[:-1]]
        profit = self.benefit - self.variable_share * self.running_cost
        return float(discount @ (profit * (failed + before) / 2 + self.failure_cost * (failed - before)))


def failure_by_year(
    resistance: Distribution, load: Distribution, factor: float, years: int, failure: Literal["extreme", "fatigue"]
) -> ByYear:
    """An extreme load comes anew each year against one resistance. A fatigue load is the whole life's damage."""
    counts = np.arange(1, years + 1)
    if failure == "fatigue":
        return ByYear(np.array([_log_pf(resistance, load, factor * years / year) for year in counts]))
    surviving = np.outer(counts, log_ndtr(_reached(resistance, load, factor)))
    return ByYear(np.log(np.maximum(-np.expm1(surviving) @ WEIGHTS, 1e-300)))


def target_without_reconstruction(
    by_year: Callable[[float], ByYear], safety_cost: float, economy: Economy = Economy()
) -> Target:
    """Section 3.5. `by_year` is for a safety factor, and the target is the β of the worst year."""
    return least_cost(
        lambda factor: float(by_year(factor).beta_annual.min()),
        lambda factor: safety_cost * factor + economy.expected_loss(by_year(factor).cumulative),
    )


@dataclass(frozen=True)
class SeismicSite:
    """Eqs. 3.33 to 3.35, with costs over C0. The acceleration is not printed; it is assumed lognormal with mean 1."""

    rate: float = 0.02
    resistance_cov: float = 0.2
    safety_cost: float = 0.03
    indirect_cost: float = 1.0
    damage_cost: float = 0.5
    cost_exponent: float = 1.1
    interest_rate: float = 0.02
    acceleration_mean: float = 1.0
    acceleration_cov: float = 1.55
    response_cov: float = 0.6
    model_cov: float = 0.6

    def fragility(self, factor: float, acceleration: Array) -> Array:
        resistance, *loads = np.log1p(np.square([self.resistance_cov, self.response_cov, self.model_cov]))
        return ndtr(-(np.log(factor / acceleration) + (sum(loads) - resistance) / 2) / np.sqrt(resistance + sum(loads)))

    def target(self) -> Target:
        _require_rate("interest_rate", self.interest_rate)
        shaking = Lognormal(self.acceleration_mean, self.acceleration_cov * self.acceleration_mean).from_standard(NODES)

        def cost(factor: float) -> float:
            building, failing = 1 + self.safety_cost * factor**self.cost_exponent, self.fragility(factor, shaking)
            repair, loss = (
                -building * np.expm1(-0.25 * shaking),
                building + self.indirect_cost + self.damage_cost * shaking**0.4,
            )
            return float(
                building + self.rate / self.interest_rate * WEIGHTS @ (repair * (1 - failing) + loss * failing)
            )

        def beta(factor: float) -> float:
            return float(-ndtri(min(self.rate * WEIGHTS @ self.fragility(factor, shaking), 1)))

        return least_cost(beta, cost, max(beta(1e-2) + 0.02, BETA_RANGE[0]))
