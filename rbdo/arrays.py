"""The array type of the library's signatures, and a nudge to the allocator behind it."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# glibc hands each freed array of a megabyte back to the system, and faulting it in again takes up to
# three quarters of a fit's time. Freeing one large block raises that threshold; see mallopt(3).
np.empty(30 << 20, np.uint8)
