"""A bound with free parameters, and its gradient in them, so that a few steps of ascent can tighten it.

The parameters are *tilts*, which mix a node's usual plane with its other ones, and *multipliers*, which charge a row
for leaving the interval that a split has put a neuron in. Whatever their values, the bound holds: a mix of planes below
a node lies below it, and a charge for breaking a constraint is never positive where the constraint holds.

Arrays are `[row, …]`. Each row belongs to one box, and has parameters of its own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Choice, Interval, Node, Plane
from whirlweb.core.solvers.bounds.backward import VAST
from whirlweb.core.solvers.bounds.propagation import Bounds

Objective = Sequence[tuple[Linear, np.ndarray]]  # the sum of these arrays' elements, each times its `[row, element]`


class _Tilt(NamedTuple):
    change: Plane  # what a tilt of 1 adds to the usual plane
    columns: slice  # of the tilts


class _Side(NamedTuple):
    usual: Plane
    tilts: list[_Tilt]

    def plane(self, tilts: np.ndarray) -> Plane:
        slopes, intercept = self.usual
        for change, columns in self.tilts:
            slopes = tuple(slope + tilts[:, columns] * more for slope, more in zip(slopes, change.slopes, strict=True))
            intercept = intercept + tilts[:, columns] * change.intercept
        return Plane(slopes, intercept)


@dataclass(frozen=True, eq=False)
class Bound:
    """`slopes · variables + constant` lies below each row in its box, and `least` below that."""

    slopes: np.ndarray
    constant: np.ndarray
    least: np.ndarray
    pulls: dict[int, np.ndarray]  # each row's coefficients on each node that it passed
    planes: dict[int, Plane]  # and the plane that it took there


class Dual:
    """Rounding is covered by moving all of a node's planes out by the room that the steepest of them needs."""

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
        self.tilt_count = 0
        self._sides = {node.index: self._sides_of(node) for node in nodes if not isinstance(node, Choice)}
        self._limits = {index: self._limits_of(index) for index in split}

    def _of_rows(self, per_box: np.ndarray) -> np.ndarray:
        return per_box if self._bounds.count == 1 else per_box[self._boxes]

    @np.errstate(all="ignore")
    def _sides_of(self, node: Node) -> tuple[_Side, _Side]:
        bounds = self._bounds
        operands = [(self._of_rows(low), self._of_rows(high)) for low, high in bounds.operands[node.index]]
        rooms = [self._of_rows(room) for room in bounds.rooms[node.index]]
        sides = []
        usual_planes, other_planes = bounds.planes[node.index], node.other_planes(*operands)
        for outward, plane, others in zip((-1, 1), usual_planes, other_planes, strict=True):
            usual = Plane(tuple(map(self._of_rows, plane.slopes)), self._of_rows(plane.intercept))
            tilts, room = [], np.zeros_like(usual.intercept)
            for other in others:
                own_room = ROUNDING * (np.abs(other.intercept) + np.abs(usual.intercept))
                for first, second, operand_room in zip(usual.slopes, other.slopes, rooms, strict=True):
                    own_room += (np.abs(first) + np.abs(second)) * operand_room
                is_tame = own_room < ROUNDING * VAST
                room += np.where(is_tame, own_room, 0)
                slopes = (np.where(is_tame, new - old, 0) for old, new in zip(usual.slopes, other.slopes, strict=True))
                change = Plane(tuple(slopes), np.where(is_tame, other.intercept - usual.intercept, 0))
                tilts.append(_Tilt(change, slice(self.tilt_count, self.tilt_count + node.size)))
                self.tilt_count += node.size
            sides.append(_Side(Plane(usual.slopes, usual.intercept + outward * room), tilts))
        return sides[0], sides[1]

    def _limits_of(self, index: int) -> Interval:
        (low, high), room = self._bounds.operands[index][0], self._bounds.rooms[index][0]
        low, high = low - room - ROUNDING * np.abs(low), high + room + ROUNDING * np.abs(high)
        return self._of_rows(low), self._of_rows(high)

    def allowed(self, tilts: np.ndarray) -> np.ndarray:
        """Near tilts that make mixes: none is negative, and those of one plane add up to at most 1."""
        tilts = np.fmin(np.fmax(tilts, 0), 1)
        for side in (side for sides in self._sides.values() for side in sides if len(side.tilts) > 1):
            total = np.maximum(1, sum(tilts[:, tilt.columns] for tilt in side.tilts))
            for tilt in side.tilts:
                tilts[:, tilt.columns] /= total
        return tilts

    @np.errstate(all="ignore")
    def bound(self, objective: Objective, tilts: np.ndarray, multipliers: Mapping[int, np.ndarray]) -> Bound:
        """With no room yet for the rounding in the objective itself. The tilts must be `allowed`.

        A positive multiplier is on its neuron's lower limit, and a negative one on its upper limit.
        """
        circuit, count = self._bounds.circuit, len(self._boxes)
        pending = {VARIABLES: np.zeros((count, len(self._live)))}
        constant = np.zeros(count)

        def push(linear: Linear, weights: np.ndarray) -> None:
            constant[:] += weights @ linear.constant
            for block in linear.blocks:
                slopes = weights @ block.weights.T
                size = len(self._live) if block.source == VARIABLES else circuit.nodes[block.source].size
                if slopes.shape[1] == size:
                    pending[block.source] = pending[block.source] + slopes if block.source in pending else slopes
                else:
                    columns = np.searchsorted(self._live, block.indexes) if block.source == VARIABLES else block.columns
                    pending.setdefault(block.source, np.zeros((count, size)))[:, columns] += slopes

        for linear, weights in objective:
            push(linear, weights)
        planes = {}
        for node in reversed(self._nodes):
            pull = pending.setdefault(node.index, np.zeros((count, node.size)))
            if isinstance(node, Choice):  # exactly one of its wires is 1
                constant += self._costs_of_cases(node, pull).min(axis=1)
                continue
            plane = planes[node.index] = self._plane(node, pull > 0, tilts)
            constant += np.einsum("ij,ij->i", pull, plane.intercept)
            through = [pull * slope for slope in plane.slopes]
            if (multiplier := multipliers.get(node.index)) is not None:
                low, high = self._limits[node.index]
                limit = np.where(multiplier > 0, low, np.where(multiplier < 0, high, 0))
                constant += np.einsum("ij,ij->i", multiplier, limit)
                through[0] -= multiplier
            for operand, weights in zip(circuit.operands(node), through, strict=True):
                push(operand, weights)
        slopes, (low, high) = pending.pop(VARIABLES), self._box
        least = constant + np.minimum(slopes * low, slopes * high).sum(axis=1)
        if not (is_tame := np.abs(least) < VAST).all():
            slopes, constant = np.where(is_tame[:, None], slopes, 0), np.where(is_tame, constant, -np.inf)
        return Bound(slopes, constant, np.where(is_tame, least, -np.inf), pending, planes)

    def _plane(self, node: Node, is_below: np.ndarray, tilts: np.ndarray) -> Plane:
        below, above = (side.plane(tilts) for side in self._sides[node.index])
        slopes = (np.where(is_below, under, over) for under, over in zip(below.slopes, above.slopes, strict=True))
        return Plane(tuple(slopes), np.where(is_below, below.intercept, above.intercept))

    def _costs_of_cases(self, node: Choice, pull: np.ndarray) -> np.ndarray:
        return np.where(self._of_rows(self._bounds.intervals[node.index][1]) > 0, pull, np.inf)

    @np.errstate(all="ignore")
    def worst_case(self, bound: Bound) -> WorstCase:
        """Where the bound is reached: at a corner of the box, and on the planes that each row took."""
        circuit, (low, high) = self._bounds.circuit, self._box
        variables = np.zeros((len(self._boxes), self._live[-1] + 1 if len(self._live) else 0))
        variables[:, self._live] = np.where(bound.slopes > 0, low, high)
        values, operands = {VARIABLES: variables}, {}
        for node in self._nodes:
            if isinstance(node, Choice):
                values[node.index] = np.eye(node.size)[self._costs_of_cases(node, bound.pulls[node.index]).argmin(1)]
            else:
                operands[node.index] = [operand.apply(values) for operand in circuit.operands(node)]
                values[node.index] = _height(bound.planes[node.index], operands[node.index])
        return WorstCase(values, operands)

    @np.errstate(all="ignore")
    def tilt_gradient(self, bound: Bound, worst: WorstCase) -> np.ndarray:
        gradient = np.empty((len(self._boxes), self.tilt_count))
        for index, sides in self._sides.items():
            for side, part in zip(sides, (np.maximum, np.minimum), strict=True):
                pull = part(bound.pulls[index], 0) if side.tilts else 0
                for change, columns in side.tilts:
                    np.multiply(pull, _height(change, worst.operands[index]), out=gradient[:, columns])
        return gradient

    @np.errstate(all="ignore")
    def multiplier_gradient(self, index: int, multiplier: np.ndarray, worst: WorstCase) -> np.ndarray:
        (low, high), (operand, *_) = self._limits[index], worst.operands[index]
        return np.where(multiplier > 0, low, np.where(multiplier < 0, high, np.clip(operand, low, high))) - operand


class WorstCase(NamedTuple):
    values: dict[int, np.ndarray]  # each node's wires, by its index
    operands: dict[int, list[np.ndarray]]


def _height(plane: Plane, operands: Sequence[np.ndarray]) -> np.ndarray:
    height = plane.intercept
    for slope, operand in zip(plane.slopes, operands, strict=True):
        height = height + slope * operand
    return height


class Adam:
    """Turns gradients into steps of about 1, whatever their scale."""

    MOMENTUM_RATE, ENERGY_RATE = 0.5, 0.2  # they forget quickly, since an ascent has only a few steps

    def __init__(self) -> None:
        self._momentum: np.ndarray | float = 0.0
        self._energy: np.ndarray | float = 0.0
        self._steps = 0

    @np.errstate(all="ignore")
    def step(self, gradient: np.ndarray) -> np.ndarray:
        self._steps += 1
        self._momentum = self._momentum + max(self.MOMENTUM_RATE, 1 / self._steps) * (gradient - self._momentum)
        self._energy = self._energy + max(self.ENERGY_RATE, 1 / self._steps) * (gradient * gradient - self._energy)
        step = np.asarray(self._momentum / (np.sqrt(self._energy) + 1 / VAST))
        return step if np.isfinite(step.sum()) else np.nan_to_num(step, posinf=0, neginf=0)
