"""The array type of the library's signatures, and a nudge to the allocator behind it."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

COMPLEX_STEP = 1e-30  # so small that the real part is untouched, and the imaginary part is an exact derivative

# glibc hands each freed array of a megabyte back to the system, and faulting it in again takes up to
# three quarters of a fit's time. Freeing one large block raises that threshold; see mallopt(3).
np.empty(30 << 20, np.uint8)


def nominal(values: Array) -> Array:
    """Without a complex step. Stepped values have a leading axis, with one entry for each direction of the step."""
    return values[0].real if np.iscomplexobj(values) else values


def clip(values: Any, lowest: Any, highest: Any) -> Array:
    """By the real part, so that a complex step passes through."""
    return np.where(
        np.real(values) < np.real(lowest), lowest, np.where(np.real(values) > np.real(highest), highest, values)
    )


def soft_maximum(logs: Array, axis: int, sharpness: float) -> Array:
    """A smooth upper bound, at most log(count) / sharpness too high. A complex step passes through."""
    top = logs.real.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(sharpness * (logs - top)).sum(axis)) / sharpness
