"""Trains a small agent with the callback, and again without. test_training.py runs it in a Python that has SB3.

Midway it asks for the server to be stopped, and waits for a line on its input.
"""

import json
import sys
import time

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

from whirlweb.sb3 import VerifyCallback

EVERY, MIDWAY, STEPS = 128, 384, 1024
LONG = "a_name_that_the_logger_cuts_short"
SPEC = {
    "whirl": 1,
    "output_tensor": "scores",
    "state": {"x": {"inputs": "0:4", "range": [-0.05, 0.05]}},
    "outputs": {"scores": ":"},
    "properties": {f"{LONG}_{limit}": {"always": f"abs(scores[0]) <= {limit}"} for limit in (100, 200)},
}


class Pace(BaseCallback):
    """Lets each checkpoint before midway be verified, however slow the machine is."""

    def __init__(self, watch):
        super().__init__()
        self.watch = watch

    def _on_step(self):
        while self.num_timesteps < MIDWAY and self.watch.is_busy:
            time.sleep(0.05)
        if self.num_timesteps == MIDWAY - 1:
            print("midway", flush=True)
            sys.stdin.readline()
        return True


def trained(callbacks, folder):
    environment = VecNormalize(make_vec_env("CartPole-v1", seed=0))
    model = PPO("MlpPolicy", environment, n_steps=EVERY, n_epochs=2, policy_kwargs={"net_arch": [8]}, seed=0)
    model.set_logger(configure(folder, ["log", "csv"]))
    return model.learn(STEPS, callback=callbacks).policy.parameters_to_vector()


if __name__ == "__main__":
    torch.set_num_threads(1)
    callback = VerifyCallback(SPEC, every=EVERY, server=sys.argv[1], series="cartpole", keep="kept")
    weights = trained([callback, Pace(callback.watch)], "watched")
    weights_alone = trained([], "alone")
    reports = callback.finish()
    outcome = {
        "unharmed": bool((weights == weights_alone).all()),
        "proved": [report.step for report in reports if report.is_proved],
        "last": [reports[-1].step, reports[-1].error],
        "kept": str(callback.watch.kept),
    }
    print(json.dumps(outcome))
