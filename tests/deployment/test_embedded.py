import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psutil
import pytest

from tests.deployment.workload import (
    NETWORK,
    QUICK,
    SHORT_LEASE,
    SPEC,
    expect_one_result_each,
    import_hard_spec,
    kill_and_expect_no_orphans,
    manual_block,
    result_of,
    solvers_of,
    start_long_run,
)
from tests.fixtures.processes import ROOT, Process, Server, Whirl, alive, free_port, wait_for
from tests.fixtures.visitor import Visitor
from whirlweb.remote.connection import Connection


@pytest.fixture
def serve(started, tmp_path):
    port = free_port()
    return lambda: started(Server(WHIRL_HOME=tmp_path / "home", PORT=port, WHIRL_SLOTS=1, **SHORT_LEASE))


def test_killing_the_server_in_mid_run_loses_nothing(serve, watch):
    visitor = Visitor(server := serve())
    spec = visitor.import_spec(NETWORK, SPEC)
    long = watch(visitor, start_long_run(visitor, spec, seconds=5))
    quick = {watch(visitor, visitor.verify(spec, name)): verdict for name, verdict in QUICK.items()}
    wait_for(lambda: long.of_type("cleared"), "progress")

    kill_and_expect_no_orphans(server)
    serve()

    expect_one_result_each({long: "unknown"} | quick)
    assert len(long.of_type("started")) >= 2
    assert result_of(visitor, long)["limit"] == "timeout"


def test_a_run_outlives_a_killed_check_and_a_restart_and_a_cancel_ends_its_solvers(serve, watch, tmp_path):
    visitor = Visitor(server := serve())
    run = watch(visitor, visitor.verify(import_hard_spec(visitor, tmp_path), "equal"))

    def expect_no_orphans_after(action):
        wait_for(lambda: solvers_of(server), "solvers at work")
        _fork_server, *family = server.descendants()
        action(family[0])
        wait_for(lambda: not any(map(alive, family)), "the check and its solvers to end", 20)

    expect_no_orphans_after(lambda check: check.kill())
    expect_no_orphans_after(lambda _: server.process.send_signal(signal.SIGINT))
    assert server.process.wait(60) == 0 and "Traceback" not in server.log
    server = serve()
    expect_no_orphans_after(lambda _: visitor.post(f"{run.run}cancel/"))

    wait_for(lambda: run.is_finished, "the run to finish")
    assert run.is_whole and len(run.of_type("started")) >= 3
    assert result_of(visitor, run)["limit"] == "cancelled"


def test_killed_solvers_leave_a_run_unknown_and_it_says_why(serve, watch, tmp_path):
    visitor = Visitor(server := serve())
    spec, killed = import_hard_spec(visitor, tmp_path), []

    def kill_solvers():
        for solver in solvers_of(server):
            with suppress(psutil.NoSuchProcess):
                if sum(solver.cpu_times()[:2]) > 0.1:  # by now it has its query
                    solver.kill()
                    killed.append(solver)
        return run.is_finished

    for seconds in (4, 12, 60):  # on a slow machine the first limit may pass before any solver starts
        run = watch(visitor, visitor.verify_plainly(spec, "equal", seconds))
        wait_for(kill_solvers, "the run to finish")
        if len(set(killed)) > 2:
            break
    assert run.is_whole and run.verdict == "unknown"
    assert "solver" in [warning["kind"] for warning in result_of(visitor, run)["warnings"]]
    wait_for(lambda: len(server.descendants()) == 1, "all but the fork server to end", 20)


def test_a_port_that_is_taken_is_named(serve, tmp_path):
    port = serve().url.rpartition(":")[2]
    second = Whirl("serve", WHIRL_HOME=tmp_path / "other", PORT=port)
    assert second.process.wait(60) == 1
    assert f"Cannot listen on 127.0.0.1:{port}" in second.log and "Traceback" not in second.log


KILLED_WHILE_MIGRATING = """
import os, sys
from django.db.migrations.recorder import MigrationRecorder
from whirlweb.entry import main

record, fatal = MigrationRecorder.record_applied, sys.argv.pop()
MigrationRecorder.record_applied = lambda *this: os._exit(9) if ".".join(this[1:]) == fatal else record(*this)
main()
"""


def test_a_home_starts_after_a_kill_in_its_first_migration(started, tmp_path):
    home = tmp_path / ".whirl"
    # The first leaves tables with no record of them, as `serve` used to.
    for command, fatal in {"migrate": "teams.0001_initial", "serve": "teams.0002_submission"}.items():
        killed = started(
            Process(
                [sys.executable, "-c", KILLED_WHILE_MIGRATING, command, fatal],
                {"WHIRL_HOME": home, "PORT": 0},
                cwd=ROOT,
            )
        )
        assert killed.process.wait(120) == 9, killed.log
    visitor = Visitor(started(Server(WHIRL_HOME=home)))
    assert visitor.import_spec(NETWORK, SPEC).startswith("/specs/")


def test_a_backup_that_is_taken_during_a_run_is_private_and_a_server_starts_from_it(serve, started, watch, tmp_path):
    def back_up(home):
        command = [
            "sh",
            "-ec",
            f'whirl() {{ "$0" -m whirlweb "$@"; }}; {manual_block("sh", "whirl backup")}',
            sys.executable,
        ]
        environment = os.environ | {"WHIRL_HOME": str(tmp_path / home)}
        return subprocess.run(command, cwd=tmp_path, env=environment, umask=0o022, capture_output=True, text=True)

    assert "No server has used" in back_up("elsewhere").stderr
    visitor = Visitor(server := serve())
    run = watch(visitor, start_long_run(visitor, visitor.import_spec(NETWORK, SPEC), seconds=600))
    wait_for(lambda: run.of_type("cleared"), "progress")
    assert back_up("home").returncode == 0 and not run.is_finished
    server.stop()
    assert "is taken" in back_up("home").stderr
    [backup] = tmp_path.glob("whirl-backup*")
    assert not any(copy.stat().st_mode & 0o077 for copy in (backup, *backup.rglob("*")))

    shutil.rmtree(tmp_path / "home")
    backup.rename(tmp_path / "home")
    serve()
    assert visitor.get(f"{run.run}network/") == NETWORK.read_bytes()  # with the session from before


def test_an_upload_that_a_killed_server_had_taken_is_done_at_its_retry(serve, tmp_path):
    server, database = serve(), sqlite3.connect(tmp_path / "home" / "whirl.sqlite3")
    token = Whirl("token", "owner", WHIRL_HOME=tmp_path / "home").wait_for_output(r"(?m)^whirl_\S+$")[0]
    connection = Connection(server.url, token)
    connection.get("me")
    [fork_server] = wait_for(server.descendants, "the fork server")
    fork_server.suspend()  # so that the upload waits to be read
    with ThreadPoolExecutor(1) as pool, closing(database):
        upload = pool.submit(connection.upload, "networks", [("x.onnx", NETWORK.read_bytes())], "")
        wait_for(lambda: database.execute("SELECT * FROM teams_submission").fetchall(), "the claim on the request")
        server.kill()
        fork_server.kill()
        # Without this, the claim would in the end be taken over for its age alone.
        database.execute("UPDATE teams_submission SET created = datetime('now', '1 hour')")
        database.commit()
        serve()
        assert upload.result()["filename"] == "x.onnx"
