"""Failure of piecewise stationary Gaussian processes, from their spectral moments (Cousin et al. 2022).

Arrays are (sample, state). Spectra are two-sided in angular frequency, so m0 is the variance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import gamma, log_ndtr, logsumexp, ndtr

from rbdo.arrays import Array
from rbdo.probability.distributions import Distribution

Values = Mapping[str, Any]

_TINY = 1e-300
_NORMAL_GRID, _GUMBEL_GRID = np.linspace(-8.4, 5.6, 36), np.linspace(-3.0, 36.0, 66)
_BLOCK = 1_000_000  # entries


def mean_excess(mean: Array, m0: Array, level: Array) -> Array:
    """The mean of max(|Y| − level, 0); eq. 143 for a process with any mean."""
    deviation = np.sqrt(m0)
    gaps = ((level - mean) / deviation, (level + mean) / deviation)
    return deviation * np.maximum(sum(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z) for z in gaps), 0)


def range_rate(m0: Array, m2: Array, slope: Array) -> Array:
    """The sum of range**slope in each second, for a narrow band. A broad one does less."""
    return np.sqrt(m2 / m0) / (2 * np.pi) * (2 * np.sqrt(2 * m0)) ** slope * gamma(1 + slope / 2)


RATE_FUNCTIONS: dict[str, Any] = {"mean_excess": (mean_excess, 3), "range_rate": (range_rate, 3)}


def _log_failing(log_hazard: Array) -> Array:
    """log(1 − exp(−hazard)), which keeps its digits where the hazard is tiny."""
    return np.where(log_hazard < -30, log_hazard, np.log(-np.expm1(-np.exp(np.clip(log_hazard, -30, 30)))))


def _log_sum(terms: Array, axis: int) -> Array:
    top = terms.max(axis=axis, keepdims=True)
    return np.log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis)


@dataclass(frozen=True)
class Extreme:
    """Fails when the process passes its threshold: upward for "maximum", and downward for "minimum"."""

    process: str
    threshold: float | str | Distribution
    side: Literal["maximum", "minimum"] = "maximum"

    @property
    def names(self) -> list[str]:
        return [f"{self.process}_{part}" for part in ("mean", "m0", "m2")]

    @property
    def sign(self) -> int:
        return 1 if self.side == "maximum" else -1

    def cycles(self, values: Values, seconds: Array) -> Array:
        return np.asarray(seconds * np.sqrt(values[self.names[2]] / values[self.names[1]]) / (2 * np.pi))

    def _gumbel(self, values: Values, seconds: Array) -> tuple[Array, Array]:
        """The mode and the slope of each state's largest value, times `sign` (eq. 29)."""
        level, deviation = (
            np.sqrt(2 * np.log(np.maximum(self.cycles(values, seconds), 2))),
            np.sqrt(values[self.names[1]]),
        )
        return self.sign * values[self.names[0]] + level * deviation, level / deviation

    def log_terms(self, values: Values, seconds: Array, threshold: Any) -> Array:
        """M_E of eq. 39, with the threshold as a column."""
        mode, slope = self._gumbel(values, seconds)
        return np.asarray(slope * (mode - self.sign * threshold))

    def log_probability(self, values: Values, seconds: Array, threshold: Distribution) -> Array:
        """Eq. 28 for each sample, with the threshold integrated by quadrature."""
        mode, slope = self._gumbel(values, seconds)
        if not threshold.std:
            return _log_failing(_log_sum(slope * (mode - self.sign * threshold.mean), 1))
        found, rows = np.empty(len(mode)), np.arange(len(mode))
        steepest = slope[rows, mode.argmax(axis=1)]
        # The grid follows whichever scatters less, so that the integrand is smooth on it.
        narrow = steepest * np.ptp(threshold.from_standard(np.array([-0.5, 0.5]))) < 1.2
        size = max(_BLOCK // (mode.shape[1] * len(_GUMBEL_GRID)), 1)
        for chosen, integrate in ((rows[narrow], self._over_threshold), (rows[~narrow], self._over_extreme)):
            for part in (chosen[start : start + size] for start in range(0, len(chosen), size)):
                found[part] = integrate(mode[part, :, None], slope[part, :, None], steepest[part, None], threshold)
        return np.minimum(found, 0)

    def _over_threshold(self, mode: Array, slope: Array, _: Array, threshold: Distribution) -> Array:
        levels = self.sign * threshold.from_standard(self.sign * _NORMAL_GRID)
        weights = -(_NORMAL_GRID**2) / 2
        return _log_sum(_log_failing(_log_sum(slope * (mode - levels), 1)) + weights - logsumexp(weights), 1)

    def _over_extreme(self, mode: Array, slope: Array, steepest: Array, threshold: Distribution) -> Array:
        levels = mode.max(axis=1) + _GUMBEL_GRID / steepest
        terms = np.exp(np.minimum(slope * (mode - levels[:, None]), 30))
        hazard, step = terms.sum(axis=1), (_GUMBEL_GRID[1] - _GUMBEL_GRID[0]) / steepest
        weights = np.log((terms * slope).sum(axis=1) * step + _TINY) - hazard
        weights[:, -1] = np.log(hazard[:, -1] + _TINY)  # all that lies beyond the grid
        below = log_ndtr(np.clip(self.sign * threshold.to_standard(self.sign * levels), -60, 60))
        # A bounded threshold may lie past the whole grid; this keeps a slope for the optimiser to follow.
        beyond = _log_sum(slope[..., 0] * (mode[..., 0] - self.sign * threshold.mean), 1) + np.log(0.5)
        return np.maximum(_log_sum(weights + below, 1), np.minimum(beyond, -36.0))


@dataclass(frozen=True)
class Integral:
    """Fails when what accumulates passes its threshold. `rate` is its mean for each second, from `names`."""

    rate: Callable[[Values], Array]
    threshold: float | str | Distribution
    names: Sequence[str]

    def terms(self, values: Values, seconds: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(seconds), *(np.shape(values[name]) for name in self.names))
        return np.broadcast_to(seconds * self.rate(values), shape)

    def log_terms(self, values: Values, seconds: Array, threshold: Any) -> Array:
        return np.log(np.maximum(np.atleast_2d(self.terms(values, seconds)), _TINY))

    def log_probability(self, values: Values, seconds: Array, threshold: Distribution) -> Array:
        """Eq. 31 for each sample. A fixed threshold is given 1% of scatter, so that the result has a slope."""
        total = np.atleast_2d(self.terms(values, seconds)).sum(axis=1)
        if threshold.std:
            reached = threshold.to_standard(total)
        else:
            reached = (total - threshold.mean) / (0.01 * abs(threshold.mean) or 1e-9)
        # Where the threshold's distribution ends, the slope comes from its deviation.
        straight = (total - threshold.mean) / (threshold.std or 1)
        return log_ndtr(np.where(np.isfinite(reached), reached, np.sign(reached) * 40 + straight))


Constraint = Extreme | Integral
