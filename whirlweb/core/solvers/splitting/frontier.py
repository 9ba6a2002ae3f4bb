"""The boxes that a branch and bound has yet to examine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Boxes(NamedTuple):
    """A batch of boxes, each with what it inherits from the box that it was cut from. Arrays are `[box, …]`."""

    rank: np.ndarray  # the lowest goes first
    origin: np.ndarray  # which of the first boxes it was cut from
    low: np.ndarray  # of the live variables
    high: np.ndarray
    shifts: np.ndarray  # added to each comparison's margin; no columns if nothing is
    known: np.ndarray  # every operand's interval in the box that this one was cut from
    forced: np.ndarray  # for each choice, its case or FREE
    is_split: np.ndarray  # for each neuron, whether a split has narrowed its interval in `known`
    terms: np.ndarray  # for each term of the target, whether it may hold
    weights: np.ndarray  # these three are the `Hints`
    slope_mix: np.ndarray
    multipliers: np.ndarray

    @property
    def size(self) -> int:
        return len(self.rank)

    def at(self, rows: np.ndarray) -> Boxes:
        """A copy of some of them."""
        return Boxes(*(field[rows] for field in self))

    @staticmethod
    def joined(parts: Sequence[Boxes]) -> Boxes:
        """Several batches as one."""
        return Boxes(*map(np.concatenate, zip(*parts, strict=True)))


class Frontier:
    """A priority queue of boxes, which come and go in batches."""

    def __init__(self, boxes: Boxes) -> None:
        self._store, self.size = boxes.at(np.arange(boxes.size)), boxes.size
        self._box_cells = sum(math.prod(field.shape[1:]) for field in boxes)

    @property
    def cells(self) -> int:
        """How many numbers it holds."""
        return self.size * self._box_cells

    @property
    def boxes(self) -> Boxes:
        """All its boxes, as a view."""
        return Boxes(*(field[: self.size] for field in self._store))

    @property
    def first_origin(self) -> int:
        """The origin of the box that would be taken next."""
        return int(self._store.origin[self._store.rank[: self.size].argmin()])

    def drop(self, origin: int) -> None:
        """Removes every box that was cut from one of the first boxes."""
        self._store = self._store.at(np.flatnonzero(self._store.origin[: self.size] != origin))
        self.size = self._store.size

    def add(self, boxes: Boxes) -> None:
        """Queues a batch."""
        size = self.size + boxes.size
        if size > self._store.size:
            self._store = Boxes(*(_grown(field[: self.size], size + size // 2) for field in self._store))
        for field, more in zip(self._store, boxes, strict=True):
            field[self.size : size] = more
        self.size = size

    def take(self, most: int) -> Boxes:
        """Removes and returns the boxes of the lowest rank."""
        count = min(most, self.size)
        chosen = np.argpartition(self._store.rank[: self.size], count - 1)[:count] if count else np.arange(0)
        taken, size = self._store.at(chosen), self.size - count
        holes, last = chosen[chosen < size], np.setdiff1d(np.arange(size, self.size), chosen)
        for field in self._store:
            field[holes] = field[last]
        self.size = size
        return taken


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    grown = np.empty((length, *array.shape[1:]), dtype=array.dtype)
    grown[: len(array)] = array
    return grown
