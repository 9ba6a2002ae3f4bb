"""What counts as a failure, and that the counting works on any source of episodes."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.loop.loops import finish, loop_of
from tests.loop.test_episodes import IDENTITY, WALK, moving, verifier
from whirlweb import Verifier
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, sample_episodes
from whirlweb.core.engine.simulation.source import Starts, Transition
from whirlweb.core.engine.simulation.tally import Tally
from whirlweb.core.results.figures import figures_of
from whirlweb.core.results.result import as_json

FAULTS = Path(__file__).parents[1] / "faults"
WINDY = moving("next(x) == y + 0.01 * wind", "0 <= x <= 1", wind={"range": [-1, 1]})


def test_an_episode_that_leaves_a_range_counts_as_failed():
    result = Verifier(FAULTS / "rate_ignores_escapes.yaml").verify("p")
    seen = result.simulation
    assert result.verdict == "violated" and seen.failed == seen.executions > 100
    assert 0.9 < seen.escaped / seen.executions < 1 and f"{seen.escaped:,} that left a variable's range" in seen.summary


def test_a_wait_that_only_frozen_noise_would_trap_is_not_counted_as_failed():
    result = Verifier(FAULTS / "rate_of_endless_waits.yaml").verify("too_high")
    seen = result.simulation
    assert result.verdict == "violated" and seen.executions > 100 and seen.failed == 0
    assert "drew the starts and every step's w uniformly" in seen.summary


def test_a_rate_does_not_leave_out_the_episodes_that_are_still_waiting():
    result = Verifier(FAULTS / "rate_of_endless_waits.yaml").verify("too_low")
    seen = result.simulation
    assert result.verdict == "violated" and seen.failed + seen.undecided == seen.executions
    assert seen.undecided and "still had not got there" in seen.summary
    assert figures_of(as_json(result))["failure_rate"] == 1


def test_a_rate_says_what_was_drawn_uniformly():
    seen = verifier(WALK, always="x <= 1.695", horizon=101).verify().simulation
    assert seen.summary.endswith("Simulation drew the starts uniformly, so real rates may differ.")


class Walker:
    """`WALK` in plain NumPy, with the claim that x stays at most 1.695."""

    has_one_episode, sampling = False, "Seeds were drawn."

    def reset(self, count, seed):
        self.x = np.random.default_rng(seed).random(count)
        return Starts(self.x[:, None].copy(), np.ones(count, dtype=bool))

    def step(self, episodes):
        scores = {"unmet": self.x[episodes] - 1.695, "bad_step": np.full(len(episodes), -np.inf)}
        conditions = SimpleNamespace(
            holds=lambda name: scores[name] > 0, score=scores.get, margins=scores["unmet"][:, None]
        )
        self.x[episodes] += 0.01
        never = np.zeros(len(episodes), dtype=bool)
        return Transition(conditions, self.x[episodes, None], ~never, never, never)

    def unit_of(self, comparison):
        return "m"


def test_another_source_of_the_same_episodes_gets_the_same_tally_as_the_specs():
    loop, seen = loop_of(WALK, IDENTITY, {"always": "x <= 1.695", "horizon": 101}), []
    for source in (Walker(), Simulator(loop, 101)):
        tally = Tally(loop.watch)
        tally.add(finish(Rollouts(source, loop.watch, episodes=500, depth=101, seed=3).run()))
        seen.append(tally.simulation())
    failing = (np.random.default_rng(3).random(500) > 0.695).sum()
    assert [(each.executions, each.failed, each.unit) for each in seen] == [(500, failing, "m")] * 2
    assert seen[0].closest == pytest.approx(seen[1].closest) and seen[0].summary.endswith("Seeds were drawn.")


def test_a_seed_repeats_sampled_episodes_and_they_go_on_past_a_failure():
    loop = loop_of(WINDY, IDENTITY, {"always": "x < 0"})
    first, again, other = (np.array(finish(sample_episodes(loop, 5, 30, seed))) for seed in (1, 1, 2))
    assert first.shape == (5, 30, 2) and np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.allclose(np.diff(first[:, :, 0]), 0.01 * first[:, :-1, 1])
