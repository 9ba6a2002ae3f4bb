"""Each way to answer a query, against the others and against sampled points. WHIRL_SEEDS runs more of them."""

import os
import time
from collections import Counter

import numpy as np
import pytest

from tests.fixtures.solving import new_solver, run
from tests.solvers.random_queries import RandomCircuit
from whirlweb.core.runtime.scheduler import Share
from whirlweb.core.runtime.tasks import Budget, wait_for, within
from whirlweb.core.solvers.available import installed
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, Bounds
from whirlweb.core.solvers.query import Query, Sat, Unknown, Unsat
from whirlweb.core.solvers.target import Target

SEEDS = 25 * int(os.environ.get("WHIRL_SEEDS", "6"))


def answers(query):
    """Without shortcuts, the native solver gets whatever bounds leave open. Alone, it may be slow on curves."""
    for name in installed():
        solver = new_solver([name], shortcuts=False)
        yield run(solver, within(Budget.of(3), solver.solve(query))) or Unknown("too slow")
    solver = new_solver()
    yield run(solver, solver.solve(query))


@pytest.mark.parametrize("smooth", [False, True])
def test_marabou_highs_and_the_whole_cascade_agree(smooth):
    tally = Counter()
    for seed in range(SEEDS // 3 if smooth else SEEDS):
        sample = RandomCircuit(seed, smooth=smooth)
        goal, witnessed = sample.goal()
        found = list(answers(Query(sample.circuit, [], goal)))
        kinds = {type(answer) for answer in found}
        assert not (Unsat in kinds and (witnessed or Sat in kinds)), (seed, found)
        assert isinstance(found[-1], Sat | Unsat), (seed, found)
        tally.update((type(answer), answer.solver) for answer in found)
    assert all(tally[kind, name] for kind in (Sat, Unsat) for name in installed()), tally


def test_splitting_alone_agrees_with_highs():
    tally = Counter()
    for seed in range(SEEDS):
        sample, solver = RandomCircuit(seed), new_solver(["highs"], shortcuts=False)
        query = Query(sample.circuit, [], sample.goal()[0])
        split, exact = run(solver, solver.split(query)), run(solver, solver.solve(query))
        assert {type(split), type(exact)} != {Sat, Unsat}, seed
        tally[type(split), split.solver] += 1
    assert tally[Sat, "split"] and tally[Unsat, "split"]


def test_bounds_hold_at_every_sampled_point_of_every_box():
    solver = new_solver()
    for seed in range(SEEDS):
        sample = RandomCircuit(seed, smooth=True)
        target = Target(sample.circuit, list(sample.circuit.compare(sample.outputs, 0)))
        low, high = np.sort(sample.points(8).reshape(2, 4, -1), axis=0)
        bounds = Bounds(sample.circuit, low, high, LONG_LOOKBACK)
        run(solver, bounds.extend(target.nodes))
        margins = Margins(target, bounds)
        for box in range(4):
            seen = target.evaluate(sample.points(300, (low[box], high[box]))).margins
            assert ((margins.low[box] <= seen) & (seen <= margins.high[box])).all(), seed


def test_a_job_that_holds_too_much_is_ended():
    solver = new_solver()
    with solver.scheduler.job(time.sleep, 100, lane=Share()) as job:
        job.most_megabytes = 1
        run(solver, wait_for(lambda: job.done))
    assert job.own.seconds < 100 and not job.failure
