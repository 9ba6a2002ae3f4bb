import json

import numpy as np
import pytest

from whirlweb.core.engine.check import check
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload
from whirlweb.core.spec.document import spec_from_mapping

POLICIES = [
    "acas_xu_relu.nnet",
    "aurora_congestion_tanh.onnx",
    "double_pendulum_keras_relu.h5",
    "go1_quadruped_tf2onnx_swish.onnx",
    "pensieve_bitrate_relu.onnx",
    "rllib_slime_volleyball_tanh.onnx",
    "robot_elu_external_data/policy.onnx",
    "sb3_ppo_flyby_tanh.onnx",
    "sb3_sac_score_goal_relu_tanh.onnx",
    "single_pendulum_placeholder_header.nnet",
    "unity_3dball_hard_sampled_only.onnx",
    "unity_3dball_swish.onnx",
    "unity_discrete_masked_swish.onnx",
    "unity_hallway_lstm.onnx",
    "vertical_cas_matlab_conv_relu.onnx",
    "vertical_cas_relu.nnet",
]
WEIGHTS_ONLY = "cartpole_dqn_keras_weights_only.h5"


@pytest.fixture(scope="module")
def policies(shared):
    return shared / "corpus" / "policies"


@pytest.fixture(scope="module")
def references(policies):
    return json.loads((policies / "reference_outputs.json").read_text())


def flat_input(network, case):
    given = case["inputs"]
    parts = list(given.values()) if len(given) == 1 else [given[name] for name in network.inputs]
    return np.concatenate([np.ravel(part) for part in parts])


def assert_close(found, expected):
    np.testing.assert_allclose(np.ravel(found), np.ravel(expected), atol=2e-5 * max(1, np.abs(expected).max()))


@pytest.mark.parametrize("name", ["aurora.pb", "pensieve.pb", "deeprm.pb"])
def test_a_case_study_matches_tensorflow_and_its_action_is_the_likeliest_candidate(shared, name):
    reference = json.loads((shared / "networks" / "reference_outputs.json").read_text())[name]
    path, output = shared / "networks" / name, reference["output_tensor"]
    network = load_network(path, output=output)
    assert len(network.inputs) == 1
    assert_close(network.evaluate(reference["inputs"])[output], reference["outputs"])
    assert read_upload([(name, path.read_bytes())]).description.candidates[0].name == output


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_matches_its_reference_outputs(policies, references, name):
    cases = references[name]["cases"]
    inner = list(cases[0].get("internal_tensors", {}))
    sampled = references[name]["output_name"] is None
    network = load_network(policies / name, output=inner[0] if sampled else None, extra_tensors=inner, normalise=False)
    for case in cases:
        found = network.evaluate([flat_input(network, case)])
        expected = case.get("internal_tensors", {}) | ({} if sampled else {network.output: case["output"]})
        for tensor, values in expected.items():
            assert_close(found[tensor], values)


def test_no_policy_is_left_out(references):
    assert sorted(references) == sorted([*POLICIES, WEIGHTS_ONLY])


@pytest.mark.parametrize("name", ["acas_xu_relu.nnet", "vertical_cas_relu.nnet"])
def test_an_nnet_file_works_in_physical_units(policies, references, name):
    network = load_network(policies / name)
    for case in references[name]["cases"]:
        assert_close(network.evaluate([case["physical_input"]])["output"], case["physical_output"])


@pytest.mark.parametrize("name", ["unity_3dball_hard_sampled_only.onnx", "unity_hallway_lstm.onnx"])
def test_a_sampled_policy_is_refused_with_the_tensor_behind_the_sample(policies, references, name):
    (tensor,) = references[name]["cases"][0]["internal_tensors"]
    with pytest.raises(NetworkError, match=f"(?s)sampled at random.*'{tensor}': the mean or logits"):
        load_network(policies / name)


def test_weights_alone_are_answered_with_a_recipe(policies):
    with pytest.raises(NetworkError, match=r"(?s)weights alone.*model\.save"):
        load_network(policies / WEIGHTS_ONLY)


def test_the_competition_networks_load(shared):
    corpus = shared / "corpus"
    paths = [*corpus.glob("vnncomp/onnx/*.onnx"), *corpus.glob("closed_loop/*/controller.*")]
    assert len(paths) >= 12
    for path in paths:
        network = load_network(path)
        points = np.random.default_rng(0).uniform(-1, 1, (3, network.input_size))
        assert_close(network.evaluate(points)[network.output], network.reference(points)[network.output])


@pytest.mark.parametrize("name", POLICIES)
def test_a_true_bound_on_a_small_box_is_proved_and_a_false_one_refuted(policies, references, name):
    case = references[name]["cases"][0]
    output = next(iter(case.get("internal_tensors", {})), None)
    network = load_network(policies / name, output=output, normalise=False)
    centre, radius = flat_input(network, case), 0.002
    corners = centre + radius * np.random.default_rng(0).choice([-1, 1], (100, centre.size))
    seen = network.reference(corners)[network.output].reshape(len(corners), -1)
    unit = int(np.ptp(seen, axis=0).argmax())
    most, spread = seen[:, unit].max(), np.ptp(seen[:, unit])
    box = [(centre - radius).tolist(), (centre + radius).tolist()]
    spec = spec_from_mapping(
        {
            "whirl": 1,
            "input_shape": [centre.size],
            "state": {"x": {"inputs": ":", "range": box}},
            "outputs": {"y": unit},
            "properties": {
                "true": {"always": f"y <= {most + 4 * spread}"},
                "false": {"always": f"y <= {most - spread / 10}"},
            },
        }
    )
    for prop, verdict in (("true", "proved"), ("false", "violated")):
        *_, finished = check(spec, network, prop)
        assert finished.result.verdict == verdict
