"""`unknown` suggests only what can help."""

import pytest

from whirlweb import Verifier

CLIMB = {
    "state": {"x": {"inputs": 0, "range": [0, 100]}},
    "outputs": {"y": 0},
    "initial": "x == 0",
    "transition": "next(x) == min(y + 1, 100)",
}


def undecided(system, claim, cases, max_k):
    verifier = Verifier(system | {"properties": {"claim": claim}}, cases / "identity.onnx")
    result = verifier.verify(max_k=max_k, engine="paper")
    assert (result.verdict, result.limit) == ("unknown", "max-k")
    return result


@pytest.mark.parametrize(
    ("claim", "last_way"),
    [
        ({"always": "x <= 50"}, "prove it for the first 12 states with a horizon of 12"),
        ({"eventually": "x >= 50"}, "limit the wait with 'within'"),
        (
            {"whenever": "x >= 30", "eventually": "x >= 90", "within": 20},
            "add a lemma that rules out the failing sequence",
        ),
    ],
)
def test_a_horizon_is_suggested_only_where_the_property_can_take_it(claim, last_way, cases):
    result = undecided(CLIMB, claim, cases, max_k=12)
    assert result.advice.startswith("Raise the limit on k") and result.advice.endswith(f"or {last_way}.")


@pytest.mark.parametrize("max_k", [1, 3])
def test_a_horizon_of_a_few_states_is_not_suggested(max_k, cases):
    result = undecided(CLIMB, {"always": "x <= 50"}, cases, max_k)
    assert result.cleared == max_k and "horizon" not in result.advice


def test_no_lemma_is_suggested_against_a_state_that_is_a_start(cases):
    result = undecided(CLIMB | {"initial": "x <= 60"}, {"eventually": "x >= 50"}, cases, max_k=3)
    assert result.failed_induction.states[0]["x"] <= 60 and "lemma" not in result.advice
