"""Gymnasium's own tasks, from the command line: classic control, Box2D and MuJoCo."""

import base64
import io
import json
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from PIL import Image

import whirlweb
from tests.fixtures.policies import dense_policy
from whirlweb.cli.importing import run as whirl_import
from whirlweb.cli.main import guarded


def black_box_spec(capfd, folder, source, network):
    assert guarded(whirl_import, [source, "--network", str(network), "--black-box"]) == 0
    (path := folder / "spec.yaml").write_text(capfd.readouterr().out)
    return path


def played(task, policy, seed):
    """The return and the last observation of an episode, in a plain loop."""
    env, total, is_over = gymnasium.make(task), 0.0, False
    observation, _ = env.reset(seed=seed)
    while not is_over:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        total, is_over = total + reward, terminated or truncated
    return total, observation


def test_a_lander_that_never_fires_crashes_in_box2d(verify, capfd, tmp_path, short_tests):
    pytest.importorskip("Box2D")
    network, _ = dense_policy(tmp_path / "idle.onnx", [(np.zeros((8, 4)), [1, 0, 0, 0])])
    spec = black_box_spec(capfd, tmp_path, "LunarLander-v3", network)
    outcome = verify(spec, "--gym", "LunarLander-v3", "--json", "--html", tmp_path / "report.html")
    (result,) = outcome.results
    assert (outcome.status, result["verdict"], result["warnings"]) == (1, "violated", [])
    total, observation = played("LunarLander-v3", lambda observation: 0, result["trace"]["seed"])
    last = result["trace"]["states"][-1]
    assert last["total_reward"] == pytest.approx(total) and total < 200
    assert [last[f"obs_{place}"] for place in range(8)] == observation.tolist()

    (tmp_path / "again.py").write_text(result["simulator"]["script"])
    again = subprocess.run([sys.executable, tmp_path / "again.py"], capture_output=True, text=True, check=True)
    assert f"ends with the return {last['total_reward']}" in again.stdout

    (image,) = re.findall(r'src="data:image/webp;base64,([^"]+)"', (tmp_path / "report.html").read_text())
    assert Image.open(io.BytesIO(base64.b64decode(image))).n_frames > 20


def test_a_pendulum_in_mujoco_stays_up_until_it_is_pushed(verify, capfd, tmp_path, short_tests):
    pytest.importorskip("mujoco")
    network, policy = dense_policy(tmp_path / "balance.onnx", [([[0.5], [10], [1], [1.5]], [0])])
    spec = black_box_spec(capfd, tmp_path, "InvertedPendulum-v5", network)
    claims = """
  stays_up: {always: reward_survive == 1, horizon: 50, probability: 0.8}
  takes_a_push: {never: terminated, horizon: 50, parameters: {push: 3}}
"""
    spec.write_text(spec.read_text() + claims)
    outcome = verify(
        spec, "--gym", "InvertedPendulum-v5", "--json", "--property", "stays_up", "--property", "takes_a_push"
    )
    steady, pushed = outcome.results
    assert (steady["verdict"], steady["chance"]["failed"], pushed["verdict"]) == ("likely", 0, "violated")
    assert played("InvertedPendulum-v5", policy, 0)[0] == 1000
    assert abs(pushed["trace"]["states"][-1]["obs_1"]) > 0.2
    exec(pushed["simulator"]["script"], {})


@pytest.fixture
def wobbly(tmp_path):
    """It minds only the angle and a little of the spin, and so falls in some episodes."""
    gains = np.array([0, 0, 1, 0.01])
    return dense_policy(tmp_path / "wobbly.onnx", [(np.column_stack([-gains, gains]), [0, 0])])[0]


def test_cartpole_fails_as_often_in_gymnasium_as_by_the_gallerys_equations(wobbly):
    text = whirlweb.new_spec("CartPole", wobbly) + "  often: {always: balanced, horizon: 70, probability: share}\n"
    verifier = whirlweb.Verifier(whirlweb.parse_spec(text.replace("parameters:\n", "parameters:\n  share: 0.5\n")))
    modelled = verifier.verify("often", parameters={"share": 0.999}).chance
    assert 0.05 < modelled.estimate < 0.6
    # A claim just beyond the true chance takes enough episodes to tell the two apart, if they differ.
    share = {"share": 1 - (modelled.estimate - 0.08)}
    modelled, real = (verifier.verify("often", parameters=share, **how).chance for how in ({}, {"env": "CartPole-v1"}))
    spread = np.sqrt(real.estimate * (1 - real.estimate) * (1 / real.episodes + 1 / modelled.episodes))
    assert spread < 0.025 and abs(real.estimate - modelled.estimate) < 3 * spread


def test_the_gallerys_noise_reaches_the_policy_in_the_simulator(wobbly, verify, tmp_path, short_tests):
    (spec := tmp_path / "cartpole.yaml").write_text(whirlweb.new_spec("CartPole", wobbly))
    outcome = verify(spec, "--gym", "CartPole-v1", "--property", "never_falls", "--set", "noise=0.5", "--json")
    states = outcome.results[0]["trace"]["states"]
    errors = np.array([state["error"] for state in states])
    assert 0.3 < np.abs(errors).max() <= 0.5
    for state, error in zip(states, errors, strict=True):
        assert state["scores"][1] == pytest.approx(state["angle"] + error[2] + 0.01 * (state["spin"] + error[3]))
    json.dumps(outcome.results, allow_nan=False)


def test_a_spec_that_delays_its_actions_is_not_checked_without_the_delay(wobbly):
    spec = whirlweb.parse_spec(whirlweb.new_spec("CartPole", wobbly, delay=2))
    with pytest.raises(whirlweb.SpecError, match="delays its actions"):
        whirlweb.Verifier(spec).verify("never_falls", env="CartPole-v1")


def test_an_angle_is_worked_out_from_its_cosine_and_sine(tmp_path, short_tests):
    network, _ = dense_policy(tmp_path / "idle.onnx", [(np.zeros((3, 1)), [0])])
    text = whirlweb.new_spec("Pendulum", network) + "  is_up: {always: upright}\n"
    trace = whirlweb.Verifier(whirlweb.parse_spec(text)).verify("is_up", env="Pendulum-v1").trace
    env, _ = whirlweb.start_episode("Pendulum-v1", seed=trace.seed)
    assert trace.states[0]["angle"] == pytest.approx(env.unwrapped.state[0], abs=1e-6)
