"""One equation, solved for elements of the state that is being made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.spec.equations.clauses import Clause
from whirlweb.core.spec.equations.linear import isolated, linear_form
from whirlweb.core.spec.expressions.structure import places_in, size_of
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.layout import OUTPUTS, Layout


@dataclass(frozen=True, eq=False)
class Assignment:
    """`state[targets] = value.ravel()[sources]`."""

    targets: np.ndarray
    value: Expr
    sources: np.ndarray
    in_step: bool  # `value` speaks of the step into the state, and of the state itself as `next`
    reads: np.ndarray  # of the state being made
    when: Expr | None = None  # for a pin: a truth for each target, which must hold if the pin is used

    @staticmethod
    def of(layout: Layout, targets: np.ndarray, value: Expr, in_step: bool) -> Assignment:
        """For a flat value with an element for each target."""
        return Assignment(targets, value, np.arange(len(targets)), in_step, layout.reads(value, of_successor=in_step))


@dataclass(eq=False)
class Demand:
    """A clause that the state must meet, and those of its elements that no assignment makes true yet."""

    clause: Clause
    in_step: bool
    independent: np.ndarray  # marks the elements that an equation computes only if it can compute no other
    unmet: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.unmet = np.arange(size_of(self.clause.part))


Solution = tuple[Assignment, np.ndarray]  # with the flat elements of the equation that it makes true


def solutions(layout: Layout, equation: Demand, free: np.ndarray) -> Iterator[Solution]:
    """The ways to solve an equation for elements that are still free, the most natural first."""
    put_off = []
    for assignment, used in _each_way(layout, equation, free):
        if equation.independent[assignment.targets].any() and (assignment.reads[:OUTPUTS] & free).any():
            put_off.append((assignment, used))
        else:
            yield assignment, used
    yield from put_off


def _each_way(layout: Layout, equation: Demand, free: np.ndarray) -> Iterator[Solution]:
    part, (left, right) = equation.clause.part, equation.clause.sides
    yield from _as_written(layout, equation, free, left, right)
    # In `next(x) - x == next(push)`, the one that is meant is the one whose present value is used.
    yield from _rearranged(layout, equation, layout.reads(part)[:OUTPUTS] & free & equation.in_step)
    yield from _as_written(layout, equation, free, right, left)
    yield from _rearranged(layout, equation, free)
    given = equation.independent
    if layout.reads(part, of_successor=equation.in_step)[OUTPUTS]:
        given = given | layout.is_input
    if (given & free).any():
        yield from _rearranged(layout, equation, free & ~given)


def _as_written(layout: Layout, equation: Demand, free: np.ndarray, side: Expr, value: Expr) -> Iterator[Solution]:
    if (target := layout.elements(side)) and target.of_successor == equation.in_step:
        shape = equation.clause.part.shape
        targets = np.broadcast_to(target.positions, shape).ravel()
        used = equation.unmet[np.unique(targets[equation.unmet], return_index=True)[1]]
        reads = layout.reads(value, of_successor=equation.in_step)
        if len(used := used[free[targets[used]]]) and not reads[targets[used]].any():
            yield Assignment(targets[used], value, places_in(value, shape).ravel()[used], equation.in_step, reads), used


def _rearranged(layout: Layout, equation: Demand, unknown: np.ndarray) -> Iterator[Solution]:
    form = linear_form(layout, equation.clause.part, unknown, in_step=equation.in_step)
    if form and (solved := isolated(form, equation.unmet)):
        used, targets, value = solved
        yield Assignment.of(layout, targets, value, equation.in_step), used


def ordered(assignments: list[Assignment]) -> list[Assignment] | None:
    """Each after those whose targets it reads, or None if they form a circle. All but the last are in order already."""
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


def following(layout: Layout, marked: np.ndarray, assignments: list[Assignment]) -> np.ndarray:
    """The marked elements, and those that are assigned from them."""
    marked = marked.copy()
    for each in assignments:
        if (each.reads[:OUTPUTS] & marked).any():
            depends = layout.depends(each.value, marked, of_successor=each.in_step)
            marked[each.targets] |= depends.ravel()[each.sources]
    return marked


def fits(guard: Expr, shape: tuple[int, ...]) -> bool:
    """Whether a guard broadcasts to the shape."""
    ends = zip(guard.shape[::-1], shape[::-1], strict=False)
    return len(guard.shape) <= len(shape) and all(own in (1, wanted) for own, wanted in ends)
