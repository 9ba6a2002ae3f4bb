"""The gallery's specs for a policy that samples, or whose actions are late."""

from pathlib import Path

import gymnasium
import pytest

from tests.conformance.recordings import CART_POLE
from whirlweb import NetworkError, SpecError, Verifier, new_spec, parse_spec
from whirlweb.core.environments.sources.delay import Delayed
from whirlweb.core.environments.sources.loading import make_environment

RESCALED = Path(__file__).parents[1] / "faults/rescaled_action/model.zip"


def system(name, network, old="", new="", **deployment):
    text = new_spec(name, network, **deployment)
    assert old in text
    return Verifier(parse_spec(text.replace(old, new))).system()


@pytest.mark.parametrize(("name", "network"), [("CartPole-v1", CART_POLE), ("Pendulum-v1", RESCALED)])
@pytest.mark.parametrize(("sampled", "delay"), [(True, 0), (False, 2), (True, 1)])
def test_a_deployed_spec_conforms_to_the_simulator_with_that_delay_and_no_other(name, network, sampled, delay):
    own = system(name, network, sampled=sampled, delay=delay)
    real = Delayed(make_environment(name), delay) if delay else make_environment(name)
    found = own.conform(real, episodes=1, steps=25)
    assert found.conforms and found.rewards == found.steps > 8, found
    assert [each.tested for each in found.draws] == [found.steps] * sampled
    assert own.replay(own.simulate(steps=8, seed=0), real).follows
    assert own.conform(Delayed(make_environment(name), delay + 1), episodes=1, steps=25).departure.kind == "step"


def test_the_claims_about_a_policy_that_samples_are_about_chance():
    for name, network in (("CartPole", CART_POLE), ("Pendulum", RESCALED)):
        verifier = Verifier(parse_spec(new_spec(name, network, sampled=True)))
        assert all("99.9%" in verifier.meaning(claim) for claim in verifier.properties)


def test_episodes_of_the_deterministic_policy_are_not_those_of_one_that_samples(tmp_path):
    sampling = system("CartPole", CART_POLE, "softmax(scores)", "softmax(scores / 1000)", sampled=True)
    plain, rows = system("CartPole", CART_POLE), ["episode,obs_0,obs_1,obs_2,obs_3,action"]
    for state in plain.simulate(steps=40, seed=0).states:
        rows.append(",".join(map(str, [0, *(state[key] for key in ("position", "speed", "angle", "spin"))])))
        rows[-1] += f",{state['scores'].argmax()}"
    (path := tmp_path / "log.csv").write_text("\n".join(rows))
    assert sampling.conform(path).draws[0].tested == 41
    contrary = system("CartPole", CART_POLE, "softmax(scores)", "0.01 + (argmin(scores) == [0, 1])", sampled=True)
    assert contrary.conform(path).departure.kind == "draw"


def test_what_cannot_be_sampled_or_delayed_is_refused_with_the_reason(policies):
    with pytest.raises(NetworkError, match="only a Stable-Baselines3 checkpoint says how"):
        new_spec("Pendulum", policies["Pendulum-v1"], sampled=True)
    with pytest.raises(SpecError, match="no equations for its plant"):
        new_spec("Aurora", delay=1)
    with pytest.raises(SpecError, match="from 0 to 100"):
        new_spec("CartPole", delay=-1)


@pytest.mark.parametrize("name", ["CartPole-v1", "MountainCarContinuous-v0", "Pendulum-v1"])
def test_a_reward_that_is_a_hundredth_off_is_caught(system_of, name):
    found = system_of(name, "\nreward: ", "\nreward: 0.01 + ").conform(gymnasium.make(name), episodes=1, steps=5)
    assert found.departure.kind == "reward"
