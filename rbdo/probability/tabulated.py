"""A variable known by its quantiles, such as a function of other variables."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from rbdo.arrays import Array
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import NORMAL_NODES, NORMAL_WEIGHTS, Constant, Distribution
from rbdo.probability.joint import JointModel, Values


class MonotoneCurve:
    """Smooth through the points, and straight beyond them."""

    def __init__(self, x: Array, y: Array) -> None:
        self._curve, self._ends, self._slopes = PchipInterpolator(x, y), x[[0, -1]], (np.diff(y) / np.diff(x))[[0, -1]]

    def __call__(self, x: ArrayLike) -> Array:
        held = np.clip(x, *self._ends)
        return np.asarray(self._curve(held) + np.where(x < held, *self._slopes) * (x - held))


class Tabulated(Distribution):
    """`values` at rising standard normal `levels`, and straight beyond them; in logarithms if all are positive."""

    def __init__(self, levels: Array, values: Array) -> None:
        rising = np.r_[True, np.diff(np.maximum.accumulate(values)) > 0]
        self.levels, self.values, self._logged = levels[rising], values[rising], bool(values.min() > 0)
        scaled = np.log(self.values) if self._logged else self.values
        self._forward, self._back = MonotoneCurve(self.levels, scaled), MonotoneCurve(scaled, self.levels)
        # A Student's t from few tests has no moments, so they are those of all but the farthest tails.
        low, middle, high = self.from_standard(np.array([-1.0, 0.0, 1.0]))
        nodes = np.clip(
            self.from_standard(np.clip(NORMAL_NODES, -8, 8)), middle - 50 * (high - low), middle + 50 * (high - low)
        )
        self.mean = float(NORMAL_WEIGHTS @ nodes)
        self.std = float(np.sqrt(NORMAL_WEIGHTS @ (nodes - self.mean) ** 2))

    def from_standard(self, u: ArrayLike) -> Array:
        return np.exp(np.minimum(self._forward(u), 690)) if self._logged else self._forward(u)

    def to_standard(self, x: ArrayLike) -> Array:
        return self._back(np.log(np.maximum(x, 1e-300)) if self._logged else x)


def distribution_of(function: Callable[[Values], Array], joint: JointModel) -> Distribution:
    """From widened Sobol points, which reach six deviations out for a function of a few variables."""
    if not joint.dimension:
        return Constant(float(function(joint.fixed)))
    widening = 1 + 1.5 / np.sqrt(joint.dimension)
    points = widening * ndtri(unit_design("sobol", 2**19, joint.dimension, np.random.default_rng(0)))
    values = np.broadcast_to(function(joint.from_standard(points)), len(points))
    order = np.argsort(values)
    weights = np.exp(-(points[order] ** 2).sum(axis=1) * (1 - widening**-2) / 2)
    below, above = (np.cumsum(each) - each / 2 for each in (weights / weights.sum(), weights[::-1] / weights.sum()))
    levels = np.linspace(-6, 6, 49)
    reached = np.where(below < 0.5, ndtri(below), -ndtri(above[::-1]))
    quantiles = np.interp(levels, reached, values[order])
    return Tabulated(levels, quantiles) if np.ptp(quantiles) else Constant(float(quantiles[0]))
