"""Importance sampling from a mixture of normal densities."""

from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.reliability.estimate import Effort, Estimate, average_until_precise
from rbdo.reliability.limit_state import LimitState


@dataclass(frozen=True)
class Mixture:
    """Components with independent axes, by row."""

    shares: Array
    means: Array
    deviations: Array

    @classmethod
    def around(cls, centres: Array, shares: Array) -> "Mixture":
        """Unit deviations, with a twentieth left for the variables' own density, which bounds the weights."""
        means = np.vstack([centres, np.zeros(centres.shape[1])])
        return cls(np.r_[0.95 * shares / shares.sum(), 0.05], means, np.ones_like(means))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        component = np.repeat(np.arange(len(self.shares)), rng.multinomial(n, self.shares / self.shares.sum()))
        return self.means[component] + self.deviations[component] * rng.standard_normal((n, self.means.shape[1]))

    def weigh(self, points: Array) -> tuple[Array, Array]:
        """The standard normal density over the mixture's, and each component's part in the latter by column."""
        precision, squares = self.deviations**-2, points**2
        offset = np.log(self.shares) - np.log(self.deviations).sum(axis=1) - (self.means**2 * precision).sum(axis=1) / 2
        logs = (self.means * precision) @ points.T + ((1 - precision) / 2) @ squares.T + offset[:, None]
        largest = logs.max(axis=0, initial=-np.inf)
        parts = np.exp(np.maximum(logs - largest, -60))
        totals = parts.sum(axis=0)
        return np.exp(-largest) / totals, (parts / totals).T


def importance_sampling(
    limit_state: LimitState, mixture: Mixture, rng: np.random.Generator, effort: Effort = Effort(), fewest: int = 1000
) -> Estimate:
    """Its `failures` are those with the largest weights, which show where the mixture is too thin."""
    heaviest: list[tuple[float, Array]] = []

    def draw(n: int) -> tuple[Array, Array]:
        points = mixture.sample(n, rng)
        margins, terms = limit_state(points), np.zeros(n)
        fails = margins < 0
        terms[fails] = mixture.weigh(points[fails])[0]
        heaviest.extend(
            (terms[row], points[row].copy()) for row in np.argpartition(-terms, min(10, n - 1))[:10] if fails[row]
        )
        return terms, margins == -np.inf

    estimate = average_until_precise(limit_state, draw, effort, fewest)
    if estimate.is_bound:  # a bound holds only with the largest weight that the mixture allows
        return replace(estimate, pf=min(estimate.pf / mixture.shares[-1], 1.0))
    heaviest.sort(key=lambda pair: -pair[0])
    return replace(estimate, failures=np.array([point for _, point in heaviest[:50]]))
