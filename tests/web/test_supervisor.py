import pytest

from tests.web import jobs
from verification.runner import supervisor
from whirlweb.common import limits
from whirlweb.core.engine.options import Options


@pytest.fixture
def outcome(work, wait_finished, monkeypatch):
    def finish(run, job=None):
        if job:
            monkeypatch.setattr(supervisor, "JOB", job)
        work()
        return wait_finished(run)

    return finish


def test_a_run_stores_its_progress_in_order_and_its_result(outcome, spec, queue_run):
    run = outcome(queue_run(spec, "deep_violation", options=Options(engine="paper")))
    events = [event.as_message() for event in run.events.all()]
    assert [event["number"] for event in events] == list(range(1, len(events) + 1))
    assert [event["states"] for event in events if event["type"] == "cleared"] == list(range(1, 8))
    assert (events[0]["type"], events[-1]["type"], run.verdict) == ("started", "finished", "violated")
    assert [state["x"] for state in run.result["trace"]["states"]] == pytest.approx(range(8))
    assert list(run.network_shape.inputs.values()) == [(1,)]


def test_a_spec_that_does_not_fit_its_network_ends_with_the_message(outcome, network, make_spec, queue_run):
    text = "whirl: 1\nstate: {x: {inputs: 7, range: [0, 1]}}\nproperties: {p: {always: x <= 1}}\n"
    run = outcome(queue_run(make_spec(text, network), "p"))
    assert (run.verdict, run.failure) == ("unknown", "input")
    assert "state.x.inputs" in run.result["reason"]


def test_a_run_past_its_memory_limit_is_stopped(outcome, run, monkeypatch):
    monkeypatch.setattr(limits, "RUN_MEGABYTES", 300)
    assert outcome(run, jobs.greedy).failure == "memory"
    assert "300 MB" in run.result["reason"]


def test_an_engine_that_overruns_its_time_limit_is_stopped(outcome, spec, queue_run, monkeypatch):
    monkeypatch.setattr(supervisor, "GRACE", 0)
    run = outcome(queue_run(spec, "arrives", options=Options(timeout=0.5)), jobs.endless)
    assert (run.verdict, run.result["limit"]) == ("unknown", "timeout")


def test_a_child_that_is_killed_each_time_is_given_up(outcome, run):
    assert (outcome(run, jobs.die).failure, run.attempts) == ("lost", limits.RUN_ATTEMPTS)


def test_an_internal_error_is_logged_and_not_shown(outcome, run, caplog):
    assert outcome(run, jobs.faulty).failure == "crash"
    assert "/srv/private" in caplog.text and "/srv/private" not in str(run.result)
