import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from tests.checkpoints.files import (
    PREDICTIONS,
    SAVED,
    members_of,
    serialized,
    statistics_of,
    with_settings,
    with_weights_pickle,
    zipped,
)
from whirlweb import NetworkError, SpecError, Verifier
from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.policies.formats.pytorch import pickles
from whirlweb.core.policies.formats.pytorch.activations import ACTIVATIONS
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload


def assert_predicts(path, expected, **options):
    wanted = [name for name in expected if name != "input"]
    network = load_network(path, extra_tensors=wanted, **options)
    assert network.output == "action"
    for name, values in network.evaluate(expected["input"]).items():
        np.testing.assert_allclose(values.reshape(len(values), -1), expected[name], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", PREDICTIONS["read"])
def test_a_checkpoint_acts_as_the_library_predicts(name):
    assert_predicts(SAVED / f"{name}.zip", PREDICTIONS["read"][name], statistics=statistics_of(name))


@pytest.mark.parametrize(
    ("name", "cause", "algorithm"),
    [
        ("extractor", "a features extractor of its own", "stable_baselines3 import DQN"),
        ("leakier", "activation_fn is your own, or has arguments", "stable_baselines3 import A2C"),
        ("images", "observations are images", "stable_baselines3 import PPO"),
    ],
)
def test_what_is_not_understood_is_refused_with_a_recipe_whose_export_is_right(name, cause, algorithm):
    with pytest.raises(NetworkError, match=rf"(?s){cause}.*from {algorithm}\n.*torch\.onnx\.export"):
        load_network(SAVED / f"{name}.zip")
    assert_predicts(SAVED / f"{name}.onnx", PREDICTIONS["exported"][name])


@pytest.mark.parametrize("name", ["dict", "dict_sac", "recurrent", "maskable"])
def test_the_recipe_exports_dict_observations_a_memory_and_a_mask_as_we_read_them(name):
    assert_predicts(SAVED / f"{name}.onnx", PREDICTIONS["exported"][name])
    assert_predicts(SAVED / f"{name}.zip", PREDICTIONS["exported"][name], statistics=statistics_of(name))


def test_every_checkpoint_of_the_zoo_matches_its_twin(shared):
    zoo, compared = shared / "corpus" / "zoo", 0
    for path in sorted(zoo.glob("checkpoints/*/*/*.zip")):
        twin_path = zoo / f"{path.parents[1].name}_{path.stem}.onnx"
        if not twin_path.exists():
            assert load_network(path).input_size == 3  # the one in PyTorch's older format
            continue
        twin = load_network(twin_path)
        low, high = ([-1.2, -0.07], [0.6, 0.07]) if "Mountain" in path.stem else (-1, 1)
        points = np.random.default_rng(0).uniform(low, high, (300, twin.input_size))
        ours = load_network(path, output=twin.output).evaluate(points)[twin.output]
        np.testing.assert_allclose(ours, twin.evaluate(points)[twin.output], rtol=1e-5, atol=1e-5, err_msg=str(path))
        compared += 1
    assert compared >= 8


def test_a_spec_for_scores_does_not_take_the_chosen_action_for_them():
    spec = {
        "state": {"seen": {"inputs": ":", "range": [0, 1]}},
        "outputs": {"q": ":"},
        "properties": {"first": {"always": "argmax(q) == 0"}},
    }
    with pytest.raises(SpecError, match=r"would always be 0.*--output scores"):
        Verifier(spec, SAVED / "dqn.zip", statistics="none").meaning()
    assert Verifier(spec, SAVED / "dqn.zip", output="scores", statistics="none").meaning()


def renamed(old, new):
    """In the weights' pickle, where a string comes after its length."""
    old, new = (len(name).to_bytes(4, "little") + name.encode() for name in (old, new))
    return lambda content: content.replace(old, new)


def test_layers_that_an_older_version_shared_with_the_critic_come_first(tmp_path):
    def share(content):
        for part in ("weight", "bias"):
            for old, new in (("policy_net.0", "shared_net.0"), ("policy_net.2", "policy_net.0")):
                content = renamed(f"mlp_extractor.{old}.{part}", f"mlp_extractor.{new}.{part}")(content)
        return content

    (tmp_path / "old.zip").write_bytes(with_weights_pickle("ppo_discrete", share))
    assert_predicts(tmp_path / "old.zip", PREDICTIONS["read"]["ppo_discrete"])


def test_weights_in_the_older_format_of_pytorch_are_the_same(tmp_path):
    members = members_of("ppo_discrete") | {"policy.pth": (SAVED / "ppo_discrete.old.pth").read_bytes()}
    (tmp_path / "old.zip").write_bytes(zipped(members))
    assert_predicts(tmp_path / "old.zip", PREDICTIONS["read"]["ppo_discrete"])


def test_a_checkpoint_that_was_unpacked_and_zipped_again_is_read(tmp_path):
    (tmp_path / "again.zip").write_bytes(zipped({f"model/{key}": value for key, value in members_of("a2c").items()}))
    assert_predicts(tmp_path / "again.zip", PREDICTIONS["read"]["a2c"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_settings("a2c", policy_kwargs={"dropout": 0.1}), "policy_kwargs have 'dropout'"),
        (with_settings("a2c", policy_kwargs={"squash_output": True}), "squash_output without gSDE"),
        (with_settings("sac", policy_kwargs={"use_sde": True}), "no tensor 'actor.mu.0.weight'"),
        (with_settings("qrdqn", policy_kwargs={}), "does not fit its action space"),
        (with_settings("activation_prelu", policy_kwargs={}), "tensor 'mlp_extractor.policy_net.1.weight'"),
        (with_weights_pickle("a2c", renamed("log_std", "features_extractor.scale")), "'features_extractor.scale'"),
        (with_settings("a2c", policy_class=serialized(b"\x80\x02cmine\nActorCriticPolicy\n.")), "is a mine.Actor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_anything_beyond_the_librarys_own_policy_is_refused(content, cause):
    with pytest.raises(NetworkError, match=rf"(?s){re.escape(cause)}.*torch\.onnx\.export"):
        read_upload([("model.zip", content)])


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_arrays_come_out_of_every_pickle_protocol(protocol):
    grid = np.arange(6).reshape(2, 3)
    for array in (grid.astype(">f8"), np.asfortranarray(grid.astype("f4")), grid > 2, np.int64(7), 0.5):
        found = pickles.as_array(pickles.load(pickle.dumps(array, protocol), "test"), "test")
        np.testing.assert_array_equal(found, array, strict=True)


def test_the_manual_lists_the_activations():
    assert ", ".join(ACTIVATIONS) in (Path(__file__).parents[2] / "docs" / "checkpoints.md").read_text()


@pytest.mark.parametrize("name", ["a2c", "sac_normalised"])
def test_a_checkpoint_that_is_cut_anywhere_is_called_cut_short(name):
    content = zipped(members_of(name))  # uncompressed, as the library writes it, so the zip inside it shows
    for end in range(2, len(content), 97):
        with pytest.raises(NetworkError, match="cut short"):
            read_upload([("model.zip", content[:end])])


def test_a_missing_tensors_message_lists_those_that_exist():
    with pytest.raises(NetworkError, match=r"no tensor called 'logits'.* Its tensors are: action, scores"):
        load_network(SAVED / "ppo_discrete.zip", output="logits")


def test_stacked_statistics_are_found_and_their_space_fits_a_simulator_that_stacks(tmp_path):
    shutil.copy(SAVED / "ppo_stacked.pkl", tmp_path / "vec_normalize.pkl")
    origin = load_network(shutil.copy(SAVED / "ppo_stacked.zip", tmp_path)).origin
    assert "Each of its 3 stacked frames is normalised alike" in origin.note
    low, high = np.array([-2, 0, 10]), np.array([2, 0.5, 14])
    assert origin.other_observations(Bounds.between(np.tile(low, 3), np.tile(high, 3)), "") is None
    assert origin.other_observations(Bounds.between(np.tile(low[::-1], 3), np.tile(high[::-1], 3)), "")


def test_a_recurrent_policy_needs_its_memory_carried_and_the_message_says_how():
    spec = {
        "state": {"seen": {"tensor": "observation", "inputs": ":", "range": [1, 1]}},
        "outputs": {"push": 0},
        "properties": {"shows": {"repeatedly": "push > 1000", "within": 4}},
    }
    with pytest.raises(NetworkError, match="it has a memory") as refusal:
        Verifier(spec | {"other_inputs": 0}, SAVED / "recurrent_deep.zip")
    for key, lines in YAML(typ="safe").load(str(refusal.value).partition("\n\n")[2]).items():
        spec[key] = spec[key] | lines if key in spec else lines
    states = Verifier(spec, SAVED / "recurrent_deep.zip").verify().trace.arrays
    assert len(states["cell"]) == 4 and not states["cell"][0].any() and states["cell"][1].all()
    np.testing.assert_allclose(states["cell"][1:], states["new_cell"][:-1])


def test_a_masked_action_is_proved_never_to_be_taken():
    state = {
        "seen": {"tensor": "observation", "inputs": ":", "range": [-2, 2]},
        "mask": {"tensor": "action_mask", "inputs": ":", "range": [0, 1], "integer": True},
    }
    claims = {"allowed": {"assume": "sum(mask) >= 1", "always": "mask[action] == 1"}, "any": {"never": "action == 2"}}
    results = Verifier(
        {"state": state, "outputs": {"action": 0}, "properties": claims}, SAVED / "maskable.zip"
    ).verify_all()
    assert [result.verdict for result in results.values()] == ["proved", "violated"]
