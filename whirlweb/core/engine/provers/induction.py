"""k-induction: can k states, starting anywhere, be part of a counterexample?"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import InductionProof
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task, wait_for
from whirlweb.core.solvers.query import Query, Sat, Unsat


def step_query(progress: Progress, k: int, tolerance: float, facts: Facts) -> Query:
    """The query for k states, starting anywhere, that could be part of a counterexample."""
    run = progress.unrolling(progress.goal.start(k, tolerance), facts)
    ending = progress.goal.step(run, k, tolerance)
    return Query(run.circuit, run.conditions(ending.depth), ending.formula)


def step_case(context: Context, progress: Progress, k: int, facts: Facts) -> Task[InductionProof | None]:
    """A proof by induction over k states, once BMC has cleared the lengths that it rests on."""
    goal, needed = progress.goal, progress.goal.base_needed(k)

    def queries(tolerance: float) -> Iterator[Query]:
        yield step_query(progress, k, tolerance, facts)

    floor = 0.0
    while True:
        answer, tolerance = yield from context.ask(k, "induction", queries, floor)
        if isinstance(answer, Sat):
            run, point = progress.unrolling(goal.start(k, tolerance), facts), answer.point
            progress.note_failed_step(partial(_states, run, goal, k, tolerance, point))
        if not isinstance(answer, Unsat):
            return None
        yield from wait_for(lambda: progress.cleared >= needed or progress.stopped or bool(progress.gap))
        if progress.cleared < needed:
            return None
        # The step may assume no more of the earlier states than the base case has shown.
        if not needed or progress.tolerance <= tolerance:
            return InductionProof(k=k, tolerance=tolerance)
        floor = progress.tolerance


def _states(run: Unrolling, goal: Goal, k: int, tolerance: float, point: np.ndarray) -> np.ndarray:
    return run.states(goal.step(run, k, tolerance).frames, point[None])[0]


def k_induction(context: Context, progress: Progress, facts: Facts = ()) -> Task[InductionProof | None]:
    """The proof by induction with the smallest k. It needs BMC beside it, or before it, for the base case."""
    goal = progress.goal
    for k in range(1, min(context.options.max_k + 1, goal.complete_at or context.options.max_k + 1)):
        lost_its_base = progress.gap and progress.cleared < goal.base_needed(k)
        if progress.found or lost_its_base or progress.unrolling(goal.start(k, 0), facts).is_full:
            break
        if result := (yield from step_case(context, progress, k, facts)):
            return result
    return None
