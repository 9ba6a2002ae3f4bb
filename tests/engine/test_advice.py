"""`unknown` suggests only what can help."""

import pytest

from whirlweb import Verifier

CLIMB = {
    "state": {"x": {"inputs": 0, "range": [0, 100]}},
    "outputs": {"y": 0},
    "initial": "x == 0",
    "transition": "next(x) == min(y + 1, 100)",
}


@pytest.mark.parametrize(
    ("claim", "last_way"),
    [
        ({"always": "x <= 50"}, "prove it for the first 5 states with a horizon of 5"),
        ({"eventually": "x >= 50"}, "limit the wait with 'within'"),
        ({"eventually": "x >= 50", "within": 20}, "add a lemma that rules out the failing sequence"),
    ],
)
def test_a_horizon_is_suggested_only_where_the_property_can_take_it(claim, last_way, cases):
    result = Verifier(CLIMB | {"properties": {"claim": claim}}, cases / "identity.onnx").verify(max_k=5, engine="paper")
    assert result.advice.startswith("Raise the limit on k") and result.advice.endswith(f"or {last_way}.")
