"""Whole installations: the embedded default, and a team's with PostgreSQL, Redis and workers."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.deployment.workload import manual_block
from tests.fixtures.processes import Process, free_port, wait_for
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
def postgres(started):
    """Its process, with the `url` to reach it by."""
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
    server = started(Process(command, {"LC_ALL": "C"}, **options))
    server.wait_for_output("ready to accept connections")
    server.url = f"postgres://whirl@127.0.0.1:{port}/postgres"
    return server


@pytest.fixture
def database_url(postgres):
    return postgres.url


@pytest.fixture
def certificate(tmp_path):
    """For 127.0.0.1, and signed by itself. Its key lies beside it."""
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL is not installed")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out fullchain.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "fullchain.pem"


@pytest.fixture
def nginx(started, certificate, tmp_path):
    """Starts it with the manual's configuration, in which only the ports and the certificate's folder are changed."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not program:
        pytest.skip("nginx is not installed")

    def start(port, upstream):
        site = manual_block("nginx")
        changes = {"listen 443": f"listen 127.0.0.1:{port}", ":8000": f":{upstream}", "/etc/ssl/whirl": str(tmp_path)}
        for written, here in changes.items():
            assert written in site
            site = site.replace(written, here)
        folders = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
        (tmp_path / "nginx.conf").write_text(f"{main} http {{ access_log off; {folders}\n{site} }}")
        proxy = started(Process([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]))
        wait_for(lambda: (tmp_path / "nginx.pid").exists() or proxy.process.poll() is not None, "nginx")
        assert proxy.process.poll() is None, proxy.log

    return start


class Redis:
    """It saves nothing, so a restart loses every message."""

    def __init__(self, started, folder):
        self._started, self._folder, self._port, self._tls_port = started, folder, free_port(), free_port()
        self._socket = Path(started(tempfile.TemporaryDirectory())) / "redis"  # a socket's path must be short
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.tls_url, self.socket_url = f"rediss://127.0.0.1:{self._tls_port}/2", f"unix://{self._socket}?db=2"
        self.start()

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self._port, "--save", ""]
        command += ["--unixsocket", self._socket, "--tls-port", self._tls_port, "--tls-auth-clients", "no"]
        command += ["--tls-cert-file", "fullchain.pem", "--tls-key-file", "key.pem"]
        self._process = self._started(Process(command, cwd=self._folder))
        self._process.wait_for_output("Ready to accept connections")

    def kill(self):
        self._process.kill()


@pytest.fixture
def redis(started, certificate, tmp_path):
    if not shutil.which("redis-server") or not find_spec("celery"):
        pytest.skip("Redis or Celery is not installed")
    return Redis(started, tmp_path)
