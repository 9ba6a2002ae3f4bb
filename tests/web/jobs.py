"""Stand-ins for work that goes wrong. They run in the sandbox's child."""

import os
import signal
import subprocess
import sys
import time


def endless(*_):
    yield {"type": "cleared", "states": 3}
    time.sleep(600)


def greedy(*_):
    hoard = []
    for _ in range(60):
        hoard.append(b"x" * 10 * 2**20)
    yield from endless()


def burst(*_):
    return len(bytearray(3 * 2**30))


def sleep(*_):
    time.sleep(600)


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def faulty(*_):
    raise ValueError("/srv/private/place")


def with_a_solver():
    yield os.getpid(), subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid
    time.sleep(600)
