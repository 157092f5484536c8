"""Finds the parent that gives a truncated variable its mean and deviation, for one point or for many at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution, Truncated

_TOLERANCE = 1e-11  # of both moments, in deviations
_ACCEPTED = 1e-6
_NUDGE = 1e-6
_MAX_STEPS, _MAX_HALVINGS = 60, 8
_BLOCK = 2000  # points, so that their quadrature stays near the processor


@dataclass(frozen=True)
class _Search:
    """A column of `given` for each point. A parent is a shift of the mean and a change of the deviation's logarithm."""

    from_moments: Callable[..., Distribution]
    given: Array
    fixed_cov: float | None

    def of(self, points: Any) -> "_Search":
        return _Search(self.from_moments, self.given[:, points], self.fixed_cov)

    def truncated(self, change: Array) -> Truncated:
        (mean, std, lower, upper, floor, *kept), (shift, widening) = self.given, change
        bounded = np.isfinite(floor)
        room = np.where(bounded, mean - floor, 1.0)
        # Towards its floor the mean moves by factors, so that it never reaches it.
        moved = mean + np.where(bounded, room * np.expm1(np.clip(shift * std / room, -25, 25)), shift * std)
        deviation = moved * self.fixed_cov if self.fixed_cov else std * np.exp(np.clip(widening, -5, 8))
        return Truncated(self.from_moments(moved[()], deviation[()], *kept), lower, upper)

    def mismatch(self, change: Array) -> Array:
        (mean, std, *_), (_, widening), variable = self.given, change, self.truncated(change)
        of_deviation = widening if self.fixed_cov else np.log(variable.std / std)
        return np.array([(variable.mean - mean) / std, of_deviation])

    def solve(self) -> tuple[Array, Array]:
        """By Newton's method with a line search. Gives each point's change, and the error that is left."""
        change = np.zeros((2, self.given.shape[1]))
        mismatch = self.mismatch(change)
        active = np.flatnonzero(np.hypot(*mismatch) > _TOLERANCE)
        for _ in range(_MAX_STEPS):
            if not active.size:
                break
            step = self.of(active)._newton_step(change[:, active], mismatch[:, active])
            waiting = active
            for _ in range(_MAX_HALVINGS):
                reached = self.of(waiting).mismatch(change[:, waiting] + step)
                better = np.hypot(*reached) < 0.99 * np.hypot(*mismatch[:, waiting])
                change[:, waiting[better]] += step[:, better]
                mismatch[:, waiting[better]] = reached[:, better]
                waiting, step = waiting[~better], step[:, ~better] / 2
                if not waiting.size:
                    break
            active = np.setdiff1d(active, waiting)
            active = active[np.hypot(*mismatch[:, active]) > _TOLERANCE]
        return change, np.hypot(*mismatch)

    def _newton_step(self, change: Array, mismatch: Array) -> Array:
        (a, c), (b, d) = ((self.mismatch(change + _NUDGE * axis[:, None]) - mismatch) / _NUDGE for axis in np.eye(2))
        of_mean, of_deviation = mismatch
        step = np.array([b * of_deviation - d * of_mean, c * of_mean - a * of_deviation]) / (a * d - b * c)
        step = np.nan_to_num(step, posinf=0, neginf=0)
        return step / np.maximum(np.hypot(*step) / (1 + np.hypot(*change)), 1)


def truncated_with_moments(
    from_moments: Callable[..., Distribution],
    moments: tuple[Any, Any],
    bounds: tuple[Any, Any],
    kept: list[Any],
    floor: Any,
    fixed_cov: float | None,
) -> Truncated:
    """The variable between `bounds` that has the `moments`. Of many points, those that have none are NaN.

    Parameters
    ----------
    from_moments : gives a parent from its mean, its deviation and `kept`
    floor : the value that the family lies above, or minus infinity
    fixed_cov : the parent's coefficient of variation, where only the mean is to be met
    """
    given = np.array(np.broadcast_arrays(*moments, *bounds, floor, *kept), dtype=float)
    search = _Search(from_moments, given.reshape(len(given), -1), fixed_cov)
    with np.errstate(all="ignore"):
        blocks = [search.of(slice(start, start + _BLOCK)).solve() for start in range(0, given[0].size, _BLOCK)]
    change, error = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    found = (error < _ACCEPTED).reshape(given.shape[1:])
    if not found.ndim and not found:
        raise InputError(
            "mean and std are those of the truncated variable, and none between lower and upper has them. "
            "Change them, or give the parent's own parameters."
        )
    variable = _Search(from_moments, given, fixed_cov).truncated(change.reshape(2, *found.shape))
    return Truncated(variable.parent, np.where(found, variable.lower, np.nan)[()], variable.upper)
