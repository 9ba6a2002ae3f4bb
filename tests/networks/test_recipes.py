"""The recipes that need no PyTorch, followed as a user would. tests/checkpoints/test_with_torch.py has the others."""

import io
import json
import os
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest

from tests.checkpoints.files import zipped
from whirlweb import NetworkError
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.loading import load_network


def follow_recipes(framework, folder):
    if not (python := os.environ.get(f"WHIRL_{framework}_PYTHON")):
        pytest.skip(f"WHIRL_{framework}_PYTHON names no Python that has it")
    subprocess.run([python, Path(__file__).with_name("with_other_frameworks.py"), framework], cwd=folder, check=True)


def answers(path, **options):
    """Ours, and the framework's own."""
    points, expected = json.loads(path.with_name("expected.json").read_text())
    network = load_network(path, **options)
    return network.evaluate(points)[network.output], expected


def test_the_recipes_for_tensorflow_and_keras_keep_their_answers(tmp_path):
    follow_recipes("TENSORFLOW", tmp_path)
    exports = [tmp_path / "keras_weights/policy.keras", *tmp_path.glob("*/policy.onnx")]
    assert len(exports) == 5
    for path in exports:
        np.testing.assert_allclose(*answers(path), atol=1e-5, err_msg=str(path))


def test_the_recipe_for_sbx_keeps_its_answers(tmp_path):
    follow_recipes("SBX", tmp_path)
    for name, activation in (("PPO", "tanh"), ("DQN", "relu")):
        with pytest.raises(NetworkError, match="a checkpoint of SBX"):
            load_network(tmp_path / name / "model.zip")
        scores, actions = answers(tmp_path / name / "policy.safetensors", weights=Declaration("", activation))
        assert scores.argmax(axis=1).tolist() == actions
    squashed, actions = answers(tmp_path / "TD3/policy.safetensors", weights=Declaration("", "relu", "tanh"))
    np.testing.assert_allclose(2 * squashed, actions, atol=1e-5)


def test_a_checkpoint_of_sbx_gets_its_own_recipe(tmp_path):
    settings = {"policy_class": {":serialized:": "", "__module__": "sbx.ppo.policies"}}
    (tmp_path / "model.zip").write_bytes(zipped({"data": json.dumps(settings, indent=4), "pytorch_variables.pth": b""}))
    with pytest.raises(NetworkError, match=r"(?s)a checkpoint of SBX.*sbx\.PPO\.load"):
        load_network(tmp_path / "model.zip")


def test_the_recipe_for_the_first_stable_baselines_gives_its_layers(tmp_path, monkeypatch):
    generator, arrays = np.random.default_rng(0), {"model/pi/logstd:0": np.zeros((1, 2), np.float32)}
    for name, shape in {"pi_fc0": (3, 5), "vf_fc0": (3, 5), "pi_fc1": (5, 5), "vf": (5, 1), "pi": (5, 2)}.items():
        arrays[f"model/{name}/w:0"] = generator.normal(size=shape).astype(np.float32)
        arrays[f"model/{name}/b:0"] = generator.normal(size=shape[1]).astype(np.float32)
    np.savez(parameters := io.BytesIO(), **arrays)
    monkeypatch.chdir(tmp_path)
    members = {"data": "{}", "parameters": parameters.getvalue(), "parameter_list": json.dumps(list(arrays))}
    Path("model.zip").write_bytes(zipped(members))
    with pytest.raises(NetworkError, match="the first Stable Baselines") as refusal:
        load_network("model.zip")
    exec(textwrap.dedent(str(refusal.value).partition("\n\n")[2]), {})
    expected = point = np.ones(3)
    for name in ("pi_fc0", "pi_fc1", "pi"):
        expected = (expected if expected is point else np.tanh(expected)) @ arrays[f"model/{name}/w:0"]
        expected += arrays[f"model/{name}/b:0"]
    network = load_network("policy.safetensors", weights=Declaration("pi_fc0,pi_fc1,pi", "tanh"))
    np.testing.assert_allclose(network.evaluate([point])["action"][0], expected, 1e-6)
