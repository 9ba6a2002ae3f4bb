"""A proof allows for the rounding of the network's file, or there is none."""

from pathlib import Path

import pytest

from whirlweb import Verifier
from whirlweb.core.engine.obligations import rounding
from whirlweb.core.engine.provers import sets
from whirlweb.core.policies.loading import load_network
from whirlweb.core.results.events import Covered
from whirlweb.core.results.stored import result_from_json

FAULTS = Path(__file__).parents[1] / "faults"
IDENTITY = "(float[N, 1] x) => (float[N, 1] y) { y = Identity(x) }"
HALF = "(float16[N, 1] x) => (float16[N, 1] y) { y = Identity(x) }"
TIMES = {"now": {"inputs": 0, "range": [0, 2e9]}, "sent": {"inputs": 1, "range": [0, 2e9]}}


def check(path, state, claim, *, outputs=None, settings=None, **keys):
    spec = {"whirl": 1, "state": state, "outputs": outputs or {"y": 0}, "properties": {"p": claim}} | keys
    return Verifier(spec, path).verify(timeout=60, **settings or {})


def assert_open(result, cause):
    assert (result.verdict, result.limit, result.cleared, result.warnings) == ("unknown", "rounding", 0, ())
    assert cause in result.reason
    assert result.advice
    assert result.simulation is None


def assert_allowed_for(result):
    assert (result.verdict, result.warnings) == ("proved", ())
    assert "The proof allows for that" in result.allowance


def test_an_ordinary_float32_proof_needs_no_allowance(write, verify):
    result = verify(write(IDENTITY), [0, 0.1], "y <= 0.1")
    assert (result.verdict, result.allowance) == ("proved", None)


def test_float16_is_proved_with_a_margin_and_not_without(write, verify):
    path = write(HALF)
    assert load_network(path).reference([[1000.3]])["y"] == 1000.5
    assert_open(verify(path, [900, 1000.3], "y <= 1000.4"), "float16, whose rounding may move 'y' by up to")
    assert_allowed_for(verify(path, [900, 1000.3], "y <= 1002"))
    assert verify(path, [900, 1000.3], "y <= 1000").verdict == "violated"


@pytest.mark.parametrize(
    ("last", "claim"), [("Relu(h)", "y >= 0"), ("Tanh(h)", "abs(y) <= 1"), ("Clip(h, low, high)", "-2 <= y <= 3")]
)
def test_rounding_takes_no_output_past_the_bounds_of_its_last_operator(write, verify, last, claim):
    path = write(f"""(float16[N, 1] x) => (float16[N, 1] y) <float two = {{-2}}, float three = {{3}}>
        {{ low = Cast<to = 10>(two) high = Cast<to = 10>(three) h = Mul(x, high) y = {last} }}""")
    assert_allowed_for(verify(path, [-5, 5], claim))


def test_whole_numbers_that_float16_holds_need_no_allowance(write, verify):
    path = write(HALF)
    assert verify(path, [0, 2048], "y == x", integer=True).verdict == "proved"
    assert_open(verify(path, [0, 5000], "y == x", integer=True), "float16")


def test_an_overflow_leaves_no_proof_however_wide_the_margin():
    assert_open(Verifier(FAULTS / "float16_overflows.yaml").verify(), "may overflow")


@pytest.mark.parametrize(
    ("x", "keys"),
    [
        ({"inputs": 0, "range": [0.01, 1], "offset": 1e6}, {"outputs": {"y": {"index": 0, "offset": -1e6}}}),
        (
            {"range": [0.01, 1]},
            {"outputs": {"y": {"index": 0, "offset": -1e6}}, "observe": {"o": {"inputs": 0, "value": "x + 1e6"}}},
        ),
        ({"inputs": 0, "range": [0.01, 1], "scale": 1e-50}, {"outputs": {"y": {"index": 0, "scale": 1e50}}}),
    ],
    ids=["offset", "observe", "underflow"],
)
def test_digits_that_the_spec_pushes_out_of_float32_are_not_relied_on(write, x, keys):
    assert_open(check(write(IDENTITY), {"x": x}, {"always": "y >= 0.005"}, **keys), "float32")


@pytest.mark.parametrize(
    ("body", "ends"),
    [("y = Sub(x, big)", [1024 + 5e-5, 1024.01]), ("far = Add(x, big) y = Sub(far, big)", [5e-5, 0.01])],
    ids=["a huge mean", "a cancellation that folds away"],
)
def test_digits_that_the_network_loses_are_not_relied_on(write, verify, body, ends):
    path = write(f"(float[N, 1] x) => (float[N, 1] y) <float big = {{1024}}> {{ {body} }}")
    assert load_network(path).reference([ends[:1]])["y"] == 0
    assert_open(verify(path, ends, "y >= 4e-5"), "float32")
    assert_allowed_for(verify(path, ends, "y >= -0.001"))


@pytest.mark.parametrize("earliest", [0, 1e9])
def test_wide_ranges_do_not_excuse_an_error_that_dwarfs_what_the_assumptions_leave(earliest):
    claim = {"assume": ["20 <= now - sent <= 40", f"sent >= {earliest}"], "always": "10 <= y <= 60"}
    assert_open(check(FAULTS / "elapsed.onnx", TIMES, claim), "float32")


def test_the_audit_withdraws_a_proof_that_the_file_breaks_on_the_states_that_are_reached():
    claim = {"initial": ["sent >= 1e9", "sent <= 1.5e9", "now == sent + 30"], "always": "10 <= y <= 60", "horizon": 1}
    result = check(FAULTS / "elapsed.onnx", TIMES, claim)
    assert result.verdict == "unknown"
    assert "rounding" in result.reason


@pytest.mark.parametrize(
    "body",
    [
        "y = ArgMax<axis = 1, select_last_index = 1>(x)",
        "a, b = Split<axis = 1>(x) g = GreaterOrEqual(b, a) y = Cast<to = 7>(g)",
    ],
    ids=["argmax", "comparison"],
)
def test_a_decision_inside_the_network_goes_both_ways_within_the_rounding(write, verify, body):
    path = write(f"(float16[N, 2] x) => (int64[N, 1] y) {{ {body} }}")
    assert load_network(path).reference([[1000.2, 1000]])["y"] == 1
    assert verify(path, [900, 1100], "implies(x[0] >= x[1] + 0.1, y[0] == 0)").verdict == "unknown"
    assert_allowed_for(verify(path, [900, 1100], "implies(x[0] >= x[1] + 5, y[0] == 0)"))


def test_the_remainder_of_a_huge_number_is_not_relied_on(write, verify):
    path = write("(float[N, 1] x) => (float[N, 1] y) <float n = {60}> { y = Mod<fmod = 1>(x, n) }")
    assert load_network(path).reference([[1700000050]])["y"] == 20
    assert verify(path, [1700000050, 1700000055], "y <= 16").verdict == "unknown"


def test_dynamic_quantisation_is_proved_with_a_margin_of_some_steps(write, verify):
    path = write("""(float[N, 2] x) => (float[] y) <int8[2, 1] w = {3, -2}>
        { q, scale, point = DynamicQuantizeLinear(x) p = MatMulInteger(q, w, point)
          f = Cast<to = 1>(p) y = Mul(f, scale) }""")
    assert_allowed_for(verify(path, [[1, 0.5], [1.1, 0.6]], "y <= 2.7"))
    assert_open(verify(path, [[1, 0.5], [1.1, 0.6]], "y <= 2.32"), "int8")


@pytest.mark.parametrize(("top", "verdict"), [(1002, "proved"), (1000.4, "unknown"), (1000, "violated")])
def test_a_large_network_gets_the_same_verdicts_from_checking_with_errors_first(
    write, verify, monkeypatch, top, verdict
):
    monkeypatch.setattr(rounding, "LARGE_NETWORK", -1)
    result = verify(write(HALF), [900, 1000.3], f"y <= {top}")
    assert (result.verdict, bool(result.allowance)) == (verdict, verdict == "proved")
    assert not result.trace or set(result.trace.states[0]) == {"x", "y"}


def test_a_pole_that_the_observations_keep_clear_of_costs_no_proof(write):
    path = write("(float[N, 2] x) => (float[N, 2] y) { size = ReduceL2<axes = [1]>(x) y = Div(x, size) }")
    keys = {"observe": {"tip": {"inputs": ":", "value": "[cos(angle), sin(angle)]"}}}
    result = check(path, {"angle": {"range": [-3, 3]}}, {"always": "y <= 1.5"}, **keys)
    assert (result.verdict, result.allowance) == ("proved", None)


def test_a_closed_loop_is_proved_with_the_errors_of_every_step(write):
    state = {"x": {"inputs": 0, "range": [-2000, 2000]}}
    loop = {"initial": "x == 0", "transition": "next(x) == y / 2 + 500"}
    assert_allowed_for(check(write(HALF), state, loop | {"always": "x <= 1010"}))
    assert check(write(HALF), state, loop | {"always": "x <= 1000.1"}).verdict == "unknown"


@pytest.mark.parametrize(
    "call", ["other([x])[0]", "suppose(y, network=other)", "suppose(y, x=x + 0.125, network=other)"]
)
def test_every_network_that_a_spec_calls_is_allowed_for(write, call):
    others = {"networks": {"other": str(write(HALF, name="other.onnx"))}}
    state, path = {"x": {"inputs": 0, "range": [900, 1000]}}, write(IDENTITY)
    assert check(path, state, {"always": f"abs({call} - y) <= 0.2"}, **others).verdict == "unknown"
    proof = check(path, state, {"always": f"abs({call} - y) <= 2"}, **others)
    assert_allowed_for(proof)
    assert proof.allowance.startswith("The file of other computes in float16")


def test_a_sweep_and_a_search_prove_no_value_that_the_file_breaks(write):
    state, claim = {"x": {"inputs": 0, "range": [900, 1000.3]}}, {"parameters": {"top": 0}, "always": "y <= top"}
    sweep = {"parameter": "top", "from": 1000.4, "to": 1010.4, "step": 1}
    swept = check(write(HALF), state, claim | {"sweep": sweep})
    assert [point.verdict for point in swept.sweep] == ["unknown"] + ["proved"] * 10
    searched = check(
        write(HALF), state, claim | {"search": {"parameter": "top", "between": [990, 1010], "precision": 0.01}}
    )
    assert searched.verdict == "unknown"
    assert searched.search.proved_at > 1000.5


def test_a_map_vouches_for_no_start_that_was_proved_over_the_reals_alone(write):
    state = {"x": {"inputs": 0, "range": [-2000, 2000]}}
    claim = {"initial": "0 <= x <= 1000", "transition": "next(x) == y / 2", "always": "x <= 800", "horizon": 5}
    assert check(write(IDENTITY), state, claim, settings={"map": True}).map.proved > 0.7
    result = check(write(HALF), state, claim, settings={"map": True})
    assert (result.verdict, result.proved_share, result.map.proved) == ("violated", 0, 0)
    assert {region.verdict for region in result.map.regions} == {"unknown", "violated"}


def test_no_event_vouches_for_such_a_start_either(write, monkeypatch):
    monkeypatch.setattr(sets, "REPORT_SECONDS", 0)
    claim = {"initial": "0 <= x <= 1000", "transition": "next(x) == y / 2", "always": "x <= 800", "horizon": 5}
    spec = {"whirl": 1, "state": {"x": {"inputs": 0, "range": [-2000, 2000]}}, "outputs": {"y": 0}}

    def reports(graph):
        events = Verifier(spec | {"properties": {"p": claim}}, write(graph)).events(map=True)
        return [event for event in events if isinstance(event, Covered)]

    assert reports(IDENTITY)
    assert not reports(HALF)


def test_an_assumption_that_keeps_the_rounding_small_is_called_needed():
    claim = {"assume": ["now <= 100", "20 <= now - sent <= 40"], "always": "10 <= y <= 60"}
    result = check(FAULTS / "elapsed.onnx", TIMES, claim, settings={"explain": True})
    assert "now <= 100" in result.relevance.needed


def test_a_stored_proof_with_the_warning_precision_still_loads():
    stored = {"verdict": "proved", "warnings": [{"kind": "precision", "message": "The file computes in float16."}]}
    assert result_from_json(stored).warnings[0].kind == "precision"
