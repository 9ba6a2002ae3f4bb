"""A closed loop's run, on its page: while it goes on, and once it has a verdict."""

import pytest
from django.urls import reverse

from tests.viewer import loops, worked
from tests.viewer.test_run_page import started_by, text_of
from verification import services
from verification.models import Run
from whirlweb import Verifier
from whirlweb.core.engine import portfolio
from whirlweb.core.engine.options import Options
from whirlweb.core.results.events import Cleared, Covered, Simulated, event_json
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import Region, Result, StartMap, as_json
from whirlweb.sharing.models import ShareLink

SEEN = Simulation(250, 0, 200, summary="None of 250 simulated episodes fails.")
QUARTER = StartMap(("x",), 0.25, (Region((0,), (0.25,), "proved"), Region((0.25,), (1,), "unknown")))


@pytest.fixture
def staged(make_spec, network, queue_run):
    """A run that has told of these events, and has this result if any."""

    def stage(text, name, *events, result=None):
        run = queue_run(make_spec(text, network), name)
        run.shape = as_json(worked.shape(1, 1)) | {"integer_tensors": []}
        run.status, run.started = "finished" if result else "running", run.created
        if result:
            run.result, run.verdict, run.cleared = as_json(result), result.verdict, result.cleared
        run.save()
        for number, event in enumerate(events, start=1):
            run.events.create(number=number, data=event_json(event))
        return run

    return stage


def test_no_map_is_offered_of_a_single_start(signed_in, finished_run):
    text = "state: {x: {inputs: 0, range: [0, 99]}}\noutputs: {y: 0}\n"
    text += "initial: x == 1\ntransition: next(x) == 1.1 * y\n"
    run = finished_run(text + "properties: {stays_low: {always: x <= 9, horizon: 40}}\n", "identity.onnx", "stays_low")
    page = signed_in.get(run.get_absolute_url())
    assert page.context["sheet"].reach is not None and "Map the starts" not in page.text


def test_a_map_is_one_click_from_a_violation_and_each_red_region_has_an_address(
    signed_in, client, owner, finished_run, work
):
    run = finished_run(loops.GROWTH, "identity.onnx", "stays_low")
    page = text_of(signed_in.get(run.get_absolute_url()))
    assert f"Simulation. {run.result['simulation']['summary']}" in page and "Map the starts" in page
    mapped = started_by(signed_in.post(reverse("run-again", args=[run.pk]), {"map": "true"}))
    work()

    address = ShareLink.objects.create(run=mapped, created_by=owner).get_absolute_url()
    page = client.get(address)
    assert "Map of the starts 63." in text_of(page) and "Map the starts" not in page.text
    for place, [start] in loops.data_of(page.text, "start-map")["failures"][:2]:
        own = client.get(f"{address}&region={place}")
        assert start > 0.6361 and loops.data_of(own.text, "trace")["states"][0]["x"] == [start]
        assert "Counterexample from x 0." in own.text and f"&amp;region={place}" in own.text
        file = signed_in.get(reverse("run-trace", args=[mapped.pk, "counterexample", "json"]), {"region": place})
        assert file.json()["states"][0]["x"] == start
    for no_red_region in ("0", "99999", "-1", "red"):
        assert "<h2>Counterexample</h2>" in client.get(f"{address}&region={no_red_region}").text


def test_a_proof_by_an_invariant_set_says_so_and_sets_the_ladder_aside(signed_in, staged, cases, monkeypatch):
    # On a busy machine, induction may get there first.
    entries = [entry for entry in portfolio.PORTFOLIO if entry.prover is not portfolio.prove_inductively]
    monkeypatch.setattr(portfolio, "PORTFOLIO", entries)
    *events, finished = Verifier(cases / "settling.yaml").events("dies_down")
    run = staged((cases / "settling.yaml").read_text(), "dies_down", *events, result=finished.result)
    page = signed_in.get(run.get_absolute_url())
    assert run.result["method"] == "invariant"
    assert "a region of states that the policy never leaves" in page.text and "How it was checked" not in page.text
    data = loops.data_of(page.text, "reach")
    low, high = data["invariant"]["extents"]["0"]
    assert -0.1 <= low < 0 < high <= 0.1 and data["zone"]["0"] == [pytest.approx([-0.1, 0.1], abs=0.002)]
    assert (data["tube"]["low"][0][0], data["tube"]["high"][0][0]) == pytest.approx((0.9, 1), abs=1e-4)


def test_progress_shows_the_share_the_states_and_the_map_and_a_cancel_keeps_them(signed_in, staged):
    run = staged(loops.GROWTH, "stays_low", Simulated(SEEN), Covered(0.1), Cleared(4), Covered(0.25, QUARTER))
    live = signed_in.get(reverse("run-live", args=[run.pk]))
    for words in (SEEN.summary, "Starts proved 25%", "States cleared 4 of 10", "25% proved so far"):
        assert words in text_of(live)
    assert loops.data_of(live.text, "start-map")["verdicts"] == "pu"
    services.cancel_run(run=run)
    page = text_of(signed_in.get(run.get_absolute_url()))
    assert SEEN.summary in page and "Map of the starts 25% proved" in page


def test_states_before_a_time_limit_can_run_out_are_no_progress(signed_in, staged):
    stopped = Result(property="gets_high", verdict="unknown", limit="max-k", cleared=37, proved_share=0.4)
    running, ended = staged(loops.GROWTH, "gets_high", Cleared(37)), staged(loops.GROWTH, "gets_high", result=stopped)
    for run in (running, ended):
        page = text_of(signed_in.get(run.get_absolute_url()))
        assert "first 37" not in page and "k = " not in page
    assert "Starts proved 40%" in page


def test_a_long_counterexample_comes_with_one_step_and_is_asked_for_the_rest(signed_in, staged):
    run = staged(loops.CLIMB, "stays_low", result=loops.climb().result)
    page = signed_in.get(run.get_absolute_url())
    assert page.text.count('class="step ') == 1 and len(page.text) < 200_000
    steps = reverse("run-steps", args=[run.pk, "counterexample"])
    assert "Step 700 Must always hold true x <= 1998.5 700 ≤" in text_of(signed_in.get(steps, {"near": 700}))
    assert {signed_in.get(steps, {"near": near}).status_code for near in (2000, -1, "last")} == {404}


def test_only_a_depth_limit_that_was_typed_holds_episodes_back(signed_in, make_spec, network):
    spec = make_spec(loops.GROWTH, network)

    def verify(**fields):
        fields = {f"run-{name}": value for name, value in fields.items()}
        return started_by(signed_in.post(reverse("spec-verify", args=[spec.pk]), {"property": "stays_low", **fields}))

    def again(run, **fields):
        return started_by(signed_in.post(reverse("run-again", args=[run.pk]), fields))

    plain, typed = verify(max_k=""), verify(max_k="1000", map="on")
    assert (plain.engine_options, typed.engine_options) == (Options(), Options(max_k_was_set=True, map=True))
    assert again(typed, timeout="9").engine_options == Options(max_k_was_set=True, map=True, timeout=9)
    assert again(typed, max_k="", map="false").engine_options == Options()
    forms = [signed_in.get(reverse("run-again", args=[run.pk])).context["form"] for run in (plain, typed)]
    assert [(form["max_k"].value(), form["map"].value()) for form in forms] == [(None, False), (1000, True)]


@pytest.mark.parametrize(
    ("stored", "flags"),
    [
        ({"max_k": 1000}, []),  # these two are as release 0.1 stored them
        ({"max_k": 50}, ["--max-k"]),
        ({"max_k": 1000, "max_k_was_set": True, "map": True}, ["--max-k", "--map"]),
    ],
)
def test_the_command_has_a_depth_limit_and_a_map_only_if_the_run_had(signed_in, staged, stored, flags):
    run = staged(loops.GROWTH, "stays_low")
    options = {"timeout": 300.0, "solver": "auto", "engine": "auto", "explain": False}
    Run.objects.filter(pk=run.pk).update(options=options | stored)
    words = text_of(signed_in.get(run.get_absolute_url())).split()
    assert [word for word in words if word.startswith("--ma")] == flags
