"""Plants in continuous time, each as a spec and as plain Python for SciPy."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from tests.fixtures.policies import dense_policy
from whirlweb import Verifier

IDENTITY = Path(__file__).parents[1] / "cases" / "identity.onnx"
FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "atan", "log")}
FUNCTIONS |= {"clip": lambda x, low, high: min(max(x, low), high)}
TERMS = [
    "sin(3 * {a})",
    "{a} * {b}",
    "cos({a} - {b}) ** 2",
    "1 / (2 + {a}**2)",
    "abs({a}) * {b}",
    "sqrt(1 + {a}**2)",
    "exp(-{a}**2)",
    "max({a}, {b})",
    "tanh(4 * {a})",
    "log(3 + sin({a}))",
    "atan({a} * push)",
    "-{a}**3",
    "clip(5 * {a}, -0.5, 0.5)",
    "({a} if push > 0 else -{b})",
    "(0.5 if clock > 0.13 else -0.5)",
]
MARGINS = ["x - z", "1 - x**2 - v**2", "sin(5 * x) + push * v", "max(abs(x - 0.1), v)", "abs(z) - 0.05"]


class RandomPlant:
    """x, v and z move, with a clock. The policy sees x and v, and its push is held."""

    def __init__(self, seed, folder):
        self.random = random = np.random.default_rng(seed)
        widths = [2, *[20] * random.integers(1, 3), 1]
        layers = [(2 * random.normal(size=(a, b)) / a**0.5, random.normal(size=b) / 2) for a, b in pairwise(widths)]
        self.network, self.policy = dense_policy(folder / f"{seed}.onnx", layers, random.choice(["Relu", "Tanh"]))

        def term():
            a, b = random.permutation(["x", "v", "z"])[:2]
            return f"{random.uniform(0.3, 1):.2f} * " + random.choice(TERMS).format(a=a, b=b)

        self.rates = {
            "x": f"v + {term()}",
            "v": f"0.5 * push - {random.choice([1, 9])} * x - 0.3 * v + {term()}",
            "z": f"{random.choice([1, 300])} * (x - z) + {term()} + {term()}",
            "clock": "1",
        }
        self.period, self.margin = float(random.choice([0.05, 0.2, 0.7])), random.choice(MARGINS)
        self.low = random.uniform(-0.6, 0.6, 3)
        self.high = self.low + 10 ** random.uniform(-4, -1) * random.choice([0, 1, 1], 3)
        self.document = {
            "state": {"x": {"inputs": 0}, "v": {"inputs": 1}, "z": {}, "clock": {}},
            "outputs": {"push": 0},
            "initial": [f"{self.low.tolist()} <= [x, v, z] <= {self.high.tolist()}", "clock == 0"],
            "flow": {"period": self.period, "rates": self.rates},
        }
        for entry in self.document["state"].values():
            entry["range"] = [-50, 50]

    def start(self):
        """Often a corner."""
        return np.append(self.low + np.clip(self.random.uniform(-1, 2, 3), 0, 1) * (self.high - self.low), 0)

    def step(self, state):
        """The next state, and the margin at many instants on the way."""
        held = FUNCTIONS | {"push": self.policy(state[:2])[0]}
        rates, margin = compile(", ".join(self.rates.values()), "", "eval"), compile(self.margin, "", "eval")

        def of(code, values):
            return eval(code, held, dict(zip(self.rates, values, strict=True)))

        times = self.period * np.linspace(0, 1, 300) ** 2  # a stiff plant is quickest at first
        solved = solve_ivp(lambda _, y: of(rates, y), times[[0, -1]], state, "LSODA", times, rtol=1e-11, atol=1e-13)
        return solved.y[:, -1], np.array([of(margin, values) for values in solved.y.T])


def plant(rates, initial, period=1, **more):
    """The policy's output y is x."""
    state = {name: {"range": [-10, 10]} for name in ("x", *rates)} | more.pop("state", {})
    state["x"] = {"inputs": 0, **state["x"]}
    flow = {"period": period, "rates": rates}
    return {"state": state, "outputs": {"y": 0}, "initial": initial, "flow": flow, **more}


def verify(document, options=None, **claim):
    return Verifier(document | {"properties": {"claim": claim}}, IDENTITY).verify(**{"timeout": 60} | (options or {}))
