"""Work on users' files happens in a child process, where it can be timed, weighed and killed."""

import os
import pickle
import resource
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Self, TypeVar

import psutil

from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.runtime.forkserver import ForkServer
from whirlweb.core.spec.errors import SpecError

T = TypeVar("T")

PRELOADED = (
    __name__,
    "verification.runner.job",
    "bs4.dammit",
    "pydantic.type_adapter",
    "whirlweb.core.engine.chance.deciding",
    "whirlweb.core.policies.uploads",
    "whirlweb.core.policies.formats.checkpoints.archive",
    "whirlweb.core.policies.formats.keras",
    "whirlweb.core.policies.formats.tensorflow",
    "verification.editor.jobs.reading",
    "verification.editor.jobs.simulation",
    "verification.viewer.probe",
)
WEIGH_EVERY = 0.5  # seconds
UNTOUCHED_MEGABYTES = 1024  # stacks and buffers that are reserved but never used


class ChildDied(Exception):
    """The child ended before its work did."""


_fork_server = ForkServer(PRELOADED)
warm_up = _fork_server.warm_up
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
        self._fork = _fork_server.fork()
        self._connection = self._fork.connection
        return self

    def __exit__(self, *_: object) -> None:
        self._fork.kill()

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
                self._process = psutil.Process(self._fork.start(_work, *self._job))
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


def _work(connection: Connection, niceness: int, ceiling: int, job: bytes) -> None:
    """In the child: sends each value that the job yields, or the error that ends it."""
    os.nice(niceness)
    if sys.platform == "linux":
        ceiling += psutil.Process().memory_info().data
        with suppress(ValueError):  # a lower limit is already in force
            resource.setrlimit(resource.RLIMIT_DATA, (ceiling, ceiling))
    try:
        function, arguments = pickle.loads(job)
        for message in function(*arguments):
            connection.send(message)
    except Exception as error:
        error.add_note(traceback.format_exc())
        connection.send(_portable(error))


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception(error)))
