"""Bounds from the ordinary provers, against chances that are worked out on paper."""

import pytest
from scipy import stats

from tests.chance.bounds.proving import chance_by
from tests.chance.bounds.test_noisy_sets import regulator
from whirlweb.core.engine.chance.bounds.worst_case import prove_for_every_draw, prove_most_starts


def growing(initial=None, **own):
    """With no noise: x doubles twice, and y stays."""
    return {
        "state": {"x": {"inputs": 0, "range": [-100, 100]} | own, "y": {"range": [-1, 1]}},
        "outputs": {"seen": 0},
        "initial": initial or "y == 0",
        "transition": ["next(x) == x + seen", "next(y) == y"],
    }


def test_a_claim_that_holds_for_every_draw_has_no_chance_of_failing():
    claim = {"always": "abs(x) <= 0.41", "horizon": 6, "probability": 0.999999999}
    chance = chance_by(prove_for_every_draw, regulator("uniform(-0.2, 0.2)"), claim)
    assert (chance.high, chance.method) == (0, "every-draw")


def test_a_claim_that_some_draws_break_gets_no_bound_from_the_worst_case():
    claim = {"always": "abs(x) <= 0.39", "horizon": 20, "probability": 0.9}
    assert chance_by(prove_for_every_draw, regulator("uniform(-0.2, 0.2)"), claim).high == 1


@pytest.mark.parametrize(
    ("noise", "limit", "beyond"),
    [
        ("normal(0, 0.1)", 0.4, stats.norm.sf(4)),
        ("exponential(0.1)", 0.9, stats.expon.sf(9)),
        ("poisson(0.5)", 5, stats.poisson.sf(5, 0.5)),
        ("bernoulli(0.00001)", 0.5, 1e-5),
    ],
)
def test_cutting_the_tails_proves_a_chance_above_the_true_one_and_none_below(noise, limit, beyond):
    system, exact = regulator(noise, transition="next(x) == noise"), 1 - (1 - beyond) ** 4
    system["state"]["x"]["range"] = [-100, 100]

    def high(allowed):
        claim = {"always": f"x <= {limit}", "horizon": 5, "probability": float(1 - allowed)}
        return chance_by(prove_for_every_draw, system, claim).high

    assert exact <= high(4 * exact) <= 4 * exact
    assert high(0.9 * exact) == 1


def test_a_range_that_an_episode_can_leave_rules_out_a_chance_of_zero():
    narrow = regulator("uniform(-0.2, 0.2)")
    narrow["state"]["x"]["range"] = [-0.3, 0.3]
    assert chance_by(prove_for_every_draw, narrow, {"always": "x <= 1", "horizon": 9, "probability": 0.9}).high == 1


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (growing("0 <= x <= 1 and y == 0"), 0.05),
        (growing("0 <= x <= 1 and 0 <= y <= 1 and y <= x"), 1 - 0.95**2),
        (growing(starts="normal(0, 0.3)"), stats.norm.sf(0.95 / 0.3)),
        (growing(starts="exponential(0.2)"), stats.expon.sf(0.95 / 0.2)),
    ],
)
def test_the_starts_that_sets_prove_are_weighted_by_their_distribution(system, exact):
    claim = {"always": "x <= 3.8", "horizon": 3, "probability": float(1 - 1.4 * exact)}
    chance = chance_by(prove_most_starts, system, claim)
    assert chance.method == "starts"
    assert exact <= chance.high <= 1.4 * exact
