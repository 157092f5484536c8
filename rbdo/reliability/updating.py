"""Reliability given events: survival, inspections that found nothing, and measured cracks (ProbWind, section 2.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Distribution
from rbdo.probability.joint import JointModel, Values
from rbdo.reliability.over_time import ByYear

_N_POINTS = 2**19


@dataclass(frozen=True)
class Event:
    """Each also says that the structure had not failed by then."""

    kind: Literal["survived", "nothing_found", "measured"]
    year: float
    depth: float = 0.0
    std: float = 0.0


@dataclass(frozen=True)
class Belief:
    """Weighted samples of a deteriorating structure. `detectable` is the size that an inspection just finds."""

    values: Values
    lives: Array
    log_weights: Array
    size_at: Callable[[Values, float], Array]
    detectable: Distribution

    @classmethod
    def prior(
        cls,
        joint: JointModel,
        life: Callable[[Values], Array],
        size_at: Callable[[Values, float], Array],
        detectable: Distribution,
        rng: np.random.Generator,
    ) -> "Belief":
        widening = 1 + 1.2 / np.sqrt(joint.dimension)
        points = widening * ndtri(unit_design("sobol", _N_POINTS, joint.dimension, rng))
        values, log_weights = joint.from_standard(points), -(points**2).sum(axis=1) * (1 - widening**-2) / 2
        return cls(
            values, np.broadcast_to(life(values), _N_POINTS), log_weights - logsumexp(log_weights), size_at, detectable
        )

    def given(self, event: Event) -> tuple["Belief", float]:
        """The belief after an event, and the probability before it of one at least as surprising."""
        log_weights, weights = np.where(self.lives > event.year, self.log_weights, -np.inf), np.exp(self.log_weights)
        size = self.size_at(self.values, event.year)
        if event.kind == "nothing_found":
            log_weights = log_weights + log_ndtr(-self.detectable.to_standard(size))
        chance = float(np.exp(logsumexp(log_weights)))
        if event.kind == "measured":
            misses = (event.depth - size) / event.std
            chance = 2 * min(float(weights @ np.exp(log_ndtr(side * misses))) for side in (1, -1))
            log_weights = log_weights - misses**2 / 2
        if not np.isfinite(total := logsumexp(log_weights)):
            raise InputError(
                f"the model finds the event in year {event.year:g} impossible. Check the variables' units."
            )
        return replace(self, log_weights=log_weights - total), chance

    @property
    def effective_samples(self) -> float:
        return float(np.exp(-logsumexp(2 * self.log_weights)))

    def by_year(self, n_years: int) -> ByYear:
        """`cov` is that of independent samples, for each year's own probability."""
        weights, year = np.exp(self.log_weights), np.clip(np.ceil(self.lives) - 1, 0, n_years).astype(int)
        first, squares = (np.bincount(year, each, n_years + 1)[:-1] for each in (weights, weights**2))
        with np.errstate(divide="ignore", invalid="ignore"):
            return ByYear(np.log(np.cumsum(first)), np.sqrt(squares) / first)

    def inspection_plan(self, after: float, target_beta: float, n_years: int) -> Sequence[int]:
        """The ends of the years at which to inspect, so that no year misses the target if nothing is ever found.

        It ends early with a repeated year where even an inspection does not restore the target.
        """
        belief, plan = self, list[int]()
        while (
            short := np.flatnonzero(
                (belief.by_year(n_years).beta_annual < target_beta) & (np.arange(1, n_years + 1) > after)
            )
        ).size:
            plan.append(max(int(short[0]), int(np.floor(after))))
            if plan[-2:-1] == plan[-1:]:
                break
            belief = belief.given(Event("nothing_found", max(plan[-1], after)))[0]
        return plan
