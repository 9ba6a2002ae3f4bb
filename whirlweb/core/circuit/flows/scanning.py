"""Finds the instant at which a solution comes nearest to breaking a claim, however briefly it does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.flows.field import Field

PARTS = 6  # that a stretch of time is cut into
MOST_CUTS = 9  # one inside the other, which leaves a ten-millionth of a step
MOST_STRETCHES = 4  # for each arc, that are cut further at once
_GRID = np.linspace(0, 1, PARTS + 1)


class Arcs(NamedTuple):
    """One step each of some solutions. Slopes are by the share of the step, and arrays are `[arc, …]`."""

    row: np.ndarray
    time: np.ndarray
    length: np.ndarray
    start: np.ndarray  # all the arguments
    change: np.ndarray
    first_slope: np.ndarray
    last_slope: np.ndarray
    bulge: np.ndarray

    def at(self, arcs: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The arguments, `[arc, share, argument]`, at these shares of the way along these arcs."""
        gone, left = shares[:, :, None], 1 - shares[:, :, None]
        change, first, last, bulge = (part[arcs, None] for part in self[4:])
        points = self.start[arcs, None].repeat(shares.shape[1], axis=1)
        bend = left * (first - change) + gone * (change - last + left * bulge)
        points[:, :, : change.shape[2]] += gone * (change + left * bend)
        return points


class Closest:
    """For each solution: the claim's least margin so far, and when and where that was. NaN if it had no value."""

    def __init__(self, field: Field, points: np.ndarray) -> None:
        assert field.margins and field.claim
        self._margins, self._claim = field.margins, field.claim
        self.margin = self._claim.score(self._margins(points))
        self.time, self.point = np.zeros(len(points)), points.copy()

    def scan(self, arcs: Arcs) -> None:
        """Looks along each arc on a grid, and more closely wherever the comparisons together may dip below it."""
        which, begins, width = np.arange(len(arcs.row)), np.zeros(len(arcs.row)), 1.0
        for _ in range(MOST_CUTS):
            shares = begins[:, None] + width * _GRID
            points = arcs.at(which, shares)
            margins = self._margins(points.reshape(-1, points.shape[2])).reshape(*shares.shape, -1)
            self._note(arcs, which, shares, points, self._scores(margins))
            # A bend or a corner between two points of the grid shows in the second differences beside them.
            bends = np.maximum(np.diff(margins, 2, axis=1), 0)
            bends = np.maximum(bends[:, [0, *range(PARTS - 1)]], bends[:, [*range(PARTS - 1), -1]])
            lowest = self._scores(np.minimum(margins[:, :-1], margins[:, 1:]) - 2 * bends)
            hope = np.minimum(self.margin[arcs.row[which]], 0)[:, None] - lowest
            stretch, part = np.nonzero(hope > 0)
            if not len(stretch):
                return
            kept = _most_hopeful(which[stretch], hope[stretch, part])
            which, begins, width = which[stretch[kept]], shares[stretch[kept], part[kept]], width / PARTS

    def _scores(self, margins: np.ndarray) -> np.ndarray:
        return self._claim.score(margins.reshape(-1, margins.shape[2])).reshape(margins.shape[:2])

    def _note(self, arcs: Arcs, which: np.ndarray, shares: np.ndarray, points: np.ndarray, scores: np.ndarray) -> None:
        stretches, best = np.arange(len(which)), scores.argmin(axis=1)
        rows, least = arcs.row[which], scores[stretches, best]
        np.minimum.at(self.margin, rows, least)
        closer = np.flatnonzero(least == self.margin[rows])
        own, best = which[closer], best[closer]
        self.time[rows[closer]] = arcs.time[own] + arcs.length[own] * shares[closer, best]
        self.point[rows[closer]] = points[closer, best]


def _most_hopeful(arcs: np.ndarray, hope: np.ndarray) -> np.ndarray:
    """The places of each arc's most hopeful stretches."""
    order = np.lexsort((-hope, arcs))
    return order[np.arange(len(order)) - np.searchsorted(arcs[order], arcs[order]) < MOST_STRETCHES]
