"""Induction and ranking functions side by side: first as they are, and then strengthened by inferred invariants."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.engine import shares
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import InductionProof, Proof
from whirlweb.core.engine.provers.face_invariants import infer_face_invariants
from whirlweb.core.engine.provers.induction import k_induction, step_query
from whirlweb.core.engine.provers.interval_invariants import infer_invariants
from whirlweb.core.engine.provers.ranking import find_ranking
from whirlweb.core.runtime.tasks import Task, after, first, within
from whirlweb.core.solvers.query import Unsat

PRUNING_SECONDS = 2.0  # at most, for dropping the invariants that a proof does not need


def prove_inductively(context: Context, progress: Progress, facts: Facts = ()) -> Task[Proof | None]:
    """A proof by induction or by a ranking function, with the inferred intervals that it needs."""
    gave_up = []

    def unaided() -> Task[Proof | None]:
        proof = yield from _induction_or_ranking(context, progress, facts)
        gave_up.append(True)
        return proof

    def inferred() -> Task[Facts | None]:
        if not _invariants_may_help(progress):
            return None
        return (yield from infer_invariants(context.solver.lane(shares.CORES), progress, facts)) or None

    inference = after(shares.INFERENCE_DELAY_SECONDS, inferred(), unless=lambda: bool(gave_up))
    tasks: dict[Task[Proof | Facts | None], float] = {
        unaided(): shares.INDUCTION,
        inference: shares.INVARIANT_INFERENCE,
    }
    if not isinstance(invariants := (yield from first(tasks)), tuple):
        return invariants
    return (yield from _strengthened(context, progress, facts, invariants))


def prove_by_faces(context: Context, progress: Progress, facts: Facts = ()) -> Task[Proof | None]:
    """The same kinds of proof, from inferred bounds on what the spec's guards, claim and lemmas compare."""
    if not _invariants_may_help(progress):
        return None
    if not (invariants := (yield from infer_face_invariants(context.solver, progress, facts))):
        return None
    trial = context.budget.at_most(shares.FACES_TRIAL_SHARE * context.options.timeout)
    return (yield from within(trial, _strengthened(context, progress, facts, invariants)))


def _invariants_may_help(progress: Progress) -> bool:
    anchored = progress.goal.start(1, 0).initial and progress.goal.span  # no query starts anywhere else
    return bool(progress.goal.model.system.initial) and not anchored


def _induction_or_ranking(context: Context, progress: Progress, facts: Facts) -> Task[Proof | None]:
    induction = k_induction(context.lane(shares.CORES), progress, facts)
    ranking = after(shares.RANKING_DELAY_SECONDS, find_ranking(context.lane(shares.RANKING_CORES), progress, facts))
    tasks: dict[Task[Proof | None], float] = {induction: shares.INDUCTION, ranking: shares.RANKING}
    return (yield from first(tasks))


def _strengthened(context: Context, progress: Progress, facts: Facts, invariants: Facts) -> Task[Proof | None]:
    if not (proof := (yield from _induction_or_ranking(context, progress, facts + invariants))):
        return None
    if isinstance(proof, InductionProof):
        invariants = yield from _those_needed(context, progress, proof, facts, invariants)
    return replace(proof, invariants=invariants)


def _those_needed(context: Context, progress: Progress, proof: Proof, facts: Facts, invariants: Facts) -> Task[Facts]:
    """The invariants, less those that the induction step is shown to do without."""
    budget = context.budget.at_most(min(PRUNING_SECONDS, context.budget.left / 2))
    for invariant in invariants:
        rest = tuple(other for other in invariants if other is not invariant)
        query = step_query(progress, proof.k, proof.tolerance, facts + rest)
        if isinstance((yield from within(budget, context.solver.solve(query))), Unsat):
            invariants = rest
        if budget.spent:
            break
    return invariants
