"""Rows to fit a surrogate to, in which the seeds of one case stay together."""

from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.surrogates.surrogate import point_groups


@dataclass(frozen=True)
class Rows:
    """Rows with the same `points` are the seeds of one case."""

    points: Array
    outputs: Array
    weights: Array

    @property
    def n_cases(self) -> int:
        return int(point_groups(self.points).max()) + 1 if len(self.points) else 0

    @property
    def n_seeds(self) -> int:
        """Of the median case."""
        return int(np.median(np.bincount(point_groups(self.points))))

    @property
    def repeat(self) -> Array:
        """How many earlier rows have each row's inputs."""
        groups = point_groups(self.points)
        order = np.argsort(groups, kind="stable")
        return np.argsort(order) - np.searchsorted(groups[order], groups)

    def select(self, chosen: Array) -> "Rows":
        return Rows(self.points[chosen], self.outputs[chosen], self.weights[chosen])

    def shuffled(self, rng: np.random.Generator) -> "Rows":
        """The cases in a random order, with each one's seeds together."""
        return self.select(np.argsort(rng.permutation(self.n_cases)[point_groups(self.points)], kind="stable"))

    def first(self, n_cases: int, n_seeds: int) -> "Rows":
        return self.select((point_groups(self.points) < n_cases) & (self.repeat < n_seeds))

    def averaged(self) -> "Rows":
        groups = point_groups(self.points)
        return replace(self.select(self.repeat == 0), outputs=np.bincount(groups, self.outputs) / np.bincount(groups))
