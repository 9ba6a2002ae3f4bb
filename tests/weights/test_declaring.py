"""The ways to declare a state dict's policy, and to check that against a recording."""

import json

import numpy as np
import pytest

from tests.weights.files import ANSWERS, SAVED, SPEC, recording_of
from whirlweb import NetworkError, SpecError, Verifier, new_spec, parse_spec
from whirlweb.cli import conform
from whirlweb.cli.main import guarded, main

PPO = SAVED / "cleanrl_ppo.pt"
RIGHT = {"layers": "actor_mean", "activation": "tanh"}


@pytest.fixture
def recording(tmp_path):
    def write(name="cleanrl_ppo.pt", *change):
        (path := tmp_path / "episodes.csv").write_bytes(recording_of(name, *change))
        return path

    return write


def test_the_result_states_the_declaration_and_an_option_overrides_the_spec(tmp_path, capsys):
    (spec := tmp_path / "spec.yaml").write_text(json.dumps(SPEC | {"network": str(PPO), "weights": RIGHT}))
    assert main([str(spec)]) == 1
    stated = "the policy is actor_mean (3 → 6 → 6 → 2), with tanh between its layers and nothing after the last."
    assert stated in capsys.readouterr().out
    assert main([str(spec), "--activation", "ReLU", "--output-activation", "tanh"]) == 1
    assert "with relu between its layers and tanh after the last" in capsys.readouterr().out


def test_a_further_network_is_declared_by_its_own_entry_alone():
    def verifier(entry):
        return Verifier(SPEC | {"weights": RIGHT, "networks": {"old": {"file": str(PPO), **entry}}}, PPO)

    with pytest.raises(NetworkError, match=r"The network old: .*several chains"):
        verifier({})
    summary = verifier({"weights": {"layers": ["critic"], "activation": "elu"}}).verify().summary
    assert "The network old: As declared, the policy is critic" in summary


def test_a_declaration_that_cannot_apply_is_refused(cases):
    with pytest.raises(NetworkError, match="a graph of its own, so leave out --activation tanh"):
        Verifier(SPEC, cases / "identity.onnx", activation="tanh")
    with pytest.raises(SpecError, match=r"no activation 'tahn'\. Did you mean 'tanh'"):
        Verifier(SPEC | {"weights": {"activation": "tahn"}}, PPO)


def test_the_gallery_writes_the_declaration_into_the_spec():
    text = new_spec("CartPole", SAVED / "cleanrl_cart_pole.pt", layers="actor.0,actor.2,actor.4", activation="tanh")
    assert Verifier(parse_spec(text)).verify("lasts_an_episode").verdict == "violated"


@pytest.mark.parametrize("name", ["cleanrl_ppo.pt", "cleanrl_td3.pt", "rl_games.pt", "tianshou.pt"])
def test_a_recording_says_which_choice_gives_its_actions_and_refuses_another(recording, name):
    right, path = ANSWERS[name]["declared"], recording(name)
    verifier = Verifier(SPEC, SAVED / name, **right, recording=path)
    assert "It gives all 12 recorded actions compared." in verifier.verify().summary
    answer = f"--activation {right['activation']} --output-activation {right.get('output_activation', 'none')}\\.$"
    for declared in ({}, right | {"activation": "selu"}, right | {"output_activation": "sigmoid"}):
        with pytest.raises(NetworkError, match=rf"The recorded actions come from: --layers \S+ {answer}"):
            Verifier(SPEC, SAVED / name, **declared, recording=path)


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        (lambda actions: np.clip(actions, *np.quantile(actions, [0.2, 0.8])), "compared."),
        (lambda actions: 2 * actions, "once its output is multiplied by 2."),
        (lambda actions: np.roll(actions, 1, axis=0), "all 11 recorded actions"),
        (lambda actions: actions.argmax(axis=1, keepdims=True), "all 12 recorded actions"),
    ],
)
def test_recorded_actions_may_be_clipped_scaled_a_row_late_or_discrete(recording, change, remark):
    assert remark in Verifier(SPEC, PPO, **RIGHT, recording=recording(PPO.name, change)).verify().summary


def test_conform_refuses_a_wrong_declaration_but_takes_a_sampling_policys_episodes(recording, tmp_path, capsys):
    (spec := tmp_path / "spec.yaml").write_text(
        json.dumps(SPEC | {"state": {"x": {"inputs": ":", "range": [-50, 50]}}})
    )
    command = [str(spec), f"--network={PPO}", "--layers=actor_mean"]
    assert guarded(conform.run, [*command, "--activation=relu", f"--recording={recording()}"]) == 2
    assert "--activation tanh" in capsys.readouterr().err
    sampled = recording(PPO.name, lambda actions: actions + np.random.default_rng(0).normal(0, 0.1, actions.shape))
    assert guarded(conform.run, [*command, "--activation=tanh", f"--recording={sampled}"]) == 0
    with pytest.raises(NetworkError, match="no choice of layers and activations gives the actions"):
        Verifier(SPEC, PPO, **RIGHT, recording=sampled)
