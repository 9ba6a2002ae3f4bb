"""A query with an `or` of many boxes. They are bounded as a batch, each with its own limits on the outputs.

As one formula, each of its thousands of comparisons would be bounded again in every box.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Atom, Formula, Junction, all_of, any_of, conjuncts
from whirlweb.core.runtime.tasks import Task, after, beside
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.query import Answer, Query, Sat, Unsat
from whirlweb.core.solvers.splitting.examiner import Examiner
from whirlweb.core.solvers.splitting.frontier import Frontier
from whirlweb.core.solvers.target import Target

MANY_BOXES = 16  # fewer are left to the usual stages
FEWEST_SIDES = 1.5  # of a box, on average: one at the end of a range needs no side there
QUEUE_CELLS = 20_000_000  # with more numbers queued, splitting waits for boxes to be solved alone
BATCH_HEAD_START_SECONDS = 1.0  # before the most promising boxes are also solved alone

Solve = Callable[[Query, Sequence[np.ndarray]], Task[Answer]]  # given points to start from


@dataclass(frozen=True, eq=False)
class _Box:
    """One part of the `or`."""

    formula: Formula  # the whole part of the `or`
    low: np.ndarray  # of every variable, rounded outward
    high: np.ndarray
    rest: Formula  # what it says besides


class ManyBoxes:
    """A query, split into its `or` of many boxes and all else that it says."""

    def __init__(self, query: Query, union: Junction, boxes: list[_Box]) -> None:
        def without(formula: Formula) -> Formula:
            return all_of(part for part in conjuncts(formula) if part is not union)

        self._query = replace(query, constraints=[*map(without, query.constraints)], goal=without(query.goal))
        self._boxes = boxes

    @staticmethod
    def of(query: Query) -> ManyBoxes | None:
        """The query in this form, or None if it has no such `or`."""
        for part in conjuncts(all_of([*query.constraints, query.goal])):
            if isinstance(part, Junction) and len(part.parts) >= MANY_BOXES:
                sides = sum(_is_side(query.circuit, side) for each in part.parts for side in conjuncts(each))
                if sides > FEWEST_SIDES * len(part.parts):
                    return ManyBoxes(query, part, [_box_of(query.circuit, each) for each in part.parts])
        return None

    def solve(self, root: Bounds, alone: Solve) -> Task[Answer]:
        """The answer to the query. `root` bounds the circuit's whole box, and `alone` solves a single one."""
        alike: dict[Hashable, list[_Box]] = {}
        for box in self._boxes:
            if (box.low <= box.high).all():
                alike.setdefault(_shape(box.rest), []).append(box)
        undecided: Answer | None = None
        for boxes in alike.values():
            group = _Group(self._query, boxes, alone)
            if found := (yield from group.solve(root)):
                return found
            undecided = group.undecided or undecided
        return undecided or Unsat("split")


class _Group:
    """Boxes that say the same besides their sides, but for the constants. They share one target."""

    def __init__(self, query: Query, boxes: list[_Box], alone: Solve) -> None:
        self._query, self._boxes, self._alone = query, boxes, alone
        self._target, self._shifts = self._common_target(boxes)
        self._unsolved = set(range(len(boxes)))
        self.undecided: Answer | None = None  # the answer for a box that was neither met nor ruled out

    def solve(self, root: Bounds) -> Task[Sat | None]:
        """A witness in any of the boxes. What the batch leaves of them is solved one at a time."""
        # With nothing that varies left to compare, a batch has nothing to bound or to split.
        if len(self._target.live) and (found := (yield from self._solve_as_a_batch(root))):
            return found
        for origin in sorted(self._unsolved):
            if found := (yield from self._solve_alone(origin)):
                return found
        return None

    def _solve_as_a_batch(self, root: Bounds) -> Task[Sat | None]:
        target, examiner = self._target, Examiner(self._target, on_neurons=True)
        yield from root.extend(target.nodes)
        low = np.array([box.low[target.live] for box in self._boxes])
        high = np.array([box.high[target.live] for box in self._boxes])
        frontier = Frontier(examiner.first_boxes(root, low, high, self._shifts))
        one_by_one = after(BATCH_HEAD_START_SECONDS, self._one_by_one(frontier))
        found = yield from beside(self._split_together(examiner, frontier), one_by_one)
        self._unsolved &= examiner.grazed
        return found

    def _split_together(self, examiner: Examiner, frontier: Frontier) -> Task[Sat | None]:
        target = self._target
        while frontier.size:
            if frontier.cells > QUEUE_CELLS and (found := (yield from self._solve_the_most_promising(frontier))):
                return found
            batch = frontier.take(examiner.batch)
            batch = batch.at(np.array([origin in self._unsolved for origin in batch.origin.tolist()], dtype=bool))
            if batch.size and (opened := (yield from examiner.bound(batch))):
                points = examiner.trials(opened)
                margins = target.evaluate(points).margins + np.tile(opened.boxes.shifts, (2, 1))
                ranks = -target.clause.score(margins).reshape(2, -1).max(axis=0)
                frontier.add(examiner.parts(opened._replace(boxes=opened.boxes._replace(rank=ranks))))
                for row in np.flatnonzero(target.satisfied(margins))[:1]:
                    if found := (yield from self._solve_alone(opened.boxes.origin[row % len(ranks)], points[row])):
                        return found
            yield
        return None

    def _one_by_one(self, frontier: Frontier) -> Task[Sat | None]:
        while frontier.size:
            if found := (yield from self._solve_the_most_promising(frontier)):
                return found
            yield
        return None

    def _solve_the_most_promising(self, frontier: Frontier) -> Task[Sat | None]:
        origin = frontier.first_origin
        found = yield from self._solve_alone(origin)
        frontier.drop(origin)
        return found

    def _solve_alone(self, origin: int, *starts: np.ndarray) -> Task[Sat | None]:
        query = replace(self._query, goal=all_of([self._query.goal, self._boxes[origin].formula]))
        answer = yield from self._alone(query, starts)
        self._unsolved.discard(origin)
        if not isinstance(answer, Sat | Unsat):
            self.undecided = answer
        return answer if isinstance(answer, Sat) else None

    def _common_target(self, boxes: list[_Box]) -> tuple[Target, np.ndarray]:
        """With no constants in the boxes' own comparisons; and those constants, `[box, comparison]`."""
        atoms = [list(_atoms(box.rest)) for box in boxes]
        common = [
            replace(alike[0], constant=0.0, roundoff=max(atom.roundoff for atom in alike))
            for alike in zip(*atoms, strict=True)
        ]
        goal = all_of([self._query.goal, _with_atoms(boxes[0].rest, iter(common))])
        target = Target(self._query.circuit, [*self._query.constraints, goal])
        shifts = np.zeros((len(boxes), target.size))
        for atom, alike in zip(common, zip(*atoms, strict=True), strict=True):
            shifts[:, target.comparisons.atoms.index(atom)] = [each.constant for each in alike]
        return target, shifts


def _is_side(circuit: Circuit, formula: Formula) -> bool:
    return isinstance(formula, Atom) and len(formula.wires) == 1 and circuit.wire["variable"][formula.wires[0]] >= 0


def _box_of(circuit: Circuit, formula: Formula) -> _Box:
    (low, high), rest = circuit.box, []
    for part in conjuncts(formula):
        if isinstance(part, Atom) and _is_side(circuit, part):
            variable, weight = circuit.wire["variable"][part.wires[0]], part.weights[0]
            edge = -(part.constant + part.roundoff + FEW_ULPS * abs(part.constant)) / weight
            ends, tighter = (low, max) if weight > 0 else (high, min)
            ends[variable] = tighter(ends[variable], edge)
        else:
            rest.append(part)
    integer = circuit.wire["integer"][circuit.variable_wires]
    return _Box(formula, np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high), all_of(rest))


def _shape(formula: Formula) -> Hashable:
    """Equal for formulas that differ only in their constants."""
    if isinstance(formula, Junction):
        return formula.every, tuple(map(_shape, formula.parts))
    if isinstance(formula, Atom):
        return formula.wires.tobytes(), formula.weights.tobytes(), formula.strict, formula.whole
    return formula


def _atoms(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Junction):
        for part in formula.parts:
            yield from _atoms(part)
    elif isinstance(formula, Atom):
        yield formula


def _with_atoms(formula: Formula, atoms: Iterator[Atom]) -> Formula:
    if isinstance(formula, Junction):
        return (all_of if formula.every else any_of)([_with_atoms(part, atoms) for part in formula.parts])
    return next(atoms) if isinstance(formula, Atom) else formula
