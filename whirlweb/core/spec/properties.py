"""Binds one property's own keys."""

from __future__ import annotations

import ast
import math
from decimal import Decimal
from functools import partial

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.conjuncts import split
from whirlweb.core.spec.expressions.syntax import Expr, StateRef, Take
from whirlweb.core.spec.flow import between_states
from whirlweb.core.spec.forms import FORMS, TIMED_FORMS, Form
from whirlweb.core.spec.model import Property, Search, Sweep, System
from whirlweb.core.spec.reading.schema import PropertyEntry, SearchEntry, SweepEntry
from whirlweb.core.spec.reading.tree import Places
from whirlweb.core.spec.scope import Scope
from whirlweb.core.spec.system import read_conditions
from whirlweb.core.text import choices, quote


def bind_property(
    name: str, entry: PropertyEntry, places: Places, scope: Scope, system: System, varied: Search | Sweep | None
) -> Property:
    """A property of the document, with its expressions read in the system's scope."""
    at = partial(places.at, "properties", name)
    form = _form(name, entry, places)
    if entry.always:
        conditions = split(*read_conditions(scope, entry.always, places, "properties", name, form, may_use_next=True))
    else:
        conditions = (scope.single_truth(getattr(entry, form), at(form), may_use_next=form == "never"),)
    within = None if entry.within is None else scope.count(entry.within, at("within"))
    horizon = None if entry.horizon is None else scope.count(entry.horizon, at("horizon"))
    if within and horizon and horizon < within:
        raise SpecError(f"The horizon, {horizon}, must be at least 'within', {within}.", at("horizon"))
    if form == "at_end" and horizon is None and system.terminal is None:
        raise SpecError("No episode has a last state. Give the property a 'horizon', or add 'terminal'.", at("horizon"))
    return Property(
        name=name,
        form=form,
        conditions=conditions,
        whenever=None if entry.whenever is None else scope.single_truth(entry.whenever, at("whenever")),
        within=within,
        horizon=horizon,
        within_text=entry.within or "",
        horizon_text=entry.horizon or "",
        probability=_probability(entry, at("probability"), scope, system),
        probability_text=entry.probability or "",
        between=between_states(system.flow, form, conditions) if system.flow and not entry.at_steps else None,
        description=entry.description,
        abstract=_abstracted(entry.abstract, at("abstract"), scope, system),
        lemmas=tuple(read_conditions(scope, entry.lemmas, places, "properties", name, "lemmas")),
        search=varied if isinstance(varied, Search) else None,
        sweep=varied if isinstance(varied, Sweep) else None,
    )


def _form(name: str, entry: PropertyEntry, places: Places) -> Form:
    at = partial(places.at, "properties", name)
    forms = [form for form in FORMS if getattr(entry, form) not in (None, [])]
    if entry.whenever is not None and "eventually" not in forms:
        raise SpecError(
            "'whenever' goes with 'eventually'. For something that holds at once, write always: implies(a, b).",
            at("whenever"),
        )
    if not forms:
        raise SpecError(f"The property claims nothing. Give it {_one_of(FORMS)}.", at())
    if len(forms) > 1:
        raise SpecError(f"A property has one form, but this has both '{forms[0]}' and '{forms[1]}'.", at(forms[1]))
    waits = forms[0] in TIMED_FORMS
    if entry.within is not None and not waits:
        message = f"'within' goes with {_one_of(TIMED_FORMS)}. To check only the first states, use 'horizon'."
        raise SpecError(message, at("within"))
    if entry.horizon is not None and waits and entry.within is None:
        raise SpecError(f"With '{forms[0]}', a 'horizon' needs 'within' too: how long may the wait be?", at("horizon"))
    return forms[0]


def _probability(entry: PropertyEntry, place: str, scope: Scope, system: System) -> float | None:
    if entry.probability is None:
        return None
    if not 0 < (probability := scope.number(entry.probability, place)) < 1:
        hint = "For a claim about every episode, leave it out." if probability == 1 else "Write 0.999 for 99.9%."
        raise SpecError(f"A probability lies between 0 and 1, and {probability:.15g} does not. {hint}", place)
    if entry.horizon is None and entry.within is None and not system.is_black_box:
        raise SpecError("A claim with 'probability' needs a 'horizon' or 'within': how long is an episode?", place)
    return probability


def _one_of(forms: tuple[Form, ...]) -> str:
    return f"{', '.join(map(quote, forms[:-1]))} or {quote(forms[-1])}"


def _abstracted(texts: list[str], place: str, scope: Scope, system: System) -> dict[str, np.ndarray]:
    masks: dict[str, np.ndarray] = {}
    for text in texts:
        root, _ = scope.syntax(text, place)
        part: Expr | None = scope.expression(text, place) if isinstance(root, ast.Name | ast.Subscript) else None
        whole = part.operand if isinstance(part, Take) else part
        if not isinstance(whole, StateRef):
            hint = choices(text, (variable.name for variable in system.variables), "variables")
            raise SpecError(f"{quote(text)} is not a state variable or a slice of one.{hint}", place)
        mask = masks.setdefault(whole.name, np.zeros(whole.shape, dtype=bool))
        mask.reshape(-1)[part.positions if isinstance(part, Take) else slice(None)] = True
    return masks


def bind_variation(name: str, entry: SearchEntry | SweepEntry, places: Places, scope: Scope) -> Search | Sweep:
    """A property's search or sweep.

    The scope needs to hold only the parameters.
    """
    if isinstance(entry, SweepEntry):
        at = partial(places.at, "properties", name, "sweep")
        start, stop = scope.number(entry.start, at("from")), scope.number(entry.stop, at("to"))
        return Sweep(entry.parameter, _sweep_values(start, stop, scope.number(entry.step, at("step")), at("step")))
    at = partial(places.at, "properties", name, "search")
    first, second = scope.pair(entry.between, at("between"))
    if first.shape or second.shape or first == second:
        raise SpecError("A search needs two different numbers as its ends.", at("between"))
    precision = scope.number(entry.precision, at("precision"))
    if precision <= 0:
        raise SpecError("The precision must be above zero.", at("precision"))
    low, high = sorted((float(first), float(second)))
    return Search(entry.parameter, (low, high), precision)


def _sweep_values(start: float, stop: float, step: float, place: str) -> tuple[float, ...]:
    if step == 0 or (stop - start) / step < 0:
        raise SpecError(f"A step of {step:g} never gets from {start:g} to {stop:g}.", place)
    first, last, stride = (Decimal(repr(number)) for number in (start, stop, step))  # so that 4 + 3 × 0.1 is 4.3
    before_last = math.ceil((last - first) / stride - Decimal("1e-9"))
    if before_last >= limits.SWEEP_VALUES:
        raise SpecError(f"The sweep has more than {limits.SWEEP_VALUES:,} values. Take a larger step.", place)
    return (*(float(first + index * stride) for index in range(before_last)), stop)
