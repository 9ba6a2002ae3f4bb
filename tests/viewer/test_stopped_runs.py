"""What the page of a search or a sweep says of each value, and when it was stopped."""

import json

import pytest
from django.urls import reverse

from tests.viewer.test_parameters import SPEC
from verification import services
from verification.models import Run
from verification.runner import endings, queue
from whirlweb.core.engine.options import Options
from whirlweb.core.results.result import Result, as_json


@pytest.fixture
def cancelled_after(finished_run):
    """A real run, taken back to the moment after that many values, and then cancelled."""

    def cancel(probes, name, text=SPEC.text):
        run = finished_run(text, "identity.onnx", name)
        last = [event.number for event in run.events.all() if event.data["type"] == "probed"][probes - 1]
        run.events.filter(number__gt=last).delete()
        Run.objects.filter(pk=run.pk).update(status="running", result=None, verdict="")
        services.cancel_run(run=run)
        return run

    return cancel


def test_a_cancelled_sweep_keeps_its_verdicts_and_counterexamples(signed_in, cancelled_after):
    run = cancelled_after(3, "swept")
    [result] = json.loads(signed_in.get(reverse("run-export", args=[run.pk, "json"])).text)["results"]
    assert [point["verdict"] for point in result["sweep"]] == ["violated", "violated", "proved", "unknown", "unknown"]
    assert (run.state, run.cancelled) == ("violated", True)
    page = signed_in.get(run.get_absolute_url(), {"point": 1}).text
    for said in ("2 values are undecided", "The run was cancelled", "Counterexample at limit = 2"):
        assert said in page


def test_a_cancelled_sweep_is_never_proved(cancelled_after):
    run = cancelled_after(2, "swept", SPEC.text.replace("from: 1, to: 5", "from: 4, to: 8"))
    assert (run.state, run.verdict) == ("cancelled", "unknown")
    assert "proved at 2 of 5 values" in run.result["summary"]


def test_a_cancelled_search_keeps_its_bracket_and_counterexample(signed_in, cancelled_after):
    run = cancelled_after(2, "searched")
    assert run.result["search"] == {"parameter": "limit", "proved_at": 10, "violated_at": 0}
    assert "Counterexample at limit = 0" in signed_in.get(run.get_absolute_url()).text


def test_how_it_was_checked_is_about_the_value_that_is_shown(signed_in, finished_run):
    url = finished_run(SPEC.text, "identity.onnx", "swept").get_absolute_url()
    for query, value, is_violated in [({}, 1, True), ({"point": 1}, 2, True), ({"point": 3}, 4, False)]:
        page = signed_in.get(url, query)
        assert f"These rows are for <code>limit = {value}</code>" in page.text
        assert (page.context["sheet"].check.ladders[0].rungs[0].cells[0].tone == "violated") == is_violated


def test_a_plain_loop_that_ran_out_of_time_offers_the_faster_method(signed_in, finished_run, work, wait_finished):
    run = finished_run(
        "counter.yaml", "identity.onnx", "needs_an_invariant", options=Options(engine="paper", timeout=0.1)
    )
    assert 'name="engine" value="auto">Try the faster method' in signed_in.get(run.get_absolute_url()).text
    signed_in.post(reverse("run-again", args=[run.pk]), {"engine": "auto"})
    assert Run.objects.exclude(pk=run.pk).get().engine_options.engine == "auto"


@pytest.fixture
def proved_and_interrupted(finished_run):
    """A run of "Find what mattered", taken back to the moment after its proof."""
    text = f"{SPEC.text}\n  bounded: {{assume: x <= 1, always: y <= 1.5}}\n"
    run = finished_run(text, "identity.onnx", "bounded", options=Options(explain=True))
    [decided] = [event.number for event in run.events.all() if event.data["type"] == "decided"]
    run.events.filter(number__gt=decided).delete()
    Run.objects.filter(pk=run.pk).update(status="queued", verdict="", result=run.result | {"relevance": None})
    return run


def test_a_proof_outlasts_a_cancel_of_what_mattered(signed_in, proved_and_interrupted):
    run = proved_and_interrupted
    assert "<title>Proved, still finding what mattered" in signed_in.get(run.get_absolute_url()).text
    services.cancel_run(run=run)
    page = signed_in.get(run.get_absolute_url()).text
    assert (
        (run.state, run.cancelled) == ("proved", True) and "Why it holds" in page and "Run it again as it was" in page
    )


def test_a_proof_outlasts_a_second_attempt_that_runs_out_of_time(proved_and_interrupted):
    late = as_json(Result(verdict="unknown", limit="timeout"))
    assert endings.completed(queue.take().run, late)["verdict"] == "proved"


def test_what_an_earlier_version_had_decided_is_not_taken_over(proved_and_interrupted, monkeypatch):
    monkeypatch.setattr(endings, "__version__", "99.0")
    services.cancel_run(run=proved_and_interrupted)
    assert proved_and_interrupted.state == "cancelled"
