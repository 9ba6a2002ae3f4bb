"""Binds `flow`: the rates, `flowed(…)`, the steps that the flow implies, and a claim about every instant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.spec.equations.clauses import Unfolding
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.motions import Mover, motion_of
from whirlweb.core.spec.expressions.structure import negated, places_in, size_of, taken
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Flowed, StateRef, Throughout, is_about_a_step
from whirlweb.core.spec.expressions.typing_rules import broadcast, shape_words
from whirlweb.core.spec.forms import Form
from whirlweb.core.spec.layout import OUTPUTS, Layout, elements_reading
from whirlweb.core.spec.model import REWARD, Flow, System, Variable
from whirlweb.core.spec.reading.schema import Document
from whirlweb.core.spec.reading.tree import Places
from whirlweb.core.spec.scope import Scope
from whirlweb.core.text import choices, quote

FORMS_OF_EVERY_INSTANT = ("always", "never", "settles")


def bind_flow(document: Document, places: Places, scope: Scope, variables: Sequence[Variable]) -> Flow | None:
    """The document's flow, if it has one. From then on the scope can read `flowed`."""
    if document.flow is None:
        return None
    if not (period := scope.number(document.flow.period, places.at("flow", "period"))) > 0:
        raise SpecError(f"The period must be above zero, and it is {period:g}.", places.at("flow", "period"))
    if not document.flow.rates:
        raise SpecError("The flow has no rates. For example: rates: {angle: spin}", places.at("flow", "rates"))
    by_name, build = {variable.name: variable for variable in variables}, scope.builder
    scope.read_flowed = _not_in_a_rate
    rates = dict(
        _rate(scope, by_name, name, text, places.at("flow", "rates", name))
        for name, text in document.flow.rates.items()
    )
    held = frozenset([*document.observe, *([] if REWARD in document.define else [REWARD])])
    motion, parts = motion_of(period, rates, held)
    with scope.at(places.at("flow")):
        end = build.add(Flowed(motion, parts, shape=(motion.size,), kind="real", text="the flow", place=build.place))
    flow = Flow(period, document.flow.period, rates, held, end)

    def at_the_end(variable: StateRef) -> Expr:
        return build.take(end, flow.positions[variable.name], f"flowed({variable.name})")

    mover = Mover(flow.positions, held, at_the_end, made=build.add)

    def read_flowed(scope: Scope, operand: Expr, text: str) -> Expr:
        if scope.supposition or build.facts[operand].uses_next:
            raise build.error(f"{quote(text)} can stand neither inside suppose(…), nor round next(…) or flowed(…).")
        if not mover.moves(operand):
            raise build.error(f"Nothing in {quote(text)} has a rate under 'flow'.")
        return build.add(replace(mover(operand), text=text, place=build.place))

    scope.read_flowed = read_flowed
    return flow


def _not_in_a_rate(scope: Scope, _: Expr, text: str) -> Expr:
    raise scope.builder.error(f"A rate depends on {quote(text)}, which is where the rates lead.")


def _rate(scope: Scope, variables: Mapping[str, Variable], name: str, text: str, place: str) -> tuple[StateRef, Expr]:
    if name not in variables:
        raise SpecError(f"{quote(name)} is not a variable.{choices(name, variables, 'variables')}", place)
    variable = variables[name]
    kinds = {"an integer": variable.integer, "a window": variable.window, "drawn afresh": variable.drawn == "afresh"}
    if kind := next((kind for kind, is_so in kinds.items() if is_so), None):
        raise SpecError(f"{quote(name)} is {kind}, so it cannot change at a rate.", place)
    rate, reference = scope.expression(text, place), scope.resolve(name, is_use=False)
    assert isinstance(reference, StateRef)
    with scope.at(place):
        scope.builder.require_one_shape(rate)
    if scope.builder.facts[rate].uses_next:
        raise SpecError("A rate cannot use next(…): it is what decides the next state.", place)
    if broadcast(rate.shape, variable.shape) != variable.shape and (size_of(rate), size_of(reference)) != (1, 1):
        message = f"The rate has {shape_words(rate.shape)}, but {quote(name)} has {shape_words(variable.shape)}."
        raise SpecError(message, place)
    if rate.shape != variable.shape:
        positions = places_in(rate, variable.shape) if size_of(rate) > 1 else np.zeros(variable.shape, dtype=np.int64)
        rate = scope.builder.add(taken(rate, positions))
    return reference, rate


def with_implied_steps(system: System, scope: Scope) -> System:
    """With `next(x) == flowed(x)` for each element that flows, unless `transition` says what becomes of it."""
    if not (flow := system.flow):
        return system
    layout, build, implied = Layout(system), scope.builder, []
    is_stated = _stated_elements(layout, flow)
    for variable in flow.rates:
        name, is_left = variable.name, ~is_stated[layout.positions[variable.name]]
        if is_left.any():
            with scope.at(flow.end.place):
                after, places = build.next(variable, f"next({name})"), flow.positions[name]
                if not is_left.all():
                    own = np.flatnonzero(is_left)
                    after, places = build.take(after, own, f"{after.text}[{own.tolist()}]"), places.ravel()[own]
                reached = build.take(flow.end, places, after.text.replace("next", "flowed", 1))
                implied.append(build.apply("==", [after, reached], f"{after.text} == {reached.text}"))
    return replace(system, transition=(*implied, *system.transition), flow=replace(flow, implied=tuple(implied)))


def _stated_elements(layout: Layout, flow: Flow) -> np.ndarray:
    """Those whose next value stands alone on the left of an equation, or in a condition with its own `flowed`."""
    is_stated, unfolding = np.zeros(layout.size, dtype=bool), Unfolding(layout, in_step=True)
    flowing = np.concatenate([layout.positions[name].ravel() for name in flow.positions])
    for demand in unfolding.demands(layout.system.transition):
        is_stated[flowing] |= layout.reads(demand.part, of_successor=True)[:OUTPUTS][flowing] & _ends_in(
            demand.part, flow
        )
        for equation in unfolding.equations(demand):
            sides = [side for side in map(layout.elements, equation.sides) if side and side.of_successor]
            if sides and (layout.elements(equation.sides[0]) is sides[0] or not layout.uses_next(equation.sides[0])):
                is_stated[sides[0].positions] = True
    return is_stated


def _ends_in(expr: Expr, flow: Flow) -> np.ndarray:
    """For each element that flows: whether the expression reads its `flowed` value."""

    def reads(element: int) -> bool:
        marked = np.arange(flow.end.motion.size) == element
        return bool(elements_reading(expr, lambda leaf, _: marked if leaf is flow.end else False, Flowed).any())

    return np.array([is_about_a_step(expr) and reads(element) for element in range(flow.end.motion.size)])


def between_states(flow: Flow, form: Form, conditions: Sequence[Expr]) -> Throughout | None:
    """That a claim holds at every instant of the period. None if nothing that it says of one state moves."""
    mover = Mover(flow.positions, flow.held_names, lambda variable: variable)
    parts = [part for part in conditions if not is_about_a_step(part) and mover.moves(part)]
    if form not in FORMS_OF_EVERY_INSTANT or not parts:
        return None
    text, place = " and ".join(part.text for part in parts), parts[0].place
    wholes = tuple(Apply("all", (part,), shape=(), kind="truth", text=part.text, place=place) for part in parts)
    claim = (
        negated(parts[0]) if form == "never" else Apply("and", wholes, shape=(), kind="truth", text=text, place=place)
    )
    motion, arguments = motion_of(flow.period, flow.rates, flow.held_names, claim)
    return Throughout(motion, arguments, shape=(), kind="truth", text=text, place=place) if motion.claim else None
