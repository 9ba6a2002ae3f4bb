"""A process that imports slow modules once, forks a child for each request, and does not outlive its owner.

A request is two descriptors: the child's connection, and a lifeline that only the owner holds open. When the lifeline
closes, on purpose or because the owner was killed, the child's whole process group is killed.
multiprocessing's fork server does not do that, and it imports from the working directory.
"""

from __future__ import annotations

import fcntl
import importlib
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn

from whirlweb.core.runtime.threads import ONE_THREAD

PACKAGE_ROOT = Path(__file__).resolve().parents[3]


class Fork:
    """The owner's end of one child."""

    def __init__(self, connection: Connection, lifeline: Connection) -> None:
        self.connection, self._lifeline = connection, lifeline
        self.pid: int | None = None

    def start(self, main: Callable[..., None], *arguments: Any) -> int:
        """Waits for the child, and has it run `main(connection, *arguments)`. Returns its process id."""
        self.pid = pid = self.connection.recv()
        self.connection.send((main, arguments))
        return pid

    def signal(self, number: signal.Signals) -> None:
        """Sends a signal to the child and all that it started."""
        if self.pid:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, number)

    def kill(self) -> None:
        """Ends the child and all that it started."""
        self.signal(signal.SIGKILL)  # the fork server does this too, unless it was itself killed
        self.pid = None  # it may now be given to another process
        self._lifeline.close()
        self.connection.close()

    def kill_and_reap(self) -> int | None:
        """Ends a child of this very process. Returns its exit code, unless the host program has reaped it."""
        pid = self.pid
        self.kill()
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) if pid else None
        return None


class ForkServer:
    """The owner's end of the server, which any thread may use."""

    def __init__(self, preloaded: Sequence[str]) -> None:
        self._preloaded = preloaded
        self._lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._requests: socket.socket | None = None
        os.register_at_fork(after_in_child=self._forget)

    def warm_up(self) -> socket.socket:
        """Starts the server if it is not running, and returns its socket at once. The modules load meanwhile."""
        with self._lock:
            if self._requests is None or self._process is None or self._process.poll() is not None:
                self._requests, theirs = socket.socketpair()
                with theirs:
                    self._process = self._launch(theirs.fileno())
            return self._requests

    def is_ready(self) -> bool:
        """Whether a child would start without waiting for the modules. The server's word of that is left unread."""
        with self._lock:
            return bool(wait([self.warm_up()], 0))

    def fork(self) -> Fork:
        """A new child, which waits for `Fork.start`."""
        connection, theirs = Pipe()
        watched, lifeline = Pipe(duplex=False)
        with self._lock, theirs, watched:
            socket.send_fds(self.warm_up(), [b"!"], [theirs.fileno(), watched.fileno()])
        return Fork(connection, lifeline)

    def _launch(self, descriptor: int) -> subprocess.Popen[bytes]:
        # The owner's search path, but for what it has only by running in some folder: that may hold any module.
        folders = [folder for folder in sys.path if Path(folder).is_absolute()]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(descriptor), *self._preloaded],
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join([*folders, str(PACKAGE_ROOT)])},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            process_group=0,  # it must survive a signal to our group, to clean up after us
        )

    def _forget(self) -> None:
        """In a forked copy of the owner: the server belongs to the original, and must still end with it."""
        if self._requests:
            self._requests.close()
        self._lock, self._requests = threading.RLock(), None


def fork_this_process(main: Callable[[Connection], None]) -> Fork:
    """A copy of this very process that runs `main`, for work that needs what cannot be sent to the server's children.

    It ends as they do. The caller is its parent, and must wait for it once it is killed.
    """
    connection, theirs = Pipe()
    watched, lifeline = Pipe(duplex=False)
    with theirs, watched, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of other threads, whose locks the child does not take
        if (pid := os.fork()) == 0:
            connection.close()
            lifeline.close()
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
                signal.signal(number, signal.SIG_DFL)
            _live(partial(main, theirs), watched.fileno())
    with suppress(ProcessLookupError, PermissionError):
        os.setpgid(pid, pid)  # the child does so too, but may be killed before it gets that far
    fork = Fork(connection, lifeline)
    fork.pid = pid
    return fork


def _serve(requests: socket.socket) -> None:
    children: dict[int, int] = {}  # lifeline → process id
    try:
        requests.send(b"!")
        while True:
            for ready in select.select([requests.fileno(), *children], [], [])[0]:
                if ready in children:
                    _end(children.pop(ready))
                    os.close(ready)
                    continue
                request, descriptors, _, _ = socket.recv_fds(requests, 1, 2)
                if not request:
                    return
                connection, lifeline = descriptors
                if (pid := os.fork()) == 0:
                    requests.close()
                    for inherited in children:
                        os.close(inherited)
                    _work(Connection(connection), lifeline)
                children[lifeline] = pid
                os.close(connection)
    except ConnectionError:  # the owner has gone
        pass
    finally:
        for pid in children.values():
            _end(pid)


def _end(pid: int) -> None:
    os.kill(pid, signal.SIGKILL)  # it may not have formed its group yet
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def _work(connection: Connection, lifeline: int) -> NoReturn:
    def take_orders() -> None:
        connection.send(os.getpid())
        main, arguments = connection.recv()
        main(connection, *arguments)

    _live(take_orders, lifeline)


def _live(main: Callable[[], None], lifeline: int) -> NoReturn:
    """A child's whole life, in a process group of its own."""
    try:
        os.setpgid(0, 0)  # not setsid, which on Linux would void the niceness by starting a scheduling group
        _die_with(lifeline)
        main()
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _die_with(lifeline: int) -> None:
    """Has the kernel kill this group when the lifeline closes, in case the fork server is killed as well."""
    if sys.platform == "linux":
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


if __name__ == "__main__":
    for module in sys.argv[2:]:
        with suppress(ImportError):  # the job that needs it will meet the same error, and report it
            importlib.import_module(module)
    with tempfile.TemporaryDirectory(prefix="whirl-") as scratch:
        os.chdir(scratch)  # Marabou writes files where it stands
        _serve(socket.socket(fileno=int(sys.argv[1])))
