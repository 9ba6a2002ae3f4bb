"""Failures that random episodes miss. Each is planted, so that where it lies can be worked out by hand."""

import numpy as np
import pytest

from tests.loop.loops import RandomLoop, finish, loop_of
from tests.loop.test_episodes import IDENTITY, moving, verifier
from whirlweb.core.engine import shares
from whirlweb.core.engine.simulation.ascent import CLIMBERS, Ascent, margin_gradient
from whirlweb.core.engine.simulation.cloning import Cloning
from whirlweb.core.engine.simulation.closing_in import ClosingIn
from whirlweb.core.engine.simulation.failure_search import Sampler
from whirlweb.core.engine.simulation.precision import survives_rounding
from whirlweb.core.engine.simulation.simulator import Trials, with_random_choices

SADDLE = 0.123456789
# Each step takes it half as far again from the saddle, so from within 1e-7 it takes 40 states to get away.
REPELLED = moving(f"next(x) == x + 0.5 * (y - {SADDLE})", "-1 <= x <= 1")
GETS_AWAY = f"abs(x - {SADDLE}) >= 1"


def after_random_episodes(document, claim, network=IDENTITY):
    loop = loop_of(document, network, claim)
    sampler = Sampler(loop, 1000)
    assert finish(sampler.draw(300, loop.goal.complete_at)) is None
    return loop, sampler


def pursued(sampler, method):
    while not method.is_over:
        if trace := finish(sampler.pursue(method.advance)):
            return trace
    return None


def across_the_starts(loop, sampler):
    choices = np.zeros((1, loop.goal.complete_at, 0))
    return ClosingIn(
        loop, sampler.scale, (Trials(loop.start.low[None], choices), Trials(loop.start.high[None], choices))
    )


def test_a_start_that_lingers_is_found_to_a_dozen_digits():
    loop, sampler = after_random_episodes(REPELLED, {"eventually": GETS_AWAY, "within": 70})
    trace = pursued(sampler, across_the_starts(loop, sampler))
    assert abs(trace.states[0]["x"] - SADDLE) < 1.5**-69


@pytest.mark.parametrize("place", [-0.654321, 0.31])
def test_a_dead_band_between_two_fates_is_found_though_no_episode_near_it_is_slow(place):
    push = f"(0.1 if y > {place} + 1e-9 else -0.1 if y < {place} else 0)"
    document = moving(
        [f"next(x) == y + {push}", f"next(z) == z + {push}"], ["-1 <= x <= 1", "z == 0"], z={"range": [-5, 5]}
    )
    loop, sampler = after_random_episodes(document, {"eventually": "abs(z) >= 0.95", "within": 20})
    trace = pursued(sampler, across_the_starts(loop, sampler))
    assert place <= trace.states[0]["x"] <= place + 1e-9


def test_a_wait_that_outlasts_float64_is_noted_and_no_counterexample_is_made_up():
    document = moving("next(x) == y + 2 * (y * y - 0.5)", "0 <= x <= 1")  # no float64 is the root of a half
    loop, sampler = after_random_episodes(document, {"eventually": "abs(x - 0.7) >= 0.3", "within": 200})
    method = across_the_starts(loop, sampler)
    assert pursued(sampler, method) is None
    assert method.lingering.start[0] == pytest.approx(0.5**0.5, abs=1e-14) and 22 <= method.lingering.states <= 30


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_through_an_episode_is_that_of_finite_differences(seed, tmp_path):
    system = RandomLoop(seed, tmp_path)
    system.document["state"] |= {"e": {"range": [-0.01, 0.01]}, "w": {"range": [-0.02, 0.02]}}
    loop, depth = loop_of(system.document, system.network, {"always": "x + v < 40"}), 9
    random = system.random
    trials = with_random_choices(
        loop, random, random.uniform(loop.start.low, loop.start.high, (4, len(loop.start.low))), depth
    )

    def states_of(trials):
        states = [loop.start.run(trials.starts).state[:, loop.varying]]
        for index in range(depth - 1):
            states.append(loop.step.run(np.hstack([states[-1], trials.choices[:, index]])).state[:, loop.varying])
        return np.array(states)

    aims, rows = np.array([0, 3, 8, 8]), np.arange(4)
    weights = np.zeros((4, len(loop.step.margins.constant)))
    weights[:, loop.step.clauses["unmet"].atoms] = 1
    slopes = finish(margin_gradient(loop, trials, states_of(trials), aims, weights))
    nudge = Trials(*(1e-7 * random.normal(size=each.shape) for each in (trials.starts, trials.choices)))
    moved = states_of(Trials(trials.starts + nudge.starts, trials.choices + nudge.choices)) - states_of(trials)
    predicted = (slopes.starts * nudge.starts).sum(axis=1) + (slopes.choices * nudge.choices).sum(axis=(1, 2))
    assert predicted == pytest.approx(moved[aims, rows, :2].sum(axis=1), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(("share", "fails"), [(0.99, True), (1.001, False)])
def test_noise_that_must_keep_time_with_a_swing_is_found_to_within_a_hundredth_of_its_worst(share, fails):
    turn = 0.95 * np.array([[np.cos(0.9), -np.sin(0.9)], [np.sin(0.9), np.cos(0.9)]])
    worst = 0.1 * sum(abs(np.linalg.matrix_power(turn, power)[0, 1]) for power in range(39))
    (a, b), (c, d) = turn.tolist()
    steps = [f"next(x) == {a} * y + {b} * z", f"next(z) == {c} * y + {d} * z + 0.1 * w"]
    document = moving(steps, ["x == 0", "z == 0"], z={"range": [-5, 5]}, w={"range": [-1, 1]})
    loop, sampler = after_random_episodes(document, {"always": f"x <= {share * worst}", "horizon": 40})
    trace = pursued(sampler, Ascent(loop, sampler.promising(CLIMBERS), 40, np.random.default_rng(0)))
    assert bool(trace) == fails


def test_a_sensor_error_that_must_be_right_at_every_step_keeps_a_discrete_policy_waiting():
    """It goes back and forth between 0.4 and 0.5 only if it reads the one as too low, and the other as too high."""
    move = "(0.1 if y < 0.37 else 0.7 if y < 0.53 else -0.1)"
    document = moving(f"next(x) == x + {move}", "0 <= x <= 0.01", e={"range": [-0.06, 0.06]})
    document["state"]["x"] = {"range": [-5, 5]}
    document["observe"] = {"seen": {"inputs": 0, "value": "x + e"}}
    loop, sampler = after_random_episodes(document, {"eventually": "x >= 1", "within": 120})
    trace = pursued(sampler, Cloning(loop, sampler.scale, 200, 120, 1.5))
    assert len(trace.states) == 120 and trace.arrays["x"].max() < 1


def test_a_failure_that_float32_undoes_carries_the_warning(monkeypatch):
    for wait in ("PURSUIT_DELAY_SECONDS", "PURSUIT_DUE_SECONDS", "STURDIER_SECONDS"):
        monkeypatch.setattr(shares, wait, 0)
    result = verifier(REPELLED, eventually=GETS_AWAY, within=70).verify(timeout=60)
    assert (result.verdict, [warning.kind for warning in result.warnings]) == ("violated", ["rounding"])


def test_a_failure_that_float32_only_puts_off_carries_none():
    document = moving("next(x) == y + 0.1", "x == 0")
    limit = sum([0.1] * 7) - 1e-12
    for offset in (0, 0.2, 0.4):  # float32 rounds some of these sums down
        result = verifier(document, always=f"x <= {limit + offset}", horizon=30).verify()
        assert (result.verdict, result.warnings) == ("violated", ())


def test_of_two_failures_the_one_that_survives_float32_is_shown():
    stuck = "abs(x - 0.7) <= 1e-3"
    document = moving(f"next(x) == (y if {stuck} else x + 0.5 * (y - {SADDLE}))", "-1 <= x <= 1")
    claim = {"eventually": GETS_AWAY, "within": 60}
    loop = loop_of(document, IDENTITY, claim)
    sampler = Sampler(loop, 100)
    scripted = Trials(np.array([[SADDLE], [0.7005]]), np.zeros((2, 60, 0)))
    fragile = finish(sampler.pursue(lambda seed: sampler.drawn(0, 60, scripted)))
    assert fragile.states[0]["x"] == SADDLE and not finish(survives_rounding(loop.goal, fragile))
    sturdy, is_sturdy = finish(sampler.sturdiest(fragile))
    assert is_sturdy and sturdy.states[0]["x"] == 0.7005
