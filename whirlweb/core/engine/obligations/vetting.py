"""What a proof must still face: does a range hide executions, do random ones agree, and was anything checked at all?"""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.obligations import audit
from whirlweb.core.engine.obligations.ranges import check_ranges, until_decided, with_escape
from whirlweb.core.engine.obligations.vacuity import check_vacuity
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.tolerance import tolerance_used
from whirlweb.core.results.result import Caveat, Result
from whirlweb.core.runtime.tasks import Task

TRIGGER_SECONDS = 5.0  # at least, and longer after a long proof; it decides only a warning


def vet_proof(
    context: Context, progress: Progress, proof: Result, facts: Facts, seconds: float, *, sample: bool
) -> Task[Result]:
    """The proof if it stands, or the verdict that takes its place. `seconds` is what the proof took."""
    goal = progress.goal
    proof = yield from check_ranges(context.aside("range", context.budget.left), progress, proof, facts)
    if proof.verdict != "proved":
        return proof
    proof = replace(proof, tolerance=tolerance_used(goal.model, goal.loosenable, proof.tolerance))
    budget = context.budget.at_most(min(audit.SHARE * seconds, audit.MOST_SECONDS))
    least = audit.LEAST_STATES_AGAIN if context.tally["audits"] else audit.LEAST_STATES
    context.tally["audits"] += 1
    if objection := (yield from audit.audit(until_decided(goal), proof.tolerance, budget, least)):
        return _overruled(goal, proof, objection)
    proof = yield from check_vacuity(context.aside("vacuity", context.budget.left), progress, proof, sample=sample)
    if proof.verdict == "proved" and isinstance(goal, Wait) and goal.trigger:
        never = Safety(goal.model, goal.horizon, (goal.trigger,), denied=True)
        aside = context.aside("trigger", max(TRIGGER_SECONDS, seconds))
        unreached = yield from decide(aside, progress.toward(never), facts)
        if unreached.verdict == "proved" and not unreached.tolerance:
            return _warned(proof, Caveat("trigger-unreachable", wording.trigger_unreachable(goal.trigger.text)))
    return proof


def _overruled(goal: Goal, proof: Result, objection: audit.Objection) -> Result:
    """Nothing that the provers said can be trusted now, not even how many states they cleared."""
    trace, alarm = objection.trace, Caveat("solver", audit.ALARMS[objection.kind])
    if trace is None:
        return Result(verdict="unknown", limit="numerical", reason=alarm.message, warnings=(alarm,))
    if objection.kind == "violation":
        return Result(verdict="violated", k=len(trace.states), method="simulation", trace=trace, warnings=(alarm,))
    return _warned(with_escape(goal.model, replace(proof, cleared=0), trace), alarm)


def _warned(result: Result, caveat: Caveat) -> Result:
    return replace(result, warnings=(*result.warnings, caveat))
