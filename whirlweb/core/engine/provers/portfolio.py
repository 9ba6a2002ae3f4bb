"""Decides one goal: BMC looks for a counterexample while the provers look for a proof."""

from __future__ import annotations

import time
from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context, Progress
from whirlweb.core.engine.provers.bmc import base_case, bounded_model_checking, none_so_long, watch_for_the_end
from whirlweb.core.engine.provers.horizon import leap
from whirlweb.core.engine.provers.induction import k_induction, step_case, step_query
from whirlweb.core.engine.provers.intervals import infer_invariants
from whirlweb.core.engine.provers.ranking import find_ranking
from whirlweb.core.engine.provers.simulation import simulate
from whirlweb.core.engine.replay import Execution, State
from whirlweb.core.engine.results import Limit, Result
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.runtime.tasks import Budget, Task, after, beside, first, wait_for, within
from whirlweb.core.solvers.query import Unsat

HEAD_START = 0.25  # seconds for BMC and plain induction alone, which settle most goals
PATIENCE = 1.0  # seconds that the plain loop gives an induction query before BMC goes on beside it
SHORTENING = 3.0  # seconds, at least, for BMC to beat a counterexample that simulation found


def decide(context: Context, progress: Progress, facts: tuple[Fact, ...] = ()) -> Task[Result]:
    """`facts` must hold in every reachable state."""
    engine = paper if context.options.engine == "paper" else side_by_side
    result = yield from within(context.budget, engine(context, progress, facts))
    return replace(result or progress.violation() or _undecided(context, progress), cleared=progress.cleared)


def paper(context: Context, progress: Progress, facts: tuple[Fact, ...]) -> Task[Result | None]:
    """The plain loop: its counterexamples are the shortest, and its k the smallest."""
    for k in range(1, context.deepest(progress.goal) + 1):
        if progress.executions.is_full:
            progress.out_of_room = True
            break
        if result := (yield from base_case(context, progress, k)):
            return result
        if k == 1 and (result := (yield from none_so_long(context, progress, k))):  # no initial state
            return result
        step = step_case(context, progress, k, facts)
        if result := (yield from beside(step, after(PATIENCE, _look_ahead(context, progress)))):
            return result
    return None


def _look_ahead(context: Context, progress: Progress) -> Task[Result | None]:
    """Were there a counterexample, a hard induction query would fail anyway. So the loop need not wait for it."""
    while progress.cleared < context.deepest(progress.goal) and not (progress.gap or progress.executions.is_full):
        if (result := (yield from base_case(context.lane(1), progress, progress.cleared + 1))) and result.trace:
            return result
    return None


def side_by_side(context: Context, progress: Progress, facts: tuple[Fact, ...]) -> Task[Result | None]:
    goal = progress.goal
    refuting = bounded_model_checking(context.lane(1), progress)
    if goal.complete_at and goal.complete_at <= 2:
        return (yield from refuting)
    lanes = {
        refuting: 1.0,
        _prove(context, progress, facts): 1.0,
        after(HEAD_START, _simulate(context, progress), unless=lambda: progress.stopped): 0.5,
        after(HEAD_START, leap(context, progress), unless=lambda: progress.stopped): 2.0,
        after(HEAD_START, watch_for_the_end(context.lane(0.5), progress), unless=lambda: progress.stopped): 0.5,
    }
    return (yield from first(lanes))


def _simulate(context: Context, progress: Progress) -> Task[Result | None]:
    started = time.monotonic()
    yield from simulate(context, progress)
    yield from wait_for(lambda: bool(progress.found) or progress.stopped)
    patience = Budget.of(max(SHORTENING, 2 * (time.monotonic() - started)))
    yield from wait_for(lambda: patience.spent or progress.stopped)
    return progress.violation()


def _prove(context: Context, progress: Progress, facts: tuple[Fact, ...]) -> Task[Result | None]:
    """With the facts as they are; and again, with inferred invariants, if there turn out to be any."""
    gave_up = []

    def provers(known: tuple[Fact, ...]) -> Task[Result | None]:
        induction = k_induction(context.lane(1), progress, known)
        ranking = after(HEAD_START / 5, find_ranking(context.lane(4), progress, known))
        result = yield from first({induction: 1, ranking: 4})
        gave_up.append(True)
        return result

    def inferred() -> Task[tuple[Fact, ...] | None]:
        anchored = progress.goal.start(1, 0).initial and progress.goal.span  # no query starts anywhere else
        if not progress.goal.model.system.initial or anchored:
            return None
        return (yield from infer_invariants(context.solver.lane(1), progress.executions, facts)) or None

    lanes: dict[Task[Result | tuple[Fact, ...] | None], float] = {provers(facts): 1}
    lanes[after(HEAD_START, inferred(), unless=lambda: bool(gave_up))] = 1
    if not isinstance(invariants := (yield from first(lanes)), tuple):
        return invariants
    if not (result := (yield from provers(facts + invariants))):
        return None
    if result.method == "induction":
        invariants = yield from _those_needed(context, progress, result, facts, invariants)
    return replace(result, invariants=tuple(claim.condition.text for claim in invariants))


def _those_needed(
    context: Context, progress: Progress, proof: Result, facts: tuple[Fact, ...], invariants: tuple[Fact, ...]
) -> Task[tuple[Fact, ...]]:
    budget = context.budget.at_most(min(2.0, context.budget.left / 2))
    for invariant in invariants:
        rest = tuple(other for other in invariants if other is not invariant)
        query = step_query(progress, proof.k or 1, proof.tolerance, facts + rest)
        if isinstance((yield from within(budget, context.solver.solve(query))), Unsat):
            invariants = rest
        if budget.spent:
            break
    return invariants


def _undecided(context: Context, progress: Progress) -> Result:
    model, failed = progress.goal.model, progress.last_failed_step
    sequence = Execution(model, [State(model, state) for state in failed()]).trace() if failed else None
    limit: Limit = "numerical" if progress.gap else "timeout" if context.budget.spent else "max-k"
    span = progress.goal.span
    coverable = progress.cleared if progress.cleared >= (span or 0) else 0
    ways = wording.other_ways(induction_failed=bool(failed), cleared=coverable, is_bounded=bool(span))
    reason, advice = wording.why_unknown(limit, progress.gap, progress.out_of_room, context.options, ways)
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, failed_induction=sequence)
