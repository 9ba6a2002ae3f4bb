"""How one state is made: which of its elements are computed, in what order, and what is left to check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from whirlweb.core.spec.equations.clauses import Clause, Unfolding, next_of
from whirlweb.core.spec.equations.linear import eliminated, isolated, linear_form
from whirlweb.core.spec.expressions.structure import conjunction, elementwise, places_in, size_of, taken
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.layout import Layout

MOST_PINS = 200  # each is a choice in the range check; the elements of any more count as hidden


@dataclass(frozen=True, eq=False)
class Assignment:
    """`state[targets] = value.ravel()[sources]`."""

    targets: np.ndarray
    value: Expr
    sources: np.ndarray
    in_step: bool  # `value` speaks of the step into the state, and of the state itself as `next`
    reads: np.ndarray  # of the state being made
    when: Expr | None = None  # for a pin: a truth for each target, which must hold if the pin is used


@dataclass(frozen=True, eq=False)
class Requirement:
    condition: Expr
    in_step: bool
    reads: np.ndarray
    elements: np.ndarray | slice  # those that no assignment makes true
    sources: tuple[Expr, ...]  # the conditions, as written, that it is part of


@dataclass(eq=False)
class _Demand:
    clause: Clause
    in_step: bool
    unmet: np.ndarray = field(init=False)  # flat elements of its part

    def __post_init__(self) -> None:
        self.unmet = np.arange(size_of(self.clause.part))


_Solution = tuple[Assignment, np.ndarray]  # with the flat elements of the equation that it makes true


class Plan:
    """For a first state, give no `transition`.

    An equation that holds in every case becomes an assignment, in whatever form or order it is written. One that holds
    only in some cases is a *pin*: its target stays among the free elements, and only the range check uses it.
    """

    def __init__(self, layout: Layout, conditions: Sequence[Expr], transition: Sequence[Expr] | None = None) -> None:
        self._layout = layout
        self._shifted = np.zeros(layout.size, dtype=bool)
        self._shifted[layout.older] = transition is not None
        self._taken = self._shifted.copy()
        self._unfoldings = {in_step: Unfolding(layout, in_step=in_step) for in_step in (True, False)}
        self._demands = [
            _Demand(clause, in_step)
            for in_step, own in ((True, transition or ()), (False, conditions))
            for clause in self._unfoldings[in_step].demands(own)
        ]
        self.assignments: list[Assignment] = []  # each after those whose targets it reads
        while self._assign_forced() or self._assign_together() or self._assign_by_cases() or self._assign_one_more():
            self._demands = [demand for demand in self._demands if len(demand.unmet)]
        self.requirements = list(map(self._requirement, self._demands))
        self.free = np.flatnonzero(~self._taken)

    # What the range check needs

    @cached_property
    def stepped(self) -> np.ndarray:
        """The elements that the step computes: by `transition`, by a window's shift, or tied to those by `assume`."""
        return self._computed_by(self.with_pins) & self._taken

    @cached_property
    def pinned(self) -> np.ndarray:
        """The free elements that an equation computes in some cases."""
        return self._computed_by(self.with_pins) & ~self._taken

    @property
    def with_pins(self) -> list[Assignment]:
        """The assignments and the pins, in order."""
        return self._pinning[0]

    @property
    def hidden(self) -> np.ndarray:
        """The free elements that an equation may compute, for all that its form shows."""
        return self._pinning[1]

    @cached_property
    def _pinning(self) -> tuple[list[Assignment], np.ndarray]:
        ordered, hidden = self.assignments, np.zeros(self._layout.size, dtype=bool)
        pins: list[tuple[_Demand, Clause, Assignment]] = []
        for demand in self._demands:
            for clause in self._unfoldings[demand.in_step].equations(demand.clause):
                equation = _Demand(clause, demand.in_step)
                equation.unmet = demand.unmet if clause is demand.clause else equation.unmet
                if not demand.in_step and not self._mentions(equation, self._computed_by(ordered)):
                    continue  # an assumption about choices alone only restricts them
                while not clause.is_buried and len(pins) < MOST_PINS and (found := self._pin(equation, ordered)):
                    pin, ordered = found
                    pins.append((demand, clause, pin))
                hidden |= self._left_to(equation)
        return ordered, hidden | self._fixed_through_pins(pins)

    def _pin(self, equation: _Demand, ordered: list[Assignment]) -> tuple[Assignment, list[Assignment]] | None:
        """A pin for some unmet elements of the equation, and the order with it."""
        for assignment, used in self._solutions(equation):
            if order := _ordered([*ordered, pin := _as_pin(equation.clause, assignment, used)]):
                equation.unmet = np.setdiff1d(equation.unmet, used)
                return pin, order
        return None

    def _fixed_through_pins(self, pins: Sequence[tuple[_Demand, Clause, Assignment]]) -> np.ndarray:
        """Two equations that pin one element at once may fix a choice that only one of them reads."""
        fixed = np.zeros(self._layout.size, dtype=bool)
        for (demand, clause, pin), (other_demand, other_clause, other) in combinations(pins, 2):
            at_once = demand is not other_demand or other_clause.part in clause.guards
            if at_once and (differ := (pin.reads ^ other.reads)[:-1] & ~self._taken).any():
                fixed |= differ & np.isin(pin.targets, other.targets).any()
        return fixed

    def _left_to(self, equation: _Demand) -> np.ndarray:
        """The free elements that an unsolved equation speaks of, directly or through assignments."""
        layout, chosen = self._layout, ~self._taken
        if not self._mentions(equation, self._following(chosen, self.assignments)):
            return np.zeros(layout.size, dtype=bool)
        reads = layout.reads(equation.clause.part, of_successor=equation.in_step)
        for assignment in reversed(self.assignments):
            reads = reads | assignment.reads & reads[assignment.targets].any()
        of_whole_numbers = all(side.kind != "real" for side in equation.clause.sides)  # which fix no real
        return reads[:-1] & chosen & (layout.low < layout.high) & (layout.integer | (not of_whole_numbers))

    def _mentions(self, equation: _Demand, marked: np.ndarray) -> bool:
        depends = self._layout.depends(equation.clause.part, marked, of_successor=equation.in_step)
        return bool(depends.ravel()[equation.unmet].any())

    def _computed_by(self, assignments: Sequence[Assignment]) -> np.ndarray:
        computed = self._shifted.copy()
        for assignment in assignments:
            computed[assignment.targets] |= assignment.in_step or assignment.when is not None
        return self._following(computed, assignments)

    def _following(self, marked: np.ndarray, assignments: Sequence[Assignment]) -> np.ndarray:
        """The marked elements, and those that are assigned from them."""
        marked = marked.copy()
        for each in assignments:
            if (each.reads[:-1] & marked).any():
                depends = self._layout.depends(each.value, marked, of_successor=each.in_step)
                marked[each.targets] |= depends.ravel()[each.sources]
        return marked

    # Finding assignments. Each of these four says whether it found any; the surest are tried first.

    def _assign_forced(self) -> bool:
        """Equations with a single unknown."""
        found = False
        for demand in self._equations(guarded=False):
            for assignment, used in self._solutions(demand):
                if not (assignment.reads[:-1] & ~self._taken).any() and self._adopt(assignment):
                    demand.unmet, found = np.setdiff1d(demand.unmet, used), True
                    break
        return found

    def _assign_together(self) -> bool:
        """Linear equations that only together fix an unknown, as in an implicit step."""
        demands = self._equations(guarded=False)
        forms = {
            each: linear_form(self._layout, each.clause.part, ~self._taken, in_step=each.in_step) for each in demands
        }
        in_step = any(demand.in_step for demand, form in forms.items() if form)
        linear = {
            demand: form if demand.in_step == in_step else replace(form, rest=next_of(form.rest))
            for demand, form in forms.items()
            if form
        }
        if not linear or not (solved := eliminated(list(linear.values()), [demand.unmet for demand in linear])):
            return False
        if not self._adopt(self._assignment(*solved, in_step)):
            return False
        if len(solved[0]) == sum(len(demand.unmet) for demand in linear):  # none is left over to contradict the rest
            for demand in linear:
                demand.unmet = demand.unmet[:0]
        return True

    def _assign_by_cases(self) -> bool:
        """Guarded equations for the same elements, whose guards cover every case once."""
        groups: dict[tuple[bool, bytes], list[tuple[_Demand, Assignment, np.ndarray]]] = {}
        for demand in self._equations(guarded=True):
            part, solution = demand.clause.part, next(self._solutions(demand), None)
            if (
                solution
                and len(solution[1]) == size_of(part)
                and all(_fits(g, part.shape) for g in demand.clause.guards)
            ):
                groups.setdefault((demand.in_step, solution[0].targets.tobytes()), []).append((demand, *solution))
        found = False
        for (in_step, _), cases in groups.items():
            demands = [demand for demand, *_ in cases]
            is_complete = self._unfoldings[in_step].are_partition([demand.clause for demand in demands])
            if is_complete and self._adopt(self._assignment(cases[0][1].targets, _by_cases(cases), in_step)):
                found = True
                for demand in demands:
                    demand.unmet = demand.unmet[:0]
        return found

    def _assign_one_more(self) -> bool:
        """An equation between unknowns computes one of them, and leaves the others to the environment."""
        in_some_cases = np.zeros(self._layout.size, dtype=bool)
        for demand in self._demands:
            for clause in self._unfoldings[demand.in_step].equations(demand.clause):
                if (clause.guards or clause is not demand.clause) and (side := self._layout.elements(clause.sides[0])):
                    in_some_cases[side.positions] |= side.of_successor == demand.in_step
        found = False
        for demand in self._equations(guarded=False):
            solutions = sorted(self._solutions(demand), key=lambda each: bool(in_some_cases[each[0].targets].any()))
            for assignment, used in solutions:
                if self._adopt(assignment):
                    demand.unmet, found = np.setdiff1d(demand.unmet, used), True
                    break
        return found

    def _equations(self, *, guarded: bool) -> list[_Demand]:
        return [each for each in self._demands if each.clause.sides and bool(each.clause.guards) == guarded]

    def _solutions(self, demand: _Demand) -> Iterator[_Solution]:
        """Ways to solve one equation for elements that are still free, the most natural first."""
        layout, (left, right), free = self._layout, demand.clause.sides, ~self._taken
        yield from self._as_written(demand, left, right)
        # In `next(x) - x == next(push)`, the one that is meant is the one whose present value is used.
        continued = layout.reads(demand.clause.part)[:-1] & free & demand.in_step
        yield from self._rearranged(demand, continued)
        yield from self._as_written(demand, right, left)
        yield from self._rearranged(demand, free)

    def _as_written(self, demand: _Demand, side: Expr, value: Expr) -> Iterator[_Solution]:
        if (target := self._layout.elements(side)) and target.of_successor == demand.in_step:
            shape = demand.clause.part.shape
            targets = np.broadcast_to(target.positions, shape).ravel()
            used = demand.unmet[np.unique(targets[demand.unmet], return_index=True)[1]]
            reads = self._layout.reads(value, of_successor=demand.in_step)
            if len(used := used[~self._taken[targets[used]]]) and not reads[targets[used]].any():
                yield (
                    Assignment(targets[used], value, places_in(value, shape).ravel()[used], demand.in_step, reads),
                    used,
                )

    def _rearranged(self, demand: _Demand, unknown: np.ndarray) -> Iterator[_Solution]:
        form = linear_form(self._layout, demand.clause.part, unknown, in_step=demand.in_step)
        if form and (solved := isolated(form, demand.unmet)):
            used, targets, value = solved
            yield self._assignment(targets, value, demand.in_step), used

    def _assignment(self, targets: np.ndarray, value: Expr, in_step: bool) -> Assignment:
        reads = self._layout.reads(value, of_successor=in_step)
        return Assignment(targets, value, np.arange(len(targets)), in_step, reads)

    def _adopt(self, assignment: Assignment) -> bool:
        if self._taken[assignment.targets].any() or not (order := _ordered([*self.assignments, assignment])):
            return False
        self.assignments, self._taken[assignment.targets] = order, True
        return True

    def _requirement(self, demand: _Demand) -> Requirement:
        condition = demand.clause.as_condition
        elements = slice(None) if len(demand.unmet) == size_of(demand.clause.part) else demand.unmet
        reads = self._layout.reads(condition, of_successor=demand.in_step)
        return Requirement(condition, demand.in_step, reads, elements, demand.clause.sources)


def _by_cases(cases: Sequence[tuple[_Demand, Assignment, np.ndarray]]) -> Expr:
    """The flat value: each case's where its guards hold."""
    value = taken(cases[-1][1].value, cases[-1][1].sources)
    for demand, assignment, used in reversed(cases[:-1]):
        guard, own = conjunction(demand.clause.guards), taken(assignment.value, assignment.sources)
        guard = taken(guard, places_in(guard, demand.clause.part.shape).ravel()[used]) if guard.shape else guard
        value = elementwise("if", [guard, own, value], "real" if "real" in (own.kind, value.kind) else "integer")
    return value


def _as_pin(clause: Clause, assignment: Assignment, used: np.ndarray) -> Assignment:
    shape = clause.part.shape
    when = conjunction([guard if _fits(guard, shape) else _somewhere(guard) for guard in clause.guards])
    return replace(assignment, when=taken(when, places_in(when, shape).ravel()[used]))


def _fits(guard: Expr, shape: tuple[int, ...]) -> bool:
    """Whether it broadcasts to the shape."""
    ends = zip(guard.shape[::-1], shape[::-1], strict=False)
    return len(guard.shape) <= len(shape) and all(own in (1, wanted) for own, wanted in ends)


def _somewhere(guard: Expr) -> Expr:
    return replace(elementwise("any", [guard], "truth"), shape=())


def _ordered(assignments: list[Assignment]) -> list[Assignment] | None:
    """None if they depend on each other in a circle. All but the last are in order already."""
    *earlier, last = assignments
    if not last.reads.any():
        return [last, *earlier]
    blocked = np.zeros(len(last.reads), dtype=bool)
    blocked[last.targets] = True
    before, after = [], []
    for assignment in earlier:
        if (assignment.reads & blocked).any():
            blocked[assignment.targets] = True
            after.append(assignment)
        else:
            before.append(assignment)
    return None if (last.reads & blocked).any() else [*before, last, *after]
