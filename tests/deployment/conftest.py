"""Whole installations: the embedded default, and a team's with PostgreSQL, Redis and workers."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.fixtures.processes import Process, free_port
from tests.fixtures.visitor import Watcher


@pytest.fixture
def started():
    """Stops each process that is passed through it, the last one first."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def watch():
    with ExitStack() as stack:

        def follow(visitor, run):
            watcher = Watcher(visitor, run)
            stack.callback(watcher.leave)
            return watcher

        yield follow


@pytest.fixture
def database_url(started):
    debian = os.pathsep.join(sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True))
    initdb = shutil.which("initdb") or shutil.which("initdb", path=debian)
    if not initdb or not find_spec("psycopg"):
        pytest.skip("PostgreSQL or psycopg is not installed")
    folder, port = started(tempfile.TemporaryDirectory()), free_port()
    options = {"cwd": folder}
    if os.geteuid() == 0:  # PostgreSQL refuses to run as root
        shutil.chown(folder, "nobody")
        options["user"] = "nobody"
    with Process([initdb, "-D", "data", "-U", "whirl", "-A", "trust", "-E", "UTF8", "--no-sync"], **options) as setup:
        assert setup.process.wait(120) == 0, setup.log
    command = [Path(initdb).with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
    started(Process(command, {"LC_ALL": "C"}, **options)).wait_for_output("ready to accept connections")
    return f"postgres://whirl@127.0.0.1:{port}/postgres"


class Redis:
    """It saves nothing, so a restart loses every message."""

    def __init__(self, started, folder):
        self._started, self._folder, self._port = started, folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.start()

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self._port, "--save", ""]
        self._process = self._started(Process(command, cwd=self._folder))
        self._process.wait_for_output("Ready to accept connections")

    def kill(self):
        self._process.kill()


@pytest.fixture
def redis(started, tmp_path):
    if not shutil.which("redis-server") or not find_spec("celery"):
        pytest.skip("Redis or Celery is not installed")
    return Redis(started, tmp_path)
