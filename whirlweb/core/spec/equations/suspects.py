"""The equations that did not become assignments. Each may force a value out of range, until it is shown not to.

One that can be solved for an element becomes a *pin*: the element stays a free choice, and the range check also tries
the pin's value for it. One that cannot be solved *hides* whether it computes the elements that it speaks of.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from whirlweb.core.spec.equations.clauses import Clause, Unfolding
from whirlweb.core.spec.equations.confinement import keeps_all_in_range, stated_bounds
from whirlweb.core.spec.equations.solving import Assignment, Demand, fits, following, ordered, solutions
from whirlweb.core.spec.expressions.structure import conjunction, elementwise, negated, places_in, taken, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr
from whirlweb.core.spec.layout import OUTPUTS, Layout

MOST_PINS = 200  # each is a choice in the range check; the elements of any more count as hidden


class Hidden(NamedTuple):
    """An equation, as it was written, and the elements that it may compute for all that its form shows."""

    equation: Expr
    elements: np.ndarray


class _Pin(NamedTuple):
    source: Clause
    equation: Clause
    assignment: Assignment


class Suspects:
    """The pins and hidden equations of one state, given what is assigned in it and the demands that are left.

    `independent` marks the elements that an equation computes only if it can compute no other.
    """

    def __init__(
        self,
        layout: Layout,
        assignments: list[Assignment],
        free: np.ndarray,
        demands: Sequence[Demand],
        independent: np.ndarray,
    ) -> None:
        self._layout, self._assignments, self._free = layout, assignments, free
        low, high = stated_bounds(layout, demands)
        self._may_leave = (low < layout.low) | (high > layout.high)  # the others are assumed to stay in range
        self._pins: list[_Pin] = []
        self._following: dict[bytes, np.ndarray] = {}  # by the marked elements: the same few, for every equation
        self.with_pins = assignments  # the assignments and the pins, each after those whose targets it reads
        self.hidden: list[Hidden] = []
        for demand in demands:
            self._examine_leftover(demand)
        for source, clause in _about_the_present(layout):
            is_forced = source.part is clause.part and not source.guards
            self._examine(source, Demand(clause, False, independent), is_forced)
        self._compare_pins()

    def _examine_leftover(self, demand: Demand) -> None:
        for clause in Unfolding(self._layout, in_step=demand.in_step).equations(demand.clause):
            if demand.in_step and not self._layout.uses_next(clause.part):
                continue  # it is about the state before
            equation = replace(demand, clause=clause)
            equation.unmet = demand.unmet if clause is demand.clause else equation.unmet
            is_forced = clause is demand.clause and not clause.guards
            self._examine(demand.clause, equation, is_forced)
            if len(equation.unmet) and (is_forced or demand.in_step):
                self._hide(demand.clause, self._earlier_choices(equation, is_forced))

    def _examine(self, source: Clause, equation: Demand, is_forced: bool) -> None:
        """Pins what can be solved for, and hides the rest. A forced equation holds in every case."""
        while len(equation.unmet) and len(self._pins) < MOST_PINS and (pin := self._pin(equation)):
            self._pins.append(_Pin(source, equation.clause, pin))
        if not (self._free & self._may_leave).any():  # so nothing could be hidden, however many equations there are
            return
        if not self._mentions(equation, self._free) or (is_forced and _restricts_one_choice(self._layout, equation)):
            return
        if not keeps_all_in_range(self._layout, equation):
            self._hide(source, self._fixable(equation)[0] & self._free)

    def _pin(self, equation: Demand) -> Assignment | None:
        for assignment, used in solutions(self._layout, equation, self._free):
            if order := ordered([*self.with_pins, pin := _as_pin(equation.clause, assignment, used)]):
                self.with_pins, equation.unmet = order, np.setdiff1d(equation.unmet, used)
                return pin
        return None

    def _compare_pins(self) -> None:
        """Two equations that pin one element at once may fix a choice that only one of them reads."""
        for first, second in combinations(self._pins, 2):
            at_once = first.source is not second.source or second.equation.part in first.equation.guards
            differ = (first.assignment.reads ^ second.assignment.reads)[:OUTPUTS] & self._free
            if at_once and differ.any() and np.isin(first.assignment.targets, second.assignment.targets).any():
                self._hide(second.source, differ)

    def _earlier_choices(self, equation: Demand, is_forced: bool) -> np.ndarray:
        """A second equation for what a step computes may fix what was chosen before that step."""
        stepped = np.zeros(self._layout.size, dtype=bool)
        for assignment in self._assignments:
            stepped[assignment.targets] = assignment.in_step
        if self._mentions(equation, self._free) or not (equation.in_step or self._mentions(equation, stepped)):
            return np.zeros(self._layout.size, dtype=bool)
        return self._fixable(equation)[1] & (self._free | (is_forced and equation.in_step))

    def _fixable(self, equation: Demand) -> tuple[np.ndarray, np.ndarray]:
        """The elements that an equation's numbers follow, through assignments too: now, and a state before."""
        layout = self._layout
        now, before = np.zeros((2, layout.size), dtype=bool)

        def add(expr: Expr, in_step: bool) -> None:
            now[layout.reads(expr, of_successor=in_step, through_cases=False)[:OUTPUTS]] = True
            before[layout.reads(expr, through_cases=False)[:OUTPUTS] & in_step] = True

        for side in equation.clause.sides:
            add(side, equation.in_step)
        for assignment in reversed(self._assignments):
            if now[assignment.targets].any():
                add(assignment.value, assignment.in_step)
        can_be_fixed = layout.integer | any(side.kind == "real" for side in equation.clause.sides)
        return now & can_be_fixed, before & can_be_fixed

    def _mentions(self, equation: Demand, marked: np.ndarray) -> bool:
        """Whether its unmet elements read a marked element, or one that is assigned from those."""
        if not len(equation.unmet):
            return False
        if (key := marked.tobytes()) not in self._following:
            self._following[key] = following(self._layout, marked, self._assignments)
        depends = self._layout.depends(equation.clause.part, self._following[key], of_successor=equation.in_step)
        return bool(depends.ravel()[equation.unmet].any())

    def _hide(self, source: Clause, elements: np.ndarray) -> None:
        if (elements := elements & self._may_leave & (self._layout.low < self._layout.high)).any():
            self.hidden.append(Hidden((*source.sources, source.part)[0], elements))


def _about_the_present(layout: Layout) -> Iterator[tuple[Clause, Clause]]:
    """The equations in `transition` that do not use `next`, each after the clause that holds it.

    A state must meet them to have a successor, so their guards also say that it needs one.
    """
    system, of_step, of_state = layout.system, Unfolding(layout, in_step=True), Unfolding(layout, in_step=False)
    clauses: dict[Clause, list[Clause]] = {}
    for clause in of_step.demands(system.transition):
        if layout.uses_next(clause.as_condition):
            clauses[clause] = list(of_step.equations(clause))
        else:
            parts = [replace(part, sources=clause.sources) for part in of_state.demands([clause.as_condition])]
            clauses |= {part: list(of_state.equations(part)) for part in parts}
    limits = [clause.as_condition for clause, equations in clauses.items() if not equations]
    goes_on = [replace(elementwise("all", [limit], "truth"), shape=()) for limit in limits]
    goes_on += [negated(system.terminal)] if system.terminal else []
    for source, equations in clauses.items():
        for equation in equations:
            if not layout.uses_next(equation.part):
                guards = tuple(guard for guard in (*equation.guards, *goes_on) if not layout.uses_next(guard))
                yield source, Clause(guards, equation.part)


def _restricts_one_choice(layout: Layout, equation: Demand) -> bool:
    """Whether it holds one element, or a total over one variable, against a number: `sum(shares) == 1`.

    No other choice then loses a value, so the range only picks among the solutions.
    """
    sides = [side for side in map(unnamed, equation.clause.sides) if not isinstance(side, Constant)]
    if len(sides) != 1 or equation.in_step:
        return False
    reads = layout.reads(sides[0])
    is_total = isinstance(sides[0], Apply) and sides[0].op in ("sum", "mean", "min", "max") and not reads[OUTPUTS]
    return bool(reads[:OUTPUTS].sum() == 1 or (is_total and len(layout.variable_names(reads[:OUTPUTS])) == 1))


def _as_pin(clause: Clause, assignment: Assignment, used: np.ndarray) -> Assignment:
    shape = clause.part.shape
    when = conjunction([guard if fits(guard, shape) else _somewhere(guard) for guard in clause.guards])
    return replace(assignment, when=taken(when, places_in(when, shape).ravel()[used]))


def _somewhere(guard: Expr) -> Expr:
    return replace(elementwise("any", [guard], "truth"), shape=())
