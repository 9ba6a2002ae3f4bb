import numpy as np
import pytest

from networks.examples.training import save
from tests.conformance.recordings import CART_POLE, MOUNTAIN_CAR
from whirlweb import Verifier, new_spec, parse_spec

# Linear policies that push along the motion, and so reach the walls, speed limits and endings of their plants.
PUMPING = {
    "MountainCarContinuous-v0": [[-0.1], [300]],
    "Pendulum-v1": [[0], [0], [3]],
    "Acrobot-v1": [[0, 0, 0]] * 5 + [[-1, 0, 1]],
    "falling": [[0, 0], [0, 0], [0, 0], [1, 0]],
    "drifting": [[0, -1], [0, 0], [0, 10], [0, 3]],
}


@pytest.fixture(scope="session")
def policies(tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("policies"), {"CartPole-v1": CART_POLE, "MountainCar-v0": MOUNTAIN_CAR}
    for name, rows in PUMPING.items():
        paths[name], weights = folder / f"{name}.onnx", np.array(rows, float)
        save([(weights, np.zeros((1, weights.shape[1])))], paths[name], "output")
    return paths


@pytest.fixture(scope="session")
def system_of(policies):
    """The gallery's system for an environment, with a piece of its text or some parameters changed."""

    def make(environment, old="", new="", *, policy=None, **parameters):
        text = new_spec(environment, policies[policy or environment])
        assert old in text
        return Verifier(parse_spec(text.replace(old, new))).system(parameters=parameters)

    return make
