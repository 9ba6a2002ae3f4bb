"""The range check: a proof stands only once it is shown that no range has hidden an execution from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.engine import shares
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.staying_in_range import StartsInRange, StaysInRange
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.obligations.audit import audit
from whirlweb.core.engine.portfolio import decide
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.results.result import Caveat, Result, Trace
from whirlweb.core.runtime.tasks import Budget, Task, after, first
from whirlweb.core.spec.equations.suspects import Hidden
from whirlweb.core.spec.equations.wholeness import whole_valued
from whirlweb.core.spec.expressions.structure import elementwise
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.system.model import Model
from whirlweb.core.text import first_states, listing, quote

WAYS_TO_STAY = "clip the value where it is computed, or rule that out with 'assume', 'terminal' or a horizon"


def check_ranges(context: Context, progress: Progress, proof: Result, facts: Facts = ()) -> Task[Result]:
    """The proof as it is, or an `unknown` that shows the escape, or says what would settle the check."""
    if progress.goal.model.system.ranges_are_assumed:
        return proof
    facts += _proved_facts(progress.goal, proof)
    for goal in _range_goals(progress):
        if goal.suspects.any():
            result = yield from _decide(context, progress, goal, facts)
            if result.trace:
                return with_escape(goal.model, proof, result.trace)
            if result.verdict != "proved":
                return _left_open(goal, proof, result)
        if goal.plan.hidden:
            return _hidden(goal.model, proof, goal.plan.hidden[0])
    return proof


def until_decided(goal: Goal) -> Goal:
    """The goal on episodes that end once it is met for good. What they would do after that cannot matter."""
    if not (isinstance(goal, Wait) and goal.once):
        return goal
    terminal = goal.model.system.terminal
    ending = elementwise("or", [terminal, goal.answer], "truth") if terminal else goal.answer
    return replace(goal, model=goal.model.changed(terminal=ending), horizon=goal.within or goal.horizon)


def with_escape(model: Model, proof: Result, escape: Trace) -> Result:
    """The `unknown` that an execution which leaves a range makes of a proof."""
    layout, step = model.layout, len(escape.states) - 1
    states = np.array([layout.flat(state) for state in escape.states])
    position = StaysInRange(model, None).escaped(states)[0]
    name, value, low, high = layout.element_name(position), states[-1, position], *layout.ends_of(position)
    event = f"At step {step}, {name} becomes" if step else f"In the first state, an equation makes {name}"
    if low <= value <= high:
        message = f"{event} {value:.12g}, which is not a whole number. A proof would miss such executions."
        advice = "Round the value where it is computed, or leave out 'integer'."
    else:
        message = f"{event} {value + 0.0:.12g}, outside its range [{low:.12g}, {high:.12g}]."
        message += " The range would hide such executions from the proof."
        advice = f"Widen the range, {WAYS_TO_STAY}."
    return Result(
        verdict="unknown",
        limit="range-escape",
        reason=message,
        advice=advice,
        escape=escape,
        cleared=min(proof.cleared, step),
        warnings=(*proof.warnings, Caveat("range-escape", message)),
    )


def _range_goals(progress: Progress) -> list[StaysInRange]:
    """For the first state, and for the steps unless there are none or the proof has covered them."""
    goal = until_decided(progress.goal)
    model, system = goal.model, goal.model.system
    has_steps = goal.horizon != 1 and bool(system.transition or system.initial or len(model.layout.older))
    steps = [StaysInRange(model, goal.horizon)] if has_steps and not progress.ranges_are_settled else []
    return [StartsInRange(model, 1), *steps]


def _proved_facts(goal: Goal, proof: Result) -> Facts:
    """The claim holds until the first escape, so it may be assumed. Parts that need the network cost too much."""
    if not isinstance(goal, Safety):
        return ()
    parts = [part for part in goal.parts if part not in goal.about_steps and not goal.model.layout.reads(part)[OUTPUTS]]
    return tuple(Fact(part, -proof.tolerance if goal.denied else proof.tolerance, goal.denied) for part in parts)


def _decide(context: Context, progress: Progress, goal: StaysInRange, facts: Facts) -> Task[Result]:
    own = progress.toward(goal) if goal.model is progress.goal.model else Progress(goal)
    tasks: dict[Task[Result | None], float] = {decide(context, own, facts): 1}
    if goal.plan.pinned.any():  # a chain of equations under `or` is far quicker to follow than to solve
        tasks[_by_sampling(goal, context.budget)] = shares.RANGE_AUDIT
    if not isinstance(goal, StartsInRange) and (counting := _with_counters_as_integers(goal)):
        tasks[after(shares.HEAD_START_SECONDS, _proof_of(context, counting, facts))] = shares.RANGE_OF_COUNTERS
    result = yield from first(tasks)
    assert result
    return result


def _with_counters_as_integers(goal: StaysInRange) -> StaysInRange | None:
    """The same goal, if induction would otherwise stumble on a counter at 2.5 that no execution has."""
    model, plans = goal.model, (goal.model.initial_state, goal.model.next_state)
    assignments = [assignment for plan in plans for assignment in plan.assignments]
    counters = whole_valued(model.layout, assignments, plans[0].computed & plans[1].computed)
    if not counters.intersection(model.layout.variable_names(goal.suspects)):
        return None
    variables = tuple(replace(each, integer=each.integer or each.name in counters) for each in model.system.variables)
    return replace(goal, model=model.changed(variables=variables))


def _proof_of(context: Context, goal: StaysInRange, facts: Facts) -> Task[Result | None]:
    result = yield from decide(context, Progress(goal), facts)
    return result if result.verdict == "proved" else None


def _by_sampling(goal: StaysInRange, budget: Budget) -> Task[Result | None]:
    objection = yield from audit(goal, 0.0, budget)
    return Result(verdict="violated", trace=objection.trace) if objection and objection.trace else None


def _left_open(goal: StaysInRange, proof: Result, attempt: Result) -> Result:
    names = goal.model.layout.variable_names(goal.suspects)
    stay = f"{listing(names)} {'stays' if len(names) == 1 else 'stay'} in range"
    shown = f"was shown only for {first_states(attempt.cleared)}" if attempt.cleared else "could not be shown"
    ways = "Allow more time, add" if attempt.limit == "timeout" else "Add"
    return Result(
        verdict="unknown",
        limit="timeout" if attempt.limit == "timeout" else "range-check",
        reason=f"The property holds as long as {stay}, and that {shown}. {attempt.reason}",
        advice=f"{ways} a lemma that bounds {listing(names)}, {WAYS_TO_STAY}.",
        cleared=min(proof.cleared, attempt.cleared),
        warnings=proof.warnings,
    )


def _hidden(model: Model, proof: Result, hidden: Hidden) -> Result:
    names = model.layout.variable_names(hidden.elements)
    low, high = model.layout.range_of(names[0])
    return Result(
        verdict="unknown",
        limit="range-check",
        reason=(
            f"The equation {quote(hidden.equation.text)} may force {listing(names)} out of range, and its form hides "
            "whether it does. A proof would miss such executions."
        ),
        advice=(
            "Write it with the variable that it computes alone on the left. If such executions cannot happen, say so "
            f"under 'assume', as in {quote(f'{low:.12g} <= {names[0]} <= {high:.12g}')}."
        ),
        warnings=proof.warnings,
    )
