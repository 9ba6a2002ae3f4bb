"""The semidefinite relaxation: against dense points, every corner of a box, and planted needles."""

import itertools
import os
from contextlib import closing

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from tests.solvers.test_tuned_bounds import root_of
from whirlweb.core.circuit.affine import concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.runtime.tasks import finished
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.semidefinite import ceilings
from whirlweb.core.solvers.bounds.semidefinite.ceilings import Ceilings
from whirlweb.core.solvers.bounds.semidefinite.certificate import Certificate
from whirlweb.core.solvers.bounds.semidefinite.conics import Conics, fitted
from whirlweb.core.solvers.bounds.semidefinite.problem import Layer, Problem
from whirlweb.core.solvers.bounds.sharpening import sharpened
from whirlweb.core.solvers.query import Query, Unsat
from whirlweb.core.solvers.target import Target

NETWORKS = 4 * int(os.environ.get("WHIRL_SEEDS", 6))
ACTIVATIONS = ["relu", "tanh", "elu", "swish", "sigmoid", "sin", "square", "floor"]


def activated(circuit, name, x):
    return circuit.relu(x) if name == "relu" else circuit.function(name, x)


def dense(random, x, size):
    return x.linear_map(random.normal(size=(size, x.size)) / np.sqrt(x.size)) + random.normal(size=size) / 2


def wide_network(activation):
    random, circuit = np.random.default_rng(0), Circuit()
    x = inputs = circuit.variables(-np.ones(16), np.ones(16))
    for _ in range(3):
        x = activated(circuit, activation, dense(random, x, 60))
    return circuit, inputs, dense(random, x, 2)


def ceilings_of(target):
    return Ceilings(target, target.low[target.live], target.high[target.live], root_of(target).operands)


def ceiling_of(circuit, value):
    target = Target(circuit, list(circuit.compare(value, np.mean(circuit.interval(value)))))
    return finished(ceilings_of(target).of(0)) + value.constant[0]


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_any_conic_holds_once_it_is_fitted(activation):
    random, circuit = np.random.default_rng(1), Circuit()
    low = -random.choice([1e-3, 0.5, 3, 300], 60) * random.random(60)
    high = random.choice([1e-3, 0.5, 3, 300], 60) * random.random(60)
    (node,) = circuit.cone([circuit.linear(activated(circuit, activation, circuit.variables(low, high)))])
    conics, most = fitted(Conics(*random.normal(size=(5, 60))), node, low, high)
    points = np.linspace(low, high, 5003)
    error = node.value(points) - conics.slope * points - conics.intercept
    assert (error**2 <= conics.squared_radius(points, points**2) + 1e-12 * (1 + points**4)).all()
    assert (np.abs(error) <= most * (1 + 1e-12)).all()


def small_networks(count):
    """With skipped layers and boxes of all sizes, and so few inputs that a grid comes close to the largest value."""
    for seed in range(count):
        random, circuit = np.random.default_rng(seed), Circuit()
        widths, offset = random.choice([1e-4, 1, 1, 200], 2), random.choice([0, 0, 50])
        x = circuit.variables((offset - 1) * widths, (offset + 1) * widths) / widths - offset
        for _ in range(random.integers(1, 4)):
            layer = activated(circuit, str(random.choice(ACTIVATIONS)), random.choice([0.1, 2]) * dense(random, x, 7))
            x = concatenate([layer, x[:2]])
        value = random.choice([1e-6, 1, 1e6]) * dense(random, x, 1)
        if seed % 3 == 0:  # which is bounded through its operand, on either side
            value = random.choice([-2, 2]) * circuit.function("tanh", dense(random, x, 1)) + x[-1:] / 100
        grid = np.array(list(itertools.product(*np.linspace(*circuit.box, 151).T)))
        yield circuit, value, circuit.evaluate(value, grid)


def test_no_point_lies_above_a_ceiling():
    excesses = []
    for circuit, value, seen in small_networks(NETWORKS):
        excesses.append((ceiling_of(circuit, value) - seen.max()) / np.ptp(seen))
    assert min(excesses) >= 0
    assert np.median(excesses) < 0.2  # or a wrong ceiling could hide behind a loose one


def test_any_conics_and_multipliers_give_a_bound_or_none():
    random, finite = np.random.default_rng(0), 0
    for circuit, value, seen in small_networks(NETWORKS):
        linear = circuit.linear(value)
        known = root_of(target := Target(circuit, list(circuit.compare(value, seen.mean())))).operands
        layers = [Layer(node, *circuit.operands(node), *np.vstack(known[node.index][0])) for node in target.nodes]
        certificate = Certificate(Problem(linear, np.ones(1), layers, *circuit.box))
        for layer in layers:
            certificate.add(layer, Conics(*random.normal(size=(5, layer.node.size)) / 4))
        for growth in (0.1, 3, 30):
            weights = np.ptp(seen) * growth ** np.arange(len(layers), -1, -1)
            sizes = map(len, certificate.scales)
            bound = certificate.bound(
                [weight * random.random(size) for weight, size in zip(weights, sizes, strict=True)]
            )
            assert bound >= seen.max()
            finite += bound < np.inf
    assert finite >= NETWORKS


def test_a_sum_of_squares_is_bounded_as_on_paper():
    circuit = Circuit()
    x = circuit.variables(-np.ones(4), np.ones(4))
    rotated = x.linear_map(np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2)
    # A rotation keeps the length, so it is at most 4. Each square alone reaches 4, so linear bounds give 16.
    assert 4 <= ceiling_of(circuit, circuit.function("square", rotated).linear_map(np.ones((1, 4)))) < 8.5


@pytest.mark.parametrize("activation", ["relu", "elu", "swish"])
def test_a_needle_in_one_corner_of_many_is_not_missed(activation):
    circuit, inputs, outputs = wide_network(activation)
    corner = np.random.default_rng(1).choice([-1.0, 1.0], 16)
    value = outputs[:1] + 1e4 * circuit.relu(inputs.linear_map(corner[None]) - 15.99)
    (peak,) = circuit.evaluate(value, corner[None])[0]
    assert peak > 90
    assert peak <= ceiling_of(circuit, value) < peak + 20


def test_a_limit_far_below_the_tuned_linear_bound_is_proved():
    circuit, _, outputs = wide_network("elu")
    limit = ceiling_of(circuit, outputs[:1]) + 0.1
    (goal,) = circuit.compare(outputs[:1], limit)
    target = Target(circuit, [goal])
    assert Margins(target, finished(sharpened(target, root_of(target)))).high[0, 0] > limit
    solver = new_solver()
    assert run(solver, solver.solve(Query(circuit, (), goal))) == Unsat("bounds")


def test_an_or_needs_every_comparison_ruled_out_and_an_and_needs_one():
    circuit, _, outputs = wide_network("swish")
    centre = circuit.evaluate(outputs, np.zeros((1, 16)))[0]
    met, unmet = circuit.compare(outputs, [centre[0], ceiling_of(circuit, outputs[1:]) + 0.1])
    for join, is_ruled_out in (any_of, False), (all_of, True):
        target = Target(circuit, [join([met, unmet])])
        assert finished(ceilings_of(target).rule_out(target, np.ones(2, dtype=bool))) is is_ruled_out


def test_a_ceiling_that_is_broken_off_goes_on_and_is_found_once(monkeypatch):
    circuit, _, outputs = wide_network("tanh")
    target, begun = Target(circuit, list(circuit.compare(outputs[:1], 1.0))), []
    expected = finished(ceilings_of(target).of(0))
    real = ceilings.upper_bound
    monkeypatch.setattr(ceilings, "upper_bound", lambda problem: begun.append(problem) or real(problem))
    own = ceilings_of(target)
    with closing(own.of(0)) as task:
        next(task)
    assert finished(own.of(0)) == finished(own.of(0)) == expected < np.inf
    assert len(begun) == 1
