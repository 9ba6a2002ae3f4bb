"""How one state is made: which of its elements are computed, in what order, and what is left to check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from whirlweb.core.spec.equations.clauses import Unfolding
from whirlweb.core.spec.equations.confinement import stated_bounds
from whirlweb.core.spec.equations.linear import eliminated, linear_form
from whirlweb.core.spec.equations.solving import Assignment as Assignment
from whirlweb.core.spec.equations.solving import Demand, Solution, fits, following, ordered, solutions
from whirlweb.core.spec.equations.sums import next_of
from whirlweb.core.spec.equations.suspects import Hidden, Suspects
from whirlweb.core.spec.expressions.structure import conjunction, elementwise, places_in, size_of, taken
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.layout import OUTPUTS, Layout


@dataclass(frozen=True, eq=False)
class Requirement:
    """A condition that the assignments do not make true, so a state must be checked against it."""

    condition: Expr
    in_step: bool
    reads: np.ndarray
    elements: np.ndarray | slice  # those that no assignment makes true
    sources: tuple[Expr, ...]  # the conditions, as written, that it is part of


class Plan:
    """The assignments that make a state from the environment's choices. For a first state, give no `transition`.

    An equation that holds in every case becomes an assignment, in whatever form or order it is written. The others are
    `Suspects`. `carried` marks what the steps compute, so that an assumption computes the same element in every state.
    """

    def __init__(
        self,
        layout: Layout,
        conditions: Sequence[Expr],
        transition: Sequence[Expr] | None = None,
        *,
        carried: np.ndarray | bool = False,
    ) -> None:
        self._layout = layout
        self._shifted = np.zeros(layout.size, dtype=bool)
        self._shifted[layout.older] = transition is not None
        kinds = ("once", "afresh") if transition is None else ("afresh",)
        self.drawn = layout.elements_of(lambda variable: variable.drawn in kinds)
        # For each element: whether it is assigned, or shifted along a window. A draw counts while equations are solved.
        self.computed = self._shifted | self.drawn
        self._unfoldings = {in_step: Unfolding(layout, in_step=in_step) for in_step in (True, False)}
        self._demands = [
            Demand(clause, in_step, np.zeros(layout.size, dtype=bool))
            for in_step, own in ((True, transition or ()), (False, conditions))
            for clause in self._unfoldings[in_step].demands(own)
        ]
        self._independent = self._mark_independent(carried)
        self._drop_window_shifts()
        self.assignments: list[Assignment] = []  # each after those whose targets it reads
        while self._assign_forced() or self._assign_together() or self._assign_by_cases() or self._assign_one_more():
            self._demands = [demand for demand in self._demands if len(demand.unmet)]
        self.computed &= ~self.drawn
        self.requirements = list(map(self._requirement, self._demands))
        self.free = np.flatnonzero(~self.computed)

    @property
    def chosen(self) -> np.ndarray:
        """The elements that the environment chooses with no distribution."""
        return ~self.computed & ~self.drawn

    @property
    def stated_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds that plain comparisons put on each element. They are infinite where there are none."""
        return stated_bounds(self._layout, self._demands)

    @cached_property
    def carried(self) -> np.ndarray:
        """The elements that `transition` or a window's shift computes."""
        return self._shifted | self._targets([each for each in self.assignments if each.in_step])

    @cached_property
    def stepped(self) -> np.ndarray:
        """The carried elements, and those that `assume` ties to them."""
        return following(self._layout, self.carried, self.assignments)

    # What the range check needs

    @property
    def with_pins(self) -> list[Assignment]:
        """The assignments and the pins, in order."""
        return self._suspects.with_pins

    @cached_property
    def pinned(self) -> np.ndarray:
        """The free elements that an equation computes in some cases."""
        return self._targets(self.with_pins) & ~self.computed

    @property
    def hidden(self) -> list[Hidden]:
        """The equations whose form hides whether they compute an element."""
        return self._suspects.hidden

    @cached_property
    def fractional(self) -> np.ndarray:
        """The integer elements that are computed by an expression which need not be whole."""
        return self._targets([each for each in self.with_pins if each.value.kind == "real"]) & self._layout.integer

    @cached_property
    def _suspects(self) -> Suspects:
        return Suspects(self._layout, self.assignments, ~self.computed, self._demands, self._independent)

    def _targets(self, assignments: Sequence[Assignment]) -> np.ndarray:
        marked = np.zeros(self._layout.size, dtype=bool)
        for assignment in assignments:
            marked[assignment.targets] = True
        return marked

    # Preparing the demands

    def _mark_independent(self, carried: np.ndarray | bool) -> np.ndarray:
        """`0 <= x <= 1` in `initial` says that x is chosen, whichever side of an equation it stands on."""
        initial = set(self._layout.system.initial)
        of_initial = [demand for demand in self._demands if initial.intersection(demand.clause.sources)]
        low, high = stated_bounds(self._layout, of_initial)
        spread = np.isfinite(low) & np.isfinite(high)
        for demand in self._demands:
            if not demand.in_step:
                demand.independent = spread if demand in of_initial else spread | carried
        return np.asarray(spread | carried)

    def _drop_window_shifts(self) -> None:
        """A window slides by itself, so an equation that says so asks for nothing."""
        newer = np.full(self._layout.size, -1)
        newer[self._layout.older] = self._layout.newer
        for demand in self._equations(guarded=False):
            sides = [side for side in map(self._layout.elements, demand.clause.sides) if side]
            if len(sides) == 2 and sides[0].of_successor != sides[1].of_successor:
                before, after = sides if sides[1].of_successor else sides[::-1]
                demand.unmet = np.flatnonzero(newer[after.positions] != before.positions)
        self._demands = [demand for demand in self._demands if len(demand.unmet)]

    # Finding assignments. Each of these four says whether it found any; the surest are tried first.

    def _assign_forced(self) -> bool:
        """Equations with a single unknown."""
        found = False
        for demand in self._equations(guarded=False):
            for assignment, used in self._solutions(demand):
                if not (assignment.reads[:OUTPUTS] & ~self.computed).any() and self._adopt(assignment):
                    demand.unmet, found = np.setdiff1d(demand.unmet, used), True
                    break
        return found

    def _assign_together(self) -> bool:
        """Linear equations that only together fix an unknown, as in an implicit step."""
        demands = self._equations(guarded=False)
        forms = {
            each: linear_form(self._layout, each.clause.part, ~self.computed, in_step=each.in_step) for each in demands
        }
        in_step = any(demand.in_step for demand, form in forms.items() if form)
        linear = {
            demand: form if demand.in_step == in_step else replace(form, rest=next_of(form.rest))
            for demand, form in forms.items()
            if form
        }
        if not linear or not (solved := eliminated(list(linear.values()), [demand.unmet for demand in linear])):
            return False
        if not self._adopt(Assignment.of(self._layout, *solved, in_step)):
            return False
        if len(solved[0]) == sum(len(demand.unmet) for demand in linear):  # none is left over to contradict the rest
            for demand in linear:
                demand.unmet = demand.unmet[:0]
        return True

    def _assign_by_cases(self) -> bool:
        """Guarded equations for the same elements, whose guards cover every case once."""
        groups: dict[tuple[bool, bytes], list[tuple[Demand, Assignment, np.ndarray]]] = {}
        for demand in self._equations(guarded=True):
            part, solution = demand.clause.part, next(self._solutions(demand), None)
            if (
                solution
                and len(solution[1]) == size_of(part)
                and all(fits(guard, part.shape) for guard in demand.clause.guards)
            ):
                groups.setdefault((demand.in_step, solution[0].targets.tobytes()), []).append((demand, *solution))
        found = False
        for (in_step, _), cases in groups.items():
            demands = [demand for demand, *_ in cases]
            if not self._unfoldings[in_step].are_partition([demand.clause for demand in demands]):
                continue
            if self._adopt(Assignment.of(self._layout, cases[0][1].targets, _by_cases(cases), in_step)):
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
            ways = sorted(self._solutions(demand), key=lambda each: bool(in_some_cases[each[0].targets].any()))
            for assignment, used in ways:
                if self._adopt(assignment):
                    demand.unmet, found = np.setdiff1d(demand.unmet, used), True
                    break
        return found

    def _equations(self, *, guarded: bool) -> list[Demand]:
        return [each for each in self._demands if each.clause.sides and bool(each.clause.guards) == guarded]

    def _solutions(self, demand: Demand) -> Iterator[Solution]:
        return solutions(self._layout, demand, ~self.computed)

    def _adopt(self, assignment: Assignment) -> bool:
        if self.computed[assignment.targets].any() or not (order := ordered([*self.assignments, assignment])):
            return False
        self.assignments, self.computed[assignment.targets] = order, True
        return True

    def _requirement(self, demand: Demand) -> Requirement:
        condition = demand.clause.as_condition
        elements = slice(None) if len(demand.unmet) == size_of(demand.clause.part) else demand.unmet
        reads = self._layout.reads(condition, of_successor=demand.in_step)
        return Requirement(condition, demand.in_step, reads, elements, demand.clause.sources)


def _by_cases(cases: Sequence[tuple[Demand, Assignment, np.ndarray]]) -> Expr:
    """The flat value: each case's where its guards hold."""
    value = taken(cases[-1][1].value, cases[-1][1].sources)
    for demand, assignment, used in reversed(cases[:-1]):
        guard, own = conjunction(demand.clause.guards), taken(assignment.value, assignment.sources)
        guard = taken(guard, places_in(guard, demand.clause.part.shape).ravel()[used]) if guard.shape else guard
        value = elementwise("if", [guard, own, value], "real" if "real" in (own.kind, value.kind) else "integer")
    return value
