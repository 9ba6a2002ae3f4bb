"""Trains PPO on CartPole with and without the callback, and prints the times. See training.py."""

import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import torch
from stable_baselines3 import PPO

from whirlweb.sb3 import VerifyCallback

STEPS, EVERY = 20_480, 4096
ROUNDS = int(os.environ.get("WHIRL_ROUNDS", 3))


class TimedCallback(VerifyCallback):
    inside = 0.0

    def on_step(self) -> bool:
        began = time.perf_counter()
        goes_on = super().on_step()
        self.inside += time.perf_counter() - began
        return goes_on

    def _hand_over(self, *, last: bool) -> None:
        """The process that sends may use any core. On the training's alone, it would skip nearly every checkpoint."""
        own = os.sched_getaffinity(0)
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
        super()._hand_over(last=last)
        os.sched_setaffinity(0, own)


def seconds_to_train(callback: VerifyCallback | None, steps: int = STEPS) -> dict[str, float]:
    """By the clock, and of this process's CPU time."""
    model = PPO("MlpPolicy", "CartPole-v1", seed=0)
    wall, cpu = time.perf_counter(), time.process_time()
    model.learn(steps, callback=callback)
    return {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def warm_up() -> None:
    torch.set_num_threads(1)
    seconds_to_train(None, 1)  # PyTorch loads much on first use


def main(server: str, spec: str) -> None:
    callbacks: list[TimedCallback] = []

    def watched() -> dict[str, float]:
        settings = {"properties": ["lasts_an_episode"], "output": "scores", "timeout": 10}
        callbacks.append(TimedCallback(spec, every=EVERY, server=server, series=f"Round {len(callbacks)}", **settings))
        seconds = seconds_to_train(callbacks[-1])
        callbacks[-1].finish()
        return seconds

    warm_up()
    in_turns = [(seconds_to_train(None)["wall"], watched()["wall"]) for _ in range(ROUNDS)]
    found = {
        "wall": in_turns,
        "inside": sum(callback.inside for callback in callbacks) / sum(seconds for _, seconds in in_turns),
        "sender": (os.times().children_user + os.times().children_system) / ROUNDS,
        "verified": sum(not report.error for callback in callbacks for report in callback.watch.reports),
        "skipped": sum(callback.watch.skipped for callback in callbacks),
    }
    # Side by side on one core, both trainings meet the same disturbances from the rest of the machine.
    side_by_side = []
    with ProcessPoolExecutor(1, get_context("spawn")) as beside:
        beside.submit(warm_up).result()
        for _ in range(ROUNDS):
            alone, seconds = beside.submit(seconds_to_train, None), watched()
            side_by_side.append((alone.result()["cpu"], seconds["cpu"]))
    print(json.dumps(found | {"cpu": side_by_side}))


if __name__ == "__main__":
    main(*sys.argv[1:])
