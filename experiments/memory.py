"""A nudge to the allocator."""

import numpy as np


def keep_freed_memory() -> None:
    """Stop glibc from handing each freed array back to the system, which takes a third of an analysis.

    Freeing one large block raises its threshold for doing so (see mallopt(3)). Elsewhere this does nothing.
    """
    np.empty(30 << 20, np.uint8)
