"""A kind of node that gives only what `Node` requires works in every pass, which know nothing of it."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.inline import Template
from whirlweb.core.circuit.nodes import Node, Plane
from whirlweb.core.solvers.query import Query, Sat, Unknown, Unsat
from whirlweb.core.solvers.target import Target


@dataclass(eq=False)
class Bowl(Node):
    """`depth × (a² + b²)`."""

    depth: float

    def value(self, a, b):
        return self.depth * (a * a + b * b)

    def derivatives(self, a, b):
        return 2 * self.depth * a, 2 * self.depth * b

    def interval(self, a, b):
        return np.zeros_like(a[0]), self.value(np.abs(a).max(axis=0), np.abs(b).max(axis=0)) + 1e-9

    def planes(self, a, b):
        middle, radius = np.mean([a, b], axis=1), np.ptp([a, b], axis=1) / 2
        slopes, tangent = self.derivatives(*middle), -self.value(*middle)
        return Plane(slopes, tangent - 1e-9), Plane(slopes, tangent + self.value(*radius) + 1e-9)

    def copy_into(self, circuit, operands):
        return circuit.add(Bowl(tuple(operands), self.size, self.depth))


@pytest.fixture
def copied():
    """A circuit, and in it 2 × (tanh(x)² + y²) for x and y within ±1, which peaks at 3.16."""
    source, circuit = Circuit(), Circuit()
    inputs = source.variables([-1, -1], 1)
    operands = source.function("tanh", inputs[:1]), inputs[1:]
    result = source.add(Bowl(operands, 1, 3.0)) - source.add(Bowl(operands, 1, 1.0))
    return circuit, Template(source, {"y": result}).inline(circuit, circuit.variables([-1, -1], 1))["y"]


def test_its_copy_has_the_value_and_the_gradient_worked_out_by_hand(copied):
    circuit, result = copied
    target, points = Target(circuit, list(circuit.compare(result, 1))), np.random.default_rng(0).uniform(-1, 1, (20, 2))
    seen, a, b = target.evaluate(points), np.tanh(points[:, 0]), points[:, 1]
    assert seen.margins[:, 0] == pytest.approx(2 * (a * a + b * b) - 1)
    assert target.gradient(seen, np.ones((20, 1))) == pytest.approx(np.column_stack([4 * a * (1 - a * a), 4 * b]))


def test_its_band_holds_it():
    random, node = np.random.default_rng(0), Bowl((), 50, 3.0)
    centres, radii = random.normal(size=(2, 1, 50)), random.random((2, 1, 50))
    offsets, band = radii * random.uniform(-2, 2, (2, 200, 50)).clip(-1, 1), node.band(centres, radii)
    on_the_band = band.value + band.slopes[0] * offsets[0] + band.slopes[1] * offsets[1]
    assert (np.abs(node.value(*(centres + offsets)) - on_the_band) <= band.residual).all()


@pytest.mark.parametrize(("limit", "answer"), [(3.15, Sat), (3.17, Unsat)])
def test_a_query_on_it_is_decided(copied, limit, answer):
    (circuit, result), solver = copied, new_solver(["highs"])
    assert isinstance(run(solver, solver.solve(Query(circuit, [], circuit.compare(result, limit).item()))), answer)


def test_the_exact_solvers_decline_it(copied):
    (circuit, result), solver = copied, new_solver(["highs"], shortcuts=False)
    answer = run(solver, solver.solve(Query(circuit, [], circuit.compare(result, 3.15).item())))
    assert isinstance(answer, Unknown) and "Bowl" in answer.reason
