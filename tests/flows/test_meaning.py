"""What a spec with a flow means, on plants that can be solved on paper."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.flows.plants import IDENTITY, plant, verify
from whirlweb import SpecError, Verifier
from whirlweb.core.results.result import as_json
from whirlweb.core.results.stored import result_from_json

CASES = Path(__file__).parents[1] / "cases" / "flows"
LEFT_TO_THE_BENCHMARK = {"balancing.yaml", "double_pendulum.yaml", "quadrotor.yaml", "nav.yaml"}
ROWS = [row for row in json.loads((CASES / "expected.json").read_text()) if row["spec"] not in LEFT_TO_THE_BENCHMARK]
SPRING = plant({"x": "v", "v": "-x"}, "x == 0 and 0.9 <= v <= 1", "pi")
CLOCK = plant({"x": "1"}, "0 <= x <= 0.1")


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']}-{row['property']}-{row['verdict']}")
def test_the_verdict_is_the_known_one(row, request):
    network = (CASES / row["spec"]).read_text().partition("\nnetwork: ")[2].split()[0]
    path = request.getfixturevalue("shared") / network[6:] if "corpus" in network else CASES / network
    result = Verifier(CASES / row["spec"], path).verify(row["property"], parameters=row.get("set"))
    assert (result.verdict, result.warnings) == (row["verdict"], ())


def test_a_counterexample_has_its_instant_and_is_stored_with_it():
    trace = result_from_json(json.loads(json.dumps(as_json(verify(SPRING, never="x > 0.8", horizon=3))))).trace
    assert trace.fails_between_states and (trace.period, trace.instant.after) == (np.pi, 0)
    assert trace.instant.time == pytest.approx(np.pi / 2, abs=1e-3)
    assert trace.instant.values["x"] == pytest.approx(trace.states[0]["v"], abs=1e-6)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"always": "x >= -0.1", "horizon": 2}, "proved"),  # the dip comes after the last state
        ({"always": "x >= -0.1", "horizon": 3}, "violated"),
        ({"always": "x >= -0.1", "horizon": 3, "terminal": "v < 0"}, "proved"),
        ({"always": "x <= 0.1", "horizon": 1}, "proved"),
        ({"always": "x <= 0.1", "horizon": 3, "at_steps": True}, "proved"),
        ({"settles": "x <= 0.1", "within": 2, "horizon": 3}, "proved"),
        ({"settles": "x <= 0.1", "within": 2, "horizon": 4}, "violated"),
        ({"settles": "x <= 0.1", "within": 1, "horizon": 2}, "violated"),
        ({"eventually": "x >= 0.5", "within": 3}, "violated"),
        ({"at_end": "x <= 0.1", "horizon": 3}, "proved"),
        ({"always": "abs(next(x) - x) <= 0.1", "horizon": 3}, "proved"),
        ({"always": "abs(y) <= 0.1", "horizon": 3}, "proved"),
        ({"always": "implies(y < 0.5, x**2 + v**2 <= 1.1)", "horizon": 3}, "proved"),
        ({"always": "floor(x + 0.5) == 0", "horizon": 2}, "violated"),
    ],
)
def test_which_instants_a_claim_speaks_of(claim, verdict):
    assert verify(SPRING, **claim).verdict == verdict


@pytest.mark.parametrize(
    ("rate", "end"), [("-x", np.exp(-0.5)), ("-follows", np.exp(-0.5)), ("-y", 0.5), ("-seen", 0.5), ("-still", 0.75)]
)
def test_definitions_follow_and_all_else_is_held(rate, end):
    document = {
        "state": {"x": {}, "still": {}},
        "observe": {"seen": {"inputs": 0, "value": "x"}},
        "outputs": {"y": 0},
        "define": {"follows": "x"},
        "initial": "x == 1 and still == 0.5",
        "transition": "next(still) == 7",
        "flow": {"period": 0.5, "rates": {"x": rate}},
    }
    assert verify(document, at_end=f"abs(x - {end}) <= 1e-6", horizon=2).verdict == "proved"


@pytest.mark.parametrize(
    ("transition", "end"),
    [
        ("next(x) == clip(flowed(x), 0, 0.75)", [0.75, 4]),
        ("next(v) == 0", [2, 0]),
        ("next(x) - flowed(x) == 1", [4, 4]),
        ("next(x) == flowed(x + v)", [8, 4]),
        ("next(v) == next(x)", [2, 2]),
        ("next(x) <= 9", [2, 4]),
        (["implies(flowed(x) > 1.5, next(x) == 0)", "implies(flowed(x) <= 1.5, next(x) == flowed(x))"], [0, 4]),
    ],
)
def test_a_step_may_change_where_the_flow_has_got_to(transition, end):
    document = plant({"x": "1", "v": "2"}, "x == 0 and v == 0", transition=transition)
    assert verify(document, at_end=f"all(abs([x, v] - {end}) <= 1e-6)", horizon=3).verdict == "proved"


def test_part_of_an_array_may_be_left_to_the_flow_and_a_reward_may_read_it():
    more = {"state": {"w": {"shape": 2}}, "transition": "next(w[0]) == 0", "reward": "flowed(w[0])"}
    document = plant({"x": "1", "w": "x"}, "x == 0 and w == 0", **more)
    assert (
        verify(document, at_end="all(abs([w[0], w[1], total_reward] - [0, 2, 2]) <= 1e-6)", horizon=3).verdict
        == "proved"
    )


def test_a_variable_that_only_the_instants_read_is_not_left_out():
    document = plant({"x": "v", "v": "0"}, "x == 0 and v == 1", state={"v": {}}, transition="next(x) == 0")
    assert verify(document, always="x <= 0.5", horizon=3).verdict == "violated"


@pytest.mark.parametrize(
    "never",
    ["0.5 <= x <= 0.501", "abs(x - 0.5) <= 0.0005", "(x - 0.5)**2 <= 2.5e-7", "x < -0.01 or abs(x - 0.77) < 5e-7"],
)
def test_a_failure_of_a_thousandth_of_a_period_is_found(never):
    assert verify(CLOCK, never=never, horizon=2).trace.fails_between_states


def test_a_pulse_of_a_thousandth_of_a_period_is_not_stepped_over():
    document = plant({"x": "1", "v": "1000 if 0.5 < x < 0.501 else 0"}, "x == 0 and v == 0")
    assert verify(document, always="v <= 0.9", horizon=2).verdict == "violated"
    assert verify(document, eventually="v >= 0.9", within=2).verdict == "proved"


@pytest.mark.parametrize("height", [1e3, 1e5])
def test_a_smooth_pulse_that_simulation_misses_gives_no_counterexample(height):
    document = plant({"x": "1", "v": f"{height} * exp(-({height} * (x - 0.553))**2)"}, "x == 0 and v == 0")
    result = verify(document, eventually="v >= 0.9", within=2)
    assert result.verdict == "proved" or "stepped over a brief change" in result.reason
    result = verify(document, always="v <= 0.9", horizon=2, probability=0.9)
    assert result.verdict == "violated" or "steps over a brief change" in result.reason


@pytest.mark.parametrize(
    "claim", [{"always": "x <= 1"}, {"always": "x <= 0", "at_steps": True}, {"always": "x >= 0", "at_steps": True}]
)
def test_the_error_of_integration_is_no_counterexample(claim):
    """Each holds with nothing to spare, so the numbers put some on the wrong side."""
    result = verify(plant({"x": "v", "v": "-x"}, "x == 0 and v == 1", "2 * pi"), {"timeout": 3}, horizon=3, **claim)
    assert result.verdict != "violated" and result.simulation.executions


@pytest.mark.parametrize(
    ("rate", "named"),
    [
        ("x**2 + 9", "x blows up"),
        ("-3 * sqrt(x)", "in 'sqrt(x)', the argument is outside the domain"),
        ("-1 / x", "in '-1 / x', the divisor is zero"),
    ],
)
def test_a_solution_that_ends_is_named(rate, named):
    result = verify(plant({"x": rate}, "0.5 <= x <= 0.6"), always="x >= -1", horizon=3)
    assert (result.verdict, result.limit) == ("unknown", "numerical") and named in result.reason


def test_a_rate_that_chatters_gets_a_proof_or_is_named():
    document = plant({"x": "-sign(x)"}, "0.5 <= x <= 0.6")
    assert verify(document, always="x >= -3", horizon=2).verdict == "proved"
    result = verify(document, {"timeout": 3}, always="x >= -0.001", horizon=3)
    assert result.verdict == "unknown" and "jumps back and forth without end at 'sign(x)'" in result.reason


@pytest.mark.parametrize("rate", ["x**2 + 9", "20"])
def test_a_failure_on_the_way_to_a_blow_up_or_out_of_range_counts(rate):
    trace = verify(plant({"x": rate}, "0.5 <= x <= 0.6"), always="x <= 5", horizon=3).trace
    assert len(trace.states) == 1 and trace.instant.values["x"] > 5
    json.dumps(as_json(trace), allow_nan=False)


def test_an_escape_is_no_proof():
    result = verify(plant({"x": "6"}, "0.5 <= x <= 0.6"), always="x >= 0", horizon=4)
    assert (result.verdict, result.limit) == ("unknown", "range-escape")


def test_an_invariant_set_proves_it_for_ever():
    document = plant({"x": "v", "v": "sin(x) - 3 * y - 2 * v"}, "abs(x) <= 0.2 and abs(v) <= 0.2", 0.1)
    result = verify(document, always="abs(x) <= 0.6")
    assert (result.verdict, result.method) == ("proved", "invariant")


def test_a_claim_about_any_state_needs_no_start():
    document = plant({"x": "-x - y / 2"}, [], 0.5, state={"x": {"range": [-1, 1]}})
    assert verify(document, always="abs(next(x)) <= 0.5").verdict == "proved"
    assert verify(document, always="abs(next(x)) <= 0.4").verdict == "violated"


def test_a_search_finds_the_peak_between_the_states():
    search = {"parameter": "limit", "between": [0.5, 1.5], "precision": 0.02}
    found = verify(SPRING, always="x <= limit", horizon=2, search=search).search
    assert found.violated_at < 1 < found.proved_at <= found.violated_at + 0.02


def test_a_map_parts_the_starts_by_their_peak():
    assert 0.47 < verify(SPRING, {"map": True}, always="x <= 0.95", horizon=2).map.proved <= 0.5


def test_the_chance_of_failing_counts_every_instant():
    kick = {"state": {"kick": {"random": "normal(0, 1)"}}, "transition": "next(x) == 0 and next(v) == 0"}
    document = plant({"x": "v", "v": "kick - x"}, "x == 0 and v == 0", "2 * pi", **kick)  # x peaks at twice the kick
    chance = verify(document, always="x <= 2", horizon=2, probability=0.9).chance
    assert 0.1 < chance.low < 0.158655 < chance.high
    assert verify(document, always="x <= 2", horizon=2, probability=0.9, at_steps=True).verdict in ("likely", "proved")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flow": {"period": 0, "rates": {"x": 1}}}, "above zero"),
        ({"flow": {"period": "x", "rates": {"x": 1}}}, "Only numbers and parameters"),
        ({"flow": {"rates": {"x": 1}}}, "'period' is missing"),
        ({"flow": {"period": 1, "rates": {}}}, "no rates"),
        ({"flow": {"period": 1, "rates": {"y": 1}}}, "'y' is not a variable"),
        ({"flow": {"period": 1, "rates": {"x": "[1, 2]"}}}, r"has shape \[2\]"),
        ({"flow": {"period": 1, "rates": {"x": "next(x)"}}}, "cannot use next"),
        ({"flow": {"period": 1, "rates": {"x": "d"}}, "define": {"d": "flowed(x)"}}, "where the rates lead"),
        ({"state": {"x": {"inputs": 0, "range": [0, 9], "integer": True}}}, "is an integer"),
        ({"terminal": "flowed(x) > 1"}, r"uses flowed\(…\)"),
        ({"transition": "next(x) == flowed(y)"}, "has a rate"),
        ({"transition": "next(x) == next(flowed(x))"}, "two steps ahead"),
        ({"flow": None, "transition": "next(x) == flowed(x)"}, "no 'flow'"),
        ({"properties": {"claim": {"never": "x == 0.5"}}}, "single instant"),
    ],
)
def test_a_flow_that_makes_no_sense_is_refused_with_the_cause(change, message):
    with pytest.raises(SpecError, match=message):
        Verifier(CLOCK | {"properties": {"claim": {"always": "x <= 5"}}} | change, IDENTITY).verify()


def test_a_bound_on_chance_lets_a_settling_claim_fail_between_its_first_states():
    coin = {"state": {"coin": {"random": "bernoulli(0.5)"}}, "transition": "next(x) == 0 and next(v) == 0"}
    document = plant({"x": "v", "v": "-x"}, "x == 0 and v == 1", "pi", **coin)  # it swings out once, and then rests
    assert verify(document, settles="x <= 0.5", within=2, horizon=4, probability=0.99).verdict in ("proved", "likely")
    assert verify(document, settles="x <= 0.5", within=1, horizon=4, probability=0.99).verdict == "violated"


def test_a_solution_that_ends_is_no_success_of_a_claim_about_chance():
    result = verify(plant({"x": "-3 * sqrt(x)"}, "0.5 <= x <= 0.6"), always="x >= -1", horizon=3, probability=0.9)
    assert result.verdict == "unknown" and "in 'sqrt(x)', the argument is outside the domain" in result.reason
