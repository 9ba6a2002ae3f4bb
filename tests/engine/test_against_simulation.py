"""Real-valued closed loops, smooth ones too. What a plain NumPy simulation reaches must never be proved unreachable."""

import os

import numpy as np
import pytest

from tests.fixtures.policies import ACTIVATIONS, dense_policy
from whirlweb import Verifier

SEEDS = int(os.environ.get("WHIRL_SEEDS", "6")) // 2
PULLS = {
    "-0.5 * p": lambda p, v: -0.5 * p,
    "sin(2 * p)": lambda p, v: np.sin(2 * p),
    "-p * v": lambda p, v: -p * v,
    "(0.5 if p > 0.1 else -abs(v))": lambda p, v: np.where(p > 0.1, 0.5, -np.abs(v)),
    "v / (1 + p ** 2)": lambda p, v: v / (1 + p**2),
}


def closed_loop(seed, activation, folder):
    """A verifier's spec and network, and the highest position that the simulation reaches in each state."""
    random = np.random.default_rng([seed, len(activation)])
    layers = [(random.normal(size=shape), 0.3 * random.normal(size=shape[1])) for shape in [(2, 6), (6, 4), (4, 1)]]
    network, policy = dense_policy(folder / "policy.onnx", layers, activation)
    pull, horizon = list(PULLS)[random.integers(len(PULLS))], int(random.integers(2, 7))
    document = {
        "state": {"p": {"inputs": 0, "range": [-50, 50]}, "v": {"inputs": 1, "range": [-50, 50]}},
        "outputs": {"push": 0},
        "parameters": {"limit": 0},
        "initial": "abs(p) <= 0.3 and abs(v) <= 0.2",
        "transition": ["next(p) == p + 0.3 * v", f"next(v) == v + 0.3 * (clip(push, -1, 1) + {pull})"],
        "properties": {"low": {"always": "p + v <= limit", "horizon": horizon}},
    }
    p, v = (axis.ravel() for axis in np.meshgrid(np.linspace(-0.3, 0.3, 201), np.linspace(-0.2, 0.2, 201)))
    highest = []
    for _ in range(horizon):
        highest.append((p + v).max())
        push = policy(np.column_stack([p, v]))[:, 0]
        p, v = p + 0.3 * v, v + 0.3 * (np.clip(push, -1, 1) + PULLS[pull](p, v))
    return Verifier(document, network), np.array(highest)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_a_limit_just_under_the_simulated_peak_is_violated_and_one_above_it_is_proved(activation, seed, tmp_path):
    verifier, highest = closed_loop(seed, activation, tmp_path)
    under = verifier.verify(parameters={"limit": (limit := highest.max() - 1e-3)})
    assert under.verdict == "violated", under.reason
    assert under.cleared <= np.argmax(highest > limit)
    assert verifier.verify(parameters={"limit": highest.max() + 0.05}).verdict == "proved"
