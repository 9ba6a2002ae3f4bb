"""A team's whole installation as the manual has it: nginx with TLS, PostgreSQL, Redis and a worker."""

import json
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError

import pytest
from websockets.exceptions import ConnectionClosed

from tests.deployment.workload import NETWORK, SPEC, start_long_run
from tests.fixtures.processes import Server, Whirl, free_port, wait_for
from tests.fixtures.visitor import FORBIDDEN, Visitor, open_socket
from whirlweb import ServerError
from whirlweb.remote.connection import Connection as Client


def refusal(visitor, path):
    with pytest.raises(HTTPError) as refused:
        visitor.get(path)
    return refused.value


def closing_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            socket.recv(60)
    return closed.value.rcvd.code


def share(owner, run):
    """The link's query, and the path at which it is changed."""
    owner.post(f"{run}share/")
    page = owner.get(run).decode()
    return re.search(rf"{owner.url}{run}(\?share=\w+)", page)[1], re.search(r"/links/[\w-]+/", page)[0]


def test_sharing_revoking_cancelling_and_deleting(
    postgres, redis, nginx, certificate, started, watch, tmp_path, monkeypatch
):
    public, own = free_port(), free_port()
    nginx(public, own)
    common = {"DATABASE_URL": postgres.url, "WHIRL_URL": f"https://127.0.0.1:{public}", "WHIRL_SLOTS": 1}
    server = started(Server(WHIRL_HOME=tmp_path / "web", PORT=own, REDIS_URL=redis.socket_url, **common))
    over_tls = f"{redis.tls_url}?ssl_ca_certs={certificate}"
    worker = started(Whirl("worker", WHIRL_HOME=tmp_path / "worker", REDIS_URL=over_tls, **common))
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    owner, guest = Visitor(server), Visitor(server, signs_in=False)
    spec = owner.import_spec(NETWORK, SPEC)

    def start_shared_run():
        run = watch(owner, start_long_run(owner, spec, seconds=600))
        wait_for(lambda: run.of_type("cleared"), "progress")
        return run, *share(owner, run.run)

    def expect_an_idle_worker():
        wait_for(lambda: len(worker.descendants()) == 1, "the worker to end the check")

    run, query, link = start_shared_run()
    assert b"Running" in guest.get(run.run + query)
    assert refusal(guest, f"{run.run}network/{query}").code == 403
    owner.post(link, include_network="on")
    assert guest.get(f"{run.run}network/{query}") == NETWORK.read_bytes()
    with open_socket(server.url, f"/ws{run.run}{query}") as socket:
        assert json.loads(socket.recv(60))["status"] == "running"
        owner.post(f"{link}revoke/")
        assert closing_code(socket) == FORBIDDEN
    assert refusal(guest, run.run + query).code == 404

    owner.post(f"{run.run}cancel/")
    wait_for(lambda: run.is_finished, "the cancel to be pushed")
    assert run.is_whole and b"Cancelled" in owner.get(run.run)
    expect_an_idle_worker()

    backup = Whirl("backup", tmp_path / "backup", WHIRL_HOME=tmp_path / "web", **common)
    assert backup.process.wait(120) == 0, backup.log
    assert (dump := tmp_path / "backup" / "whirl.dump").stat().st_mode & 0o077 == 0
    assert "TABLE DATA public networks_filepart" in subprocess.check_output(["pg_restore", "--list", dump], text=True)

    token = Whirl("token", "owner", WHIRL_HOME=tmp_path / "web", **common).wait_for_output(r"(?m)^whirl_\S+$")[0]
    with ThreadPoolExecutor(8) as pool:
        sent = pool.map(lambda _: Client(server.url, token).post("specs", {"text": f"name: At once\n{SPEC}"}), range(8))
        assert len({each["id"] for each in sent}) == 1
    with monkeypatch.context() as without_authority, pytest.raises(ServerError, match=r"certificate of .* is refused"):
        without_authority.delenv("SSL_CERT_FILE")
        Client(server.url, token).get("me")

    doomed, query, _ = start_shared_run()
    owner.post(f"{doomed.run}rename/", name="Écart")
    assert doomed.run.encode() in owner.get("/runs/?q=%C3%A9cart")
    table = owner.post(f"{spec}verify/")
    network = re.search(r"/networks/[\w-]{36}/", owner.get("/networks/").decode())[0]
    owner.post(re.search(r"/runs/[\w-]{36}/", owner.get(table).decode())[0] + "delete/")
    assert b"1 of its results was deleted" in owner.get(table)
    with open_socket(server.url, f"/ws{doomed.run}{query}") as socket:
        socket.recv(60)
        owner.post(f"{network}delete/")
        assert closing_code(socket) == FORBIDDEN
    doomed.leave()
    assert [refusal(owner, path).code for path in (run.run, doomed.run, table, network)] == [404] * 4
    expect_an_idle_worker()
    assert "Traceback" not in server.log + worker.log and "Could not reach" not in server.log + worker.log

    postgres.process.send_signal(signal.SIGINT)  # it does not wait for its clients
    postgres.process.wait(60)
    down = refusal(owner, "/health")
    assert (down.code, json.load(down)) == (503, {"healthy": False, "database": False, "redis": True})
    assert "Connection refused" in server.log  # and not the pool's time-out
    server.kill()  # or each would wait for its pool
    worker.kill()


def test_celery_refuses_a_redis_whose_certificate_it_cannot_trust(redis, certificate, settings):
    from kombu import Connection
    from kombu.exceptions import OperationalError

    settings.REDIS_URL = redis.url
    from verification.runner.broker import broker_address

    def connect(url):
        with Connection(broker_address(url)) as connection:
            connection.ensure_connection(max_retries=0)

    trusted = f"{redis.tls_url}?ssl_ca_certs={certificate}"
    connect(trusted)
    for url in (redis.tls_url, trusted.replace("127.0.0.1", "localhost")):
        with pytest.raises(OperationalError, match="certificate verify failed"):
            connect(url)
