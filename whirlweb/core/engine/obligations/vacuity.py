"""Whether a proof is about anything: is there an execution that is long enough to test the property?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Ending, Goal, Start
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import AtEnd, Settles
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.options import USUAL_MAX_K
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.runtime.tasks import Task, after, first, within
from whirlweb.core.spec.expressions.syntax import Constant
from whirlweb.core.system.replay import Execution

NEVER = Constant(np.array(False), shape=(), kind="truth", text="False")
SAMPLE_STATES = 8  # in the execution that is shown beside a proof
SAMPLE_SECONDS = 1.0  # it is only an illustration, so it gets little
SAMPLE_TRIES = 32
SAMPLE_REPLAYS = 2  # of those tries, before the attack is asked
LASSO_SECONDS = 1.0  # for finding an endless execution, before one of USUAL_MAX_K states will also do


def check_vacuity(context: Context, progress: Progress, proof: Result, *, sample: bool) -> Task[Result]:
    """The proof, with a sample execution if one is wanted; or `vacuous`; or `unknown` if the time runs out."""
    goal, needed = progress.goal, states_needed(progress)
    if needed and goal.horizon and needed > goal.horizon:
        reason = "The property is about steps, since it uses next(…), but a horizon of 1 state holds no step."
        return Result(
            verdict="vacuous", reason=reason, advice="Give it a horizon of 2 or more.", warnings=proof.warnings
        )
    witness = yield from _find_execution(context, progress, needed)
    if witness.verdict == "proved":
        witness = yield from _why_there_is_none(context, progress, needed)
    if witness.verdict == "vacuous":
        return replace(witness, warnings=proof.warnings)
    if witness.limit == "timeout":
        reason = f"No counterexample exists, but no execution was found that tests the property. {witness.reason}"
        advice = "Allow more time, or look for conditions that leave next to no execution."
        return Result(verdict="unknown", limit="timeout", reason=reason, advice=advice, warnings=proof.warnings)
    if not sample:
        return proof
    longer = yield from within(context.budget.at_most(SAMPLE_SECONDS), _sample(context, progress, goal))
    shown = max(filter(None, [witness.trace, longer]), key=lambda trace: len(trace.states), default=None)
    return replace(proof, sample=shown and replace(shown, bad_states=(), ends_episode=False))


def states_needed(progress: Progress) -> int | None:
    """How long an execution must be to show that the property is tested. None: it must be endless."""
    goal = progress.goal
    if isinstance(goal, Safety) and len(goal.parts) > len(goal.about_steps):
        return 1
    if isinstance(goal, AtEnd) and not goal.model.next_state.requirements:  # so every episode goes on to its end
        return 1
    if goal.span:
        return goal.span
    return 1 if _nothing_cuts(progress) else None


def _nothing_cuts(progress: Progress) -> bool:
    """Whether every state plainly has a successor, its ranges aside."""
    return progress.unrolling(Start()).unranged(1).conditions is True


def _find_execution(context: Context, progress: Progress, needed: int | None) -> Task[Result]:
    """Checks "False comes within `needed` states", so that a counterexample is an execution of that length."""
    goal = progress.goal
    counts_endings = isinstance(goal, Settles) or (isinstance(goal, Wait) and not goal.repeats)
    long_enough = Wait(goal.model, None, NEVER, within=needed, counts_endings=counts_endings)
    if simulated := (yield from _simulated(progress, long_enough)):
        return simulated
    tasks: dict[Task[Result | None], float] = {decide(context, progress.toward(long_enough)): 1}
    if not needed:  # a loop that never repeats itself has no lasso
        very_long = progress.toward(replace(long_enough, within=USUAL_MAX_K))
        tasks[after(LASSO_SECONDS, _without_trace(decide(context, very_long)))] = 1
    result = yield from first(tasks)
    assert result
    return result


def _without_trace(check: Task[Result]) -> Task[Result | None]:
    """A thousand states are too many to show as a sample."""
    result = yield from check
    return None if result.verdict == "unknown" else replace(result, trace=None)


def _why_there_is_none(context: Context, progress: Progress, needed: int | None) -> Task[Result]:
    """`vacuous`, unless it is a range that ends an execution after the goal is met: that one has tested it."""
    goal, model = progress.goal, progress.goal.model
    if isinstance(goal, Wait) and goal.once and (staying := StaysInRange(model, needed)).suspects.any():
        escape = yield from decide(context, progress.toward(staying))
        if escape.verdict != "proved":
            return replace(escape, trace=None)
    start = yield from decide(context, progress.toward(Wait(model, None, NEVER, within=1)))
    reason, advice = wording.why_vacuous(start.verdict != "proved", needed, model.system)
    return Result(verdict="vacuous", reason=reason, advice=advice)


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
