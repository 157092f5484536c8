"""Refuses a limit state that is no margin, and so would pass as very safe.

A comparison, a clipped or absolute difference and a ratio come down to zero, but never pass it. An honest margin that
is merely very safe either passes zero somewhere, however unlikely, or stays well above it.
"""

from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.joint import FARTHEST, Values
from rbdo.reliability.limit_state import LimitState, is_costly

_REMEDY = "Write a margin that is below zero at failure, as R - S for R > S, max(R - S, 0) or R / S."
_BEHIND = np.array([1.02, 1.2, 1.5, 2.0])  # multiples of the lowest point, where a margin that falls is below zero
_N_POINTS = 200
_TOUCHING = 1e-9  # of the usual margin: a lowest value below this is zero
_CLIPPED = 1e-3  # likewise, for a value that many points share
FEWEST_ZEROS = 5  # fewer are points that lie on the failure surface by chance


class NotAMargin(InputError):
    """The `complaint` follows the name of the function's `place`."""

    def __init__(self, complaint: str, place: str = "The limit state") -> None:
        super().__init__(complaint, place)
        self.complaint, self.place = complaint, place

    def __str__(self) -> str:
        return f"{self.place} {self.complaint}"


def check_margin(limit_state: LimitState, of_design: bool = False) -> list[str]:
    """Raises `NotAMargin`, or gives caveats. It starts from the calls so far, and adds none if they clear the model.

    A function `of_design` may reach zero together with a design variable.
    """
    seen, caveats = limit_state.seen, []
    if getattr(limit_state.model, "is_ratio", False):
        caveats.append(f"It is a ratio, so it is below zero only where a variable changes its sign. {_REMEDY}")
    if not seen.failure and seen.lowest_point is not None:
        _probe(limit_state, np.outer(_BEHIND, seen.lowest_point))
    if not seen.failure and not _may_pass_zero(limit_state, of_design):
        caveats.append(
            f"It was not below zero at any point that was tried: its lowest value is {seen.lowest:.3g}. "
            "If that stands for failure, write a margin that is below zero there."
        )
    if seen.failure and seen.n_zeros >= FEWEST_ZEROS and seen.safe_point is not None:
        caveats += _check_zeros(limit_state)
    return caveats


def check_by_sample(limit_state: LimitState, of_design: bool = False) -> list[str]:
    """`check_margin` before any method has run. It leaves a costly model alone."""
    if is_costly(limit_state.model) or not limit_state.dimension:
        return []
    _probe(limit_state, _sample(limit_state))
    return check_margin(limit_state, of_design)


def check_slope(limit_state: LimitState) -> None:
    """A search for an optimum needs more of a margin than its sign."""
    if is_costly(limit_state.model) or not limit_state.dimension:
        return
    margins = _probe(limit_state, _sample(limit_state))
    values = np.unique(margins[np.isfinite(margins)])
    if len(values) in (2, 3) or (len(values) > 1 and values.max() == 0):
        raise NotAMargin(f"is flat where it holds, so a search cannot tell how near failure is. {_REMEDY}")


def _sample(limit_state: LimitState) -> Array:
    return np.random.default_rng(0).standard_normal((_N_POINTS, limit_state.dimension))


def _margins(limit_state: LimitState, values: Values, n: int) -> Array:
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(limit_state.model(values), n), dtype=float)


def _probe(limit_state: LimitState, points: Array) -> Array:
    """Margins that count as calls only if they are costly. NaN stays NaN."""
    if is_costly(limit_state.model):
        limit_state.calls.total += len(points)
    try:
        with np.errstate(all="ignore"):
            margins = _margins(limit_state, limit_state.joint.from_standard(points), len(points))
    except (ValueError, ArithmeticError):  # a model need not be defined so far out
        return np.full(len(points), np.nan)
    limit_state.seen.note(points, np.where(np.isnan(margins), -np.inf, margins))
    return margins


def _may_pass_zero(limit_state: LimitState, of_design: bool) -> bool:
    """For a model that was not below zero so far. Raises where it comes down to zero and stops."""
    seen = limit_state.seen
    never = f"comes down to zero but is never below it, so it could never fail. {_REMEDY}"
    if is_costly(limit_state.model):
        if seen.lowest == 0 and not seen.failure:
            raise NotAMargin(never)
        return False
    usual, wide, remote = (_probe(limit_state, scale * _sample(limit_state)) for scale in (1, 4, 12))
    if not seen.failure and seen.lowest_point is not None:
        _descend_ray(limit_state, seen.lowest_point)
    if seen.failure:
        return True
    beyond = _beyond_the_variables(limit_state, of_design)
    if (beyond < 0).any():
        return True
    size = float(np.median(usual[usual > 0])) if (usual > 0).any() else 0.0
    clipped = (np.r_[usual, wide] == seen.lowest).sum() >= FEWEST_ZEROS
    if np.nanmin(np.r_[beyond, seen.lowest]) <= size * (_CLIPPED if clipped else _TOUCHING):
        raise NotAMargin(never)
    sampled = np.r_[usual, wide, remote]
    if len(np.unique(sampled[np.isfinite(sampled)])) == 2:
        raise NotAMargin(f"takes only two values and neither is below zero, so it could never fail. {_REMEDY}")
    return False


def _descend_ray(limit_state: LimitState, through: Array) -> None:
    """To the lowest margin on the line through the median and a point."""
    direction, centre, reach = through / (np.linalg.norm(through) or 1), 0.0, FARTHEST
    for _ in range(11):
        radii = centre + np.linspace(-reach, reach, 41)
        margins = _probe(limit_state, np.outer(radii, direction))
        if limit_state.seen.failure or np.isnan(margins).all():
            return
        centre, reach = radii[margins.argmin()], reach / 20


def _beyond_the_variables(limit_state: LimitState, through_zero: bool) -> Array:
    """Margins past the lowest point, where the variables themselves may not reach. Positive ones stay positive."""
    if (point := limit_state.seen.lowest_point) is None:
        return np.zeros(0)
    steps, joint = np.geomspace(1e-3, 1e3, 40), limit_state.joint
    values: dict[str, Any] = dict(joint.fixed)
    try:
        with np.errstate(all="ignore"):
            ends = joint.from_standard(np.array([0 * point, point]))
            for name in joint.names:
                median, last = ends[name]
                if median > 0 and last >= 0 and not through_zero:
                    values[name] = last * np.clip((last / median) ** steps, 1e-30, 1e30)
                else:
                    values[name] = last + (last - median) * steps
        return _margins(limit_state, values, len(steps))
    except (ValueError, ArithmeticError):
        return np.zeros(0)


def _check_zeros(limit_state: LimitState) -> list[str]:
    """For a model that is exactly zero at many points. A rounded margin goes on falling behind them."""
    zero, safe = limit_state.seen.zero_point, limit_state.seen.safe_point
    assert zero is not None and safe is not None
    direction = (zero - safe) / np.linalg.norm(zero - safe)
    margins = _probe(limit_state, zero + np.outer(np.geomspace(0.05, FARTHEST, 8), direction))
    if (margins < 0).any():
        return ["It is exactly zero over a range of the variables, which counts as safe."] if not margins[0] else []
    if (margins == 0).any():
        raise NotAMargin(f"comes down to zero and stays there, which counts as safe. {_REMEDY}")
    return []
