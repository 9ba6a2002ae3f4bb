"""A gradient attack on a deep unrolling, to find a counterexample long before BMC gets there.

It moves every step's choices at once, so it meets narrow conditions that simulation does not.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.formula import Formula
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Ending
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.target import Target

MOST_UNROLLED_TERMS = 2_000_000  # the attack alone does not grow an unrolling past this
STARTING_POINTS = 512  # at each depth; the attack improves the nearest miss among them
LARGEST_MARGIN = 1e12  # keeps the scale of an undefined margin finite
LEAST_SPREAD = 1e-9  # and that of a constant one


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


def attack_the_unrolling(context: Context, progress: Progress, facts: Facts = ()) -> Task[Counterexample | None]:
    """A counterexample, perhaps not the shortest. It doubles the depth until it has one, and then shortens it."""
    goal, run = progress.goal, progress.executions
    deepest = context.deepest(goal)
    depth = 2
    while depth < deepest and not progress.found:
        wanted = min(deepest, 2 * max(depth, progress.cleared))
        endings: list[Ending] = []
        while len(endings) < wanted and run.circuit.terms < MOST_UNROLLED_TERMS:
            endings.append(next(goal.violations(run, len(endings) + 1, 0)))
            yield
        if (depth := len(endings)) < wanted:
            deepest = depth
        if not endings:
            break
        points, lengths, nearness = _starting_points(
            context.solver, run, depth, STARTING_POINTS, [e.formula for e in endings]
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
    return progress.violation()
