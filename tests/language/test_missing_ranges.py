import pytest

from tests.language.helpers import refusal, verify

CLOCKED = {"initial": ["abs(x) <= 1", "t == 0"], "transition": ["next(x) == x - 0.5 * seen", "next(t) == t + 1"]}


def test_a_computed_variable_needs_no_range():
    keys = {"initial": "abs(x) <= 1", "transition": "next(x) == x - 0.5 * seen + gust"}
    state = {"x": {}, "gust": {"range": [-1, 1]}}
    assert verify({"always": "abs(x) <= 2.1"}, state, **keys).verdict == "proved"
    assert verify({"always": "abs(x) <= 1.9"}, state, **keys).verdict == "violated"


@pytest.mark.parametrize(("limit", "verdict"), [(1e5, "violated"), (2e6, "proved")])
def test_a_working_range_that_simulation_took_too_narrow_hides_nothing(limit, verdict):
    """Only a start within 1e-7 of 0.3 grows, and no random one is."""
    keys = {"initial": "0 <= x <= 1", "transition": "next(x) == (1000 * x if abs(x - 0.3) < 1e-7 or x > 2 else x)"}
    result = verify({"always": f"x <= {limit}", "horizon": 3}, {"x": {}}, **keys)
    assert (result.verdict, result.warnings) == (verdict, ())


def test_a_variable_that_grows_without_bound_is_unknown_and_no_range_escape():
    result = verify({"always": "x >= 1"}, {"x": {}}, initial="x == 1", transition="next(x) == 2 * seen")
    assert (result.verdict, result.limit, result.warnings, result.escape) == ("unknown", "range-check", (), None)
    assert "needs a bound on x" in result.reason


@pytest.mark.parametrize("initial", [[], ["x >= 0"], ["abs(x) <= 1 or x >= 5"]])
def test_a_start_that_nothing_bounds_needs_a_range(initial):
    message = refusal({"always": "x <= 9"}, {"x": {}}, initial=initial, transition="next(x) == x")
    assert "'x' needs a 'range'" in message and "in the first state" in message


def test_an_index_or_a_root_that_only_the_steps_keep_in_its_domain_is_no_error():
    keys = {"initial": "x == 0", "transition": "next(x) == (x + 1 if x < 3 else 0)"}
    assert verify({"always": "sqrt(x) + [5, 6, 7, 8][x] <= 10"}, {"x": {"integer": True}}, **keys).verdict == "proved"


def test_a_clock_that_the_claim_does_not_need_hinders_no_proof_and_no_lasso():
    state = {"x": {}, "t": {"integer": True}}
    proof = verify({"always": "abs(x) <= 1.1"}, state, **CLOCKED)
    assert proof.verdict == "proved" and proof.sample.arrays["t"].tolist() == list(range(len(proof.sample.states)))
    assert verify({"eventually": "x > 2"}, state, **CLOCKED).trace.loop_start is not None


def test_a_range_that_the_user_gave_a_clock_is_still_checked():
    def limit(**keys):
        return verify({"always": "abs(x) <= 1.1"}, {"x": {}, "t": {"range": [0, 90]}}, **CLOCKED, **keys).limit

    assert limit() == "range-escape"
    assert limit(terminal="t >= 89") is None


def test_a_step_need_have_no_value_in_a_state_that_ends_the_episode():
    keys = {"initial": "x == 0", "transition": "next(x) == x + [1, 1, 1][x]", "terminal": "x >= 3"}
    assert verify({"always": "x <= 3"}, {"x": {"integer": True}}, **keys).verdict == "proved"
    assert "out of bounds" in refusal({"always": "[1, 1, 1][x] <= 3"}, {"x": {"integer": True}}, **keys)
