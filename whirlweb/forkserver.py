"""A process that imports the engine once, then forks a child for each job and outlives none of its owner's.

A request is two descriptors: the job's connection, and a lifeline that only the owner holds open. When the lifeline
closes, on purpose or because the owner was killed, the child's whole process group is killed, solvers included.
multiprocessing's fork server does not do that, and it imports from the working directory.
"""

import fcntl
import importlib
import os
import pickle
import resource
import select
import signal
import socket
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NoReturn

import psutil

PRELOADED = (
    "verification.runner.job",
    "networks.uploads",
    "verification.editor.jobs",
    "verification.editor.simulation",
    "verification.viewer.probe",
)


def serve(requests: socket.socket) -> None:
    children: dict[int, int] = {}  # lifeline → process id
    try:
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
    finally:
        for pid in children.values():
            _end(pid)


def _end(pid: int) -> None:
    os.kill(pid, signal.SIGKILL)  # it may not have formed its group yet
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def _work(connection: Connection, lifeline: int) -> NoReturn:
    try:
        os.setpgid(0, 0)  # not setsid, which on Linux would void the niceness by starting a scheduling group
        _die_with(lifeline)
        connection.send(os.getpid())
        niceness, ceiling, job = connection.recv()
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
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _die_with(lifeline: int) -> None:
    """Has the kernel kill this group when the lifeline closes, in case the fork server is killed as well."""
    if sys.platform == "linux":
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception(error)))


if __name__ == "__main__":
    for module in PRELOADED:
        with suppress(ImportError):  # the job that needs it will meet the same error, and report it
            importlib.import_module(module)
    serve(socket.socket(fileno=int(sys.argv[1])))
