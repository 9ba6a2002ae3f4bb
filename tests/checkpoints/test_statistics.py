import json
import shutil

import numpy as np
import pytest

from tests.checkpoints.files import PREDICTIONS, SAVED
from tests.checkpoints.test_reading import assert_predicts
from whirlweb import NetworkError, Verifier
from whirlweb.cli.main import main
from whirlweb.core.policies.loading import load_network
from whirlweb.core.policies.uploads import read_upload

NORMALISED = PREDICTIONS["read"]["ppo_normalised"]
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
    checkpoint = lay_out(tmp_path, "run_500_steps.zip", "run_vecnormalize_900_steps.pkl")
    with pytest.raises(NetworkError, match=r"trained with VecNormalize.*run_vecnormalize_900_steps.pkl.*--statistics"):
        load_network(checkpoint)


@pytest.mark.parametrize("name", ["ppo_normalised", "ppo_rewards_normalised", "sac_normalised"])
def test_a_checkpoint_without_its_statistics_is_refused_unless_the_user_says_that_it_has_none(name):
    with pytest.raises(NetworkError, match="it was trained with VecNormalize"):
        load_network(SAVED / f"{name}.zip")
    for saying_so in ({"statistics": "none"}, {"normalise": False}):
        assert not load_network(SAVED / f"{name}.zip", **saying_so).assumed


def test_a_result_says_so_where_the_checkpoint_leaves_its_statistics_open(tmp_path, capfd):
    (spec := tmp_path / "spec.yaml").write_text(json.dumps(SPEC))

    def warnings(name, *options):
        assert main([str(spec), "--network", str(SAVED / f"{name}.zip"), "--json", *options]) == 0
        return [warning["kind"] for warning in json.loads(capfd.readouterr().out)["results"][0]["warnings"]]

    assert "statistics" in warnings("td3")
    assert "statistics" not in warnings("td3", "--statistics", "none")
    assert "statistics" not in warnings("sac_normalised", "--statistics", str(SAVED / "sac_normalised.pkl"))
    assert "statistics" not in warnings("a2c")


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
    assert upload.description.notes == ("The VecNormalize statistics in any name are applied.",)
    assert [candidate.name for candidate in upload.description.candidates[:2]] == ["action", "scores"]
    for stored in (upload.onnx, upload.original):
        (tmp_path / "stored").write_bytes(stored)
        assert_predicts(tmp_path / "stored", NORMALISED)
    (tmp_path / "stored").write_bytes(upload.onnx)
    raw = load_network(tmp_path / "stored", output="scores", normalise=False).evaluate(NORMALISED["input"])
    assert not np.allclose(raw["scores"], NORMALISED["scores"], atol=0.01)
    with pytest.raises(NetworkError, match="it was trained with VecNormalize"):
        read_upload([checkpoint])
    assert not read_upload([checkpoint, ("no-statistics", b"")]).description.normalises
