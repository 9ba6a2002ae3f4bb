"""How one state is made: which of its elements are computed, in what order, and what is left to check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.expressions.syntax import Apply, Expr
from whirlweb.core.spec.layout import Layout


@dataclass(frozen=True, eq=False)
class Assignment:
    """`state[targets] = value.ravel()[sources]`."""

    targets: np.ndarray
    value: Expr
    sources: np.ndarray
    in_step: bool  # `value` speaks of the step into the state, and of the state itself as `next`
    reads: np.ndarray  # of the state being made


@dataclass(frozen=True, eq=False)
class Requirement:
    condition: Expr
    in_step: bool
    reads: np.ndarray
    elements: np.ndarray | slice  # those that no assignment makes true


class Plan:
    """For a first state, give no `transition`. Its equalities come first, since only they can escape a range."""

    def __init__(self, layout: Layout, conditions: Sequence[Expr], transition: Sequence[Expr] | None = None) -> None:
        self._layout = layout
        self._taken = np.zeros(layout.size, dtype=bool)
        self._taken[layout.older] = transition is not None
        self.assignments: list[Assignment] = []  # each after those whose targets it reads
        self.requirements: list[Requirement] = []
        for condition in transition or ():
            self._add(condition, in_step=True)
        self.stepped = self._taken.copy()  # the elements that the step itself computes
        for condition in conditions:
            self._add(condition, in_step=False)
        self.free = np.flatnonzero(~self._taken)

    def _add(self, condition: Expr, *, in_step: bool) -> None:
        elements: np.ndarray | slice = slice(None)
        for assignment, used in self._candidates(condition, in_step):
            if (order := _ordered([*self.assignments, assignment])) is not None:
                self.assignments, self._taken[assignment.targets] = order, True
                if len(used) == (size := int(np.prod(condition.shape))):
                    return
                elements = np.setdiff1d(np.arange(size), used)
                break
        reads = self._layout.reads(condition, of_successor=in_step)
        self.requirements.append(Requirement(condition, in_step, reads, elements))

    def _candidates(self, condition: Expr, in_step: bool) -> Iterator[tuple[Assignment, np.ndarray]]:
        """Ways to read an equality as an assignment, each with the elements of it that it makes true."""
        if not isinstance(condition, Apply) or condition.op != "==":
            return
        for side, value in (condition.args, condition.args[::-1]):
            if (target := self._layout.elements(side)) and target.of_successor == in_step:
                targets = np.broadcast_to(target.positions, condition.shape).ravel()
                used = np.unique(targets, return_index=True)[1]
                if len(used := used[~self._taken[targets[used]]]):
                    sources = np.arange(np.prod(value.shape, dtype=int)).reshape(value.shape)
                    sources = np.broadcast_to(sources, condition.shape).ravel()[used]
                    reads = self._layout.reads(value, of_successor=in_step)
                    yield Assignment(targets[used], value, sources, in_step, reads), used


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
