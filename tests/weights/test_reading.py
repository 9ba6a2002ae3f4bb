"""State dicts and safetensors, against the answers of the libraries that saved them."""

import contextlib
import os
import random
import shutil

import numpy as np
import pytest

from tests.checkpoints.files import SAVED as CHECKPOINTS
from tests.checkpoints.files import members_of, unzipped, zipped
from tests.checkpoints.test_hostile_files import mutated
from tests.weights.files import ANSWERS, SAVED, dense, saved
from whirlweb import NetworkError
from whirlweb.core.policies.declaration import ACTIVATIONS, Declaration
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload

SEEDS = range(int(os.environ.get("WHIRL_SEEDS", "3")))
ONES = np.ones(6, np.float32)


def declaration(layers=None, activation="tanh", output_activation=None):
    return Declaration.of(layers, activation, output_activation)


def assert_answers(path, name, **options):
    expected = ANSWERS[name]
    network = load_network(path, weights=declaration(**expected["declared"]), **options)
    np.testing.assert_allclose(network.evaluate(expected["observation"])["action"], expected["action"], 1e-4, 1e-5)
    return network


@pytest.mark.parametrize("name", ANSWERS)
def test_a_declared_policy_acts_as_its_library_does(name):
    assert_answers(SAVED / name, name)


@pytest.mark.parametrize(
    ("name", "chains"),
    [
        ("cleanrl_ppo.pt", ["critic", "actor_mean"]),
        ("cleanrl_td3.pt", ["0.fc1,0.fc2,0.fc_mu", "1.fc1,1.fc2,1.fc3"]),
        ("rsl_rl.pt", ["actor_state_dict.mlp", "critic_state_dict.mlp"]),
        ("rl_games.pt", ["actor_mlp,mu", "critic_mlp,value"]),
        (
            "tianshou.pt",
            ["actor.preprocess.model.model,actor.mu.model", "critic.preprocess.model.model,critic.last.model"],
        ),
    ],
)
def test_the_chains_on_offer_are_the_actor_and_the_critic(name, chains):
    options = read_upload([(name, (SAVED / name).read_bytes())]).options
    names = [
        ",".join(part.removeprefix("model.").removeprefix("a2c_network.") for part in each.layers.split(","))
        for each in options
    ]
    assert names == chains and not any(each.obstacle for each in options)


def test_an_actor_with_as_many_actions_as_inputs_does_not_run_on_into_its_critic(tmp_path):
    path = saved(tmp_path, dense("one.0 one.2", [2, 6, 2]) | dense("other.0 other.2", [2, 6, 1]))
    with pytest.raises(NetworkError, match=r"(?s)several chains.*one \(2 → 6 → 2\).*other \(2 → 6 → 1\)"):
        load_network(path, weights=declaration())


@pytest.mark.parametrize(
    ("name", "declared", "cause"),
    [
        ("cleanrl_ppo.pt", {}, "several chains of layers. Name the policy's with --layers"),
        ("cleanrl_ppo.pt", {"layers": "actor_mean", "activation": None}, "does not say what stands between"),
        ("cleanrl_ppo.pt", {"layers": "actor"}, "no tensor under 'actor'. It has actor_logstd, critic.0.weight"),
        ("cleanrl_ppo.pt", {"layers": "actor_mean,critic"}, "gives 2 values, but 'critic.0' takes 3"),
        ("cleanrl_td3.pt", {"layers": "0"}, "scales an action that was squashed first"),
        ("compiled.pt", {}, "lists a module without weights, '3', after the last layer"),
        ("rsl_rl.pt", {"layers": "mlp"}, "could be any of actor_state_dict.mlp, critic_state_dict.mlp"),
        ("rsl_rl.pt", {"layers": "actor_state_dict"}, "do not use actor_state_dict.distribution.std_param. If that"),
        ("skrl.pt", {"layers": "policy"}, "'policy' holds several chains"),
        ("whole_module.pt", {}, "a whole pickled module"),
    ],
)
def test_what_the_declaration_leaves_open_is_asked(name, declared, cause):
    with pytest.raises(NetworkError) as refusal:
        load_network(SAVED / name, weights=declaration(**declared))
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("tensors", "layers", "cause"),
    [
        (dense("net.0 net.3", [3, 6, 2]) | {"net.1.weight": ONES}, "net", "do not use net.1.weight"),
        (dense("net.0 net.3", [3, 6, 2]) | {"net.1.weight": ONES}, "net.0,net.3", "do not use net.1.weight"),
        (dense("fc1 fc2", [3, 6, 2]) | {"ln1.weight": ONES}, "fc1,fc2", "do not use ln1.weight"),
        (dense("net.0 net.2", [6, 4, 2]) | {"lstm.weight_ih_l0": np.ones((24, 3))}, None, "it has lstm.weight_ih_l0"),
        (dense("net.0 net.2", [6, 4, 2]) | {"obs_mean": ONES}, "net", "obs_mean, with a number for each input"),
        (dense("net.0 net.2 net.3", [3, 6, 6, 2]), None, "no activation stands before 'net.3'"),
        (dense("first wide deep last", [3, 6, 6, 6, 2]), None, "in which order its layers come"),
        (dense("net.0", [3, 6]) | {"net.0.bias": ONES * np.nan}, None, "holds NaN"),
        ({"Dense_0.kernel": np.ones((3, 2))}, None, "no dense layer among its tensors"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_shows_more_than_a_plain_chain_is_refused(tmp_path, tensors, layers, cause):
    with pytest.raises(NetworkError, match=cause):
        load_network(saved(tmp_path, tensors), weights=declaration(layers))


def test_layers_that_are_listed_are_used_in_that_order(tmp_path):
    tensors = dense("first wide deep last", [3, 6, 6, 6, 2])
    network = load_network(saved(tmp_path, tensors), weights=declaration("first, wide, deep, last", "none"))
    expected = np.ones(3)
    for name in ("first", "wide", "deep", "last"):
        expected = tensors[f"{name}.weight"] @ expected + tensors[f"{name}.bias"]
    np.testing.assert_allclose(network.evaluate([np.ones(3)])["action"][0], expected, 1e-6)


def test_a_normaliser_is_left_out_only_when_the_user_says_so():
    assert (
        "normaliser obs_norm_state_dict is applied" in assert_answers(SAVED / "rsl_rl_2.pt", "rsl_rl_2.pt").origin.note
    )
    with pytest.raises(AssertionError):
        assert_answers(SAVED / "rsl_rl_2.pt", "rsl_rl_2.pt", statistics="none")


def test_statistics_in_a_file_of_their_own_are_found_or_given(tmp_path):
    members = unzipped((SAVED / "tianshou.pt").read_bytes())
    hidden = {name: content.replace(b"obs_rms", b"ret_rms") for name, content in members.items()}
    (path := tmp_path / "policy.pt").write_bytes(zipped(hidden))
    with pytest.raises(AssertionError):
        assert_answers(path, "tianshou.pt")
    assert_answers(path, "tianshou.pt", statistics=SAVED / "tianshou_statistics.pkl")
    shutil.copy(SAVED / "tianshou_statistics.pkl", tmp_path / "env_obs_rms.pkl")
    assert len(assert_answers(path, "tianshou.pt").files) == 2
    with pytest.raises(NetworkError, match="go with the whole Stable-Baselines3 checkpoint"):
        assert_answers(path, "tianshou.pt", statistics=CHECKPOINTS / "ppo_normalised.pkl")


def test_a_normaliser_that_skrl_stored_separately_is_found_beside_its_policy_or_in_its_upload(tmp_path):
    policy, scaler = (SAVED / f"skrl_{part}.pt" for part in ("policy", "scaler"))
    shutil.copy(scaler, tmp_path / "best_observation_preprocessor.pt")
    declared, expected = declaration("net_container,policy_layer", "elu"), ANSWERS["skrl.pt"]
    network = load_network(shutil.copy(policy, tmp_path / "best_policy.pt"), weights=declared)
    np.testing.assert_allclose(network.evaluate(expected["observation"])["action"], expected["action"], 1e-4, 1e-5)
    files = [(path.name, path.read_bytes()) for path in (policy, scaler)]
    upload = read_upload([*files, declared.as_file()])
    assert "The normaliser skrl_scaler.pt is applied" in upload.description.origin.note


def test_the_weights_of_an_unpacked_checkpoint_are_not_read_without_the_rest(tmp_path):
    for name, content in members_of("a2c").items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(NetworkError, match="one part of a Stable-Baselines3 checkpoint"):
        load_network(tmp_path / "policy.pth")


def test_weights_in_half_precision_are_taken_to_run_in_it():
    assert "bfloat16" in assert_answers(SAVED / "bfloat16.pt", "bfloat16.pt").arithmetic


def test_the_manual_lists_the_activations():
    manual = " ".join((SAVED.parents[2] / "docs" / "weights.md").read_text().split())
    assert ", ".join(ACTIVATIONS).replace(", none", " and none") in manual


def test_a_pickle_that_refers_to_itself_or_to_one_part_many_times_ends_quickly():
    doubled = b"".join(b"h%ch%c\x86q%c0" % (level, level, level + 1) for level in range(35))
    for pickle in (b"\x80\x02]q\x00h\x00a.", b"\x80\x02]q\x000" + doubled + b"h\x23."):
        with pytest.raises(NetworkError):
            read_upload([("policy.pt", zipped({"policy/data.pkl": pickle}))])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mutated_file_is_read_or_refused_with_a_message(seed):
    generator, read = random.Random(seed), 0
    for _ in range(100):
        name = generator.choice(list(ANSWERS))
        content = (SAVED / name).read_bytes()
        if content.startswith(b"PK") and generator.random() < 0.8:
            members = unzipped(content)
            part = generator.choice([*members, *[part for part in members if part.endswith(".pkl")] * 40])
            content = zipped(members | {part: mutated(members[part], generator)})
        else:
            content = (
                content[: generator.randrange(len(content))]
                if generator.random() < 0.2
                else mutated(content, generator)
            )
        with contextlib.suppress(NetworkError):
            read += hasattr(read_upload([(name, content), declaration(**ANSWERS[name]["declared"]).as_file()]), "onnx")
    assert 0 < read < 80
