"""Follows two batches of episodes at once, the second on another core."""

from __future__ import annotations

import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.runtime.forkserver import Fork, fork_this_process
from whirlweb.core.runtime.scheduler import usable_cores
from whirlweb.core.runtime.tasks import Budget, Task, finished, wait_for

PATIENCE_RATIO = 2  # times the first batch's seconds: how much longer the second is waited for
POLL_SECONDS = 0.001


def run_abreast(first: Rollouts[Any], second: Rollouts[Any]) -> Task[None]:
    """The same as running each in turn, which it does if the other process fails or is late.

    A source must have made all its draws when it was reset.
    """

    def elsewhere(connection: Connection) -> None:
        connection.send(finished(second.run()).findings())

    if usable_cores() > 1 and sys.platform == "linux":
        with suppress(OSError, EOFError):
            yield from _beside(first, second, fork_this_process(elsewhere))
    yield from first.run()
    yield from second.run()


def _beside(first: Rollouts[Any], second: Rollouts[Any], fork: Fork) -> Task[None]:
    started = time.monotonic()
    try:
        yield from first.run()
        patience = Budget.of(PATIENCE_RATIO * (time.monotonic() - started))
        yield from wait_for(lambda: fork.connection.poll(POLL_SECONDS) or patience.spent)
        if fork.connection.poll():
            second.adopt(fork.connection.recv())
    finally:
        fork.kill_and_reap()
