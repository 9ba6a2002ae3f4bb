"""Whole episodes, as a user meets them. The systems are small enough to work out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.loop.loops import any_may_escape, finish, loop_of
from whirlweb import Covered, Simulated, Verifier
from whirlweb.cli.main import main
from whirlweb.core.engine import portfolio
from whirlweb.core.engine.reachability.cells import Status
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.results.result import as_json
from whirlweb.core.results.stored import result_from_json

CASES = Path(__file__).parents[1] / "cases"
IDENTITY = CASES / "identity.onnx"
ROWS = [row for row in json.loads((CASES / "episodes.json").read_text()) if row["needs"] == "episodes"]
LEFT_TO_THE_BENCHMARK = {("balancing.yaml", "stays_up"), ("cartpole.yaml", "never_falls")}
# From x in [0, 1], 0.01 a step: it reaches 2 in state 201 - 100 x, rounded up.
WALK = {
    "state": {"x": {"inputs": 0, "range": [0, 50], "unit": "m"}},
    "outputs": {"y": 0},
    "initial": "0 <= x <= 1",
    "transition": "next(x) == y + 0.01 + 0 * sin(x)",
}


def verifier(document, **claim):
    return Verifier(document | {"properties": {"claim": claim}}, IDENTITY)


def moving(transition, initial="0.9 <= x <= 1", **more):
    state = {"x": {"inputs": 0, "range": [-5, 5]}} | more
    return {"state": state, "outputs": {"y": 0}, "initial": initial, "transition": transition}


@pytest.mark.parametrize(
    "row",
    [row for row in ROWS if (row["spec"], row["property"]) not in LEFT_TO_THE_BENCHMARK or "network" in row],
    ids=lambda row: "-".join([row["spec"], row["property"], Path(row.get("network", "")).stem, *row.get("set", ())]),
)
def test_the_verdict_is_the_known_one(row, request):
    spec = (CASES / row["spec"]).read_text()
    network = row.get("network") or spec.partition("\nnetwork: ")[2].split()[0]
    path = request.getfixturevalue("shared") / network[3:] if network.startswith("../") else CASES / network
    result = Verifier(CASES / row["spec"], path).verify(row["property"], parameters=row.get("set"))
    assert (result.verdict, result.warnings) == (row["verdict"], ())
    assert result.simulation.executions > 0 and (result.verdict == "violated" or not result.simulation.failed)


def test_simulation_says_how_often_it_fails_and_how_soon():
    result = verifier(WALK, always="x <= 1.695", horizon=101).verify()  # fails from the starts above 0.695
    seen = result.simulation
    assert result.verdict == "violated" and seen.states == 101
    assert abs(seen.failed / seen.executions - 0.305) < 4 * (0.305 * 0.695 / seen.executions) ** 0.5
    assert 71 <= seen.earliest <= 73 and f"first at step {seen.earliest - 1}" in seen.summary


def test_beside_a_proof_simulation_says_how_close_it_came_in_the_variables_unit():
    seen = verifier(WALK, always="x <= 2.5", horizon=101).verify().simulation
    assert (seen.failed, seen.unit) == (0, "m") and 0.5 <= seen.closest < 1.5


def test_simulation_goes_deeper_than_the_usual_limit_unless_the_user_sets_it():
    slow = verifier(WALK, eventually="x >= 20", within=1200)
    assert slow.verify().k == 1200
    short = slow.verify(max_k=5)
    assert (short.verdict, short.limit, short.simulation.states) == ("unknown", "max-k", 5)


@pytest.mark.parametrize("place", [0.123456, 0.7, 0.9999995])
def test_a_failure_in_a_millionth_of_the_starts_is_found_and_never_proved_away(place):
    document = moving(
        [
            f"next(x) == (4 if n == 30 and abs(start - {place}) <= 5e-7 else y / 2)",
            "next(start) == start",
            "next(n) == n + 1",
        ],
        ["x == 1", "n == 0"],
        start={"range": [0, 1]},
        n={"range": [0, 100], "integer": True},
    )
    claim = {"always": "x < 3", "horizon": 60}
    reachability = Reachability(loop_of(document, IDENTITY, claim), np.array([1.0, 1, 60]), 60, any_may_escape)
    while not reachability.failures:
        assert not reachability.is_over
        finish(reachability.advance())
    cells = reachability.cells
    [side] = reachability.loop.start_sides
    has_it = (cells["low"][:, side] <= place + 5e-7) & (place - 5e-7 <= cells["high"][:, side])
    assert Status.PROVED not in cells["status"][has_it] and cells.proved_share > 0.999
    assert verifier(document, **claim).verify().verdict == "violated"


def test_a_map_proves_the_starts_that_arrive_and_gives_the_others_a_counterexample():
    events = list(verifier(WALK, eventually="x >= 2", within=171).events(map=True))  # from 0.3 up
    result = events[-1].result
    chart = result.map
    assert (result.verdict, chart.variables) == ("violated", ("x",))
    assert 0.695 <= chart.proved <= 0.7
    assert [region.verdict for region in chart.regions] == ["violated", "proved"]
    failing, arriving = chart.regions
    assert failing.low == (0,) and 0.3 <= failing.high[0] == arriving.low[0] and arriving.high == (1,)
    assert failing.trace.arrays["x"][0] < 0.3 and failing.trace.arrays["x"].max() < 2
    assert all(event.proved <= chart.proved for event in events if isinstance(event, Covered))
    assert as_json(result_from_json(as_json(result))) == as_json(result)


def test_a_map_in_two_variables_covers_the_starts_once_and_proves_no_failing_one():
    document = moving(["next(x) == y + 0.02 * z", "next(z) == z"], ["0 <= x <= 1"], z={"range": [0, 1]})
    chart = verifier(document, always="x <= 1.5", horizon=51).verify(map=True, timeout=6).map  # fails where x + z > 1.5
    areas = dict.fromkeys(("proved", "violated", "unknown"), 0.0)
    for region in chart.regions:
        areas[region.verdict] += np.prod(np.subtract(region.high, region.low))
        assert region.verdict != "proved" or sum(region.high) <= 1.5
        if region.verdict == "violated":
            start = [region.trace.states[0][name] for name in chart.variables]
            assert (np.array(region.low) <= start).all() and (start <= np.array(region.high)).all()
    assert sum(areas.values()) == pytest.approx(1) and areas["violated"] > 0
    assert 0.5 < chart.proved <= areas["proved"] <= 0.875


def test_the_command_line_prints_a_map(capfd):
    arguments = [str(CASES / "settling.yaml"), "--property", "dies_down_in_time", "--set", "factor=0.57", "--map"]
    assert main(arguments) == 1  # 0.57⁴ x <= 0.1 up to x = 0.94733
    printed = capfd.readouterr().out
    assert "proved: x from 0.9 to 0.947" in printed and "violated: x from 0.947" in printed


def test_the_tube_holds_the_episodes():
    reach = verifier(moving("next(x) == y + 0.05 * sin(x)"), eventually="x >= 3.1", within=300).verify().reach
    x = np.linspace(0.9, 1, 50)
    for low, high in zip(reach.low[:80, 0], reach.high[:80, 0], strict=True):
        assert low <= x.min() and x.max() <= high < low + 0.2
        x = x + 0.05 * np.sin(x)


@pytest.mark.parametrize(
    ("document", "claim"),
    [
        (moving("next(x) == 0.9 * y + 0.01"), {"eventually": "x >= 2"}),
        (moving("next(x) == -0.8 * y + 0.2 * cos(x)"), {"repeatedly": "x >= 0.5"}),
        (moving("next(x) == 3.2 * y * (1 - x)", "0.2 <= x <= 0.3"), {"settles": "x > 0.6"}),
        (
            moving(
                ["next(x) == 0.9 * y - 0.3 * z + 0.1", "next(z) == 0.3 * y + 0.9 * z"],
                "1 <= [x, z] <= 1.1",
                z={"range": [-5, 5]},
            ),
            {"whenever": "x > 0", "eventually": "x > 3"},
        ),
    ],
)
def test_an_execution_that_comes_to_rest_in_the_wrong_place_is_a_lasso(document, claim):
    result = verifier(document, **claim).verify()
    assert result.verdict == "violated" and result.trace.loop_start is not None


@pytest.mark.parametrize(
    "transition", ["next(x) == y + 1e-9", "next(x) == 1.000001 * y", "next(x) == y + 1e-4 * (3 - x)"]
)
def test_a_state_that_only_moves_slowly_is_not_trapped(transition):
    assert verifier(moving(transition), eventually="x >= 2").counterexamples(count=1, timeout=1) == []


def test_a_proof_by_sets_does_not_hide_a_range_that_is_left():
    result = verifier(
        WALK | {"state": {"x": {"inputs": 0, "range": [0, 1.8]}}}, always="x <= 1.9", horizon=120
    ).verify()
    assert (result.verdict, result.limit) == ("unknown", "range-escape")


def test_an_episode_that_ends_well_settles_and_one_that_ends_badly_does_not():
    ending = WALK | {"terminal": "x >= 2"}
    assert verifier(ending, settles="x >= 1.5").verify().verdict == "proved"
    result = verifier(ending, settles="x <= 1.5").verify()
    assert result.verdict == "violated" and result.trace.ends_episode


def test_many_counterexamples_are_distinct_and_each_breaks_the_property():
    traces = verifier(WALK, always="x <= 1.2", horizon=30).counterexamples(count=40)
    assert len({float(trace.states[0]["x"]) for trace in traces}) == 40
    for positions in (trace.arrays["x"] for trace in traces):
        assert positions[0] <= 1 and positions[-1] > 1.2 and np.allclose(np.diff(positions), 0.01)


def test_an_unknown_leads_with_what_simulation_saw_and_what_share_is_proved():
    """A thin set of starts lingers at the point that sends the others both ways."""
    document = moving("next(x) == y + 0.2 * sin(x - 0.123456789)", "-1 <= x <= 1")
    document["assume"] = "x != 0.123456789"
    claim = verifier(document, eventually="abs(x) >= 2", within=900)
    events = []
    for event in claim.events(cancelled=lambda: any(isinstance(each, Covered) and each.proved for each in events)):
        events.append(event)
    lead, _, rest = events[-1].result.summary.partition("Neither proved nor violated. ")
    assert rest.startswith("None of") and bool(lead) == bool(events[-1].result.chance)  # if it has earned a bound yet
    assert "of the starts" in events[-1].result.summary and "no counterexample in" not in events[-1].result.summary
    assert events[-1].result.failed_induction is None and any(isinstance(each, Simulated) for each in events)


def test_sets_settle_the_ranges_where_bmc_was_first_with_the_proof(shared, monkeypatch):
    monkeypatch.setattr(portfolio, "PORTFOLIO", portfolio.PORTFOLIO[:1])
    result = Verifier(CASES / "nav_set.yaml", shared / "corpus/closed_loop/nav_set/controller.onnx").verify("arrives")
    assert (result.verdict, result.method, result.warnings) == ("proved", "bmc", ())


@pytest.mark.parametrize(
    ("limit", "verdict", "ending"),
    [
        (3, "proved", "does not fail in 101 states; the closest came within 1.5 m."),
        (1.205, "violated", "fails at step 71."),
    ],
)
def test_a_system_in_which_nothing_varies_is_simulated_once(limit, verdict, ending):
    result = verifier(WALK | {"initial": "x == 0.5"}, always=f"x <= {limit}", horizon=101).verify()
    assert (result.verdict, result.warnings, result.simulation.executions) == (verdict, (), 1)
    assert result.simulation.summary == f"Nothing in the system varies, and its only episode {ending}"


def test_one_start_with_a_disturbance_is_still_simulated_many_times():
    system = moving("next(x) == y + 0.01 * wind", "x == 0 and wind == 0", wind={"range": [-1, 1]})
    assert verifier(system, always="x <= 3", horizon=101).verify().simulation.executions > 100


@pytest.mark.parametrize("step", ["abs(next(x) - y) <= 4", "abs(next(x) - y) <= 1e-4", "next(x) == -y or next(x) == y"])
def test_beside_a_proof_is_an_execution_that_keeps_to_the_steps_however_seldom_chance_does(step):
    x = verifier(moving(step), always="x <= 5").verify().sample.arrays["x"]
    after, before = x[1:], x[:-1]
    limit = 4 if step.endswith("<= 4") else 1.0001e-4
    assert len(x) > 1 and 0.9 <= x[0] <= 1 and (np.abs(np.abs(after) - np.abs(before)) <= limit).all()
