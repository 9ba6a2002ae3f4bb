"""Episodes a second in a real simulator: `verify` with `env`, against Stable-Baselines3's `evaluate_policy`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

TASKS = ("CartPole-v1", "LunarLander-v3", "Hopper-v5")
LEAST_RATIO = 1.5
SECONDS = 6.0  # for each measurement
TUNED_COPIES = 16  # in the vectorised environment of a second, harder baseline, which has no target
# It holds in every episode, and no number of them shows it, so the test runs until its time is up.
SPEC = {"state": {"seen": {"inputs": ":"}}, "properties": {"runs": {"always": "step >= 0", "probability": 1 - 1e-12}}}


def measure() -> bool:
    from tests.fixtures.processes import ROOT, python_with_sb3
    from whirlweb.core.runtime.threads import ONE_THREAD

    if (python := python_with_sb3()) is None:
        print("Simulators are not measured: install Stable-Baselines3, or set WHIRL_SB3_PYTHON.")
        return False
    command = [python, "-m", "benchmarks.simulators"]
    return subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD).returncode == 0


def _rates(run: Callable[[], int]) -> tuple[float, float]:
    """Episodes for each second on the clock, and for each second of CPU time in this process and its workers."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    episodes = run()
    return episodes / (time.perf_counter() - wall), episodes / (sum(os.times()[:4]) - cpu)


def _compare(task: str, checkpoint: Path) -> bool:
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    from whirlweb import Verifier

    model = PPO("MlpPolicy", task, seed=0)  # untrained, which costs as much at each step
    model.save(checkpoint)

    def theirs(copies: int) -> int:
        environment, episodes, deadline = make_vec_env(task, copies, seed=0), 0, time.perf_counter() + SECONDS
        while time.perf_counter() < deadline:
            evaluate_policy(model, environment, n_eval_episodes=8 * copies)
            episodes += 8 * copies
        return episodes

    def ours() -> int:
        chance = Verifier(SPEC, checkpoint, statistics="none").verify(env=task, timeout=SECONDS).chance
        return chance.episodes if chance else 0

    plain, tuned, own = _rates(lambda: theirs(1)), _rates(lambda: theirs(TUNED_COPIES)), _rates(ours)
    print(
        f"{task}: {own[0]:,.0f} episodes a second, {own[0] / plain[0]:.1f}× evaluate_policy "
        f"({own[1] / plain[1]:.1f}× in CPU time); with {TUNED_COPIES} environments there, "
        f"{own[0] / tuned[0]:.1f}× ({own[1] / tuned[1]:.1f}×)"
    )
    return own[0] >= LEAST_RATIO * plain[0]


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not all([_compare(task, Path(folder) / "policy.zip") for task in TASKS]))  # noqa: C419
