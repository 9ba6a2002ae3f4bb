"""Work on users' files happens in a child process, where it can be timed, weighed and killed."""

import importlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Pipe
from typing import Any, Self, TypeVar

import psutil

from networks.errors import NetworkError
from verification.solvers.threads import ONE_THREAD
from verification.spec.errors import SpecError
from whirlweb import limits
from whirlweb.errors import Refused

T = TypeVar("T")

WEIGH_EVERY = 0.5  # seconds
UNTOUCHED_MEGABYTES = 1024  # stacks and buffers that are reserved but never used


class ChildDied(Exception):
    """The child ended before its work did."""


class _ForkServer:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with self._lock:
            if self._process and self._process.poll() is None:
                return
            self._requests, theirs = socket.socketpair()
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "whirlweb.forkserver", str(theirs.fileno())],
                    env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    process_group=0,  # it must survive a signal to our group, to clean up after us
                )

    def fork(self, connection: int, lifeline: int) -> None:
        with self._lock:
            self.start()
            socket.send_fds(self._requests, [b"!"], [connection, lifeline])


_fork_server = _ForkServer()
warm_up = _fork_server.start
_calls = threading.BoundedSemaphore(max(4, os.cpu_count() or 1))  # so that their memory caps add up to a bound


class Child:
    """Runs `function(*arguments)`, a generator, in another process. Leaving the `with` kills all that it started."""

    def __init__(
        self, function: Callable[..., Iterable[Any]], *arguments: Any, megabytes: int, niceness: int = 0
    ) -> None:
        self._limit = megabytes * limits.MEGABYTE
        # Weighing sees all of its processes, but only now and then. The kernel's ceiling stops a sudden burst.
        ceiling = self._limit + UNTOUCHED_MEGABYTES * limits.MEGABYTE
        self._job = (niceness, ceiling, pickle.dumps((function, arguments)))
        self._process: psutil.Process | None = None
        self._started = self._weighed = 0.0

    def __enter__(self) -> Self:
        self._connection, theirs = Pipe()
        watched, self._lifeline = Pipe(duplex=False)
        with theirs, watched:
            _fork_server.fork(theirs.fileno(), watched.fileno())
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:  # the fork server does this too, unless it was itself killed
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._lifeline.close()
        self._connection.close()

    @property
    def seconds(self) -> float:
        """Time spent on the job, without any wait for the fork server to start."""
        return time.monotonic() - self._started if self._process else 0.0

    def receive(self, timeout: float) -> Any | None:
        """The next value, or None if none comes in time. Raises what the child raised, MemoryError or ChildDied."""
        try:
            if self._process is None:
                if not self._connection.poll(timeout):
                    return None
                self._process = psutil.Process(self._connection.recv())
                self._connection.send(self._job)
                self._started = self._weighed = time.monotonic()
            self._weigh(self._process)
            if not self._connection.poll(timeout):
                # Its solvers may hold the connection open after its death.
                if self._process.status() == psutil.STATUS_ZOMBIE and not self._connection.poll():
                    raise ChildDied
                return None
            message = self._connection.recv()
        except (EOFError, OSError, psutil.NoSuchProcess) as error:
            raise ChildDied from error
        if isinstance(message, Exception):
            raise message
        return message

    def _weigh(self, process: psutil.Process) -> None:
        if time.monotonic() - self._weighed < WEIGH_EVERY:
            return
        self._weighed = time.monotonic()
        family = [process, *process.children(recursive=True)]
        # The quick measure counts pages that forks share once for each; only the slow one may condemn.
        if _total(family, exactly=False) > self._limit and _total(family, exactly=True) > self._limit:
            raise MemoryError


def _total(processes: list[psutil.Process], *, exactly: bool) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            memory = process.memory_full_info() if exactly else process.memory_info()
            total += getattr(memory, "pss", memory.rss)
    return total


def call(
    function: Callable[..., T],
    *arguments: Any,
    seconds: float = limits.PARSE_SECONDS,
    megabytes: int = limits.PARSE_MEGABYTES,
) -> T:
    """`function(*arguments)` from a child. The function must be importable without Django's set-up."""
    try:
        with _calls, Child(_once, function, arguments, megabytes=megabytes) as child:
            while child.seconds < seconds:
                if answer := child.receive(0.1):
                    return answer[0]
    except (SpecError, NetworkError) as error:
        raise Refused(str(error)) from error
    except MemoryError as error:
        raise Refused(f"This needs more than the {megabytes:,} MB of memory that the server allows.") from error
    except ChildDied as error:
        raise Refused("The process that read this crashed. The file may be damaged.") from error
    raise Refused(f"This takes longer than the {seconds:g} seconds that the server allows.")


def _once(function: Callable[..., T], arguments: tuple[Any, ...]) -> Iterator[tuple[T]]:
    yield (function(*arguments),)


@dataclass(frozen=True)
class Deferred:
    """Names a function that only the child imports, which keeps the solvers' libraries out of the server."""

    module: str
    name: str

    def __call__(self, *arguments: Any) -> Any:
        return getattr(importlib.import_module(self.module), self.name)(*arguments)
