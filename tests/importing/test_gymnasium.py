import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from whirlweb import Verifier, parse_spec

LENGTHS = {
    "CartPole-v1": 501,
    "MountainCar-v0": 201,
    "MountainCarContinuous-v0": 1000,
    "Pendulum-v1": 201,
    "Acrobot-v1": 501,
    "FrozenLake-v1": 101,
    "CliffWalking": None,
    "Taxi": 201,
}


@pytest.mark.parametrize("name", LENGTHS)
def test_gymnasiums_own_tasks_import_with_their_length_and_without_their_clock(name, imported):
    found = imported(name, steps=20)
    assert parse_spec(found.text).parameters().get("states") == LENGTHS[name]
    assert "elapsed_steps" not in found.text and "\nreward: " in found.text


def test_cart_pole_keeps_its_names_and_follows_the_real_one_from_a_given_start(imported):
    spec = parse_spec(imported("CartPole-v1", steps=20).text)
    assert list(spec.document.state) == ["x", "x_dot", "theta", "theta_dot"]
    assert spec.property_names[0] == "never_fails"
    system = Verifier(spec).system(parameters={"gravity": 5})
    real = gymnasium.make("CartPole-v1")
    real.unwrapped.gravity = 5
    trace = system.simulate(dict.fromkeys(spec.document.state, 0.01), steps=30)
    assert len(trace.states) > 5 and system.replay(trace, real).follows
    assert not system.replay(trace, gymnasium.make("CartPole-v1")).follows


def short(name):
    return gymnasium.make(name, max_episode_steps=15)


WRAPPED = {
    "rescaled and clipped": lambda: wrappers.ClipAction(wrappers.RescaleAction(short("Pendulum-v1"), -1, 1)),
    "rewards": lambda: wrappers.ClipReward(wrappers.TransformReward(short("Pendulum-v1"), lambda r: r / 10), -1, 0),
    "time": lambda: wrappers.TimeAwareObservation(wrappers.RecordEpisodeStatistics(short("MountainCar-v0"))),
    "a Dict": lambda: wrappers.TimeAwareObservation(short("MountainCar-v0"), flatten=False),
    "one-hot": lambda: wrappers.FlattenObservation(short("FrozenLake-v1")),
    "scaled": lambda: wrappers.DtypeObservation(wrappers.RescaleObservation(short("MountainCar-v0"), -1, 1), float),
    "late": lambda: wrappers.DelayObservation(short("MountainCar-v0"), 2),
    "sticky": lambda: wrappers.StickyAction(short("MountainCar-v0"), 0.25),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_the_usual_wrappers_import(name, imported):
    found = imported(WRAPPED[name], steps=30)
    assert parse_spec(found.text).parameters()["states"] == 16


START = {"position": -0.5, "velocity": 0, "obs_queue": np.zeros((3, 2))}


def test_stacked_frames_become_a_window(imported):
    spec = parse_spec(imported(lambda: wrappers.FrameStackObservation(short("MountainCar-v0"), 4), steps=30).text)
    assert [variable.window for variable in spec.document.state.values()].count(True) == 1
    states = Verifier(spec).system().simulate(START, steps=5).states
    assert np.allclose(states[4]["obs_queue"][-1], [states[3]["position"], states[3]["velocity"]])


def test_a_reward_that_is_normalised_over_episodes_is_left_out_and_said_so(imported):
    found = imported(lambda: wrappers.NormalizeReward(short("MountainCar-v0")), steps=20)
    assert "\nreward:" not in found.text and any("The spec has no reward" in note for note in found.notes)
