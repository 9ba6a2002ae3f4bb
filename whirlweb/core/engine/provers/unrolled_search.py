"""A gradient attack on a deep unrolling, to find a counterexample long before BMC gets there.

It moves every step's choices at once, so it meets narrow conditions that simulation does not.
"""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.formula import Formula
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Ending
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.runtime.tasks import Budget, Task, wait_for
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.target import Target

SHORTENING = 3.0  # seconds, at least, for BMC to beat a counterexample that simulation found
MOST_TERMS = 2_000_000  # simulation alone does not grow an unrolling past this
EXECUTIONS = 512  # at each depth; the attack then improves the nearest miss
LARGEST_MARGIN, LEAST_SPREAD = 1e12, 1e-9  # keep the scale of an undefined or a constant margin finite


def _starting_points(
    solver: Solver, run: Unrolling, depth: int, count: int, endings: Sequence[Formula]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Random points of the unrolling; how many states of each keep to the system;
    and `[ending, point]`, how near each comes to each ending.
    """
    target = Target(run.circuit, [*(frame.conditions for frame in run.frames(depth)), *endings])
    points = target.inside(solver.attack(target).sample(count))
    margins = target.evaluate(points).margins
    truths, clauses = target.truths(margins), target.comparisons.clauses
    lengths = np.cumprod([clause.holds(truths) for clause in clauses[:depth]], axis=0).sum(axis=0)
    scaled = margins / (margins.clip(-LARGEST_MARGIN, LARGEST_MARGIN).std(axis=0) + LEAST_SPREAD)
    nearness = [np.where(clause.holds(truths), np.inf, clause.score(scaled)) for clause in clauses[depth:]]
    return points, lengths, np.array(nearness).reshape(len(endings), len(points))


def simulate(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result | None]:
    started = time.monotonic()
    yield from _search(context, progress)
    yield from wait_for(lambda: bool(progress.found) or progress.stopped)
    patience = Budget.of(max(SHORTENING, 2 * (time.monotonic() - started)))
    yield from wait_for(lambda: patience.spent or progress.stopped)
    return progress.violation()


def _search(context: Context, progress: Progress) -> Task[None]:
    """Leaves the shortest counterexample that it finds in `progress.found`."""
    goal, run = progress.goal, progress.executions
    deepest = context.deepest(goal)
    depth = 2
    while depth < deepest and not progress.found:
        wanted = min(deepest, 2 * max(depth, progress.cleared))
        endings: list[Ending] = []
        while len(endings) < wanted and run.circuit.terms < MOST_TERMS:
            endings.append(next(goal.violations(run, len(endings) + 1, 0)))
            yield
        if (depth := len(endings)) < wanted:
            deepest = depth
        if not endings:
            return
        points, lengths, nearness = _starting_points(
            context.solver, run, depth, EXECUTIONS, [e.formula for e in endings]
        )
        nearness[np.array([ending.depth for ending in endings])[:, None] > lengths] = -np.inf
        nearness[: progress.cleared] = -np.inf
        possible = [k for k in range(progress.cleared, depth) if endings[k].formula is not False]
        if not possible:
            continue
        index = max(possible, key=lambda k: nearness[k].max())
        start, traces = points[nearness[index].argmax()], list[Trace]()
        for shorter in reversed([k for k in possible if k <= index]):
            query = progress.counterexample_query(endings[shorter], traces)
            if not (answer := (yield from context.solver.guess(query, [start], effort=2))):
                break
            progress.note(traces[-1])
            start = answer.point
