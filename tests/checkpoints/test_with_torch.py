"""The recipes that we print, and the training callback, with the real PyTorch and Stable-Baselines3."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.fixtures.processes import python_with_sb3
from whirlweb import SpecError, Verifier
from whirlweb.core.policies.loading import load_network

FAULTS = Path(__file__).parents[1] / "faults"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if (python := python_with_sb3()) is None:
        pytest.skip("Stable-Baselines3 is not installed, and WHIRL_SB3_PYTHON names no Python that has it")
    folder = tmp_path_factory.mktemp("with_torch")
    subprocess.run([python, Path(__file__).with_name("with_torch.py")], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def outcomes(folder):
    return json.loads((folder / "outcomes.json").read_text())


def test_the_torchscript_recipe_carries_a_memory_in_buffers_as_state(folder):
    exported = folder / "buffers/policy.onnx"
    network, memory, actions = load_network(exported, extra_tensors=["hidden_out", "cell_out"]), [0, 0], []
    for _ in range(3):
        action, *memory = (value.item() for value in network.evaluate([[1, *memory]]).values())
        actions.append(action)
    np.testing.assert_allclose(actions, [0.192, 0.370, 0.522], atol=1e-3)
    with pytest.raises(SpecError, match="Nothing covers"):
        Verifier(FAULTS / "torchscript_memory/spec.yaml", exported).meaning()


def test_the_torchscript_recipe_adds_no_state_to_a_policy_without_memory(folder):
    assert load_network(folder / "forgetful/policy.onnx").inputs == {"observation": (4,)}


def test_the_torchscript_recipe_stops_at_a_memory_that_it_cannot_carry(folder, outcomes):
    assert "memory outside its buffers" in outcomes["exports"]["attribute"]
    assert not (folder / "attribute/policy.onnx").exists()


@pytest.mark.parametrize("layout", ["cleanrl", "rsl_rl", "safetensors", "module"])
def test_the_pytorch_recipes_export_each_layout_as_it_acts(folder, outcomes, layout):
    actions = load_network(folder / layout / "policy.onnx").evaluate(np.eye(4))["action"]
    np.testing.assert_allclose(actions, outcomes["exports"]["expected"], atol=1e-5)


def test_the_pytorch_recipe_stops_at_a_normaliser_that_it_would_leave_out(outcomes):
    assert "A normaliser is stored beside the weights" in outcomes["exports"]["normalised"]


def test_the_recipe_for_stable_baselines_exports_what_it_predicts(folder, outcomes):
    actions = load_network(folder / "checkpoint/policy.onnx").evaluate(np.eye(3))["action"]
    np.testing.assert_allclose(actions, outcomes["exports"]["predicted"], atol=1e-6)


def test_the_callback_finds_an_inner_wrapper_and_refuses_what_it_cannot_save(outcomes):
    inner, twice, by_gymnasium = outcomes["callbacks"]
    assert "statistics in policy/vecnormalize.pkl are applied" in inner
    assert "several VecNormalize" in twice and "NormalizeObservation" in by_gymnasium
