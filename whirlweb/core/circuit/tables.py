"""A long table of numbers as one node, whose cost grows with the table and not with its square."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.nodes import Interval, Node, Plane

if TYPE_CHECKING:
    from whirlweb.core.circuit.circuit import Circuit


class Staircase:
    """The function that is `rows[i]` from `edges[i - 1]` up to `edges[i]`. Each row has a value for each column."""

    def __init__(self, edges: np.ndarray, rows: np.ndarray) -> None:
        self.edges, self.rows = edges, rows

    def row_at(self, x: np.ndarray) -> np.ndarray:
        """The number of the row that each value picks."""
        return np.searchsorted(self.edges, x, side="right")

    def extremes(self, first: np.ndarray, last: np.ndarray, columns: np.ndarray) -> Interval:
        """The least and the most in each column, from row `first` to row `last`. It climbs a binary tree."""
        least = np.full((*first.shape, 2), np.inf)  # of the values, and of their negatives
        start, stop = first + len(self.rows), np.maximum(first, last) + len(self.rows) + 1
        while (is_open := start < stop).any():
            for is_taken, place in ((is_open & (start % 2 == 1), start), (is_open & (stop % 2 == 1), stop - 1)):
                own = self._tree[np.where(is_taken, place, 0), columns]
                least = np.where(is_taken[..., None], np.minimum(least, own), least)
            start, stop = np.where(is_open, (start + 1) // 2, 0), np.where(is_open, stop // 2, 0)
        return least[..., 0], -least[..., 1]

    @cached_property
    def _tree(self) -> np.ndarray:
        """`[place, column, sign]`: the rows come last, and each place before them has the lesser of its children."""
        count = len(self.rows)
        tree = np.zeros((2 * count, self.rows.shape[1], 2))
        tree[count:] = np.stack([self.rows, -self.rows], axis=-1)
        while count > 1:
            parents = np.arange((count + 1) // 2, count)
            tree[parents], count = np.minimum(tree[2 * parents], tree[2 * parents + 1]), int(parents[0])
        return tree


@dataclass(eq=False)
class Table(Node):
    """A staircase's value at each element of the operand, in that element's own column."""

    staircase: Staircase
    columns: np.ndarray

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return self.staircase.rows[self.staircase.row_at(operands[0]), self.columns]

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        """The slope from the row before to the row after, which guides a search and bounds nothing."""
        edges, rows = self.staircase.edges, self.staircase.rows
        row = self.staircase.row_at(operands[0])
        rise = rows[np.minimum(row + 1, len(edges)), self.columns] - rows[np.maximum(row - 1, 0), self.columns]
        return (rise * len(edges) / (2 * np.ptp(edges)),)

    def interval(self, *operands: Interval) -> Interval:
        low, high = operands[0]
        first, last = self.staircase.row_at(np.where(np.isnan(low), -np.inf, low)), self.staircase.row_at(high)
        return self.staircase.extremes(first, last, self.columns)

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        low, high = self.interval(*operands)
        return Plane((np.zeros_like(low),), low), Plane((np.zeros_like(low),), high)

    def is_unsettled(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return self.staircase.row_at(low) != self.staircase.row_at(high)

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.add(Table((operands[0],), self.size, self.staircase, self.columns))

    @property
    def identity(self) -> Hashable:
        return Table, self.staircase, self.columns.tobytes()


def row_of(circuit: Circuit, staircase: Staircase, x: Affine) -> Affine:
    """The row that each element of `x` picks, as `[*x.shape, column]`."""
    width = staircase.rows.shape[1]
    first, last = (staircase.row_at(end) for end in circuit.interval(x))
    if np.array_equal(first, last) and np.isfinite(circuit.interval(x)).all():
        return Affine.of(staircase.rows[first])
    operand = x.take(np.repeat(np.arange(x.size), width))
    node = Table((operand,), operand.size, staircase, np.tile(np.arange(width), x.size))
    return circuit.add(node).reshape((*x.shape, width))
