"""Files that were once read as another policy, or refused; and checkpoints whose spaces show a wrapper."""

import json
from contextlib import redirect_stdout
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from whirlweb import NetworkError, Verifier, new_spec, parse_spec
from whirlweb.cli import new
from whirlweb.cli.main import guarded, main
from whirlweb.core.environments.gallery.catalogue import environments
from whirlweb.core.policies.bounds import Bounds

FAULTS = Path(__file__).parents[1] / "faults"
ROWS = json.loads((FAULTS / "policies.json").read_text())
RESCALED, NORMALISED = FAULTS / "rescaled_action/model.zip", FAULTS / "normalised_by_a_wrapper/model.zip"


@pytest.mark.parametrize("row", ROWS, ids=lambda row: (row.get("network") or row["spec"]).partition("/")[0])
def test_the_verdict_is_a_right_one(row, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(FAULTS)
    options = [f"--{key}={row[key]}" for key in ("network", "statistics", "property") if key in row]
    status, spec = 0, row.get("spec", tmp_path / "spec.yaml")
    if "new" in row:
        with spec.open("w") as file, redirect_stdout(file):
            status = guarded(new.run, [row["new"], "--network", row["network"]])
    status = status or main([str(spec), *options, *row.get("args", [])])
    printed = capsys.readouterr()
    assert {0: "proved", 1: "violated", 2: "refused"}.get(status) in row["right"], printed
    assert row["cause"] in printed.err if "cause" in row else not printed.err


def test_a_policy_with_its_own_statistics_is_found_to_fall():
    folder = FAULTS / "stale_statistics"
    text = new_spec("Pendulum", folder / "best_model.zip", statistics=folder / "vecnormalize.pkl")
    assert Verifier(parse_spec(text)).verify("stays_up").verdict == "violated"


@pytest.mark.parametrize("entry", [entry for entry in environments() if entry.gym], ids=lambda entry: entry.name)
def test_the_gallery_has_the_spaces_of_gymnasium(entry):
    real = gymnasium.make(entry.gym)
    assert entry.observations.matches(Bounds.of_space(real.observation_space))
    assert entry.actions.matches(Bounds.of_space(real.action_space))


@pytest.mark.parametrize("low", [-1, 0])
def test_an_action_is_scaled_as_the_wrapper_scales_it(low):
    real = gymnasium.make("Pendulum-v1")
    scale, offset = Bounds.between(low, 1).rescaling_to(Bounds.of_space(real.action_space))
    wrapped = gymnasium.wrappers.RescaleAction(real, np.float32(low), np.float32(1))
    np.testing.assert_allclose(0.3 * scale + offset, wrapped.action(np.float32([0.3])), rtol=1e-6)
    assert Bounds.between(-3, 3).rescaling_to(Bounds.of_space(real.action_space)) is None


def test_conform_scales_the_action_and_so_tells_a_spec_that_does_from_one_that_does_not():
    def conforms(text, environment):
        return Verifier(parse_spec(text)).system().conform(environment, episodes=1, steps=20).conforms

    text, real = new_spec("Pendulum", RESCALED), gymnasium.make("Pendulum-v1")
    assert conforms(text, real)
    assert conforms(text, gymnasium.wrappers.RescaleAction(real, np.float32(-1), np.float32(1)))
    assert not conforms(text.replace("scale: 2", "scale: 1"), real)


def test_a_spec_from_the_gallery_refuses_a_checkpoint_that_was_trained_in_other_spaces():
    spec = parse_spec(new_spec("Pendulum"))
    with pytest.raises(NetworkError, match="trained on actions from -1 to 1, but the spec's run from -2 to 2"):
        Verifier(spec, RESCALED)
    with pytest.raises(NetworkError, match="NormalizeObservation"):
        Verifier(spec, NORMALISED)
    with pytest.raises(NetworkError, match="trained on normalised ones"):
        Verifier(spec, FAULTS / "stale_statistics/best_model.zip", statistics="none")


def test_conform_refuses_a_simulator_with_other_observations():
    head, _, rest = new_spec("Pendulum").partition("spaces:")
    system = Verifier(parse_spec(head + rest[rest.index("parameters:") :]), NORMALISED).system()
    with pytest.raises(NetworkError, match="NormalizeObservation"):
        system.conform(gymnasium.make("Pendulum-v1"))
