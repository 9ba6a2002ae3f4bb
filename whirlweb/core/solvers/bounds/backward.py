"""Lower bounds from the backward pass: each node on the way is replaced by a plane that encloses it.

Each bound is one row of the pass, and belongs to one box.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.backward import BackwardPass
from whirlweb.core.circuit.chains import dense
from whirlweb.core.circuit.graph import VARIABLES, Graph, Linear
from whirlweb.core.circuit.nodes import Interval, Node, Plane

# Infinity times a zero coefficient would spoil bounds that do not depend on it, so this goes into sums in its place.
INFINITY_STAND_IN = 1e200
LARGEST_BOUND = 1e100  # whatever comes out beyond this is read as infinite again


class Summary(NamedTuple):
    """A node's wires between two linear functions of the variables. Arrays are `[box, sign and wire, …]`."""

    columns: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray


class RelaxedCircuit(NamedTuple):
    """A circuit with what encloses its nodes in each box, by their indexes. The planes include room for rounding."""

    graph: Graph
    intervals: Mapping[int, Interval]
    planes: Mapping[int, tuple[Plane, Plane]]
    summaries: Mapping[int, Summary]  # what a row takes instead of the planes, once it has used up its lookback


class Wanted(NamedTuple):
    """The rows `signs × linear[elements]`, one for each entry of the three arrays."""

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
    coefficients: dict[int, np.ndarray]  # on request: each row's coefficients on each node that it passed


class BoundingPass(BackwardPass):
    """A backward pass in which `constant + Σ coefficients · wires` stays below what each row began as."""

    def __init__(self, relaxed: RelaxedCircuit, boxes: np.ndarray) -> None:
        super().__init__(relaxed.graph, len(boxes))
        self._relaxed, self._boxes = relaxed, boxes
        self.constant = np.zeros(len(boxes))

    def push(self, linear: Linear, coefficients: np.ndarray) -> None:
        """Passes coefficients to the wires that `linear` reads, and takes up its constant."""
        self.constant += coefficients @ linear.constant
        super().push(linear, coefficients)

    def through_cases(self, node: Node, coefficients: np.ndarray) -> np.ndarray:
        """Replaces a discrete node by the worst case that it may take, and returns that case for each row."""
        costs = np.where(of_rows(self._relaxed.intervals[node.index][1], self._boxes) > 0, coefficients, np.inf)
        self.constant += costs.min(axis=1)
        return costs.argmin(axis=1)

    def through_summary(self, node: Node, coefficients: np.ndarray) -> None:
        """Replaces a node by its summary, which goes straight to the variables."""
        summary = self._relaxed.summaries[node.index]
        parts = np.hstack([np.maximum(coefficients, 0), np.maximum(-coefficients, 0)])
        self.constant += self._dot(parts, summary.constant)
        slopes = np.matmul(parts[:, None], of_rows(summary.slopes, self._boxes))[:, 0]
        self._on_variables.append((summary.columns, slopes))

    def through_planes(self, node: Node, coefficients: np.ndarray) -> None:
        """Replaces a node by its planes: the one below where a coefficient is positive, and else the one above."""
        below, above = self._relaxed.planes[node.index]
        down = np.minimum(coefficients, 0)
        up = coefficients - down
        self.constant += self._dot(up, below.intercept) + self._dot(down, above.intercept)
        for operand, under, over in zip(self._graph.operands(node), below.slopes, above.slopes, strict=True):
            on_operand = up * of_rows(under, self._boxes)
            on_operand += down * of_rows(over, self._boxes)
            self.push(operand, on_operand)

    def _dot(self, rows: np.ndarray, per_box: np.ndarray) -> np.ndarray:
        return rows @ per_box[0] if len(per_box) == 1 else np.einsum("ij,ij->i", rows, of_rows(per_box, self._boxes))


@np.errstate(all="ignore")
def lower_bounds(relaxed: RelaxedCircuit, wanted: Wanted, lookback: int, *, with_coefficients: bool = False) -> Rows:
    """A lower bound of each wanted row. The room for the rounding in `wanted.linear` itself is left to the caller."""
    linear, boxes, elements, signs = wanted
    rows, passed = BoundingPass(relaxed, boxes), {}
    rows.constant += signs * linear.constant[elements]
    for block in linear.blocks:
        rows.add(block, dense(block.weights.T[elements]) * signs[:, None])
    for node, coefficients in rows:
        if with_coefficients:
            passed[node.index] = coefficients
        if node.is_discrete:
            rows.through_cases(node, coefficients)
        elif node.index in relaxed.summaries and (lookback := lookback - 1) < 0:
            rows.through_summary(node, coefficients)
        else:
            rows.through_planes(node, coefficients)
    slopes = rows.slopes_on(columns := rows.reached_variables())
    low, high = (of_rows(end[:, columns], boxes) for end in relaxed.intervals[VARIABLES])
    least = rows.constant + np.minimum(slopes * low, slopes * high).sum(axis=1)
    return Rows(columns, slopes, rows.constant, floored(least), passed)


def floored(least: np.ndarray) -> np.ndarray:
    """Lower bounds, with those that are vast or undefined read as none."""
    return np.where(least > -LARGEST_BOUND, np.minimum(least, LARGEST_BOUND), -np.inf)


def of_rows(per_box: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Each row's own entry of a `[box, …]` array. That of a single box is left to broadcast."""
    return per_box if len(per_box) == 1 else per_box.take(boxes, axis=0)
