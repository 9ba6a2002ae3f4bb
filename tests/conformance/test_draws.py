"""Specs with draws and no ranges, against small simulators whose distributions are known."""

import gymnasium
import numpy as np
import pytest

from networks.examples.training import save
from whirlweb import Verifier, parse_spec
from whirlweb.core.environments.conformance.draws.ranks import excess

SPEC = """
whirl: 1
network: {network}
state:
  level: {{starts: "{start}"}}
  {draws}
observe:
  observation: {{inputs: "0:1", value: "[{seen}]"}}
outputs: {{action: 0}}
transition: next(level) == 0.8 * level + clip(action, -1, 1) + {effect}
reward: {reward}
properties:
  low: {{always: level < 50, horizon: 10, probability: 0.9}}
"""
GUST = 'gust: {random: "normal(0, 0.5)"}'


class Tank(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))

    def __init__(self, effect, error=lambda random: 0, price=lambda random: 1):
        self.effect, self.error, self.price = effect, error, price

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.level = self.np_random.uniform(1, 3)
        return np.float32([self.level + self.error(self.np_random)]), {}

    def step(self, action):
        self.level = 0.8 * self.level + float(action[0]) + self.effect(self.np_random, self.level)
        reward = -abs(self.level) * self.price(self.np_random)
        return np.float32([self.level + self.error(self.np_random)]), reward, False, False, {}


def gusty(random, level):
    return random.normal(0, 0.5)


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    save([(np.array([[-0.3]]), np.zeros((1, 1)))], network := tmp_path_factory.mktemp("tank") / "p.onnx", "y")

    def system(draws=GUST, effect="gust", start="uniform(1, 3)", seen="level", reward="-abs(next(level))"):
        text = SPEC.format(network=network, draws=draws, effect=effect, start=start, seen=seen, reward=reward)
        return Verifier(parse_spec(text)).system()

    return system


def check(system, environment, episodes=1, steps=80):
    return system.conform(environment, episodes=episodes, steps=steps)


@pytest.mark.parametrize(
    ("real", "effect", "right", "wrong"),
    [
        (gusty, "d", "normal(0, 0.5)", "normal(0, 0.2)"),
        (gusty, "d", "normal(0, 0.5)", "normal(0, 2)"),
        (lambda r, x: r.normal(0, 0.1 + abs(x) / 9), "d", "normal(0, 0.1 + abs(level) / 9)", "normal(0.2, 0.1)"),
        (lambda r, x: max(r.normal(0, 1), 0), "max(d, 0)", "normal(0, 1)", "normal(-1.5, 1)"),
        (lambda r, x: abs(r.normal(0, 1)), "abs(d)", "normal(0, 1)", "normal(0, 8)"),
        (lambda r, x: 2 * (r.random() < 0.3), "(2 if d < 0.3 else 0)", "uniform(0, 1)", "uniform(0.29, 1)"),
        (lambda r, x: r.poisson(20) / 10, "d / 10", "poisson(20)", "poisson(26)"),
        (lambda r, x: r.exponential(0.5), "d", "exponential(0.5)", "exponential(0.15)"),
        (
            lambda r, x: r.choice([0, 3, 1], p=[0.6, 0.1, 0.3]),
            "[0, 3, 1][d]",
            "categorical([6, 1, 3])",
            "categorical([1, 6, 3])",
        ),
    ],
)
def test_draws_conform_to_their_own_distribution_and_not_to_another(tank, real, effect, right, wrong):
    found = check(tank(f'd: {{random: "{right}"}}', effect), Tank(real))
    assert found.conforms and [each.tested for each in found.draws] == [21, 80], found
    found = check(tank(f'd: {{random: "{wrong}"}}', effect), Tank(real))
    assert (found.departure.kind, found.departure.variable) == ("draw", "d"), found


def test_starts_are_held_to_their_distribution_and_to_its_ends(tank):
    found = check(tank(start="uniform(1, 30)"), Tank(gusty), steps=2)
    assert (found.departure.kind, found.departure.variable) == ("draw", "level")
    assert check(tank(start="uniform(1, 2.5)"), Tank(gusty), steps=2).departure.kind == "start"


def test_a_draw_that_its_state_does_not_allow_departs(tank):
    found = check(tank('d: {random: "uniform(0, abs(level))"}', "d"), Tank(gusty), episodes=1)
    assert not found.conforms and found.departure.kind in ("range", "step"), found


def test_draws_that_cannot_be_told_apart_raise_no_alarm_and_are_named(tank):
    system = tank(GUST + '\n  error: {random: "normal(0, 0.2)"}', seen="level + error", reward="0")
    found = check(system, gymnasium.wrappers.TransformReward(Tank(gusty, lambda r: r.normal(0, 0.2)), lambda _: 0))
    assert found.conforms and "The draws of level, gust, error could not be tested" in found.summary, found


def test_a_draw_that_only_the_reward_shows_is_tested(tank):
    environment = Tank(gusty, price=lambda random: random.uniform(1, 2))
    for high, kind in ((2, None), (4, "draw")):
        system = tank(GUST + f'\n  price: {{random: "uniform(1, {high})"}}', reward="-abs(next(level)) * price")
        found = check(system, environment, episodes=1, steps=60)
        assert (found.departure and found.departure.kind) == kind, found


def test_a_range_does_not_cut_a_distribution_that_has_no_ends(tank):
    found = check(tank('gust: {random: "normal(0, 0.5)", range: [-0.5, 0.5]}'), Tank(gusty), episodes=1)
    assert found.conforms and any("gust left its range in" in note for note in found.notes), found


def test_a_wrong_reward_departs(tank):
    found = check(tank(reward="-abs(level)"), Tank(gusty))
    assert (found.departure.kind, found.departure.step) == ("reward", 1)
    assert check(tank(), Tank(gusty), episodes=1, steps=7).rewards == 7


@pytest.mark.parametrize("layout", ["early", "late", "late from zero", "none"])
def test_recorded_rewards_are_checked_on_whichever_row_they_stand(tank, tmp_path, layout):
    environment, rewards = Tank(gusty), []
    seen = [environment.reset(seed=0)[0][0]]
    for _ in range(20):
        observation, reward, *_ = environment.step(np.clip([-0.3 * seen[-1]], -1, 1))
        seen, rewards = [*seen, observation[0]], [*rewards, f"{reward:.5f}"]
    column = {"early": [*rewards, ""], "late": ["", *rewards], "late from zero": ["0", *rewards], "none": [""] * 21}
    rows = [f"0,{value!s},{reward}" for value, reward in zip(seen, column[layout], strict=True)]
    (path := tmp_path / "log.csv").write_text("\n".join(["episode,obs_0,reward", *rows]))
    found, wrong = tank().conform(path), tank(reward="-1.01 * abs(next(level))").conform(path)
    assert found.conforms and found.rewards == (0 if layout == "none" else 20), found
    assert "reward was not checked" in wrong.notes[-1] if layout == "none" else wrong.departure.kind == "reward"


def test_the_test_of_ranks_errs_no_more_often_than_it_says():
    generator = np.random.default_rng(0)
    alarms = sum(excess(ranks, ranks, 0.05) is not None for ranks in generator.random((400, 300)))
    assert alarms <= 20
    assert all(excess(ranks, ranks, 1e-6) for ranks in generator.random((10, 1000)) ** 1.5)


def test_a_replay_gives_the_simulator_the_draws_of_the_trace(tank):
    system = tank(GUST + '\n  error: {random: "normal(0, 0.2)"}', seen="level + error")
    trace = system.simulate(steps=30, seed=1)
    played = system.replay(trace, Tank(gusty, lambda random: random.normal(0, 0.2)))
    assert played.follows and played.fed == ("error", "gust", "level") and not played.not_fed
    played = system.replay(trace, Tank(lambda *_: np.random.normal(0, 0.5), lambda random: random.laplace(0, 0.2)))
    assert not played.follows and played.not_fed == ("error",) and "error could not be given" in repr(played)
