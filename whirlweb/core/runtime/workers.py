"""Warm child processes that run one function after another, such as a native solver's."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection

from whirlweb.core.runtime.forkserver import Fork, ForkServer

IDLE_WORKERS = 2


class Pool:
    """Idle workers, shared by all threads.

    Send a worker `(function, arguments, seconds)`, and it replies `(result, failure)`.
    """

    def __init__(self, preloaded: Sequence[str]) -> None:
        self._server = ForkServer(preloaded)
        self._start_empty()
        os.register_at_fork(after_in_child=self._start_empty)  # the workers belong to the original

    def warm_up(self) -> None:
        """Begins to load the workers' modules, and returns at once."""
        self._server.warm_up()

    def is_ready(self) -> bool:
        """Whether a worker would start without waiting for its modules."""
        return self._server.is_ready()

    @property
    def idle_pids(self) -> list[int]:
        """The processes of the workers that wait for a job."""
        with self._lock:
            return [worker.pid for worker in self._idle if worker.pid]

    def take(self) -> Fork:
        """An idle worker, or else a new one."""
        with self._lock:
            while self._idle:
                if not (worker := self._idle.pop()).connection.poll():
                    return worker
                worker.kill()  # it died while it waited
        worker = self._server.fork()
        worker.start(_take_jobs)
        return worker

    def give_back(self, worker: Fork) -> None:
        """Keeps a worker for the next job, or ends it if enough are idle."""
        worker.signal(signal.SIGCONT)
        with self._lock:
            if len(self._idle) < IDLE_WORKERS:
                self._idle.append(worker)
                return
        worker.kill()

    def _start_empty(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Fork] = []


def _take_jobs(connection: Connection) -> None:
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # both go nowhere: native code prints whatever it is told
    reply: tuple[object, str | None]
    while True:
        function, arguments, seconds = connection.recv()
        signal.setitimer(signal.ITIMER_REAL, seconds)  # ends the process, should nobody come back to kill it
        try:
            reply = function(*arguments), None
        except Exception as error:
            reply = None, f"{type(error).__name__}: {error}"
        signal.setitimer(signal.ITIMER_REAL, 0)
        connection.send(reply)
