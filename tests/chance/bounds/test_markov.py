"""Bounds from following the distribution, against Markov chains that are written out here."""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest

from tests.chance.bounds.proving import chance_by
from tests.fixtures.policies import dense_policy
from whirlweb.core.engine.chance.bounds.markov import follow_the_distribution

COIN = {0: 0.5, 1: 0.5}


def failing(first, successors, fails, states):
    """`first` and `successors(state)` give the chances of states. `fails(state, count)` may say None for an ending."""
    now, failed = dict(first), 0
    for count in range(1, states + 1):
        after = defaultdict(float)
        for state, chance in now.items():
            verdict = fails(state, count)
            failed += chance * bool(verdict)
            for successor, own in successors(state) if verdict is False else ():
                after[successor] += chance * own
        now = after
    return failed


def binomial(n, p):
    return {k: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)}


def poisson(rate):
    return {k: math.exp(-rate) * rate**k / math.factorial(k) for k in range(60)}


def walk(step="2 * coin - 1", **more):
    return {
        "state": {"x": {"inputs": 0, "range": [-40, 40], "integer": True}, "coin": {"random": "bernoulli(0.5)"}},
        "outputs": {"seen": 0},
        "initial": "x == 0",
        "transition": f"next(x) == x + {step}",
    } | more


def walked(x):
    return [(x - 1, 0.5), (x + 1, 0.5)]


def bounds(document, claim, *network):
    chance = chance_by(follow_the_distribution, document, {"probability": 0.5} | claim, *network)
    return chance.low, chance.high, chance.estimate


def assert_tight(found, exact):
    assert exact > 0
    assert found[0] <= exact <= found[1]
    assert found[1] - found[0] <= 0.02 * exact + 2e-9
    assert found[2] == pytest.approx(exact, rel=1e-6, abs=2e-9)


@pytest.mark.parametrize(
    ("text", "demands"),
    [
        ("binomial(12, 0.3)", lambda stock: binomial(12, 0.3)),
        ("poisson(3.5)", lambda stock: poisson(3.5)),
        ("poisson(2 + max(stock, 0) / 8)", lambda stock: poisson(2 + stock / 8)),
        ("binomial(max(stock, 0) + 2, 0.4)", lambda stock: binomial(stock + 2, 0.4)),
        ("integers(1, 7)", lambda stock: dict.fromkeys(range(1, 8), 1 / 7)),
        ("categorical([1, 0, 2, 3, 0, 0, 0, 2])", lambda stock: {0: 1 / 8, 2: 2 / 8, 3: 3 / 8, 7: 2 / 8}),
    ],
)
def test_a_shop_whose_orders_come_late_has_the_chance_of_its_chain(text, demands):
    shop = {
        "state": {"stock": {"inputs": 0, "integer": True}, "coming": {"integer": True}, "demand": {"random": text}},
        "outputs": {"seen": 0},
        "initial": "stock == 9 and coming == 4",
        "transition": ["next(stock) == stock + coming - demand", "next(coming) == clip(14 - round(seen), 0, 5)"],
    }

    def successors(state):
        stock, coming = state
        return [((stock + coming - k, min(max(14 - stock, 0), 5)), own) for k, own in demands(stock).items()]

    exact = failing({(9, 4): 1}, successors, lambda state, _: state[0] < 0, 10)
    assert_tight(bounds(shop, {"always": "stock >= 0", "horizon": 10}), exact)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("samples", [False, True])
def test_a_network_on_a_slippery_grid_has_the_chance_of_its_chain(seed, samples, tmp_path):
    random = np.random.default_rng(seed)
    layers = [(random.normal(size=size) / 2, random.normal(size=size[1])) for size in ((2, 16), (16, 4))]
    network, policy = dense_policy(tmp_path / "grid.onnx", layers)
    moves = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    grid = {
        "state": {
            "at": {"inputs": ":", "shape": [2], "range": [-3, 3], "integer": True},
            "slip": {"random": "uniform(0, 1)"},
            "gust": {"random": "integers(0, 3)"},
        },
        "outputs": {"scores": ":"},
        "initial": "-1 <= at <= 1 and at[0] + at[1] <= 1",
        "transition": f"next(at) == clip(at + {moves.tolist()}[gust if slip < 0.3 else action], -3, 3)",
        "terminal": "at[1] == 3",
    }
    if samples:
        grid["state"]["action"] = {"random": "categorical(softmax(scores))"}
    else:
        grid["define"] = {"action": "argmax(scores)"}

    def successors(at):
        scores = policy(at)
        chosen = np.exp(scores) / np.exp(scores).sum() if samples else np.eye(4)[scores.argmax()]
        return [(tuple(np.clip(at + move, -3, 3)), 0.7 * own + 0.075) for move, own in zip(moves, chosen, strict=True)]

    first = {(x, y): 1 / 8 for x in (-1, 0, 1) for y in (-1, 0, 1) if x + y <= 1}
    exact = failing(first, successors, lambda at, _: at == (2, -2) or (None if at[1] == 3 else False), 12)
    low, high, _ = bounds(grid, {"never": "at[0] == 2 and at[1] == -2", "horizon": 12}, network)
    assert low <= exact <= high <= 1.03 * low


@pytest.mark.parametrize(
    ("claim", "fails"),
    [
        ({"eventually": "x >= 2", "within": 9}, lambda x, count: None if x >= 2 else count == 9),
        ({"at_end": "x <= 2", "horizon": 9}, lambda x, count: count == 9 and x > 2),
        ({"settles": "abs(x) <= 2", "within": 6, "horizon": 9}, lambda x, count: count >= 6 and abs(x) > 2),
        ({"always": "next(x) <= 3", "horizon": 9}, lambda x, count: x > 3),
    ],
)
def test_each_form_of_claim_has_the_chance_of_its_chain(claim, fails):
    assert_tight(bounds(walk(), claim), failing({0: 1}, walked, fails, 9))


def test_a_wait_that_begins_at_a_trigger_has_the_chance_of_its_chain():
    def successors(state):
        x, waited = state
        return [((to, waited + 1 if to > 0 and (waited or to >= 2) else 0), own) for to, own in walked(x)]

    exact = failing({(0, 0): 1}, successors, lambda state, _: state[1] >= 4, 12)
    assert_tight(bounds(walk(), {"whenever": "x >= 2", "eventually": "x <= 0", "within": 4, "horizon": 12}), exact)


def test_an_episode_that_leaves_a_range_has_failed():
    narrow = walk()
    narrow["state"]["x"]["range"] = [-2, 40]
    exact = failing({0: 1}, walked, lambda x, _: not -2 <= x <= 3, 10)
    assert_tight(bounds(narrow, {"always": "x <= 3", "horizon": 10}), exact)


def test_a_step_that_reads_the_next_draw_has_the_chance_of_its_chain():
    exact = failing(
        {(0, coin): 0.5 for coin in COIN},
        lambda state: [((state[0] + state[1] + coin - 1, coin), 0.5) for coin in COIN],
        lambda state, _: state[0] > 3,
        10,
    )
    assert_tight(bounds(walk("coin + next(coin) - 1"), {"always": "x <= 3", "horizon": 10}), exact)


def test_a_start_that_is_drawn_is_weighted_by_its_distribution():
    drawn = walk(initial="x != 3")
    drawn["state"]["x"]["starts"] = "binomial(4, 0.25)"
    first = {k: own / (1 - binomial(4, 0.25)[3]) for k, own in binomial(4, 0.25).items() if k != 3}
    assert_tight(bounds(drawn, {"always": "x <= 4", "horizon": 6}), failing(first, walked, lambda x, _: x > 4, 6))


def test_a_first_draw_that_initial_restricts_is_not_taken_for_a_free_one():
    assert bounds(walk(initial="x == 0 and coin >= 1"), {"always": "x <= 0", "horizon": 2})[1] == 1


@pytest.mark.parametrize(("gain", "is_tied"), [("0.25", False), ("0.1", True)])
def test_a_return_that_ties_with_the_claim_counts_both_ways_unless_it_is_exact(gain, is_tied):
    least = float(3 * Fraction(gain))
    found = bounds(walk(reward=f"{gain} * coin"), {"at_end": f"total_reward >= {least}", "horizon": 9})
    below, tied = sum(binomial(8, 0.5)[k] for k in range(3)), binomial(8, 0.5)[3]
    assert found[:2] == pytest.approx((below, below + tied * is_tied), rel=0.01)


def test_a_choice_that_the_files_rounding_tips_is_not_trusted(tmp_path):
    # Over the reals the second score is 1e-8 ahead. In float32 the two are equal, and the first wins.
    layers = [([[1, 0]], [0, 1]), ([[1, 1], [0, 1e-8]], [0, 0])]
    network, _ = dense_policy(tmp_path / "tie.onnx", layers)
    tied = walk("coin - 9 * (1 - argmax(scores))", outputs={"scores": ":"}, initial="x == 3")
    assert bounds(tied, {"always": "x >= 0", "horizon": 3}, network) == (0, 1, None)


def test_a_draw_that_moves_the_state_by_any_amount_gives_no_bound():
    drifting = walk("coin")
    drifting["state"] = {"x": {"inputs": 0}, "coin": {"random": "uniform(0, 1)"}}
    assert bounds(drifting, {"always": "x <= 4", "horizon": 6}) == (0, 1, None)


def test_a_table_that_is_indexed_by_a_variable_without_a_range_is_followed():
    steps = [1, 1, 2, 0, 1]
    looked_up = walk(transition=f"next(x) == min(x + coin * {steps}[x], 4)")
    del looked_up["state"]["x"]["range"]
    exact = failing({0: 1}, lambda x: [(x, 0.5), (min(x + steps[x], 4), 0.5)], lambda x, _: x == 4, 6)
    assert_tight(bounds(looked_up, {"always": "x <= 3", "horizon": 6}), exact)


def test_an_operation_that_an_episode_finds_without_a_value_gives_no_bound():
    assert bounds(walk(), {"always": "sqrt(x + 3) <= 9", "horizon": 6}) == (0, 1, None)


@pytest.mark.parametrize(("allowed", "is_proved"), [(0.06251, True), (0.06249, False)])
def test_a_claim_that_is_very_near_the_true_chance_is_decided(allowed, is_proved):
    low, high, _ = bounds(walk(), {"always": "x <= 3", "horizon": 5, "probability": 1 - allowed})
    assert low <= 1 / 16 <= high and (high <= allowed, low > allowed) == (is_proved, not is_proved)
