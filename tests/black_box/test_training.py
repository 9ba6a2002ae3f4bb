"""Checkpoints are verified in the training's own simulator."""

import gymnasium
import pytest

import whirlweb
from tests.black_box.environments import Drift

SPEC = {"state": {"x": {"inputs": 0}}, "properties": {"arrives": {"at_end": "abs(x) < 0.01", "probability": 0.7}}}


def test_a_watch_takes_a_lambda_that_makes_an_id_of_the_trainings_own(idle, homing, monkeypatch):
    class Local(Drift):
        pass

    monkeypatch.setitem(gymnasium.registry, "Local-v0", gymnasium.envs.registration.EnvSpec("Local-v0", Local))
    with whirlweb.TrainingWatch(SPEC, env=lambda: gymnasium.make("Local-v0")) as watch:
        for step, policy in enumerate((idle, homing)):
            watch(policy, step)
            reports = watch.finish()
    assert [(report.verdicts, report.error) for report in reports] == [
        ({"arrives": "violated"}, None),
        ({"arrives": "likely"}, None),
    ]
    assert reports[0].failure_rates["arrives"] > 0.9 and reports[1].failure_rates["arrives"] == 0


def test_a_watch_refuses_to_send_a_simulator_to_a_server():
    with pytest.raises(ValueError, match="never runs your code"):
        whirlweb.TrainingWatch(SPEC, env=Drift, server="http://127.0.0.1:9", token="none")
