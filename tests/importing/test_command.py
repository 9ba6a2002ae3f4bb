import subprocess
import sys
from pathlib import Path

import pytest

import whirlweb
from tests.fixtures.policies import dense_policy
from tests.importing.environments import tank
from whirlweb.cli import conform, importing
from whirlweb.cli.main import guarded

OLD = """\
import gym
import numpy as np
from gym.utils import seeding


class Walk(gym.Env):
    def __init__(self, reach, name):
        self.action_space, self.observation_space = gym.spaces.Discrete(2), gym.spaces.Box(-9, 9, (1,))
        self.reach = reach
        self.seed()

    def seed(self, seed=None):
        self.np_random, seed = seeding.np_random(seed)

    def reset(self):
        self.place = self.np_random.randint(-1, 2)
        return np.array([self.place], np.float)

    def step(self, action):
        print("stepping")
        self.place += 2 * action - 1
        return np.array([self.place]), -1, abs(self.place) >= self.reach, {}


gym.envs.register("Walk-v0", entry_point=Walk, max_episode_steps=7)
"""


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return dense_policy(Path("policy.onnx"), [([[0, 0]], [0, 1])])[0]


def test_a_file_of_old_gym_imports_conforms_and_is_verified(network):
    Path("walk.py").write_text(OLD)
    source = ["walk.py:Walk-v0", "--argument", "reach=4", "--argument", "name=a walk"]

    def whirl(*arguments):  # in a process of its own, since the stand-in for Gym stays once it is imported
        return subprocess.run([sys.executable, "-m", "whirlweb", *arguments], capture_output=True, text=True)

    made = whirl("import", *source, "--network", network)
    assert made.returncode == 0 and made.stderr.startswith("✓ The spec agrees with the real environment")
    assert "reach: 4\n" in made.stdout and "states: 8 " in made.stdout and "stepping" not in made.stdout
    Path("walk.yaml").write_text(made.stdout)
    assert whirl("conform", "walk.yaml", "--gym", *source).returncode == 0
    assert whirlweb.Verifier("walk.yaml").verify("reaches_the_goal").verdict == "proved"


def test_conform_takes_the_same_source_and_notices_a_change_of_the_code(network, written):
    Path("tank.yaml").write_text(whirlweb.import_spec(same := written(tank()), network))
    assert guarded(conform.run, ["tank.yaml", "--gym", same]) == 0
    assert guarded(conform.run, ["tank.yaml", "--gym", written(tank("self.level *= 2"))]) == 1


@pytest.mark.parametrize(
    ("code", "name", "more", "message"),
    [
        (tank("self.level += time.time()"), "Env", [], "line 19: time.time has no model.\n    self.level += time"),
        (tank(), "Enw", [], "no class or function 'Enw'"),
        (tank(), "Env", ["--argument", "size=3"], "unexpected keyword argument 'size'"),
        (tank(init="1 / 0"), "Env", [], "ZeroDivisionError: division by zero (env"),
        (tank(reset="1 / 0"), "Env", [], "`reset` raises ZeroDivisionError"),
        ("def make(): return 3", "make", [], "gives int, which is no environment"),
        ("import not_installed", "Env", [], "No module named 'not_installed'"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(code, name, more, message, network, written, capsys):
    assert guarded(importing.run, [written(code, name), "--network", str(network), *more]) == 2
    out, err = capsys.readouterr()
    assert not out and message in err and "Traceback" not in err
