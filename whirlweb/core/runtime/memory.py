"""Keeps the arrays of one batch from costing a page fault for every 4 KB, which doubles the time of a bound."""

from functools import cache

import numpy as np

LARGEST_KEPT = 31 * 2**20  # bytes; glibc's own limit is just above


@cache
def keep_freed_memory() -> None:
    """glibc gives large blocks back to the system until it has seen a larger one freed. This one is never touched."""
    np.empty(LARGEST_KEPT, dtype=np.uint8)
