"""Verdicts that only a bound can give, as a user asks for them."""

import json

import pytest

from tests.chance.systems import CASES
from whirlweb import Verifier

ROWS = json.loads((CASES / "chance" / "expected.json").read_text())


def verified(spec, name, parameters):
    return Verifier(CASES / "chance" / spec).verify(name, parameters=parameters)


@pytest.mark.parametrize("row", [row for row in ROWS if row["right"] == ["proved"]], ids=lambda row: row["spec"])
def test_a_chance_too_small_to_sample_is_proved_and_the_true_one_is_within_the_bounds(row):
    result = verified(row["spec"], row["property"], row["set"])
    assert (result.verdict, result.method) == ("proved", "bound")
    assert result.chance.low <= row["fails"] <= result.chance.high
    assert result.chance.high <= 1.01 * row["fails"]
    assert result.chance.argument


def test_a_lower_bound_gives_a_violation_with_an_episode_that_sampling_would_not_find():
    result = verified("shop.yaml", "never_runs_out", {"level": 30, "chance": 0.999999999})
    assert (result.verdict, result.chance.method) == ("violated", "markov")
    assert result.trace.states[-1]["stock"] < 0
