"""Worker processes for a user's simulator. One that crashes or hangs costs the episode that did it, and no more.

They are forks of this process, so that they have all that the user has set up in it: a lambda, a class from a
notebook, an id that was registered a moment ago. The simulator itself never runs here.
"""

from __future__ import annotations

import gc
import mmap
import os
import signal
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.runtime.forkserver import fork_this_process
from whirlweb.core.runtime.tasks import Budget
from whirlweb.core.spec.errors import SpecError

T = TypeVar("T")
R = TypeVar("R")

LOOK_SECONDS = 0.1  # between looks at the clock and at each worker's pulse
MAKING_SECONDS = 60.0  # at least, for making an environment, which may load a whole library
MAKING = -1  # in place of a step
_BEATS, _EPISODE, _STEP, _IS_INSIDE = range(4)


class WorkerLost(SpecError):
    """The simulator crashed or hung in the middle of a single job."""


class Pulse:
    """Memory that a worker shares with its owner, to tell which episode the simulator is at."""

    def __init__(self) -> None:
        self.cells = memoryview(mmap.mmap(-1, 32)).cast("q")

    def enter(self, episode: int, step: int) -> None:
        """Call it before each call of the simulator's own code."""
        cells = self.cells
        cells[_BEATS] += 1
        cells[_EPISODE], cells[_STEP], cells[_IS_INSIDE] = episode, step, True

    def leave(self) -> None:
        """Call it once the simulator's own code has returned."""
        self.cells[_IS_INSIDE] = False


@dataclass(eq=False)
class Job(Generic[T, R]):
    """A request, and in time its reply."""

    request: T
    lost: dict[int, tuple[int, str]] = field(default_factory=dict)  # episode → the step that ended a worker, and how
    reply: R | None = None


class _Worker:
    def __init__(self, work: Callable[[Job[Any, Any], Pulse], Any]) -> None:
        self.pulse = pulse = Pulse()
        self.job: Job[Any, Any] | None = None
        self.fork = fork_this_process(lambda connection: _serve(connection, work, pulse))
        self._beats, self._heard = 0, time.monotonic()

    def has_hung(self, patience: float) -> bool:
        cells = self.pulse.cells
        if cells[_BEATS] != self._beats or not cells[_IS_INSIDE]:
            self._beats, self._heard = cells[_BEATS], time.monotonic()
        return time.monotonic() - self._heard > (max(patience, MAKING_SECONDS) if cells[_STEP] == MAKING else patience)

    def end(self) -> str:
        """Ends the process, and says how it had ended by itself."""
        if (code := self.fork.kill_and_reap()) is None:
            return "ended its process"
        return f"ended its process with {signal.strsignal(-code) if code < 0 else f'status {code}'}"


class Workers(Generic[T, R]):
    """Up to `count` processes that run `work`. One that spends `patience` seconds in one step has hung."""

    def __init__(self, work: Callable[[Job[T, R], Pulse], R], count: int, patience: float) -> None:
        self._work, self._count, self._patience = work, count, patience
        self._workers: list[_Worker] = []

    def stream(self, requests: Iterator[T], budget: Budget) -> Generator[Job[T, R] | None, None, None]:
        """The jobs in the order of their requests, until those or the budget run out. None is for a moment of waiting.

        A job also comes early, without its reply, each time that it has lost an episode.
        """
        jobs, waiting = deque[Job[T, R]](), deque[Job[T, R]]()
        try:
            while not budget.spent:
                while len(jobs) < 2 * self._count and (request := next(requests, None)) is not None:
                    jobs.append(Job(request))
                    waiting.append(jobs[-1])
                if not jobs:
                    return
                self._hand_out(waiting)
                if jobs[0].reply is not None:
                    yield jobs.popleft()
                    continue
                broken = self._listen()
                waiting.extendleft(broken)
                yield from broken
                yield None
        finally:
            for worker in [worker for worker in self._workers if worker.job]:
                self._retire(worker)

    def close(self) -> None:
        """Ends every worker, and all that it started."""
        for worker in list(self._workers):
            self._retire(worker)

    def _hand_out(self, waiting: deque[Job[T, R]]) -> None:
        while waiting and len(self._workers) < self._count and all(worker.job for worker in self._workers):
            self._workers.append(_Worker(self._work))
        for worker in self._workers:
            if waiting and worker.job is None:
                worker.job = waiting.popleft()
                with suppress(OSError):  # it has died, which listening will show
                    worker.fork.connection.send(worker.job)

    def _listen(self) -> list[Job[T, R]]:
        """Waits a moment for replies. Returns the jobs whose workers crashed or hung."""
        busy = {worker.fork.connection: (worker, worker.job) for worker in self._workers if worker.job}
        ready, broken = wait(list(busy), LOOK_SECONDS), []
        for connection, (worker, job) in busy.items():
            if connection in ready:
                try:
                    job.reply, error = connection.recv()
                except (EOFError, OSError):
                    broken.append(_with_loss(job, worker.pulse, self._retire(worker)))
                    continue
                if error:
                    raise error
                worker.job = None
            elif worker.has_hung(self._patience):
                self._retire(worker)
                broken.append(_with_loss(job, worker.pulse, f"hung for more than {self._patience:.3g} s"))
        return broken

    def _retire(self, worker: _Worker) -> str:
        self._workers.remove(worker)
        return worker.end()


def _with_loss(job: Job[T, R], pulse: Pulse, how: str) -> Job[T, R]:
    if not pulse.cells[_IS_INSIDE] or pulse.cells[_EPISODE] in job.lost:
        raise SpecError(f"The simulator {how}, outside any one episode.")
    job.lost[pulse.cells[_EPISODE]] = pulse.cells[_STEP], how
    return job


def apart(work: Callable[[Pulse], R], budget: Budget, patience: float) -> R | None:
    """What `work` returns in a new process, or None if the budget runs out. Raises WorkerLost."""
    with (
        closing(Workers[bool, R](lambda job, pulse: work(pulse), 1, patience)) as workers,
        closing(workers.stream(iter([True]), budget)) as jobs,
    ):
        for job in filter(None, jobs):
            for _, how in job.lost.values():
                raise WorkerLost(f"The simulator {how}.")
            return job.reply
    return None


def _serve(connection: Connection, work: Callable[[Job[Any, Any], Pulse], Any], pulse: Pulse) -> None:
    # What a simulator prints must not get into a result, and thousands of episodes would bury the terminal.
    sys.stdout = sys.stderr = nowhere = open(os.devnull, "w")  # noqa: PTH123, SIM115
    os.dup2(nowhere.fileno(), 1)
    os.dup2(nowhere.fileno(), 2)
    gc.freeze()  # or each collection would touch, and so copy, all of the owner's objects
    reply: tuple[Any, Exception | None]
    while True:
        job = connection.recv()
        try:
            reply = work(job, pulse), None
        except (SpecError, NetworkError) as error:
            reply = None, error
        except Exception:
            reply = None, RuntimeError(f"A worker failed:\n{traceback.format_exc()}")
        pulse.leave()
        connection.send(reply)
