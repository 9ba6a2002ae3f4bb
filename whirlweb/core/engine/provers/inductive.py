"""The provers that start from any state, first with the facts at hand and then with inferred ones too."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.induction import k_induction, step_query
from whirlweb.core.engine.provers.intervals import infer_invariants
from whirlweb.core.engine.provers.ranking import find_ranking
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Task, after, first, within
from whirlweb.core.solvers.query import Unsat

INFERENCE_DELAY = 0.25  # seconds; plain induction settles most goals sooner
RANKING_DELAY = 0.05  # seconds; enough for the first induction queries
RANKING_WEIGHT = 4  # its share of the time, where induction has 1: a wait that needs it is beyond induction
RANKING_CORES = 12  # its share of the cores: its one exact query is the proof, so that should have a core to itself


def prove_inductively(context: Context, progress: Progress, facts: Facts) -> Task[Result | None]:
    gave_up = []

    def provers(known: Facts) -> Task[Result | None]:
        induction = k_induction(context.lane(1), progress, known)
        ranking = after(RANKING_DELAY, find_ranking(context.lane(RANKING_CORES), progress, known))
        result = yield from first({induction: 1, ranking: RANKING_WEIGHT})
        gave_up.append(True)
        return result

    def inferred() -> Task[Facts | None]:
        anchored = progress.goal.start(1, 0).initial and progress.goal.span  # no query starts anywhere else
        if not progress.goal.model.system.initial or anchored:
            return None
        return (yield from infer_invariants(context.solver.lane(1), progress, facts)) or None

    lanes: dict[Task[Result | Facts | None], float] = {provers(facts): 1}
    lanes[after(INFERENCE_DELAY, inferred(), unless=lambda: bool(gave_up))] = 1
    if not isinstance(invariants := (yield from first(lanes)), tuple):
        return invariants
    if not (result := (yield from provers(facts + invariants))):
        return None
    if result.method == "induction":
        invariants = yield from _those_needed(context, progress, result, facts, invariants)
    return replace(result, invariants=tuple(claim.condition.text for claim in invariants))


def _those_needed(context: Context, progress: Progress, proof: Result, facts: Facts, invariants: Facts) -> Task[Facts]:
    budget = context.budget.at_most(min(2.0, context.budget.left / 2))
    for invariant in invariants:
        rest = tuple(other for other in invariants if other is not invariant)
        query = step_query(progress, proof.k or 1, proof.tolerance, facts + rest)
        if isinstance((yield from within(budget, context.solver.solve(query))), Unsat):
            invariants = rest
        if budget.spent:
            break
    return invariants
