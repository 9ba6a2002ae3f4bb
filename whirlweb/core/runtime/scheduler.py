"""Drives a task, and shares the cores among the jobs that it starts in child processes."""

from __future__ import annotations

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, TypeVar

from whirlweb.core.runtime.forkserver import Fork
from whirlweb.core.runtime.memory import resident_megabytes
from whirlweb.core.runtime.tasks import IDLE, Budget, Task
from whirlweb.core.runtime.workers import Pool

T = TypeVar("T")
SLICE_SECONDS = 0.02  # how often the cores are shared out anew
TURN_SECONDS = 0.1  # how long this process runs, and then rests, while jobs are short of cores
HARD_JOB_SECONDS = 0.3  # a job that has run this long is on a hard query
REUSE_SECONDS = 1.0  # a worker that ran longer may hold much memory, so it is replaced
WEIGHING_SECONDS = 0.1  # how often the memory of all the processes is measured
FORK_SERVER_MEGABYTES = 40
USUAL_START_MEGABYTES = 250  # what this process holds beyond that when a check begins is its network's, or its caller's
TIGHT_MEGABYTES = 700  # in all the processes: past this, a job that another can stand in for is ended


@dataclass(eq=False)
class Share:
    """A claim on the cores. Whichever has used least for its weight runs next."""

    weight: float = 1.0
    seconds: float = 0.0


@dataclass(eq=False)
class Job:
    """One call of a function in a worker, and its outcome once it is done."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    lane: Share  # common to the jobs of one line of work
    own: Share
    worker: Fork | None = None
    running: bool = False
    done: bool = False
    result: Any = None
    failure: str | None = None
    most_megabytes: float = math.inf  # past this it is ended, with neither a result nor a failure

    @property
    def is_too_large(self) -> bool:
        """Whether its worker holds more memory than it may."""
        pid = self.worker.pid if self.worker else None
        return bool(self.is_spare and pid and resident_megabytes(pid) > self.most_megabytes)

    @property
    def is_spare(self) -> bool:
        """Whether it may be ended to save memory: it has a limit, and has had its chance."""
        return self.most_megabytes < math.inf and self.own.seconds > HARD_JOB_SECONDS

    @property
    def usage(self) -> float:
        """The time that it and its lane have had, for their weights. The job with the least runs next."""
        return (self.lane.seconds + self.own.seconds / self.own.weight) / self.lane.weight


class Scheduler:
    """Runs no more processes than there are cores, this one included. The others wait, stopped, for their turn."""

    def __init__(self, budget: Budget, pool: Pool) -> None:
        self._budget, self._pool = budget, pool
        self.cores = usable_cores()
        self._jobs: list[Job] = []
        self._claims: list[Callable[[], bool]] = []
        self._charged_at = self._rested_at = time.monotonic()
        self._excused = max(0.0, resident_megabytes(os.getpid()) - USUAL_START_MEGABYTES)
        self._megabytes, self._weighed_at = 0.0, -math.inf

    @property
    def megabytes(self) -> float:
        """About what the check holds, in this process and its workers together."""
        if time.monotonic() - self._weighed_at > WEIGHING_SECONDS:
            busy = [job.worker.pid for job in self._jobs if job.worker and job.worker.pid]
            held = sum(map(resident_megabytes, [os.getpid(), *busy, *self._pool.idle_pids]))
            self._megabytes, self._weighed_at = held + FORK_SERVER_MEGABYTES - self._excused, time.monotonic()
        return self._megabytes

    @property
    def can_start_jobs(self) -> bool:
        """Whether a worker would start at once. Asking begins to load the solvers."""
        return self._pool.is_ready()

    def serves_only(self, *lanes: Share) -> bool:
        """Whether every unfinished job belongs to one of these lanes."""
        return all(job.lane in lanes for job in self._jobs)

    def drive(self, task: Task[T]) -> Task[T]:
        """Runs the task to its end, and yields only its messages."""
        with closing(task):
            while True:
                try:
                    message = next(task)
                except StopIteration as end:
                    return end.value
                self.attend(idle=message is IDLE)
                if message is not None and message is not IDLE:
                    yield message

    @contextmanager
    def job(self, function: Callable[..., Any], *arguments: Any, lane: Share, weight: float = 1.0) -> Iterator[Job]:
        """A job that runs when its turn comes, and is ended if the block is left first."""
        job = Job(function, arguments, lane, Share(weight))
        self._jobs.append(job)
        try:
            yield job
        finally:
            if not job.done:
                self._finish(job, reuse=False)

    @contextmanager
    def own_core(self, is_wanted: Callable[[], bool]) -> Iterator[None]:
        """Keeps a core for this process while it is wanted, so that jobs share the others."""
        self._claims.append(is_wanted)
        try:
            yield
        finally:
            self._claims.remove(is_wanted)

    def attend(self, *, idle: bool) -> None:
        """Collects replies, and waits a moment for one if there is nothing else to do."""
        if not self._jobs:
            time.sleep(0.002) if idle else None
            return
        if not idle and self._is_crowded() and time.monotonic() - self._rested_at > TURN_SECONDS:
            rest = Budget.of(TURN_SECONDS)
            while not rest.spent and self._is_crowded():
                self.attend(idle=True)
        if idle:
            self._rested_at = time.monotonic()
        unstarted = any(job.worker is None for job in self._jobs)
        if idle or unstarted or time.monotonic() - self._charged_at > SLICE_SECONDS:
            self._share_out(max(1, self.cores - (not idle)))
        listening = {job.worker.connection: job for job in self._jobs if job.worker}
        ready = wait(list(listening), SLICE_SECONDS if idle else 0)
        for connection, job in listening.items():
            if connection in ready and job.worker:
                job.worker.signal(signal.SIGCONT)  # it may have been stopped halfway through a long reply
                try:
                    job.result, job.failure = connection.recv()
                except (EOFError, OSError):
                    job.failure = "its process died"
                self._finish(job, reuse=not job.failure and job.own.seconds < REUSE_SECONDS)

    def _is_crowded(self) -> bool:
        """Whether a hard query is short of cores. This process then takes turns with the jobs."""
        if any(is_wanted() for is_wanted in self._claims):
            return False
        return len(self._jobs) >= self.cores and any(job.own.seconds > HARD_JOB_SECONDS for job in self._jobs)

    def _share_out(self, cores: int) -> None:
        self._charge()
        for job in [job for job in self._jobs if job.running and job.is_spare]:
            if job.is_too_large or self.megabytes > TIGHT_MEGABYTES:
                self._finish(job, reuse=False)
        for place, job in enumerate(sorted(self._jobs, key=lambda job: job.usage)):
            if job.running != (place < cores) and (job.worker or self.can_start_jobs):
                job.running = place < cores
                if job.worker:
                    job.worker.signal(signal.SIGCONT if job.running else signal.SIGSTOP)
                else:
                    self._start(job)

    def _start(self, job: Job) -> None:
        try:
            job.worker = self._pool.take()
            job.worker.connection.send((job.function, job.arguments, min(max(self._budget.left, 0) + 1, 1e8)))
        except (EOFError, OSError) as error:
            job.failure = f"its process could not start ({type(error).__name__})"
            self._finish(job, reuse=False)
        self._charged_at = time.monotonic()

    def _charge(self) -> None:
        now = time.monotonic()
        for job in self._jobs:
            if job.running:
                job.lane.seconds += now - self._charged_at
                job.own.seconds += now - self._charged_at
        self._charged_at = now

    def _finish(self, job: Job, *, reuse: bool) -> None:
        self._charge()
        self._jobs.remove(job)
        job.done = True
        if job.worker:
            self._pool.give_back(job.worker) if reuse else job.worker.kill()
        if not reuse:
            self._weighed_at = -math.inf


def usable_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
