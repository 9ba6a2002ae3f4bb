from datetime import timedelta

import pytest
from django.utils import timezone

from verification import services
from verification.models import Run
from verification.runner import queue
from whirlweb.common import limits
from whirlweb.common.errors import Refused
from whirlweb.core.engine.options import Options
from whirlweb.core.results.result import Result, as_json
from whirlweb.teams.services import create_team

PROVED = as_json(Result(verdict="proved"))


def lapse():
    Run.objects.filter(status="running").update(lease_expires=timezone.now() - timedelta(minutes=1))
    queue.recover_lapsed()


def endings(run):
    return [event.data["verdict"] for event in run.events.all() if event.data["type"] == "finished"]


def test_one_teams_hundred_runs_do_not_starve_anothers_one(owner, spec, upload, make_spec, queue_run):
    for _ in range(4):
        services.start_batch(user=owner, revision=spec.latest, networks=[spec.network])
    assert queue.waiting().count() > 100
    queue.take()
    theirs = make_spec("counter.yaml", upload("identity.onnx", team=create_team(user=owner, name="Other")))
    first, second = queue_run(theirs, "arrives"), queue_run(theirs, "arrives")
    assert (first.place, second.place) == (2, 4)

    promised = queue.places()
    assert [promised[queue.take().run.pk] for _ in range(6)] == [1, 2, 3, 4, 5, 6]
    assert promised[first.pk] == 2


def test_a_live_lease_is_left_alone(run):
    lease = queue.take()
    queue.recover_lapsed()
    assert queue.take() is None and lease.renew()


def test_a_lapsed_lease_can_write_nothing_and_the_run_has_one_result(run):
    stale = queue.take()
    lapse()
    fresh = queue.take()
    assert not stale.renew([{"type": "cleared", "states": 99}])
    stale.finish(as_json(Result(verdict="violated")))
    stale.give_back()
    fresh.finish(PROVED)
    fresh.finish(PROVED)
    assert [(event.number, event.data["type"]) for event in run.events.all()] == [
        (1, "started"),
        (2, "started"),
        (3, "finished"),
    ]
    assert Run.objects.get().verdict == "proved"


def test_a_run_that_keeps_dying_ends_with_the_reason(run):
    for _ in range(limits.RUN_ATTEMPTS):
        assert queue.take()
        lapse()
    run.refresh_from_db()
    assert (run.state, endings(run)) == ("failed", ["unknown"])
    assert "died 3 times" in run.result["reason"]


def test_orderly_restarts_do_not_count_against_a_run(run):
    for _ in range(limits.RUN_ATTEMPTS + 1):
        queue.take().give_back()
    assert Run.objects.get().status == "queued"


def test_a_cancel_ends_the_run_at_once_and_a_late_verdict_is_dropped(run):
    lease = queue.take()
    lease.renew(cleared=4)
    services.cancel_run(run=run)
    assert (run.state, run.result["cleared"]) == ("cancelled", 4)
    assert not lease.renew()
    lease.finish(PROVED)
    assert endings(run) == ["unknown"]


def test_a_cancel_after_the_verdict_changes_nothing(run):
    queue.take().finish(PROVED)
    services.cancel_run(run=run)
    assert (run.state, endings(run)) == ("proved", ["proved"])


def test_a_full_queue_refuses_the_whole_request(owner, spec, run, monkeypatch):
    monkeypatch.setattr(limits, "QUEUED_RUNS", 5)
    with pytest.raises(Refused, match="may have 5 runs waiting"):
        services.start_batch(user=owner, revision=spec.latest, networks=[spec.network])
    assert Run.objects.get() == run and not spec.team.batches.exists()


@pytest.mark.parametrize(
    "options", [Options(timeout=0), Options(timeout=float("nan")), Options(timeout=1e9), Options(max_k=0)]
)
def test_limits_out_of_range_are_refused(spec, queue_run, options):
    with pytest.raises(Refused, match="limit must be"):
        queue_run(spec, "arrives", options=options)
