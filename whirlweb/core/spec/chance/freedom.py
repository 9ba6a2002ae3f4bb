"""What a problem leaves to the environment: each choice needs a range, and under `probability` a distribution."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

import numpy as np

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Apply
from whirlweb.core.spec.layout import OUTPUTS, Layout
from whirlweb.core.spec.model import WIDE, Problem, System
from whirlweb.core.spec.plan import Plan
from whirlweb.core.spec.reading.tree import Places
from whirlweb.core.text import listing, quote


def check_freedom(problem: Problem, places: Places) -> None:
    """Raises SpecError for a choice that has no range or distribution to go by, or a draw that is also computed."""
    system, by_chance = problem.system, problem.property.probability is not None
    if not (by_chance or system.draws or not all(variable.has_range for variable in system.variables)):
        return
    layout = Layout(system)
    first, step = plans_of(layout)
    _refuse_circles(system, layout)
    for plan in (first, step):
        _refuse_computed_draws(system, layout, plan)
    if by_chance and (names := layout.variable_names(step.chosen & (layout.low < layout.high))):
        raise SpecError(
            f"A claim with 'probability' needs a distribution for all that can vary, but the environment chooses "
            f"{listing(list(map(quote, names)))} freely at every step. Add 'random', such as "
            f"random: \"uniform(-1, 1)\", or say under 'transition' what next({names[0]}) is.",
            places.at("properties", problem.property.name, "probability"),
        )
    for draw in () if by_chance else system.draws:
        if not draw.is_bounded and not layout.has_range[layout.positions[draw.name]].all():
            raise SpecError(
                f"{quote(draw.text)} has no bounds, and {quote(problem.property.name)} is about every draw that can "
                f"happen. Give {quote(draw.name)} a 'range' to keep to, or give the claim a 'probability'.",
                places.at("properties", problem.property.name, "probability"),
            )
    for plan in (step, first):
        for name in layout.variable_names(_is_open(layout, plan)):
            when, remedy = (
                ("at every step", f"say under 'transition' what next({name}) is")
                if plan is step
                else ("in the first state", "bound it under 'initial'")
            )
            raise SpecError(
                f"{quote(name)} needs a 'range', such as [0, 1], since the environment chooses it freely {when}. "
                f"Or else {remedy}, or draw it with '{'random' if plan is step else 'starts'}'.",
                places.at("state", name, "range"),
            )


def lacking_ranges(system: System) -> list[str]:
    """The variables that need a range and have none."""
    if all(variable.has_range for variable in system.variables):
        return []
    layout = Layout(system)
    return layout.variable_names(np.any([_is_open(layout, plan) for plan in plans_of(layout)], axis=0))


def _is_open(layout: Layout, plan: Plan) -> np.ndarray:
    """For each element: whether the environment chooses it, and nothing bounds it."""
    return plan.chosen & ~layout.has_range & (np.abs(plan.stated_bounds) >= WIDE).any(axis=0)


def plans_of(layout: Layout) -> tuple[Plan, Plan]:
    """How the first state is made, and how each later one is."""
    system = layout.system
    step = Plan(layout, system.assume, system.transition)
    return Plan(layout, system.initial + system.assume, carried=step.carried if system.transition else False), step


def _refuse_circles(system: System, layout: Layout) -> None:
    reads = {
        draw.name: layout.variable_names(np.any([layout.reads(each)[:OUTPUTS] for each in draw.arguments], axis=0))
        for draw in system.draws
    }
    try:
        TopologicalSorter(reads).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        raise SpecError(
            f"The draw of {quote(circle[0])} depends on itself: {' → '.join(circle)}. An output depends on all that "
            "the network sees. To use an earlier value, keep it in a variable of its own.",
            next(draw.place for draw in system.draws if draw.name == circle[0]),
        ) from None


def _refuse_computed_draws(system: System, layout: Layout, plan: Plan) -> None:
    for requirement in plan.requirements:
        condition = requirement.condition
        if not (isinstance(condition, Apply) and condition.op == "=="):
            continue
        own = layout.elements(condition.args[0])
        if own and own.of_successor == requirement.in_step and plan.drawn[own.positions].any():
            name = layout.variable_names(np.isin(np.arange(layout.size), own.positions) & plan.drawn)[0]
            draw = next(draw for draw in system.draws if draw.name == name)
            hint = " For a value that is drawn once and then carried on, write 'starts' in place of 'random'."
            raise SpecError(
                f"{quote(name)} is drawn from {draw.text}, so {quote(condition.text)} cannot compute it."
                + hint * requirement.in_step,
                condition.place,
            )
