"""The cans of a tower and pile, and the sizes that an optimiser may change."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rbdo.arrays import Array
from rbdo.structure.beam import COMPLEX_STEP
from rbdo.structure.sections import Steel, Structure, rounded_up, tube_area

N_BURIED = 6


@dataclass(frozen=True, eq=False)
class Cans:
    """From the toe up. The first axis counts designs: one, or one for each direction of a complex step."""

    elevation: Array  # (design, node), above mean sea level
    diameter: Array  # (design, node), outer
    thickness: Array  # (design, can)

    def __len__(self) -> int:
        return self.thickness.shape[1]

    @property
    def length(self) -> Array:
        return np.diff(self.elevation)

    @property
    def mean_diameter(self) -> Array:
        return (self.diameter[:, 1:] + self.diameter[:, :-1]) / 2

    @property
    def slope(self) -> Array:
        """Of the wall, inward."""
        return (self.diameter[:, :-1] - self.diameter[:, 1:]) / (2 * self.length)

    @property
    def volume(self) -> Array:
        return self.length * tube_area(self.mean_diameter, self.thickness)

    def above(self, node: int, steel: Steel) -> Structure:
        """The first design from a node up, as tubes of each can's mean diameter."""
        length, diameter, thickness = (
            each[0, node:].real for each in (self.length, self.mean_diameter, self.thickness)
        )
        ranges = [(float(each.min()), float(each.max())) for each in (diameter, thickness)]
        return Structure(length, diameter, thickness, ranges[0], ranges[1], -float(self.elevation[0, node].real), steel)


def divide(levels: list[float], longest: float) -> Array:
    """Nodes at these levels, and evenly between them."""
    stretches = [
        np.linspace(low, high, int(np.ceil((high - low) / longest - 1e-6)) + 1)[1:] for low, high in pairwise(levels)
    ]
    return np.concatenate([levels[:1], *stretches]).round(3)


@dataclass(frozen=True, eq=False)
class Space:
    """A design is the logarithms of four diameters, of each can's wall, and of the embedded length.

    The pile is a cylinder to one can above the mudline, and a cone from there to the splash zone. A cylinder follows
    to the platform, and the tower is two cones.
    """

    heights: Array  # of the nodes from the mudline up
    cone_top: float
    platform: float
    diameter_bounds: tuple[float, float]
    thickness_bounds: tuple[float, float]
    embedded_bounds: tuple[float, float]

    @cached_property
    def _spread(self) -> Array:
        """(knot, node): each node's share of the four diameters."""
        middle = self.heights[np.abs(self.heights - (self.platform + self.heights[-1]) / 2).argmin()]
        levels = [min(self.heights[1], self.cone_top - 1e-3), self.cone_top, self.platform, middle, self.heights[-1]]
        nodes = np.r_[np.full(N_BURIED, self.heights[0]), self.heights]
        return np.array([np.interp(nodes, levels, knot[[0, 1, 1, 2, 3]]) for knot in np.eye(4)])

    @property
    def n_cans(self) -> int:
        return N_BURIED + len(self.heights) - 1

    @property
    def bounds(self) -> Array:
        return np.log([self.diameter_bounds] * 4 + [self.thickness_bounds] * self.n_cans + [self.embedded_bounds]).T

    def cans(self, design: Array, stepped: bool = False) -> Cans:
        sizes = np.exp(design + 1j * COMPLEX_STEP * np.eye(len(design)) if stepped else design[None])
        buried = self.heights[0] - sizes[:, -1:] * np.linspace(1, 0, N_BURIED + 1)[:-1]
        elevation = np.hstack([buried, np.tile(self.heights, (len(sizes), 1))])
        return Cans(elevation, sizes[:, :4] @ self._spread, sizes[:, 4:-1])

    def guess(self, pile_diameter: float, rng: np.random.Generator | None = None) -> Array:
        """Usual proportions, or with `rng` ones scattered about them."""
        scatter = rng.uniform(0.75, 1.4, 3) if rng else np.ones(3)
        pile, top = scatter[0] * pile_diameter, self.diameter_bounds[0]
        diameters = np.array([pile, 0.95 * pile, (0.95 * pile + top) / 2, top])
        on_cans = (diameters @ self._spread)[:-1]
        walls = scatter[1] * on_cans * np.linspace(1 / 85, 1 / 150, self.n_cans)
        return np.clip(np.log(np.r_[diameters, walls, scatter[2] * 4.5 * pile]), *self.bounds)

    @property
    def narrowing(self) -> Array:
        """Rows whose product with a design is at least zero where it narrows upward."""
        return np.pad(-np.diff(np.eye(4), axis=0), ((0, 0), (0, self.n_cans + 1)))

    def units(self, plate_step: float) -> Array:
        """Of each size as it is built."""
        return np.r_[np.full(4, 0.001), np.full(self.n_cans, plate_step), 0.1]

    def rounded(self, design: Array, plate_step: float, max_step: float) -> Array:
        """Walls up to plate sizes, diameters to millimetres and the length up to decimetres."""
        sizes = np.exp(design)
        walls = rounded_up(sizes[4:-1], plate_step)
        for _ in walls:
            padded = np.pad(walls, 1)
            walls = np.maximum(walls, rounded_up(np.maximum(padded[:-2], padded[2:]) / max_step, plate_step))
        return np.log(
            np.r_[np.round(sizes[:4], 3), walls, min(float(rounded_up(sizes[-1], 0.1)), self.embedded_bounds[1])]
        )
