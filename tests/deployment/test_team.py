import json
from urllib.error import HTTPError

import pytest

from tests.deployment.workload import (
    NETWORK,
    PENDULUM,
    QUICK,
    SHORT_LEASE,
    SPEC,
    WINDY,
    expect_one_result_each,
    kill_and_expect_no_orphans,
    result_of,
    start_long_run,
)
from tests.fixtures.processes import Server, Whirl, wait_for
from tests.fixtures.visitor import Visitor


def test_killing_a_worker_and_restarting_redis_in_mid_run_loses_nothing(database_url, redis, started, watch, tmp_path):
    from redis import Redis

    shared = {"DATABASE_URL": database_url, "REDIS_URL": redis.url, "WHIRL_SLOTS": 1, **SHORT_LEASE}
    # Each has a folder of its own, as it would on a machine of its own.
    server = started(Server(WHIRL_HOME=tmp_path / "web", **shared))
    workers = [started(Whirl("worker", WHIRL_HOME=tmp_path / name, **shared)) for name in ("one", "two")]
    visitor = Visitor(server)
    spec = visitor.import_spec(NETWORK, SPEC)
    doomed = watch(visitor, start_long_run(visitor, spec, seconds=600))
    wait_for(lambda: doomed.of_type("cleared"), "progress on one worker")
    long = watch(visitor, start_long_run(visitor, spec, seconds=5))
    wait_for(lambda: long.of_type("cleared"), "progress on the other")
    visitor.post(f"{doomed.run}cancel/")
    wait_for(lambda: sorted(len(worker.descendants()) > 1 for worker in workers) == [False, True], "the cancel")

    redis.kill()
    kill_and_expect_no_orphans(max(workers, key=lambda worker: len(worker.descendants())))
    quick = {watch(visitor, visitor.verify(spec, name)): verdict for name, verdict in QUICK.items()}
    with pytest.raises(HTTPError, match="503"):
        visitor.get("/health")
    redis.start()

    expect_one_result_each({doomed: "unknown", long: "unknown"} | quick)
    assert len(long.of_type("started")) >= 2
    assert result_of(visitor, long)["limit"] == "timeout"
    assert json.loads(visitor.get("/health")) == {"healthy": True, "database": True, "redis": True}
    assert visitor.get(f"{long.run}network/") == NETWORK.read_bytes()

    # Sockets also look for themselves now and then, so see that pushing has recovered at both ends.
    later = watch(visitor, start_long_run(visitor, spec, seconds=600))
    group = "*" + later.run.split("/")[2].replace("-", "")
    with Redis.from_url(redis.url) as client, client.pubsub(ignore_subscribe_messages=True) as listener:
        wait_for(lambda: client.pubsub_channels(group), "the server to subscribe")
        listener.psubscribe(group)
        wait_for(listener.get_message, "the worker to publish")


def test_the_deployment_check_is_clean_for_a_team(tmp_path):
    pytest.importorskip("psycopg")
    check = Whirl(
        *("check", "--deploy", "--fail-level", "WARNING"),
        WHIRL_HOME=tmp_path,
        WHIRL_URL="https://whirl.example.org",
        DATABASE_URL="postgres://whirl@127.0.0.1/unused",
        REDIS_URL="redis://127.0.0.1/0",
    )
    assert check.process.wait(120) == 0, check.log
    assert "no issues (0 silenced)" in check.log


def test_what_workers_found_outlasts_a_kill_a_restart_and_a_cancel(database_url, redis, started, watch, tmp_path):
    shared = {"DATABASE_URL": database_url, "REDIS_URL": redis.url, "WHIRL_SLOTS": 2, **SHORT_LEASE}
    visitor = Visitor(started(Server(WHIRL_HOME=tmp_path / "web", **shared)))
    values = "{parameter: top, from: 1.5, to: 999999.5, step: 499999}"  # the plain loop reaches only the first
    counter = visitor.import_spec(NETWORK, f"{SPEC}  swept: {{always: x <= top, sweep: {values}}}\n")
    sweep = watch(visitor, visitor.verify_plainly(counter, "swept", 600))
    pendulum = visitor.import_spec(PENDULUM, WINDY)
    mapped = watch(visitor, visitor.post(f"{pendulum}verify/", property="stays_up", **{"run-map": "on"}))

    worker = started(Whirl("worker", WHIRL_HOME=tmp_path / "one", **shared))
    wait_for(lambda: sweep.of_type("probed") and mapped.of_type("decided"), "their first findings")
    kill_and_expect_no_orphans(worker)
    visitor.post(f"{mapped.run}cancel/")
    started(Whirl("worker", WHIRL_HOME=tmp_path / "two", **shared))
    wait_for(lambda: len(sweep.of_type("started")) > 1 and sweep.events[-1]["type"] != "started", "the second attempt")
    assert b"It is violated at 1 of them" in visitor.get(sweep.run)
    visitor.post(f"{sweep.run}cancel/")

    expect_one_result_each({sweep: "violated"})
    assert [event["value"] for event in sweep.of_type("probed")].count(1.5) == 1
    assert [point["verdict"] for point in result_of(visitor, sweep)["sweep"]] == ["violated", "unknown", "unknown"]
    for result in (result_of(visitor, each) for each in (sweep, mapped)):
        assert result["state"] == "violated" and result["trace"]["states"] and "cancelled" in result["reason"]
