import json
import signal
from contextlib import suppress

import psutil
import pytest

from tests.deployment.workload import (
    NETWORK,
    QUICK,
    SHORT_LEASE,
    SPEC,
    expect_one_result_each,
    kill_and_expect_no_orphans,
    start_long_run,
)
from tests.fixtures.processes import Server, Whirl, alive, free_port, wait_for
from tests.fixtures.visitor import Visitor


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
    assert json.loads(visitor.get(f"{long.run}result.json"))["results"][0]["limit"] == "timeout"


def test_a_run_outlives_a_killed_check_and_a_restart_and_a_cancel_ends_its_processes(serve, watch):
    visitor = Visitor(server := serve())
    run = watch(visitor, start_long_run(visitor, visitor.import_spec(NETWORK, SPEC), seconds=600))

    def processes_of_attempt(attempt):
        wait_for(lambda: len(run.of_type("started")) >= attempt and run.events[-1]["type"] != "started", "progress")
        _fork_server, *family = server.descendants()
        assert family
        return family

    check, *solvers = processes_of_attempt(1)
    check.kill()
    wait_for(lambda: not any(map(alive, solvers)), "its solvers to end", 20)

    family = processes_of_attempt(2)
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(60) == 0 and "Traceback" not in server.log
    wait_for(lambda: not any(map(alive, family)), "the run to end with the server", 20)
    server = serve()

    family = processes_of_attempt(3)
    visitor.post(f"{run.run}cancel/")
    wait_for(lambda: not any(map(alive, family)), "the cancelled run to end", 20)
    expect_one_result_each({run: "unknown"})


def test_a_killed_solver_never_changes_a_verdict(serve, watch, cases):
    visitor = Visitor(server := serve())
    spec = visitor.import_spec(cases / "identity.onnx", (cases / "counter.yaml").read_text())
    run = watch(visitor, visitor.verify_plainly(spec, "needs_an_invariant", seconds=3))

    def kill_solvers():
        with suppress(psutil.NoSuchProcess):
            for solver in server.descendants()[2:]:
                solver.kill()
                return True
        return False

    wait_for(kill_solvers, "a solver to kill")
    wait_for(lambda: run.is_finished, "the run to finish")
    assert run.is_whole and run.verdict == "unknown"
    assert json.loads(visitor.get(f"{run.run}result.json"))["results"][0]["reason"]
    wait_for(lambda: len(server.descendants()) == 1, "all but the fork server to end", 20)


def test_a_port_that_is_taken_is_named(serve, tmp_path):
    port = serve().url.rpartition(":")[2]
    second = Whirl("serve", WHIRL_HOME=tmp_path / "other", PORT=port)
    assert second.process.wait(60) == 1
    assert f"Cannot listen on 127.0.0.1:{port}" in second.log and "Traceback" not in second.log
