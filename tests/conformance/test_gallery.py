import re

import gymnasium
import numpy as np
import onnx
import pytest

from networks.examples.training import save
from tests.checkpoints.files import SAVED
from tests.conformance.recordings import CART_POLE
from whirlweb import NetworkError, SpecError, Verifier, new_spec, parse_spec
from whirlweb.core.environments.gallery.catalogue import environments

IN_GYMNASIUM = [entry.gym for entry in environments() if entry.gym]
# All the others are properties' bounds, or start at zero.
CONSTANTS = {"gravity", "cart_mass", "pole_mass", "half_length", "push", "dt", "power", "mass", "length"}


@pytest.mark.parametrize("name", IN_GYMNASIUM)
def test_an_environment_conforms_to_gymnasium(system_of, name):
    found = system_of(name).conform(gymnasium.make(name), episodes=2, steps=300)
    assert found.conforms and found.steps > 150 and found.starts > 40, found
    assert found.rewards == found.steps and found.endings == (0 if name in ("CartPole-v1", "Pendulum-v1") else 2)


@pytest.mark.parametrize(("policy", "limit", "wider"), [("falling", "12 *", "16 *"), ("drifting", "2.4", "2.496")])
def test_cart_pole_ends_where_gymnasiums_does(system_of, policy, limit, wider):
    found = system_of("CartPole-v1", policy=policy).conform(gymnasium.make("CartPole-v1"), episodes=1)
    assert found.conforms and found.endings == 1, found
    found = system_of("CartPole-v1", limit, wider, policy=policy).conform(gymnasium.make("CartPole-v1"), episodes=1)
    assert found.departure.kind == "ending"


@pytest.mark.parametrize("name", IN_GYMNASIUM)
def test_any_constant_that_is_four_percent_off_is_caught(system_of, name):
    values = parse_spec(new_spec(name)).parameters()
    constants = CONSTANTS & values.keys()
    assert len(constants) >= 2
    for key in constants:
        found = system_of(name, **{key: 1.04 * values[key]}).conform(gymnasium.make(name), episodes=1, steps=30)
        assert found.departure and found.departure.kind == "step", key
        assert found.departure.variable and found.departure.expected != found.departure.actual


@pytest.mark.parametrize("entry", environments(), ids=lambda entry: entry.name)
def test_each_spec_fits_its_shape_and_offers_noise_and_a_disturbance(entry, tmp_path):
    size = entry.choices or entry.values
    save([(np.ones((entry.inputs, size)), np.zeros((1, size)))], path := tmp_path / "it's: #1.onnx", "y")
    text = new_spec(entry.name.upper(), path)
    verifier = Verifier(parse_spec(re.sub(r"(?m)^  # (noise_it_takes:|  )", r"  \1", text)))
    assert "noise_it_takes" in verifier.properties and all(verifier.meaning(name) for name in verifier.properties)
    for key in ("noise", "disturbance"):
        assert verifier.spec.parameters()[key] == 0
        assert re.search(rf"(?m)^(?!  {key}:)[^#\n]*\b{key}\b", text), "it is never used"


@pytest.mark.parametrize(
    ("name", "network", "verdicts"),
    [
        ("Aurora", "aurora.pb", {"speeds_up": "violated", "backs_off": "proved"}),
        ("Pensieve", "pensieve.pb", {"no_hd_when_slow": "proved"}),
        ("DeepRM", "deeprm.pb", {"works_when_idle": "proved", "waits_when_full": "violated"}),
    ],
)
def test_the_papers_systems_give_the_case_studies_verdicts(shared, name, network, verdicts):
    verifier = Verifier(parse_spec(new_spec(name, shared / "networks" / network)))
    assert {key: verifier.verify(key).verdict for key in verdicts} == verdicts


def test_a_network_that_chooses_its_action_gets_a_spec_that_takes_it(tmp_path):
    model = onnx.load(CART_POLE)
    model.graph.node.append(onnx.helper.make_node("ArgMax", ["scores"], ["choice"], axis=1))
    model.graph.output[0].CopyFrom(onnx.helper.make_tensor_value_info("choice", onnx.TensorProto.INT64, ["batch", 1]))
    onnx.save(model, tmp_path / "chooser.onnx")
    text = new_spec("cart_pole", tmp_path / "chooser.onnx")
    assert "argmax" not in text
    assert Verifier(parse_spec(text)).system().conform(gymnasium.make("CartPole-v1"), episodes=1, steps=30)


def test_what_does_not_fit_is_refused_with_what_does():
    with pytest.raises(NetworkError, match=r"MountainCar has 2 inputs and 3 discrete actions.* It fits CartPole"):
        new_spec("MountainCar", CART_POLE)
    with pytest.raises(NetworkError, match="Pendulum has 3 inputs and 1 continuous action"):
        new_spec("Pendulum", SAVED / "dqn.zip")
    with pytest.raises(SpecError, match="Did you mean 'CartPole'"):
        new_spec("cartpool")


def test_acrobot_wraps_its_angles_as_often_as_gymnasium_does(system_of):
    system, real = system_of("Acrobot-v1", "terminal: above_the_line\n", ""), gymnasium.make("Acrobot-v1").unwrapped
    names, limits = ["shoulder", "elbow", "shoulder_spin", "elbow_spin"], np.pi * np.array([1, 1, 4, 9])
    for share in np.random.default_rng(0).uniform(-1, 1, (12, 4)):
        real.state = limits * np.r_[share[:2], np.sign(share[2:])]
        first, second = system.simulate(dict(zip(names, real.state, strict=True)), steps=1).states
        real.step(int(first["scores"].argmax()))
        np.testing.assert_allclose([second[name] for name in names], real.state, atol=1e-6)
