"""A bound with free parameters, and its gradient in them, so that a few steps of ascent can tighten it.

There are two kinds. The *slope mix* turns each node's usual plane toward its other ones. A *multiplier* charges a row
for leaving the interval that a split has put a neuron in. Whatever their values, the bound holds: a mix of planes below
a node lies below it, and a charge for breaking a constraint is never positive where the constraint holds.

Arrays are `[row, …]`. Each row belongs to one box, and has parameters of its own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.backward import Objective
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Trace
from whirlweb.core.circuit.nodes import Interval, Node, Plane
from whirlweb.core.solvers.bounds.backward import LARGEST_BOUND, BoundingPass, of_rows
from whirlweb.core.solvers.bounds.propagation import Bounds


class _Turn(NamedTuple):
    """One way to turn a node's usual plane. Its share in the slope mix says how far."""

    change: Plane  # from the usual plane to another
    columns: slice  # of the slope mix


class _Side(NamedTuple):
    """The planes below a node, or those above it."""

    usual: Plane
    turns: list[_Turn]

    def plane(self, slope_mix: np.ndarray) -> Plane:
        """The plane that a slope mix gives."""
        slopes, intercept = self.usual
        for change, columns in self.turns:
            slopes = tuple(
                slope + slope_mix[:, columns] * more for slope, more in zip(slopes, change.slopes, strict=True)
            )
            intercept = intercept + slope_mix[:, columns] * change.intercept
        return Plane(slopes, intercept)


@dataclass(frozen=True, eq=False)
class Bound:
    """`slopes · variables + constant` lies below each row in its box, and `least` below that."""

    slopes: np.ndarray
    constant: np.ndarray
    least: np.ndarray
    coefficients: dict[int, np.ndarray]  # each row's coefficients on each node that it passed
    planes: dict[int, Plane]  # and the plane that it took there
    cases: dict[int, np.ndarray]  # or the case, at a discrete node


class Dual:
    """A lower bound as a function of its slope mix and multipliers.

    Rounding is covered by moving all of a node's planes out by the room that the steepest of them needs.
    """

    def __init__(
        self,
        bounds: Bounds,
        nodes: Sequence[Node],
        boxes: np.ndarray,
        live: np.ndarray,
        split: Sequence[int] = (),
    ) -> None:
        """`live` are the variables that the nodes read. `split` are the indexes of the nodes that get multipliers."""
        self._bounds, self._nodes, self._boxes, self._live = bounds, nodes, boxes, live
        self._box = tuple(self._of_rows(end[:, live]) for end in bounds.intervals[VARIABLES])
        self.slope_mix_size = 0
        self._sides = {node.index: self._sides_of(node) for node in nodes if not node.is_discrete}
        self._limits = {index: self._limits_of(index) for index in split}

    def _of_rows(self, per_box: np.ndarray) -> np.ndarray:
        return of_rows(per_box, self._boxes)

    @np.errstate(all="ignore")
    def _sides_of(self, node: Node) -> tuple[_Side, _Side]:
        bounds = self._bounds
        operands = [(self._of_rows(low), self._of_rows(high)) for low, high in bounds.operands[node.index]]
        rooms = [self._of_rows(room) for room in bounds.rooms[node.index]]
        sides = []
        usual_planes, other_planes = bounds.planes[node.index], node.other_planes(*operands)
        for outward, plane, others in zip((-1, 1), usual_planes, other_planes, strict=True):
            usual = Plane(tuple(map(self._of_rows, plane.slopes)), self._of_rows(plane.intercept))
            turns, room = [], np.zeros_like(usual.intercept)
            for other in others:
                own_room = ROUNDING * (np.abs(other.intercept) + np.abs(usual.intercept))
                for first, second, operand_room in zip(usual.slopes, other.slopes, rooms, strict=True):
                    own_room += (np.abs(first) + np.abs(second)) * operand_room
                is_tame = own_room < ROUNDING * LARGEST_BOUND
                room += np.where(is_tame, own_room, 0)
                slopes = (np.where(is_tame, new - old, 0) for old, new in zip(usual.slopes, other.slopes, strict=True))
                change = Plane(tuple(slopes), np.where(is_tame, other.intercept - usual.intercept, 0))
                turns.append(_Turn(change, slice(self.slope_mix_size, self.slope_mix_size + node.size)))
                self.slope_mix_size += node.size
            sides.append(_Side(Plane(usual.slopes, usual.intercept + outward * room), turns))
        return sides[0], sides[1]

    def _limits_of(self, index: int) -> Interval:
        (low, high), room = self._bounds.operands[index][0], self._bounds.rooms[index][0]
        low, high = low - room - ROUNDING * np.abs(low), high + room + ROUNDING * np.abs(high)
        return self._of_rows(low), self._of_rows(high)

    def allowed(self, slope_mix: np.ndarray) -> np.ndarray:
        """A near slope mix that is sound: no share is negative, and one plane's shares add up to at most 1."""
        slope_mix = np.fmin(np.fmax(slope_mix, 0), 1)
        for side in (side for sides in self._sides.values() for side in sides if len(side.turns) > 1):
            total = np.maximum(1, sum(slope_mix[:, turn.columns] for turn in side.turns))
            for turn in side.turns:
                slope_mix[:, turn.columns] /= total
        return slope_mix

    @np.errstate(all="ignore")
    def bound(self, objective: Objective, slope_mix: np.ndarray, multipliers: Mapping[int, np.ndarray]) -> Bound:
        """A lower bound of the objective, with no room yet for its own rounding. The slope mix must be `allowed`.

        A positive multiplier is on its neuron's lower limit, and a negative one on its upper limit.
        """
        rows = BoundingPass(self._bounds.relaxed, self._boxes)
        for linear, weights in objective:
            rows.push(linear, weights)
        coefficients, planes, cases = {}, {}, {}
        for node in reversed(self._nodes):  # even one that no row reaches may have a multiplier
            own = coefficients[node.index] = rows.take(node)
            if node.is_discrete:
                cases[node.index] = rows.through_cases(node, own)
            else:
                planes[node.index] = self._plane(node, own > 0, slope_mix)
                self._through_plane(rows, node, own, planes[node.index], multipliers.get(node.index))
        slopes, constant, (low, high) = rows.slopes_on(self._live), rows.constant, self._box
        least = constant + np.minimum(slopes * low, slopes * high).sum(axis=1)
        if not (is_tame := np.abs(least) < LARGEST_BOUND).all():
            slopes, constant = np.where(is_tame[:, None], slopes, 0), np.where(is_tame, constant, -np.inf)
        return Bound(slopes, constant, np.where(is_tame, least, -np.inf), coefficients, planes, cases)

    def _through_plane(
        self, rows: BoundingPass, node: Node, coefficients: np.ndarray, plane: Plane, multiplier: np.ndarray | None
    ) -> None:
        """Replaces a node by each row's own plane, and adds the charge for its split."""
        rows.constant += np.einsum("ij,ij->i", coefficients, plane.intercept)
        on_operands = [coefficients * slope for slope in plane.slopes]
        if multiplier is not None:
            low, high = self._limits[node.index]
            limit = np.where(multiplier > 0, low, np.where(multiplier < 0, high, 0))
            rows.constant += np.einsum("ij,ij->i", multiplier, limit)
            on_operands[0] -= multiplier
        for operand, own in zip(self._bounds.circuit.operands(node), on_operands, strict=True):
            rows.push(operand, own)

    def _plane(self, node: Node, is_below: np.ndarray, slope_mix: np.ndarray) -> Plane:
        below, above = (side.plane(slope_mix) for side in self._sides[node.index])
        slopes = (np.where(is_below, under, over) for under, over in zip(below.slopes, above.slopes, strict=True))
        return Plane(tuple(slopes), np.where(is_below, below.intercept, above.intercept))

    @np.errstate(all="ignore")
    def worst_case(self, bound: Bound) -> Trace:
        """Where the bound is reached: at a corner of the box, and on the planes that each row took."""
        circuit, (low, high) = self._bounds.circuit, self._box
        variables = np.zeros((len(self._boxes), self._live[-1] + 1 if len(self._live) else 0))
        variables[:, self._live] = np.where(bound.slopes > 0, low, high)

        def on_the_bound(node: Node, operands: list[np.ndarray]) -> np.ndarray:
            if node.is_discrete:
                return np.eye(node.size)[bound.cases[node.index]]
            return bound.planes[node.index].at(operands)

        return circuit.trace(self._nodes, variables, on_the_bound)

    @np.errstate(all="ignore")
    def slope_mix_gradient(self, bound: Bound, worst: Trace) -> np.ndarray:
        """The gradient of the bound in the slope mix."""
        gradient = np.empty((len(self._boxes), self.slope_mix_size))
        for index, sides in self._sides.items():
            for side, part in zip(sides, (np.maximum, np.minimum), strict=True):
                coefficient = part(bound.coefficients[index], 0) if side.turns else 0
                for change, columns in side.turns:
                    np.multiply(coefficient, change.at(worst.operands[index]), out=gradient[:, columns])
        return gradient

    @np.errstate(all="ignore")
    def multiplier_gradient(self, index: int, multiplier: np.ndarray, worst: Trace) -> np.ndarray:
        """The gradient of the bound in the multipliers of one node."""
        (low, high), (operand, *_) = self._limits[index], worst.operands[index]
        return np.where(multiplier > 0, low, np.where(multiplier < 0, high, np.clip(operand, low, high))) - operand


class Adam:
    """Turns gradients into steps of about 1, whatever their scale."""

    MOMENTUM_RATE = 0.5  # of the average gradient, which forgets quickly since an ascent has only a few steps
    ENERGY_RATE = 0.2  # of the average of its square

    def __init__(self) -> None:
        self._momentum: np.ndarray | float = 0.0
        self._energy: np.ndarray | float = 0.0
        self._steps = 0

    @np.errstate(all="ignore")
    def step(self, gradient: np.ndarray) -> np.ndarray:
        """The next step, given the newest gradient."""
        self._steps += 1
        self._momentum = self._momentum + max(self.MOMENTUM_RATE, 1 / self._steps) * (gradient - self._momentum)
        self._energy = self._energy + max(self.ENERGY_RATE, 1 / self._steps) * (gradient * gradient - self._energy)
        step = np.asarray(self._momentum / (np.sqrt(self._energy) + 1 / LARGEST_BOUND))
        return step if np.isfinite(step.sum()) else np.nan_to_num(step, posinf=0, neginf=0)
