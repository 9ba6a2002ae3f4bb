"""Random closed loops from a seed, each as a spec and as plain Python that shares nothing with the product."""

import math
from itertools import pairwise

import numpy as np

from tests.fixtures.policies import dense_policy
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.spec.document import spec_from_mapping
from whirlweb.core.system.binder import Binder
from whirlweb.core.system.loading import network_for

FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tanh", "exp", "sqrt")}
FUNCTIONS |= {"clip": lambda x, low, high: min(max(x, low), high), "argmax": np.argmax}
ACTIONS = ["tanh(u[0])", "clip(u[0], -0.3, 0.3)", "argmax(u) - 1", "[-1, 0.5, 1][argmax(u)]", "u[0] * u[1] / 4"]
FORCES = ["sin(2 * x)", "x * v", "cos(x) ** 2", "1 / (2 + x**2)", "abs(v)", "sqrt(1 + v**2)", "exp(-x**2)", "max(x, v)"]
MOVES = [
    "x + 0.1 * v",
    "clip(x + 0.1 * v, -0.35, 0.35)",
    "x + 0.1 * v if x < 0.3 else -x",
    "x + 0.1 * v + 0.01 * (n > 3)",
]


class RandomLoop:
    """A state is x, v, a sensor's error e, a gust w and a counter n."""

    def __init__(self, seed, folder):
        self.random = random = np.random.default_rng(seed)
        widths = [2, *random.choice([6, 20], random.integers(1, 3)), 3]
        layers = [(random.normal(size=(a, b)) / a**0.5, random.normal(size=b) / 4) for a, b in pairwise(widths)]
        self.network, self.policy = dense_policy(
            folder / f"{seed}.onnx", layers, random.choice(["Relu", "Tanh", "Elu"])
        )
        self.error, self.gust = random.choice([0, 0.01]), random.choice([0, 0.02])
        self.moves = {
            "x": random.choice(MOVES),
            "v": f"0.9 * v - 0.1 * x + 0.1 * ({random.choice(ACTIONS)}) + 0.05 * ({random.choice(FORCES)}) + w",
            "n": "min(n + 1, 6)",
        }
        self.low = random.uniform(-0.3, 0.2, 2)
        self.high = self.low + 10 ** random.uniform(-2.5, -1, 2)
        self.document = {
            "state": {
                "x": {"range": [-50, 50]},
                "v": {"inputs": 1, "range": [-50, 50]},
                "e": {"range": [-self.error, self.error]},
                "w": {"range": [-self.gust, self.gust]},
                "n": {"range": [0, 6], "integer": True},
            },
            "observe": {"seen": {"inputs": 0, "value": "x + e"}},
            "outputs": {"u": ":"},
            "initial": [f"{self.low.tolist()} <= [x, v] <= {self.high.tolist()}", "n == 0"],
            "transition": [f"next({name}) == ({move})" for name, move in self.moves.items()],
        }

    def episode(self, count, start=None):
        """`[state, element]`, often from a corner and under extreme noise."""

        def pick(low, high):
            return low + np.clip(self.random.uniform(-0.5, 1.5, np.shape(low)), 0, 1) * (high - low)

        state, states = start or dict(zip("xv", pick(self.low, self.high), strict=True), n=0), []
        for _ in range(count):
            state |= {"e": pick(-self.error, self.error), "w": pick(-self.gust, self.gust)}
            states.append([state[name] for name in "xvewn"])
            names = FUNCTIONS | state | {"u": self.policy([state["x"] + state["e"], state["v"]])}
            state = {name: eval(move, names) for name, move in self.moves.items()}
        return np.array(states, dtype=float)


def loop_of(document, network, claim):
    spec = spec_from_mapping(document | {"properties": {"claim": claim}})
    return Loop(goal_of(*Binder(spec, network_for(spec, network), "claim", {}).at({})))


def finish(task):
    while True:
        try:
            next(task)
        except StopIteration as end:
            return end.value


def any_may_escape(elements):
    yield
    return np.ones_like(elements)


def steering(folder, gains, activation="Tanh"):
    """A policy of 16 hidden units whose two scores are about ± `gains · state` near zero."""
    random = np.random.default_rng(0)
    first = random.normal(size=(len(gains), 8)) / 2
    first = np.hstack([first, -first])
    last = np.linalg.pinv(first) @ np.array(gains, dtype=float) * (2 if activation == "Relu" else 1)
    layers = [(first, np.zeros(16)), (np.column_stack([last, -last]), np.zeros(2))]
    return dense_policy(folder / "steering.onnx", layers, activation)
