"""What a proof must still face: does a range hide executions, do random ones agree, and was anything checked at all?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Ending, Goal, Safety, Settles, Start, Wait
from whirlweb.core.engine.obligations import audit
from whirlweb.core.engine.obligations.ranges import check_ranges, with_escape
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.engine.unrolling.tolerance import tolerance_used
from whirlweb.core.results.result import Caveat, Result, Trace
from whirlweb.core.runtime.tasks import Task, within
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.system.replay import Execution

NEVER = Constant(np.array(False), shape=(), kind="truth", text="False")
NO_STEP_IN_THE_HORIZON = (
    "The property is about steps, since it uses next(…), but a horizon of 1 state holds no step.",
    "Give it a horizon of 2 or more.",
)
SAMPLE_STATES = 8  # in the execution that is shown beside a proof
SAMPLE_SECONDS, SAMPLE_TRIES = 1.0, 32  # it is only an illustration, so it gets little
SAMPLE_REPLAYS = 2  # of those tries, before the attack is asked
RANGE_SECONDS, VACUITY_SECONDS = 10.0, 5.0  # at least; longer after a long proof


def vet_proof(
    context: Context, progress: Progress, proof: Result, facts: Facts, seconds: float, *, sample: bool
) -> Task[Result]:
    """`seconds` is what the proof took."""
    goal = progress.goal
    proof = yield from check_ranges(context.aside("range", max(RANGE_SECONDS, 2 * seconds)), progress, proof, facts)
    if proof.verdict == "proved":
        proof = replace(proof, tolerance=tolerance_used(goal.model, goal.loosenable, proof.tolerance))
        budget = context.budget.at_most(min(audit.SHARE * seconds, audit.MOST_SECONDS))
        least = audit.LEAST_STATES_AGAIN if context.tally["audits"] else audit.LEAST_STATES
        context.tally["audits"] += 1
        if objection := (yield from audit.audit(goal, proof.tolerance, budget, least)):
            return _overruled(goal, proof, objection)
    if proof.verdict != "proved":
        return proof
    aside = context.aside("vacuity", max(VACUITY_SECONDS, seconds))
    proof = yield from _check_vacuity(aside, progress, proof, sample)
    if proof.verdict == "proved" and isinstance(goal, Wait) and goal.trigger:
        never = Safety(goal.model, goal.horizon, (goal.trigger,), denied=True)
        aside = context.aside("trigger", max(VACUITY_SECONDS, seconds))
        if (yield from decide(aside, progress.toward(never), facts)).verdict == "proved":
            return _warned(proof, Caveat("trigger-unreachable", wording.trigger_unreachable(goal.trigger.text)))
    return proof


def _overruled(goal: Goal, proof: Result, objection: audit.Objection) -> Result:
    """Nothing that the provers said can be trusted now, not even how many states they cleared."""
    trace, alarm = objection.trace, Caveat("solver", audit.ALARMS[objection.kind])
    if trace is None:
        return Result(verdict="unknown", limit="numerical", reason=alarm.message, warnings=(alarm,))
    if objection.kind == "violation":
        return Result(verdict="violated", k=len(trace.states), method="simulation", trace=trace, warnings=(alarm,))
    escape = with_escape(goal.model, replace(proof, cleared=0), trace)
    was_left_open = any(caveat.kind == "range-assumed" for caveat in proof.warnings)
    return escape if was_left_open else _warned(escape, alarm)


def _check_vacuity(context: Context, progress: Progress, proof: Result, sample: bool) -> Task[Result]:
    """A counterexample to "False comes in time" is an execution that is long enough to test the property."""
    goal, needed = progress.goal, states_needed(progress)
    if needed and goal.horizon and needed > goal.horizon:
        reason, advice = NO_STEP_IN_THE_HORIZON
        return Result(verdict="vacuous", reason=reason, advice=advice, warnings=proof.warnings)
    counts_endings = isinstance(goal, Settles) or (isinstance(goal, Wait) and not goal.repeats)
    long_enough = Wait(goal.model, None, NEVER, within=needed, counts_endings=counts_endings)
    result = yield from _simulated(progress, long_enough)
    result = result or (yield from decide(context, progress.toward(long_enough)))
    if result.verdict == "proved":
        start = yield from decide(context, progress.toward(Wait(goal.model, None, NEVER, within=1)))
        reason, advice = wording.why_vacuous(start.verdict != "proved", needed, goal.model.system)
        return Result(verdict="vacuous", reason=reason, advice=advice, warnings=proof.warnings)
    if not sample:
        return proof
    longer = yield from within(context.budget.at_most(SAMPLE_SECONDS), _sample(context, progress, goal))
    shown = max(filter(None, [result.trace, longer]), key=lambda trace: len(trace.states), default=None)
    return replace(proof, sample=shown and replace(shown, bad_states=(), ends_episode=False))


def _simulated(progress: Progress, long_enough: Wait) -> Task[Result | None]:
    """An episode that was simulated anyway often shows it, where unrolling would take long."""
    episodes = progress.episodes
    if not (episodes.has_begun and (rollouts := episodes.sampler.first)):
        return None
    row = int(np.flatnonzero(rollouts.admitted)[-1])  # a random one, unlike the first few
    length = min(long_enough.within or rollouts.depth, rollouts.depth)
    states = yield from witnesses.replayed(episodes.loop, rollouts.source.trials, row, length)
    if states and (marks := long_enough.marks(execution := Execution(episodes.goal.model, states))) is not None:
        return Result(verdict="violated", trace=execution.trace(**marks))
    return None


def states_needed(progress: Progress) -> int | None:
    """How long an execution must be to show that the property is tested. None: it must be endless."""
    goal = progress.goal
    if isinstance(goal, Safety) and len(goal.parts) > len(goal.about_steps):
        return 1
    if goal.span:
        return goal.span
    # If every state plainly has a successor (its ranges aside, which have been dealt with), one state shows it.
    return 1 if progress.unrolling(Start()).unranged(1).conditions is True else None


def _sample(context: Context, progress: Progress, goal: Goal) -> Task[Trace | None]:
    system = goal.model.system
    if not system.transition and not len(goal.model.layout.older):
        return None
    count = min(SAMPLE_STATES, goal.horizon or SAMPLE_STATES)
    for states in (yield from progress.episodes.sample(SAMPLE_TRIES, count))[:SAMPLE_REPLAYS] if count > 1 else ():
        if len(states) == count and (execution := Execution.replayed(goal.model, states)):
            return execution.trace()
    while count > 1:  # conditions that chance rarely meets
        own, traces = progress.toward(Wait(goal.model, None, NEVER, within=count)), list[Trace]()
        query = own.counterexample_query(Ending(True, count, own.executions.frames(count)), traces)
        if (yield from context.solver.guess(query)):
            return traces[-1]
        count //= 2
    return None


def _warned(result: Result, caveat: Caveat) -> Result:
    return replace(result, warnings=(*result.warnings, caveat))
