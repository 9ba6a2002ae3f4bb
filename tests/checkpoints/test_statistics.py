import hashlib
import json
import shutil

import numpy as np
import pytest

from tests.checkpoints.files import PREDICTIONS, SAVED, serialized, with_settings, zipped
from tests.checkpoints.test_reading import assert_predicts
from whirlweb import NetworkError, Verifier
from whirlweb.cli.main import main
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload

NORMALISED = PREDICTIONS["read"]["ppo_normalised"]
STATISTICS = SAVED / "ppo_normalised.pkl"
SPEC = {
    "state": {"seen": {"inputs": ":", "range": [0, 0.01]}},
    "outputs": {"action": 0},
    "properties": {"bounded": {"always": "action <= 100"}},
}


def lay_out(folder, checkpoint, statistics, name="ppo_normalised"):
    (folder / statistics).parent.mkdir(exist_ok=True)
    shutil.copy(SAVED / "ppo_normalised.pkl", folder / statistics)
    return shutil.copy(SAVED / f"{name}.zip", folder / checkpoint)


@pytest.mark.parametrize(
    ("checkpoint", "statistics"),
    [
        ("Walk-v1.zip", "Walk-v1/vecnormalize.pkl"),
        ("best_model.zip", "Walk-v1/vecnormalize.pkl"),
        ("rl_model_500_steps.zip", "Walk-v1/vecnormalize.pkl"),
        ("my_run_500_steps.zip", "my_run_vecnormalize_500_steps.pkl"),
    ],
)
def test_statistics_are_found_where_the_zoo_and_the_callback_save_them(tmp_path, checkpoint, statistics):
    assert_predicts(lay_out(tmp_path, checkpoint, statistics), NORMALISED)


def test_the_statistics_of_another_step_are_named_but_not_taken(tmp_path):
    checkpoint = lay_out(tmp_path, "run_500_steps.zip", "run_vecnormalize_900_steps.pkl", "sac_normalised")
    with pytest.raises(NetworkError, match=r"trained with VecNormalize.*run_vecnormalize_900_steps.pkl.*--statistics"):
        load_network(checkpoint)


def test_the_best_model_takes_the_statistics_of_its_zoo_run_and_of_no_other_folder(tmp_path):
    checkpoint = lay_out(tmp_path, "best_model.zip", "old_run/vecnormalize.pkl")
    earlier = serialized(np.float32([[0.1, 0.2, 0.3]]))  # than the statistics were saved
    checkpoint.write_bytes(with_settings("ppo_normalised", _last_obs=earlier))
    with pytest.raises(NetworkError, match=r"not shown to be its own: old_run/vecnormalize.pkl"):
        load_network(checkpoint)
    files = {"best_model.zip": checkpoint.read_bytes(), "old_run/vecnormalize.pkl": STATISTICS.read_bytes()}
    with pytest.raises(NetworkError, match="not shown to be its own"):
        read_upload([("run.zip", zipped(files))])
    (tmp_path / "old_run" / "config.yml").touch()
    assert_predicts(checkpoint, NORMALISED)
    shutil.copy(STATISTICS, tmp_path / "vecnormalize.pkl")
    with pytest.raises(NetworkError, match="not shown to be its own"):
        load_network(checkpoint)


def test_of_several_files_nearby_only_the_one_that_was_saved_with_it_is_taken(tmp_path):
    checkpoint = lay_out(tmp_path, "model.zip", "vec_normalize.pkl")
    shutil.copy(SAVED / "sac_normalised.pkl", tmp_path / "a_vecnormalize.pkl")
    assert [path.name for path in load_network(checkpoint).files] == ["model.zip", "vec_normalize.pkl"]


@pytest.mark.parametrize("name", ["ppo_normalised", "ppo_rewards_normalised", "sac_normalised"])
def test_a_checkpoint_without_its_statistics_is_refused_unless_the_user_says_that_it_has_none(name):
    for normalise in (None, False):
        with pytest.raises(NetworkError, match="it was trained with VecNormalize"):
            Verifier(SPEC, SAVED / f"{name}.zip", normalise=normalise)
    assert load_network(SAVED / f"{name}.zip", statistics="none").origin.statistics == "declined"


def test_normalise_false_does_not_overrule_statistics_but_answers_where_there_is_no_sign_of_any(tmp_path):
    checkpoint, spec = lay_out(tmp_path, "Walk-v1.zip", "Walk-v1/vecnormalize.pkl"), SPEC | {"normalise": False}
    with pytest.raises(NetworkError, match="would leave them out"):
        Verifier(spec, checkpoint)
    assert "as you asked" in Verifier(spec, SAVED / "td3.zip").verify().summary


def test_the_policys_normalise_key_does_not_reach_a_further_checkpoint(tmp_path):
    def summary(entry):
        return Verifier(SPEC | {"normalise": False, "networks": {"old": entry}}, SAVED / "a2c.zip").verify().summary

    checkpoint = str(lay_out(tmp_path, "Walk-v1.zip", "Walk-v1/vecnormalize.pkl"))
    assert "The network old: The VecNormalize statistics in Walk-v1/vecnormalize.pkl" in summary(checkpoint)
    with pytest.raises(NetworkError, match=r"The network old: td3\.zip: it does not show"):
        summary(str(SAVED / "td3.zip"))
    assert "old: No VecNormalize" in summary({"file": str(SAVED / "td3.zip"), "statistics": "none"})


def test_the_statistics_that_a_spec_names_are_for_its_own_network_alone(tmp_path):
    own = lay_out(tmp_path, "own.zip", "moments.pkl")
    (spec := tmp_path / "spec.yaml").write_text(json.dumps(SPEC | {"network": "own.zip", "statistics": "moments.pkl"}))
    assert Verifier(spec).files == Verifier(spec, own).files == [own, tmp_path / "moments.pkl"]
    with pytest.raises(NetworkError, match="it was trained with VecNormalize"):
        Verifier(spec, SAVED / "sac_normalised.zip")


def test_each_result_names_the_statistics_of_its_own_network(tmp_path, capfd):
    (spec := tmp_path / "spec.yaml").write_text(json.dumps(SPEC))

    def run(names, statistics):
        options = [f"--network={SAVED / name}.zip" for name in names] + [f"--statistics={each}" for each in statistics]
        status, printed = main([str(spec), "--json", *options]), capfd.readouterr()
        return printed.err if status else [result["summary"] for result in json.loads(printed.out)["results"]]

    assert "does not show whether" in run(["td3"], [])
    assert "one for each --network" in run(["ppo_normalised", "sac_normalised"], [STATISTICS])
    assert "was trained without VecNormalize" in run(["a2c"], [])[0]
    applied, declined = run(["ppo_normalised", "td3"], [STATISTICS, "none"])
    sha256 = hashlib.sha256(STATISTICS.read_bytes()).hexdigest()
    assert f"statistics in ppo_normalised.pkl are applied (SHA-256 {sha256[:8]})" in applied
    assert "No VecNormalize statistics are applied, as you asked" in declined


def test_statistics_that_scale_only_rewards_are_not_those_of_a_policy_that_saw_scaled_observations():
    with pytest.raises(NetworkError, match="the outer of two such wrappers"):
        load_network(SAVED / "ppo_normalised.zip", statistics=SAVED / "ppo_rewards_normalised.pkl")


@pytest.mark.parametrize(
    ("network", "statistics", "cause"),
    [
        ("ppo_normalised.zip", "ppo_grids.pkl", "is for other observations"),
        ("ppo_discrete.zip", "ppo_normalised.pkl", "is for other observations"),
        ("ppo_normalised.zip", "predictions.json", "not one that VecNormalize.save wrote"),
        ("ppo_normalised.zip", "missing.pkl", "missing.pkl: there is no such file"),
        ("leakier.onnx", "leakier.pkl", "cannot be put in front"),
        ("leakier.pkl", "leakier.pkl", "but no policy"),
    ],
)
def test_statistics_that_do_not_fit_are_refused(network, statistics, cause):
    with pytest.raises(NetworkError, match=cause):
        Verifier(SPEC, SAVED / network, statistics=SAVED / statistics)


def test_files_that_are_uploaded_together_belong_together(tmp_path):
    checkpoint = ("model.zip", (SAVED / "ppo_normalised.zip").read_bytes())
    statistics = ("any name", (SAVED / "ppo_normalised.pkl").read_bytes())
    upload = read_upload([statistics, checkpoint])
    assert upload.name == "model.zip"
    [note] = upload.description.notes
    assert note.startswith("The VecNormalize statistics in any name are applied")
    assert [candidate.name for candidate in upload.description.candidates[:2]] == ["action", "scores"]
    for stored in (upload.onnx, upload.original):
        (tmp_path / "stored").write_bytes(stored)
        assert_predicts(tmp_path / "stored", NORMALISED)
    raw = load_network(SAVED / "ppo_normalised.zip", output="scores", statistics="none").evaluate(NORMALISED["input"])
    assert not np.allclose(raw["scores"], NORMALISED["scores"], atol=0.01)
    with pytest.raises(NetworkError, match="it was trained with VecNormalize"):
        read_upload([checkpoint])
    assert read_upload([checkpoint, ("no-statistics", b"")]).description.origin.statistics == "declined"
