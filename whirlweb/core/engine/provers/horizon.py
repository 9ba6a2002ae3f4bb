"""All lengths up to a horizon in one query. A closed loop's initial set is then split once, not once for each k."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import BoundedProof, Outcome
from whirlweb.core.results.events import Answered
from whirlweb.core.runtime.tasks import Budget, Task, until
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.solvers.target import Target


def whole_horizon(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """A proof up to the horizon. Once a counterexample is known, that one, if no shorter one exists."""
    horizon = progress.goal.complete_at
    if not horizon or horizon > context.options.max_k or not progress.goal.model.system.initial:
        return None

    def depth() -> int:
        return len(progress.found.states) - 1 if progress.found else horizon

    while (count := depth()) > progress.cleared + 1:
        yield from progress.executions.grow(count)
        if progress.executions.depth < count or progress.executions.is_full:
            break
        clock = Budget.of(0)
        answer = yield from until(lambda: depth() < count, context.solver.split(horizon_query(progress, count)))
        if isinstance(answer, Unsat):
            yield Answered(count, "bmc", "unsat", answer.solver, -clock.left, context.scope)
            yield from context.clear(progress, count)
            return progress.violation() or BoundedProof(k=count, tolerance=progress.tolerance)
        if answer and not isinstance(answer, Sat):
            break
    return None


def horizon_query(progress: Progress, count: int) -> Query:
    """The query for a counterexample of up to `count` states.

    Each length asserts only its own states' conditions, since an execution may end early.
    """
    goal, run = progress.goal, progress.executions
    endings = [next(goal.violations(run, k, 0)) for k in range(progress.cleared + 1, count + 1)]
    ways = [all_of([*run.conditions(ending.depth), ending.formula]) for ending in endings]

    def counterexamples(point: np.ndarray) -> Iterator[bool]:
        target = Target(run.circuit, ways)
        truths = target.truths(target.evaluate(point[None]).margins)
        for ending, clause in zip(endings, target.comparisons.clauses, strict=True):
            if clause.holds(truths)[0] and (trace := goal.judge(run.states(ending.frames, point[None])[0])):
                progress.note(trace)
                yield True

    return Query(run.circuit, run.conditions(1), any_of(ways), lambda point: any(counterexamples(point)))
