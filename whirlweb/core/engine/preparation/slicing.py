"""Leaves out the variables that a claim cannot depend on, such as a clock or a sum of rewards.

They never come round again, so with them no set of states is invariant and no execution is a lasso. A variable that is
left out keeps its place in the state, and is 0 there.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import fields, replace

import numpy as np

from whirlweb.core.results.result import Result, Trace
from whirlweb.core.spec.expressions.syntax import Apply, Expr, StateRef, walk
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State, computed


def names_in(*roots: Expr) -> set[str]:
    """The variables that the expressions mention."""
    return {node.name for node in walk(*roots) if isinstance(node, StateRef)}


def unneeded(model: Model, claimed: Sequence[Expr], among: Collection[str]) -> set[str]:
    """Those of the variables that equations compute in every state, and that nothing but each other reads."""
    system, layout, plans = model.system, model.layout, (model.initial_state, model.next_state)
    if not among:
        return set()
    is_plain = np.all([plan.computed & ~plan.fractional for plan in plans], axis=0) & ~layout.is_input
    read = [*claimed, *(each.value for each in system.observations), *([system.terminal] if system.terminal else [])]
    read += [each.condition for plan in plans for each in plan.requirements]
    read += [argument for draw in system.draws for argument in draw.arguments]
    names = {name for name in among if is_plain[layout.positions[name]].all()} - names_in(*read)
    # Each entry is what an equation computes, and all that it mentions.
    equations = [
        (set(layout.variable_names(np.isin(np.arange(layout.size), each.targets))), names_in(each.value))
        for plan in (plans if names else ())
        for each in plan.assignments
    ]
    equations += [(_left_side(model, condition), names_in(condition)) for condition in system.conditions]
    while needed := {name for own, mentioned in equations if not own <= names for name in (own | mentioned) & names}:
        names -= needed
    return names


def _left_side(model: Model, condition: Expr) -> set[str]:
    """The variables that make up an equation's left side. For any other condition, a name that no variable has."""
    is_equation = isinstance(condition, Apply) and condition.op == "=="
    return names_in(condition.operands[0]) if is_equation and model.layout.elements(condition.operands[0]) else {""}


def without(model: Model, names: Collection[str]) -> Model:
    """The model with those variables held at 0. They must be `unneeded`."""
    system = model.system
    variables = tuple(
        replace(each, low=0 * each.low, high=0 * each.high, has_range=True) if each.name in names else each
        for each in system.variables
    )
    kept = {
        key: tuple(condition for condition in getattr(system, key) if names_in(condition).isdisjoint(names))
        for key in ("initial", "transition", "assume")
    }
    return model.changed(variables=variables, **kept)


def restored(model: Model, names: Collection[str], result: Result) -> Result:
    """A result that was found `without` those variables, with their values in each of its traces."""
    is_left_out = model.layout.elements_of(lambda variable: variable.name in names)

    def whole(trace: Trace | None) -> Trace | None:
        if trace is None:
            return None
        states: list[State] = []
        for shown in trace.states:
            flat, previous = model.layout.flat(shown), states[-1] if states else None
            own = computed(model, model.next_state if previous else model.initial_state, flat, previous).flat
            states.append(State(model, np.where(is_left_out & np.isfinite(own), own, flat)))
        marks = {each.name: getattr(trace, each.name) for each in fields(trace)}
        del marks["parameters"], marks["states"]
        return Execution(model, states).trace(**marks)

    if chart := result.map:
        chart = replace(chart, regions=tuple(replace(each, trace=whole(each.trace)) for each in chart.regions))
    return replace(
        result,
        trace=whole(result.trace),
        escape=whole(result.escape),
        sample=whole(result.sample),
        failed_induction=whole(result.failed_induction),
        map=chart,
    )
