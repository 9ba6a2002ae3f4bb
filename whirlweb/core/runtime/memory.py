"""Keeps the arrays of one batch from costing a page fault for every 4 KB, which doubles the time of a bound."""

from functools import cache

import numpy as np

LARGEST_KEPT_BYTES = 31 * 2**20  # glibc's own limit is just above


@cache
def keep_freed_memory() -> None:
    """Makes glibc keep large blocks for reuse, which it does once it has seen a larger one freed."""
    np.empty(LARGEST_KEPT_BYTES, dtype=np.uint8)
