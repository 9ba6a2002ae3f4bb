"""The box of initial states, halved again and again into cells."""

from __future__ import annotations

import heapq
from enum import IntEnum

import numpy as np

FINEST_SHARE = 1e-11  # of a side's first width: halving a narrower side would only divide rounding error
MOST_BYTES = 40_000_000  # in the cells' rows; their room to grow and their queue take about twice that again


class Status(IntEnum):
    """Where a cell stands."""

    WAITING = 0
    RUNNING = 1
    PROVED = 2
    HALVED = 3
    EMPTY = 4  # no start in it is admitted
    GIVEN_UP = 5


class Cells:
    """A binary tree, whose root is cell 0. A halved cell's children are `first_child` and the cell after that."""

    def __init__(self, low: np.ndarray, high: np.ndarray, whole: np.ndarray) -> None:
        self._whole, self._finest = whole, FINEST_SHARE * (high - low)
        fields: list[tuple] = [("status", np.int8), ("first_child", np.int64), ("cleared", np.int64)]
        fields += [(name, float) for name in ("share", "priority", "stretch")]
        fields += [(name, float, (len(low),)) for name in ("low", "high", "split_score")]
        self._rows = np.zeros(256, dtype=fields)
        self._count = 1
        self._queue: list[tuple[float, int]] = []
        self._rows["low"][0], self._rows["high"][0] = low, high
        self._rows["share"][0] = self._rows["priority"][0] = self._rows["split_score"][0] = 1
        self._enqueue(np.zeros(1, dtype=np.int64))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, field: str) -> np.ndarray:
        """A view of one field of every cell, valid until the next cell is made.

        `share` is of the root's volume, and `priority` estimates the part of it that may yet be proved. `cleared`
        counts the states in which nothing fails. `stretch` and `split_score` are from scouting.
        """
        return self._rows[field][: self._count]

    @property
    def waiting(self) -> int:
        """How many cells are queued."""
        return len(self._queue)

    @property
    def is_open(self) -> np.ndarray:
        """For each cell, whether it has starts of its own that are not proved."""
        return ~np.isin(self["status"], (Status.PROVED, Status.HALVED, Status.EMPTY))

    def share_of(self, *statuses: Status) -> float:
        """The share of the root's volume that has one of these statuses."""
        return float(self["share"][np.isin(self["status"], statuses)].sum())

    @property
    def provable_share(self) -> float:
        """About how much more of the volume may yet be proved."""
        return float(self["priority"][np.isin(self["status"], (Status.WAITING, Status.RUNNING))].sum())

    @property
    def proved_share(self) -> float:
        """The proved share of the volume that is not known to be empty."""
        rest = 1 - self.share_of(Status.EMPTY)
        return min(1.0, self.share_of(Status.PROVED) / rest) if rest > 0 else 0.0

    def take(self, count: int) -> np.ndarray:
        """The waiting cells of highest priority, which are now running."""
        taken = np.array([heapq.heappop(self._queue)[1] for _ in range(min(count, len(self._queue)))], dtype=np.int64)
        self["status"][taken] = Status.RUNNING
        return taken

    def put_back(self, taken: np.ndarray) -> None:
        """Queues again the cells that `take` gave."""
        self["status"][taken] = Status.WAITING
        self._enqueue(taken)

    def divide(self, cells: np.ndarray, times: int) -> None:
        """Halves the cells so many times, each across the side with the top split score, and queues the parts."""
        for round_number in range(times):
            divisible = (self["high"][cells] - self["low"][cells]) > self._finest
            can_halve = divisible.any(axis=1) & (self._count * self._rows.itemsize < MOST_BYTES)
            if round_number:
                self._enqueue(cells[~can_halve])
            else:
                self["status"][cells[~can_halve]] = Status.GIVEN_UP
            if not can_halve.any():
                return
            cells = cells[can_halve]
            cells = self._halves(cells, np.where(divisible[can_halve], self["split_score"][cells], -1).argmax(axis=1))
        self._enqueue(cells)

    def _halves(self, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
        halves = np.repeat(self._rows[cells], 2)
        lower, whole = 2 * np.arange(len(cells)), self._whole[sides]
        start, end = halves["low"][lower, sides], halves["high"][lower, sides]
        middle = np.where(whole, np.floor(start / 2 + end / 2), start / 2 + end / 2)
        halves["high"][lower, sides], halves["low"][lower + 1, sides] = middle, middle + whole
        lower_part = np.where(whole, (middle - start + 1) / (end - start + 1), 0.5)
        for field in ("share", "priority"):
            halves[field] *= np.column_stack([lower_part, 1 - lower_part]).ravel()
        halves["split_score"][np.arange(len(halves)), np.repeat(sides, 2)] /= 2
        halves["status"] = Status.WAITING
        children = self._count + np.arange(len(halves))
        self._count += len(halves)
        if self._count > len(self._rows):
            self._rows = np.concatenate([self._rows, np.zeros(self._count, dtype=self._rows.dtype)])
        self._rows[children] = halves
        self["status"][cells], self["first_child"][cells] = Status.HALVED, children[::2]
        return children

    def _enqueue(self, cells: np.ndarray) -> None:
        for priority, cell in zip(self["priority"][cells].tolist(), cells.tolist(), strict=True):
            heapq.heappush(self._queue, (-priority, cell))
