import pytest

from whirlweb import Verifier


@pytest.mark.parametrize(
    ("ends", "claim", "verdict"),
    [
        ([0, 100], "abs(round(y) - y) <= 0.51", "proved"),
        ([0, 100], "abs(round(y) - y) <= 0.4", "violated"),
        ([0, 100], "round(y) + round(100.2 - y) >= 100", "proved"),
        ([0, 100], "round(y) != 73", "violated"),
        ([0.6, 2.4], "[9, 1, 2][round(y)] <= 2", "proved"),
        ([0.6, 2.5], "round(x) <= 2", "proved"),
        ([0.6, 1.5], "round(y) <= 1", "violated"),
    ],
)
def test_a_spec_rounds_to_the_nearest_integer_and_a_tie_to_the_even_one(cases, ends, claim, verdict):
    spec = {"whirl": 1, "state": {"x": {"inputs": 0, "range": ends}}, "outputs": {"y": 0}}
    spec["properties"] = {"p": {"always": claim, "horizon": 1}}
    assert Verifier(spec, cases / "identity.onnx").verify(timeout=30).verdict == verdict
