"""Small random circuits with a condition on them, from a seed."""

import numpy as np

from whirlweb.core.circuit.affine import concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import all_of, any_of

SMOOTH = ["tanh", "sigmoid", "elu", "swish", "sin", "cos", "square"]


class RandomCircuit:
    def __init__(self, seed, *, smooth=False):
        self.random = random = np.random.default_rng(seed)
        self.circuit = circuit = Circuit()
        size = random.integers(1, 4)
        integer = random.random(size) < 0.2
        widths = np.where(integer, 3, random.choice([1e-5, 0.01, 1, 1, 3, 200], size))
        low = np.where(integer, -1, widths * random.uniform(-1, 0.2, size))
        values = circuit.variables(low, low + widths, integer) / widths
        for _ in range(random.integers(1, 4)):
            values = self._layer(self._mixed(values, 4), smooth)
        self.outputs = self._mixed(values, 3)

    def _mixed(self, values, size):
        return values.linear_map(self.random.normal(size=(size, values.size))) + 0.3 * self.random.normal(size=size)

    def _layer(self, x, smooth):
        circuit = self.circuit
        match self.random.integers(7 if smooth else 5):
            case 0:
                return concatenate([circuit.maximum(x[:2], x[2:]), circuit.relu(x)])
            case 1:
                return circuit.where(circuit.compare(x[:1], 0, strict=True), x, x[::-1] + 0.5)
            case 5:
                return circuit.function(str(self.random.choice(SMOOTH)), x)
            case 6:
                return circuit.product(x[:2], x[2:])
        return circuit.relu(x)

    def points(self, count, box=None):
        low, high = box or self.circuit.box
        points = low + (high - low) * self.random.uniform(-0.1, 1.1, (count, len(low))).clip(0, 1)
        return np.where(self.circuit.wire["integer"][self.circuit.variable_wires], np.rint(points), points)

    def goal(self):
        """A condition near the edge of what the outputs can do, and whether a sampled point meets it."""
        seen = self.circuit.evaluate(self.outputs, self.points(4000))
        spread = np.ptp(seen, axis=0) + 1e-3
        limits = seen.max(axis=0) + spread * self.random.choice([-0.5, -0.2, -1e-3, 1e-2, 0.1], 3)
        a, b, c = self.circuit.compare(self.outputs, limits)
        met = (seen >= limits).T
        shapes = [
            (a, met[0]),
            (all_of([a, b]), met[0] & met[1]),
            (all_of([any_of([a, b]), c]), (met[0] | met[1]) & met[2]),
        ]
        formula, holds = shapes[self.random.integers(3)]
        return formula, holds.any()
