"""What an easy command loads, and that the shortcuts of starting up change nothing else."""

import dataclasses
import inspect
import json
import os
import subprocess
import sys

import pytest

from whirlweb.cli.startup import methods_compiled_on_first_use

VERIFY_AND_LIST = """
import json, sys
from whirlweb.entry import main
status = main()
print(json.dumps([status, list(sys.modules)]))
"""
UNNEEDED = (
    *("bs4", "django", "gymnasium", "h5py", "onnx", "psutil", "pydantic", "rich", "scipy", "urllib3"),
    *("highspy", "maraboupy"),
    "importlib.metadata",
    "whirlweb.core.environments",
    "whirlweb.core.engine.chance.bounds",
    "whirlweb.core.policies.formats.checkpoints",
    "whirlweb.core.policies.formats.keras",
    "whirlweb.core.policies.recordings",
    "whirlweb.core.report.trace.plots",
)
QUERY = """
(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(assert (and (>= X_0 0) (<= X_0 1) (>= X_1 0) (<= X_1 1)))
(assert (>= Y_0 1000))
"""


def verified(*arguments, home):
    """The exit status of a real `whirl verify`, and the modules that it loaded."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_"))}
    command = [sys.executable, "-c", VERIFY_AND_LIST, "verify", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=environment | {"HOME": str(home)}, timeout=120)
    return json.loads(done.stdout.splitlines()[-1])


def among(modules, packages):
    return [module for module in modules if any(f"{module}.".startswith(f"{package}.") for package in packages)]


def test_an_easy_spec_loads_only_what_it_needs_and_leaves_nothing_in_the_home_folder(cases, tmp_path):
    status, modules = verified(cases / "toy.yaml", "--property", "above_five", home=tmp_path)
    assert (status, "onnxruntime" in modules) == (1, True)
    assert among(modules, UNNEEDED) == []
    assert not list(tmp_path.iterdir())  # as onnxruntime's telemetry would


def test_an_easy_query_loads_no_yaml_either(cases, tmp_path):
    (query := tmp_path / "query.vnnlib").write_text(QUERY)
    status, modules = verified(query, "--network", cases / "toy.onnx", home=tmp_path)
    assert (status, "onnxruntime" in modules) == (0, True)
    assert among(modules, (*UNNEEDED, "ruamel.yaml")) == []


def test_a_usage_error_does_not_wait_for_numpy(tmp_path):
    status, modules = verified("--no-such-option", home=tmp_path)
    assert (status, "numpy" in modules) == (2, False)


@pytest.mark.parametrize("slots", [False, True])
def test_a_dataclass_whose_methods_are_compiled_late_acts_as_any_other(slots):
    before = dict(vars(dataclasses))
    with methods_compiled_on_first_use():

        @dataclasses.dataclass(frozen=True, order=True, slots=slots)
        class Point:
            """A point."""

            x: int
            tags: tuple = dataclasses.field(default_factory=tuple)

    class Named(Point):
        pass

    assert vars(dataclasses) == before
    assert Named(1).tags == ()  # the first use is through a subclass
    assert Point(1) == Point(x=1) != Point(2) > Point(1)
    assert len({Point(1), Point(1), Point(2)}) == 2
    assert repr(dataclasses.replace(Point(1), tags=("a",))).endswith("Point(x=1, tags=('a',))")
    assert list(inspect.signature(Point).parameters) == ["x", "tags"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        Point(1).x = 2
    with pytest.raises(TypeError, match=r"Point.__init__\(\) missing 1"):
        Point()
