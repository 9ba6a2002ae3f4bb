"""Episodes a second in a real simulator: `verify` with `env`, against Stable-Baselines3's `evaluate_policy`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

TASKS = {"CartPole-v1": 100_000, "LunarLander-v3": 25_000, "Hopper-v5": 15_000}  # with about how many steps we run
LEAST_RATIO = 1.5
TUNED_COPIES = 16  # in the vectorised environment of a second, harder baseline, which has no target
TEST_EPISODES = 16  # about this many over 1 - `probability` show a claim that never fails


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

    _, lengths = evaluate_policy(model, make_vec_env(task, 1, seed=0), n_eval_episodes=2, return_episode_rewards=True)
    count = max(2 * TASKS[task] // sum(lengths), 2 * TEST_EPISODES)
    claim = {"always": "step >= 0", "probability": 1 - TEST_EPISODES / count}
    spec = {"state": {"seen": {"inputs": ":"}}, "properties": {"runs": claim}}
    verifier = Verifier(spec, checkpoint, statistics="none")

    def theirs(copies: int, episodes: int) -> int:
        evaluate_policy(model, make_vec_env(task, copies, seed=0), n_eval_episodes=episodes)
        return episodes

    def ours() -> int:
        chance = verifier.verify(env=task).chance
        return chance.episodes if chance else 0

    plain, tuned = (
        _rates(lambda: theirs(1, count // 16)),
        _rates(lambda: theirs(TUNED_COPIES, max(count // 4, TUNED_COPIES))),
    )
    own = _rates(ours)
    print(
        f"{task}: {own[0]:,.1f} episodes a second, {own[0] / plain[0]:.1f}× evaluate_policy "
        f"({own[1] / plain[1]:.1f}× in CPU time); with {TUNED_COPIES} environments there, "
        f"{own[0] / tuned[0]:.1f}× ({own[1] / tuned[1]:.1f}×)"
    )
    return own[0] >= LEAST_RATIO * plain[0]


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not all([_compare(task, Path(folder) / "policy.zip") for task in TASKS]))  # noqa: C419
