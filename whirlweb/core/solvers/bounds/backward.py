"""The backward pass of bound propagation, as one pure function of arrays. It knows no circuit and no kind of node.

Each bound is one row: a box, an element and a sign. Rows run backward through the planes that enclose each step of a
tape, until only variables are left. `benchmarks/kernel.py` measures it compiled.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.chains import dense
from whirlweb.core.circuit.graph import VARIABLES, Block, Linear
from whirlweb.core.circuit.nodes import Interval, Plane

# Infinity times a zero coefficient would spoil bounds that do not depend on it. So it goes into sums as `ENDLESS`,
# and whatever comes out beyond `VAST` is read as infinite again.
ENDLESS, VAST = 1e200, 1e100


class Summary(NamedTuple):
    """Wires between two linear functions of the variables. Arrays are `[box, sign and wire, …]`."""

    columns: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray


class Enclosed(NamedTuple):
    """Wires that lie between two planes over their operands. Arrays are `[box, wire]`."""

    size: int
    below: Plane
    above: Plane
    operands: tuple[Linear, ...]
    summary: Summary | None = None  # what a row takes instead, once it has used up its lookback


class OneOf(NamedTuple):
    """Wires of which exactly one is 1, and the others 0."""

    size: int
    possible: np.ndarray  # [box, wire]


Tape = Mapping[int, Enclosed | OneOf]  # a step reads only the variables, and steps with lower numbers


class Wanted(NamedTuple):
    """Lower bounds of `signs × linear[elements]`, one for each entry of the three arrays."""

    linear: Linear
    boxes: np.ndarray
    elements: np.ndarray
    signs: np.ndarray


class Rows(NamedTuple):
    """For each row, `slopes · variables[columns] + constant` lies below it in its box, and `least` below that."""

    columns: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray
    least: np.ndarray
    pull: dict[int, np.ndarray]  # on request: each row's coefficients on each step that it passed


@np.errstate(all="ignore")
def backward(tape: Tape, variables: Interval, wanted: Wanted, lookback: int, *, pull: bool = False) -> Rows:
    """The planes must include the room for rounding. That in `wanted.linear` itself is left to the caller."""
    linear, boxes, elements, signs = wanted
    rows = _Pass(tape, boxes, signs * linear.constant[elements])
    for block in linear.blocks:
        rows.push(block, dense(block.weights.T[elements]) * signs[:, None])
    passed: dict[int, np.ndarray] = {}
    while rows.pending:
        step, slopes = tape[index := max(rows.pending)], rows.pending.pop(index)
        if pull:
            passed[index] = slopes
        if isinstance(step, OneOf):
            rows.take_worst_case(slopes, step)
        elif step.summary and (lookback := lookback - 1) < 0:
            rows.take_summary(slopes, step.summary)
        else:
            rows.take_planes(slopes, step)
    return rows.over_the_boxes(variables, passed)


def floored(least: np.ndarray) -> np.ndarray:
    """Lower bounds, with those that are vast or undefined read as none."""
    return np.where(least > -VAST, np.minimum(least, VAST), -np.inf)


class _Pass:
    """Rows on their way back. Each stays a lower bound: `constant + Σ slopes · wires`, over what is pending or direct.

    Slopes are `[row, wire]`, and whatever comes from the tape is `[box, …]`.
    """

    def __init__(self, tape: Tape, boxes: np.ndarray, constant: np.ndarray) -> None:
        self._tape, self._boxes = tape, boxes
        self._constant = constant
        self._direct: list[tuple[np.ndarray, np.ndarray]] = []  # variables, and the slopes on them
        self.pending: dict[int, np.ndarray] = {}  # a step's number → the slopes on its wires

    def push(self, block: Block, slopes: np.ndarray) -> None:
        if block.source == VARIABLES:
            self._direct.append((block.indexes, slopes))
        elif block.source in self.pending:
            self.pending[block.source][:, block.columns] += slopes
        elif slopes.shape[1] == (size := self._tape[block.source].size):
            self.pending[block.source] = slopes
        else:
            self.pending[block.source] = np.zeros((len(self._boxes), size))
            self.pending[block.source][:, block.columns] = slopes

    def take_worst_case(self, slopes: np.ndarray, step: OneOf) -> None:
        self._constant += np.where(_of_rows(step.possible, self._boxes), slopes, np.inf).min(axis=1)

    def take_summary(self, slopes: np.ndarray, summary: Summary) -> None:
        parts = np.hstack([np.maximum(slopes, 0), np.maximum(-slopes, 0)])
        self._constant += _dot(parts, _of_rows(summary.constant, self._boxes))
        self._direct.append((summary.columns, np.matmul(parts[:, None], _of_rows(summary.slopes, self._boxes))[:, 0]))

    def take_planes(self, slopes: np.ndarray, step: Enclosed) -> None:
        on_operands, intercept = through_planes(slopes, self._boxes, step.below, step.above)
        self._constant += intercept
        for operand, through in zip(step.operands, on_operands, strict=True):
            self._constant += through @ operand.constant
            for block in operand.blocks:
                self.push(block, through @ block.weights.T)

    def over_the_boxes(self, variables: Interval, passed: dict[int, np.ndarray]) -> Rows:
        columns, slopes = _merged(self._direct, len(self._boxes))
        low, high = (_of_rows(end[:, columns], self._boxes) for end in variables)
        least = self._constant + np.minimum(slopes * low, slopes * high).sum(axis=1)
        return Rows(columns, slopes, self._constant, floored(least), passed)


def through_planes(
    slopes: np.ndarray, boxes: np.ndarray, below: Plane, above: Plane
) -> tuple[list[np.ndarray], np.ndarray]:
    """The rows' slopes on each operand, and what they gain as a constant. A positive slope takes the plane below."""
    down = np.minimum(slopes, 0)
    up = slopes - down
    on_operands = []
    for under, over in zip(below.slopes, above.slopes, strict=True):
        through = up * _of_rows(under, boxes)
        through += down * _of_rows(over, boxes)
        on_operands.append(through)
    return on_operands, _dot(up, _of_rows(below.intercept, boxes)) + _dot(down, _of_rows(above.intercept, boxes))


def _of_rows(per_box: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    return per_box if len(per_box) == 1 else per_box.take(boxes, axis=0)


def _dot(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    return rows @ others[0] if len(others) == 1 else np.einsum("ij,ij->i", rows, others)


def _merged(parts: list[tuple[np.ndarray, np.ndarray]], count: int) -> tuple[np.ndarray, np.ndarray]:
    if len(parts) == 1:
        return parts[0]
    columns = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(own for own, _ in parts)]))
    total = np.zeros((count, len(columns)))
    for own, slopes in parts:
        total[:, slice(None) if len(own) == len(columns) else np.searchsorted(columns, own)] += slopes
    return columns, total
