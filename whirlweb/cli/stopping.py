"""Ending a check early, on a signal or at its deadline."""

import inspect
import signal
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from whirlweb.api import BrokenOff
from whirlweb.core.results.result import Result

GRACE_SECONDS = 1.5
_TICK_SECONDS = 0.1


@contextmanager
def _handling(handler: Callable[[int, object], None], *numbers: int) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


@contextmanager
def interruption() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C ends the current check and keeps what is known. The second stops at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    with _handling(note, signal.SIGINT, signal.SIGTERM):
        yield lambda: bool(received)


@contextmanager
def backstop(events: Generator[Any, None, None], timeout: float, interrupted: Callable[[], bool]) -> Iterator[None]:
    """The engine watches the clock between its steps. This breaks into a single step that runs far too long."""
    started = time.monotonic()
    due = started + timeout

    def tick(number: int, frame: object) -> None:
        nonlocal due
        now = time.monotonic()
        due = min(due, now) if interrupted() else due
        if now > due + GRACE_SECONDS and inspect.getgeneratorstate(events) == inspect.GEN_RUNNING:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise BrokenOff(_unfinished(now - started, cancelled=interrupted()))

    with _handling(tick, signal.SIGALRM):
        signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)


def _unfinished(seconds: float, *, cancelled: bool) -> Result:
    return Result(
        verdict="unknown",
        summary="Neither proved nor violated.",
        seconds=seconds,
        limit="cancelled" if cancelled else "timeout",
        reason=f"{'The check was cancelled' if cancelled else 'Time ran out'} in the middle of one long step.",
        advice=None if cancelled else "Allow more time, or make the arrays, 'within' or the horizon smaller.",
    )
