"""Bounds from sets that keep noise as noise, against closed forms and dense simulation that are written out here."""

import numpy as np
import pytest
from scipy import stats

from tests.chance.bounds.proving import chance_by
from tests.fixtures.policies import dense_policy
from whirlweb.core.engine.chance.bounds import noisy_sets, pooling

EPISODES = 20_000
NOISES = {
    "normal(0, 0.1)": lambda random: random.normal(0, 0.1, EPISODES),
    "uniform(-0.2, 0.2)": lambda random: random.uniform(-0.2, 0.2, EPISODES),
    "exponential(0.05)": lambda random: random.exponential(0.05, EPISODES),
    "lognormal(-3, 0.4)": lambda random: random.lognormal(-3, 0.4, EPISODES),
}


def regulator(noise="normal(0, 0.1)", **more):
    return {
        "state": {"x": {"inputs": 0, "range": [-10, 10]}, "noise": {"random": noise}},
        "outputs": {"seen": 0},
        "initial": "x == 0",
        "transition": "next(x) == x - 0.5 * seen + noise",
    } | more


def deviation(count):
    """Of the regulator's state with that number."""
    return 0.1 * np.sqrt((1 - 0.25 ** (count - 1)) / 0.75)


def high(document, claim, *network):
    return chance_by(noisy_sets.carry_a_cloud, document, claim, *network).high


def fitted(folder, gains, activation, seed=0):
    """A network of random features, fitted to a linear controller that levels off."""
    random = np.random.default_rng(seed)
    first, bias = random.normal(size=(len(gains), 32)) / 2, random.normal(size=32) / 2
    points = random.uniform(-2, 2, (2000, len(gains)))
    features = np.tanh(points @ first + bias) if activation == "Tanh" else np.maximum(points @ first + bias, 0)
    features = np.column_stack([features, np.ones(len(points))])
    last = np.linalg.solve(features.T @ features + 0.1 * np.eye(33), features.T @ (4 * np.tanh(points @ gains / 4)))
    return dense_policy(folder / "fitted.onnx", [(first, bias), (last[:-1, None], last[-1:])], activation)


def cart(noise, *, is_late=False):
    """A double integrator with a clipped push, which comes a step late if it `is_late`."""
    return {
        "state": {"x": {"inputs": 0}, "v": {"inputs": 1}, "queued": {}, "noise": {"random": noise}},
        "outputs": {"push": 0},
        "initial": "abs(x) <= 0.1 and abs(v) <= 0.1 and queued == 0",
        "transition": [
            "next(x) == x + 0.2 * v",
            f"next(v) == v + 0.2 * {'queued' if is_late else 'clip(push, -1.5, 1.5)'} + 0.5 * noise",
            "next(queued) == clip(push, -1.5, 1.5)",
        ],
    }


def furthest(policy, noise, states, *, is_late=False):
    """How far from zero the cart gets in each of many episodes."""
    random = np.random.default_rng(0)
    (x, v), queued = random.uniform(-0.1, 0.1, (2, EPISODES)), 0
    most = np.abs(x)
    for _ in range(states - 1):
        push = np.clip(policy(np.column_stack([x, v]))[:, 0], -1.5, 1.5)
        x, v, queued = x + 0.2 * v, v + 0.2 * (queued if is_late else push) + 0.5 * NOISES[noise](random), push
        most = np.maximum(most, np.abs(x))
    return most


def test_a_linear_loop_is_bounded_by_the_sum_of_its_tails():
    tails = sum(2 * stats.norm.sf(0.7 / deviation(count)) for count in range(2, 31))
    found = high(regulator(), {"always": "abs(x) <= 0.7", "horizon": 30, "probability": 0.999999})
    assert tails <= found <= 1.001 * tails


@pytest.mark.parametrize(
    "claim", [{"at_end": "x <= 0.4", "horizon": 12}, {"settles": "x <= 0.4", "within": 12, "horizon": 12}]
)
def test_a_claim_about_the_last_state_is_bounded_by_that_states_tail(claim):
    exact = stats.norm.sf(0.4 / deviation(12))
    assert exact <= high(regulator(), claim | {"probability": 0.999}) <= 1.001 * exact


def test_a_return_is_bounded_by_its_own_tail():
    spread = np.linalg.norm([0.1 * 2 * (1 - 0.5**later) for later in range(1, 11)])
    claim = {"at_end": "total_reward <= 2.5", "horizon": 11, "probability": 0.999}
    assert 1 <= high(regulator(reward="next(x)"), claim) / stats.norm.sf(2.5 / spread) <= 1.001


def test_a_goal_is_missed_no_more_often_than_in_the_last_state():
    claim = {"eventually": "x <= 0.6", "within": 6, "probability": 0.999}
    found = high(regulator(initial="x == 6"), claim)
    assert found == pytest.approx(stats.norm.sf((0.6 - 6 / 32) / deviation(6)), rel=1e-3)


def test_an_episode_that_leaves_a_range_counts_as_a_failure():
    narrow = regulator()
    narrow["state"]["x"]["range"] = [-0.4, 10]
    found = high(narrow, {"always": "x <= 5", "horizon": 10, "probability": 0.99})
    assert stats.norm.sf(0.4 / deviation(10)) <= found <= 0.01


def test_a_range_does_not_cut_a_draw():
    cut = regulator()
    cut["state"]["noise"]["range"] = [-0.1, 0.1]
    assert high(cut, {"always": "x <= 0.3", "horizon": 2, "probability": 0.99}) >= stats.norm.sf(3)


def test_a_draw_that_is_restricted_to_its_tail_is_not_taken_for_a_free_one():
    assert high(regulator(assume="noise >= 0.3"), {"always": "x <= 0.45", "horizon": 4, "probability": 0.9}) == 1


def test_a_start_and_a_sensor_that_are_gaussian_add_to_the_spread():
    sensed = regulator(transition="next(x) == x - 0.5 * (seen + 2 * next(noise)) - noise")
    del sensed["initial"]
    sensed["state"]["x"]["starts"] = "normal(0, 0.4)"
    exact = stats.norm.sf(0.7 / np.linalg.norm([0.1, 0.05, 0.15, 0.1]))
    assert exact <= high(sensed, {"at_end": "x <= 0.7", "horizon": 3, "probability": 0.999}) <= 1.001 * exact


@pytest.mark.parametrize(
    ("activation", "noise", "is_late"),
    [
        ("Tanh", "normal(0, 0.1)", True),
        ("Relu", "normal(0, 0.1)", False),
    ],
)
def test_a_cart_is_proved_with_room_and_never_below_its_rate(activation, noise, is_late, tmp_path, monkeypatch):
    monkeypatch.setattr(noisy_sets, "FURTHER_EFFORTS", ())  # which take seconds
    network, policy = fitted(tmp_path, [-1.5, -2], activation)
    reached, system = furthest(policy, noise, 15, is_late=is_late), cart(noise, is_late=is_late)
    limit = float(np.quantile(reached, 0.99))

    def bound(limit, probability):
        return high(system, {"always": f"abs(x) <= {limit}", "horizon": 15, "probability": probability}, network)

    assert bound(limit, 0.7) >= 0.007  # less four deviations of the simulated rate
    assert bound(4 * limit, 0.999999) <= 1e-6


def test_a_bend_that_only_rare_noise_reaches_is_not_overlooked():
    # Past 3.5 deviations the state is thrown out of the band, which the straight part would never leave.
    bent = regulator(transition="next(x) == x - 0.5 * seen + noise + 50 * max(x - 0.4, 0)")
    found = high(bent, {"always": "x <= 1", "horizon": 8, "probability": 0.9})
    assert stats.norm.sf(0.42 / deviation(7)) <= found <= 0.1
    assert high(bent, {"always": "x <= 1", "horizon": 8, "probability": 0.9999}) == 1


@pytest.mark.parametrize(
    ("noise", "limit", "exact"),
    [
        ("binomial(10, 0.3)", 95, stats.binom.sf(95, 200, 0.3)),
        ("poisson(5)", 165, stats.poisson.sf(165, 100)),
        ("bernoulli(0.4)", 17, stats.binom.sf(17, 20, 0.4)),
        ("integers(0, 1)", 19, 0.5**20),
        ("exponential(1)", 80, stats.gamma.sf(80, 20)),
        ("uniform(0, 1)", 16, stats.irwinhall.sf(16, 20)),
    ],
)
def test_draws_that_are_not_normal_partly_cancel_too(noise, limit, exact):
    summed = regulator(noise, transition="next(x) == seen + noise")
    del summed["state"]["x"]["range"]
    found = high(summed, {"at_end": f"x <= {limit + 0.001}", "horizon": 21, "probability": 0.999})
    assert exact <= found <= 0.001


@pytest.mark.parametrize(
    "chances", [[0.5, 0.5], [0.999, 0.001], [0.1, 0, 0, 0.6, 0.3], stats.poisson.pmf(range(30), 2)]
)
def test_a_pooled_draws_generating_function_is_below_that_of_its_normal(chances):
    values = np.arange(len(chances)) - np.arange(len(chances)) @ np.array(chances)
    with np.errstate(divide="ignore"):
        deviation = pooling.deviation_of(values, np.array(chances))
    rates = np.linspace(-20, 20, 4000)
    needed = np.sqrt(2 * np.log(np.exp(rates[:, None] * values) @ chances)) / np.abs(rates)
    assert needed.max() <= deviation <= 1.05 * needed.max()


ACTIONS = {
    "clip(u[0], -0.1, 0.1)": lambda u, x: np.clip(u[:, 0], -0.1, 0.1),
    "tanh(3 * u[0])": lambda u, x: np.tanh(3 * u[:, 0]),
    "0.3 * argmax(u)": lambda u, x: 0.3 * u.argmax(axis=1),
    "u[0] * x[1]": lambda u, x: u[:, 0] * x[:, 1],
}


@pytest.mark.parametrize("seed", range(4))
def test_a_random_loop_fails_no_more_often_than_any_bound_says(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(noisy_sets, "FURTHER_EFFORTS", ())
    monkeypatch.setattr(noisy_sets, "FIRST_EFFORTS", (noisy_sets.FIRST_EFFORTS[1]._replace(outside_share=1e-3),))
    random, size = np.random.default_rng(seed), 2 + seed % 2
    layers = [(random.normal(size=shape) / 3, random.normal(size=shape[1]) / 9) for shape in ((size, 16), (16, 2))]
    network, policy = dense_policy(tmp_path / "random.onnx", layers, ["Relu", "Tanh"][seed // 2 % 2])
    carried, pushed, shaken = (np.round(random.normal(size=shape) * 0.4, 3) for shape in ((size, size), size, size))
    action, noise = list(ACTIONS)[seed], list(NOISES)[seed]
    x = random.uniform(-0.02, 0.02, (EPISODES, size))
    for _ in range(3):
        x = x @ carried + np.outer(ACTIONS[action](policy(x), x), pushed) + np.outer(NOISES[noise](random), shaken)
        x += random.normal(0, 0.05, x.shape)
    system = {
        "state": {
            "x": {"inputs": ":", "shape": [size]},
            "noise": {"random": noise},
            "jitter": {"random": "normal(0, 0.05)", "shape": [size]},
        },
        "outputs": {"u": ":"},
        "initial": "abs(x) <= 0.02",
        "transition": f"next(x) == x @ {carried.tolist()} + {action} * {pushed.tolist()} + noise * {shaken.tolist()}"
        " + jitter",
    }
    for rate in (0.2, 0.002):
        claim = {"at_end": f"x[0] <= {np.quantile(x[:, 0], 1 - rate)}", "horizon": 4, "probability": 0.01}
        found = high(system, claim, network)
        assert found >= rate - 4 * np.sqrt(rate / EPISODES)
    assert found < 0.99
