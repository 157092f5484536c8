"""The array type of the library's signatures, and a nudge to the allocator behind it."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# glibc hands each freed array of a megabyte back to the system, and faulting it in again takes up to
# three quarters of a fit's time. Freeing one large block raises that threshold; see mallopt(3).
np.empty(30 << 20, np.uint8)


def clip(values: Any, lowest: Any, highest: Any) -> Array:
    """By the real part, so that a complex step passes through."""
    return np.where(
        np.real(values) < np.real(lowest), lowest, np.where(np.real(values) > np.real(highest), highest, values)
    )


def soft_maximum(logs: Array, axis: int, sharpness: float) -> Array:
    """A smooth upper bound, at most log(count) / sharpness too high. A complex step passes through."""
    top = logs.real.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(sharpness * (logs - top)).sum(axis)) / sharpness
