"""The process that forks solver workers: `python -m verification.solvers.zygote FD`.

It has the solvers imported and no threads, so a worker starts in milliseconds. Each message on the socket FD carries a
socket for one new worker. When its parent dies the socket closes, and it takes every worker down with it.
"""

from __future__ import annotations

import ctypes
import importlib
import os
import shutil
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection

from verification.solvers.available import installed

_PR_SET_PDEATHSIG = 1


def main(control: socket.socket) -> None:
    for name in installed():
        with suppress(ImportError):  # reported by the first job that needs it
            importlib.import_module(f"verification.solvers.{name}")
    folder = tempfile.mkdtemp(prefix="whirl-solver-")  # Marabou writes files where it stands
    os.chdir(folder)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            if os.fork() == 0:
                try:
                    control.close()
                    _work(Connection(descriptors[0]))
                finally:
                    os._exit(0)
            os.close(descriptors[0])
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)


def _work(connection: Connection) -> None:
    if sys.platform == "linux":  # in case the zygote is itself killed outright
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    connection.send(os.getpid())
    reply: tuple[object, str | None]
    while True:
        name, arguments, seconds = connection.recv()
        signal.setitimer(signal.ITIMER_REAL, seconds)  # ends the process, should nobody come back to kill it
        module, function = name.rsplit(".", 1)
        try:
            reply = getattr(importlib.import_module(f"verification.solvers.{module}"), function)(*arguments), None
        except Exception as error:
            reply = None, f"{type(error).__name__}: {error}"
        signal.setitimer(signal.ITIMER_REAL, 0)
        connection.send(reply)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
