"""Checks a property within working ranges, and again within wider ones whenever an execution leaves them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.preparation.working_ranges import (
    GENEROUS,
    box_of,
    lacks_ranges,
    with_box,
    with_working_ranges,
)
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import WIDE, Property
from whirlweb.core.system.model import Model
from whirlweb.core.text import listing

Check = Callable[[Model], Task[Result]]


def states_that_matter(claim: Property) -> int | None:
    """How many states of an execution can bear on a claim, if there is a limit."""
    return claim.within if claim.form == "eventually" and claim.whenever is None and claim.within else claim.horizon


def within_working_ranges(context: Context, model: Model, claim: Property, check: Check) -> Task[Result]:
    """The check's result, in which no range that the user did not write has been left."""
    if not lacks_ranges(model):
        return (yield from check(model))
    try:
        return (yield from _widening(context, model, claim, check, GENEROUS))
    except SpecError:  # a divisor or an index may be out of its domain only in states that the generous guess let in
        return (yield from _widening(context, model, claim, check, 0.0))


def leaves_a_working_range(model: Model, escape: Trace | None) -> np.ndarray:
    """`[side, element]`: the ends of working ranges that an escape passes."""
    layout = model.layout
    passed = np.zeros((2, layout.size), dtype=bool)
    if escape is not None:
        states = np.array([layout.flat(state) for state in escape.states])
        escaped = StaysInRange(model, None).escaped(states)
        passed[:, escaped] = (np.array([-states[-1], states[-1]]) > box_of(model))[:, escaped]
    return passed & ~layout.has_range


def _widening(context: Context, model: Model, claim: Property, check: Check, generosity: float) -> Task[Result]:
    horizon = states_that_matter(claim)
    ranged = yield from with_working_ranges(model, horizon, generosity)
    while True:
        result = yield from check(ranged)
        box, passed = box_of(ranged), leaves_a_working_range(ranged, result.escape)
        if not (result.escape and passed.any()):
            return result
        if context.budget.spent or (box[passed] >= WIDE).any():
            return _unbounded(ranged, result, passed, is_late=context.budget.spent)
        last = ranged.layout.flat(result.escape.states[-1])
        reached = np.where(passed, [-last, last], box)
        # With no generosity it still goes as far again as it had to, or else it would creep. A count may fill a table.
        further = generosity * reached.sum(axis=0) + (reached - box) * ~ranged.layout.integer
        ranged = with_box(model, np.where(passed, np.minimum(reached + further, WIDE), box), horizon)


def _unbounded(model: Model, result: Result, passed: np.ndarray, *, is_late: bool) -> Result:
    names = listing(model.layout.variable_names(passed[0] | passed[1]))
    finding = "The time ran out while it was still growing." if is_late else f"It can pass {WIDE:,.0f} in size."
    return replace(
        result,
        limit="timeout" if is_late else "range-check",
        reason=f"A proof needs a bound on {names}, and none was found. {finding}",
        advice="Give the property a horizon, end the episode with 'terminal', clip the value, or give it a range.",
        escape=None,
        warnings=tuple(each for each in result.warnings if each.kind != "range-escape"),
    )
