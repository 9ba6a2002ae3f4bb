from pathlib import Path

import pytest

from networks.examples.catalogue import FOLDER
from whirlweb import SpecError, Verifier
from whirlweb.cli import importing

CODE = """
import gymnasium


class Counter(gymnasium.Env):
    observation_space, action_space = gymnasium.spaces.Box(-9, 9, (3,)), gymnasium.spaces.Box(-1, 1, (1,))
    pace = 1.5

    def reset(self, seed=None, options=None):
        self.x = 0.0
        return [self.x, 0, 0], {}

    def step(self, action):
        self.x += self.pace
        return [self.x, 0, 0], 1.0, self.x > 5, False, {}
"""
ARGUMENTS = ["env.py", "--network", "policy.onnx", "--update", "specs/counter.yaml"]


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("policy.onnx").write_bytes((FOLDER / "cruise.onnx").read_bytes())
    Path("env.py").write_text(CODE)
    Path("specs").mkdir()
    return Path("specs/counter.yaml")


def test_a_file_follows_the_code_keeps_its_properties_and_finds_the_network_from_its_own_folder(spec):
    importing.run(ARGUMENTS)
    spec.write_text(edited := spec.read_text() + "  mine: {always: x <= 6.5}\n")
    Path("env.py").write_text(CODE.replace("1.5", "4"))
    importing.run(ARGUMENTS)
    assert Verifier(spec).verify("mine").verdict == "violated"
    assert Path("specs/counter.yaml.bak").read_text() == edited


def test_a_file_that_is_no_spec_is_left_as_it_is(spec):
    spec.write_text("my notes: [")
    with pytest.raises(SpecError, match=r"counter\.yaml"):
        importing.run(ARGUMENTS)
    assert spec.read_text() == "my notes: ["
