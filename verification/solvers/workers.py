"""Warm child processes for the native solvers."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from verification.solvers.threads import ONE_THREAD

IDLE_WORKERS = 2


class Worker:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.pid: int = connection.recv()

    def signal(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def kill(self) -> None:
        # One that has replied, or died, is not solving. The first leaves when its socket closes.
        self.signal(signal.SIGCONT if self.connection.poll() else signal.SIGKILL)
        self.connection.close()


class _Pool:
    """One for each process, shared by its threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._zygote: subprocess.Popen[bytes] | None = None
        self._control: socket.socket | None = None
        self._idle: list[Worker] = []

    def warm_up(self) -> socket.socket:
        """Returns at once; the solvers load in the background."""
        with self._lock:
            if self._control is None or self._zygote is None or self._zygote.poll() is not None:
                self._control, theirs = socket.socketpair()
                with theirs:
                    self._zygote = _start_zygote(theirs.fileno())
            return self._control

    def take(self) -> Worker:
        with self._lock:
            while self._idle:
                if not (worker := self._idle.pop()).connection.poll():
                    return worker
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self.warm_up(), [b"w"], [theirs.fileno()])
        ours.setblocking(True)
        return Worker(Connection(ours.detach()))

    def give_back(self, worker: Worker) -> None:
        worker.signal(signal.SIGCONT)
        with self._lock:
            if len(self._idle) < IDLE_WORKERS:
                self._idle.append(worker)
                return
        worker.kill()

    def forget(self) -> None:
        """In a forked copy: the processes belong to the original, and must still die with it."""
        if self._control:
            self._control.close()
        self._lock, self._control, self._idle = threading.Lock(), None, []


def _start_zygote(descriptor: int) -> subprocess.Popen[bytes]:
    package_root = str(Path(__file__).resolve().parents[2])
    search_path = os.pathsep.join(filter(None, [package_root, os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "verification.solvers.zygote", str(descriptor)],
        pass_fds=[descriptor],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": search_path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,  # its own, which it kills when it leaves
    )


pool = _Pool()
os.register_at_fork(after_in_child=pool.forget)
