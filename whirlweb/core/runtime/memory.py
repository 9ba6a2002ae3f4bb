"""How much memory a process holds, and how it gets more."""

import mmap
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

LARGEST_KEPT_BYTES = 31 * 2**20  # glibc's own limit is just above


@cache
def keep_freed_memory() -> None:
    """Makes glibc keep large blocks for reuse, which it does once it has seen a larger one freed.

    Else the arrays of each batch cost a page fault for every 4 KB, which doubles the time of a bound.
    """
    np.empty(LARGEST_KEPT_BYTES, dtype=np.uint8)


def resident_megabytes(pid: int) -> float:
    """What a process holds, or zero if it is gone."""
    with suppress(OSError):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20
    import psutil  # slow to import, and Linux does without it

    with suppress(psutil.Error):
        return float(psutil.Process(pid).memory_info().rss / 2**20)
    return 0.0
