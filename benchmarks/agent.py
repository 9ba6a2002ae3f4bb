"""Trains PPO on CartPole with and without the callback, in turns, and prints the times. See training.py."""

import json
import os
import sys
import time

import torch
from stable_baselines3 import PPO

from whirlweb.sb3 import VerifyCallback

STEPS, EVERY = 20_480, 4096
ROUNDS = int(os.environ.get("WHIRL_ROUNDS", 5))


class TimedCallback(VerifyCallback):
    inside = 0.0

    def on_step(self) -> bool:
        began = time.perf_counter()
        goes_on = super().on_step()
        self.inside += time.perf_counter() - began
        return goes_on


def seconds_to_train(callback: VerifyCallback | None, steps: int = STEPS) -> dict[str, float]:
    """By the clock, and of this process's CPU time, which a busy machine disturbs less."""
    model = PPO("MlpPolicy", "CartPole-v1", seed=0)
    wall, cpu = time.perf_counter(), time.process_time()
    model.learn(steps, callback=callback)
    return {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def main(server: str, spec: str) -> None:
    torch.set_num_threads(1)
    seconds_to_train(None, 1)  # PyTorch loads much on first use
    alone, watched, callbacks = [], [], []
    for number in range(ROUNDS):
        alone.append(seconds_to_train(None))
        settings = {"properties": ["lasts_an_episode"], "output": "scores", "timeout": 10}
        callbacks.append(TimedCallback(spec, every=EVERY, server=server, series=f"Round {number}", **settings))
        watched.append(seconds_to_train(callbacks[-1]))
        callbacks[-1].finish()
    counts = {
        "inside": sum(callback.inside for callback in callbacks) / sum(each["wall"] for each in watched),
        "sender": (os.times().children_user + os.times().children_system) / ROUNDS,
        "verified": sum(not report.error for callback in callbacks for report in callback.watch.reports),
        "skipped": sum(callback.watch.skipped for callback in callbacks),
    }
    print(json.dumps({"alone": alone, "watched": watched, **counts}))


if __name__ == "__main__":
    main(*sys.argv[1:])
