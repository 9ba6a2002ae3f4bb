import itertools
import textwrap

import numpy as np
import pytest

from tests.fixtures.policies import dense_policy

gymnasium = pytest.importorskip("gymnasium")

from whirlweb.core.environments.importing.importer import import_environment  # noqa: E402
from whirlweb.core.environments.importing.system.network_file import NetworkFile  # noqa: E402
from whirlweb.core.environments.sources.loading import make_environment  # noqa: E402

HEADER = """\
import bisect, collections, copy, dataclasses, enum, functools, itertools, logging, math, random, time
import gymnasium as gym
import numpy as np
from gymnasium import spaces
"""
_numbers = itertools.count()


def size_of(space):
    if hasattr(space, "spaces"):
        return sum(map(size_of, space.spaces.values() if isinstance(space.spaces, dict) else space.spaces))
    return int(np.prod(space.shape))


def policy_for(environment, path):
    """A random linear policy that fits the spaces."""
    actions, random = environment.action_space, np.random.default_rng(0)
    is_discrete = isinstance(actions, gymnasium.spaces.Discrete | gymnasium.spaces.MultiDiscrete)
    outputs = int(np.sum(getattr(actions, "nvec", getattr(actions, "n", 0)))) if is_discrete else size_of(actions)
    weights = random.normal(size=(size_of(environment.observation_space), outputs))
    return dense_policy(path, [(weights, random.normal(size=outputs) / 10)])[0]


@pytest.fixture
def written(tmp_path):
    """Saves code as a file, and gives its SOURCE."""

    def write(code, name="Env", header=HEADER):
        path = tmp_path / f"env{next(_numbers)}.py"
        path.write_text(header + textwrap.dedent(code))
        return f"{path}:{name}"

    return write


@pytest.fixture
def imported(tmp_path):
    """Imports a SOURCE, with a short check and a random policy unless one is given."""

    def run(source, *, network=None, steps=60, arguments=None, **options):
        network = network or policy_for(make_environment(source, arguments), tmp_path / "policy.onnx")
        return import_environment(source, NetworkFile(network), steps=steps, arguments=arguments, **options)

    return run
