"""The distribution of a surrogate's errors, from those that it makes with each point left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from rbdo.arrays import Array
from rbdo.probability.tabulated import MonotoneCurve

LEVELS = np.linspace(-8, 8, 65)  # standard normal values, at which quantiles are kept
FEWEST_FOR_A_SHAPE = 100  # errors; fewer cannot show more than a scale and the weight of the tails
_FEWEST_FOR_A_SCALE = 20
_TAIL_POINTS = 15
_SIGNIFICANCE = 1e-3
_DEEPEST = 12.0  # in standard normal values; Student's quantiles overflow far beyond


def tailed_quantiles(sample: Array) -> Array:
    """At `LEVELS`: the sample's own, and exponential tails from the mean excess of its outermost points."""
    ordered, share = np.sort(sample, axis=None), _TAIL_POINTS / len(sample)
    low, high = np.quantile(ordered, [share, 1 - share])
    n_tail = round(share * ordered.size)
    depth = np.maximum(np.log(share) - special.log_ndtr(-np.abs(LEVELS)), 0)
    excess = np.where(LEVELS > 0, ordered[-n_tail:].mean() - high, ordered[:n_tail].mean() - low)
    return np.quantile(ordered, np.clip(special.ndtr(LEVELS), share, 1 - share)) + excess * depth


@dataclass(frozen=True)
class Calibration:
    """Standard errors follow Student's t with this scale, or where that does not fit them, their own `quantiles`."""

    scale: float = 1.0
    degrees_of_freedom: float = 1000.0
    quantiles: Sequence[float] = ()  # at `LEVELS`

    @classmethod
    def of(cls, errors: Array) -> "Calibration":
        if len(errors) < _FEWEST_FOR_A_SCALE or not errors.any():
            return cls()

        def cost(logs: Array) -> float:
            scale, freedom = np.exp(logs)
            tails = 0.5 * (10 / freedom) ** 2  # heavy tails must be shown by the data
            return float(tails - stats.t.logpdf(errors, freedom, scale=scale).sum())

        found = optimize.minimize(cost, [0.0, 3.0], method="L-BFGS-B", bounds=[(-3, 3), (np.log(2.5), np.log(1000))])
        scale, freedom = np.exp(found.x).tolist()
        if len(errors) < FEWEST_FOR_A_SHAPE or _follow_student(errors / scale, freedom):
            return cls(scale, freedom)
        return cls(scale, freedom, tuple(tailed_quantiles(errors).tolist()))

    def error_at(self, level: ArrayLike, n_points: float = np.inf) -> Array:
        """The standard error at a standard normal `level`. A scale from only `n_points` is itself uncertain."""
        level = np.asarray(level, dtype=float)
        if self.quantiles:
            return MonotoneCurve(LEVELS, np.array(self.quantiles))(level)
        freedom, held = min(self.degrees_of_freedom, n_points - 1), np.clip(np.abs(level), 1e-300, _DEEPEST)
        return -self.scale * special.stdtrit(freedom, special.ndtr(-held)) * level / held


def _follow_student(errors: Array, freedom: float) -> bool:
    """Whether neither their spread nor their skew refutes it."""
    spread = stats.kstest(2 * stats.t.cdf(np.abs(errors), freedom) - 1, "uniform")
    # As normal values, so that one wild error is no skew.
    skew = stats.skewtest(-np.sign(errors) * special.ndtri(np.maximum(stats.t.sf(np.abs(errors), freedom), 1e-9)))
    return bool(spread.pvalue > 10 * _SIGNIFICANCE and skew.pvalue > _SIGNIFICANCE)
