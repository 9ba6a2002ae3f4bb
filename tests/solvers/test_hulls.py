"""Cuts from a ReLU's hull: against the corners of its box, and against HiGHS's own search, which has none of them."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.runtime.tasks import finished
from whirlweb.core.solvers.backends import relu_search
from whirlweb.core.solvers.backends.highs import solve_mixed_integer
from whirlweb.core.solvers.backends.hulls import Hulls
from whirlweb.core.solvers.backends.relaxation import Relaxation
from whirlweb.core.solvers.bounds.margins import open_margins
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.milp.encoding import Encoding
from whirlweb.core.solvers.milp.program_builder import ProgramBuilder
from whirlweb.core.solvers.target import Target

INPUTS = 4  # the program's first columns; then come the ReLU's input and its output


def one_relu(seed):
    """A program, and the ReLU's exact output at each corner of the box."""
    random, builder = np.random.default_rng(seed), ProgramBuilder()
    widths = random.choice([0, 1e-4, 1, 30, 5000], INPUTS, p=[0.1, 0.1, 0.4, 0.2, 0.2])
    widths[0] = 1
    weights = random.normal(size=INPUTS) * random.choice([1e-3, 1, 50])
    reach = np.abs(weights) @ widths / 2
    centre = reach * random.uniform(-0.9, 0.9, 1)
    builder.relu(
        builder.columns(-widths / 2, widths / 2).linear_map(weights[None]) + centre, centre - reach, centre + reach
    )
    program = builder.finish()
    corners = np.array(list(itertools.product(*zip(program.low[:INPUTS], program.high[:INPUTS], strict=True))))
    row = np.zeros(INPUTS + 1)
    row[program.columns] = program.weights
    inputs = [(Fraction(program.row_high[0]) - exact_dot(row[:-1], corner)) / Fraction(row[-1]) for corner in corners]
    return program, corners, [max(each, 0) for each in inputs], random


def exact_dot(weights, values):
    return sum(Fraction(weight) * Fraction(value) for weight, value in zip(weights, values, strict=True))


@pytest.mark.parametrize("seed", range(40))
def test_a_cut_clears_every_corner_and_no_plane_that_does_is_lower(seed):
    program, corners, outputs, random = one_relu(seed)
    point = np.append(random.dirichlet(np.full(len(corners), 0.2)) @ corners, [0, 0])
    cut = Hulls(program, program.low, program.high).lowest_at(0, point)
    for corner, output in zip(corners, outputs, strict=True):
        assert output + exact_dot(cut.weights[1:], corner[cut.columns[1:]]) <= Fraction(cut.limit)
    spans = np.maximum(program.high[:INPUTS], 1e-30)
    mixes = np.vstack([(corners / spans).T, np.ones(len(corners))]), np.append(point[:INPUTS] / spans, 1)
    highest_mix = -linprog(-np.array(outputs, dtype=float), A_eq=mixes[0], b_eq=mixes[1]).fun
    assert cut.limit - cut.weights @ point[cut.columns] == pytest.approx(highest_mix, abs=1e-6 * program.high[-1])


def near_the_top(seed, low, high):
    """Whether a network's output can get a little under, or a little over, the most that sampling saw."""
    random, circuit = np.random.default_rng(seed), Circuit()
    x = circuit.variables(np.full(6, low), np.full(6, high))
    for size in (12, 8):
        x = circuit.relu(x.linear_map(random.normal(size=(size, x.size)) / 2) + random.normal(size=size) / 4)
    output = x.linear_map(random.normal(size=(1, x.size)))
    seen = circuit.evaluate(output, low + (high - low) * random.uniform(-0.5, 1.5, (5000, 6)).clip(0, 1))
    target = Target(circuit, list(circuit.compare(output, seen.max() + np.ptp(seen) * random.choice([-0.01, 0.03]))))
    margins = finished(open_margins(target, Bounds(circuit, target.low[None], target.high[None], LONG_LOOKBACK)))
    return margins and Encoding(target, margins, {}).program


@pytest.fixture
def calls(monkeypatch):
    tally = Counter()
    for name in ("solve", "add_cut"):

        def counted(*arguments, name=name, method=getattr(Relaxation, name)):  # noqa: B008
            tally[name] += 1
            return method(*arguments)

        monkeypatch.setattr(Relaxation, name, counted)
    return tally


@pytest.mark.parametrize("tightened", [False, True])
@pytest.mark.parametrize(("low", "high"), [(-1.0, 1.0), (2.0, 1000.0)])
def test_a_search_with_cuts_agrees_with_highs(low, high, tightened, calls, monkeypatch):
    if tightened:
        monkeypatch.setattr(relu_search, "NODES_PER_RELU", 0)
        monkeypatch.setattr(relu_search, "LEAST_NODES", 0)
    monkeypatch.setattr(relu_search, "NODES_PER_CUTTING", 1)
    statuses = Counter()
    for program in filter(None, (near_the_top(seed, low, high) for seed in range(14))):
        status = relu_search.branch_and_bound(program, np.inf).status
        assert status == solve_mixed_integer(program).status
        statuses[status] += 1
    assert statuses["sat"] > 2 and statuses["unsat"] > 2 and calls["add_cut"] > 30


def test_cuts_save_linear_programs(calls, monkeypatch):
    programs = list(filter(None, (near_the_top(seed, 2.0, 1000.0) for seed in range(14))))
    solved = []
    for cuts in (relu_search.CUTS_PER_RELU, 0):
        monkeypatch.setattr(relu_search, "CUTS_PER_RELU", cuts)
        calls.clear()
        assert all(relu_search.branch_and_bound(program, np.inf).status != "unknown" for program in programs)
        solved.append(calls["solve"])
    assert solved[0] < 0.8 * solved[1]
