"""What an off-policy checkpoint's last two observations show, on real episodes with and without normalising."""

import json
from itertools import pairwise

import gymnasium
import numpy as np
import pytest

from tests.checkpoints.files import serialized
from whirlweb.core.policies.formats.checkpoints.evidence import Training, training_of
from whirlweb.core.policies.formats.checkpoints.settings import Settings
from whirlweb.core.policies.formats.checkpoints.spaces import Box

NAMES = ["CartPole-v1", "Pendulum-v1", "MountainCar-v0", "MountainCarContinuous-v0", "Acrobot-v1"]


def judged(original, seen, version="2.9.2"):
    """In a space without bounds, which gives nothing away."""
    last = {"_last_original_obs": serialized(original[None]), "_last_obs": serialized(seen[None])}
    settings = Settings(json.dumps({"policy_class": None, "buffer_size": 1, **last}).encode(), version)
    return training_of(settings, Box(np.full(seen.shape, -np.inf), np.full(seen.shape, np.inf)))


def observations_of(name, steps=300):
    environment = gymnasium.make(name)
    environment.action_space.seed(0)
    seen = [environment.reset(seed=0)[0]]
    while len(seen) < steps:
        observation, _, *endings, _ = environment.step(environment.action_space.sample())
        seen.append(environment.reset()[0] if any(endings) else observation)
    return np.array(seen)


def normalised(observations):
    return ((observations - observations.mean(axis=0)) / observations.std(axis=0)).astype(np.float32)


@pytest.mark.parametrize("name", NAMES)
def test_a_plain_step_is_nearly_always_recognised_and_a_normalised_observation_never_passes_for_one(name):
    observations = observations_of(name)
    plain = [judged(*pair) for pair in pairwise(observations)]
    assert plain.count(Training.PLAIN) > 0.85 * len(plain) and Training.NORMALISED not in plain
    assert Training.PLAIN not in map(judged, observations, normalised(observations))


@pytest.mark.parametrize("size", [1, 2, 4, 30])
def test_statistics_that_barely_change_the_observation_do_not_pass_for_a_step(size):
    observations = np.random.default_rng(size).normal(size=(400, size)).astype(np.float32)
    assert Training.PLAIN not in map(judged, observations, normalised(observations))


def test_double_precision_shows_that_nothing_was_normalised():
    before, after = np.random.default_rng(0).normal(size=(2, 17))
    assert judged(before, after) is Training.PLAIN
    assert judged(before, after.astype(np.float32)) is judged(before, after, "0.8.0") is Training.UNKNOWN


def test_two_equal_observations_show_a_wrapper_that_may_hide_another():
    [*_, last] = observations_of("Pendulum-v1", 5)
    assert judged(last, last) is Training.WRAPPED
