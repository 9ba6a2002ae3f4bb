"""Exit statuses."""

from collections.abc import Collection
from enum import IntEnum


class Status(IntEnum):
    PROVED = 0  # or likely
    VIOLATED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    CRASHED = 4
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def status_of(verdicts: Collection[str]) -> Status:
    from whirlweb.core.results.result import HOLDING  # a usage error should not wait for NumPy

    if "violated" in verdicts:
        return Status.VIOLATED
    return Status.PROVED if all(verdict in HOLDING for verdict in verdicts) else Status.UNDECIDED
