"""Exit statuses."""

from collections.abc import Collection
from enum import IntEnum


class Status(IntEnum):
    PROVED = 0
    VIOLATED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    CRASHED = 4
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def status_of(verdicts: Collection[str]) -> Status:
    if "violated" in verdicts:
        return Status.VIOLATED
    return Status.PROVED if all(verdict == "proved" for verdict in verdicts) else Status.UNDECIDED
