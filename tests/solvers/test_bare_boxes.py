"""An `or` of many boxes, some or all of which say nothing besides their sides. The network is the identity."""

from pathlib import Path

import pytest

from whirlweb import Verifier

IDENTITY = Path(__file__).parents[1] / "cases" / "identity.onnx"


def boxes(count, more=lambda place: ""):
    """Along the diagonal, from each integer to half past it."""
    return " or ".join(f"({at} <= x <= {at}.5 and {at} <= y <= {at}.5{more(at)})" for at in range(count))


def verify(claim, **typed):
    state = {"x": {"inputs": 0, "range": [-1, 50], **typed}, "y": {"range": [-1, 50], **typed}}
    result = Verifier({"state": state, "outputs": {"out": 0}, "properties": {"p": claim}}, IDENTITY).verify()
    assert result.limit is None
    return result


@pytest.mark.parametrize("count", [15, 16, 40])
@pytest.mark.parametrize("typed", [{}, {"integer": True}])
def test_a_state_in_one_of_the_boxes_is_found(count, typed):
    result = verify({"never": boxes(count)}, **typed)
    assert result.verdict == "violated"
    x, y = (result.trace.arrays[name].item() for name in "xy")
    assert 0 <= x < count and x // 1 == y // 1 and max(x % 1, y % 1) <= 0.5


@pytest.mark.parametrize(("limit", "verdict"), [(16, "proved"), (15.25, "violated")])
def test_the_boxes_may_be_an_assumption(limit, verdict):
    assert verify({"assume": boxes(16), "always": f"out <= {limit}"}).verdict == verdict


@pytest.mark.parametrize("bare", [None, 0, 19])
def test_one_bare_box_counts_among_others_that_cannot_be_met(bare):
    result = verify({"never": boxes(20, lambda place: "" if place == bare else " and out - y >= 2")})
    assert result.verdict == ("proved" if bare is None else "violated")
    assert bare is None or bare <= result.trace.arrays["x"].item() <= bare + 0.5
