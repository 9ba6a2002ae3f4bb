"""Finds the instant at which a solution comes nearest to breaking a claim, however briefly it does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.formula import Clause

PARTS = 4  # that a stretch of time is cut into
MOST_CUTS = 12  # one inside the other, which leaves less than a ten-millionth of a step
MOST_STRETCHES = 4  # for each arc, that are cut further at once
_GRID = np.linspace(0, 1, PARTS + 1)[:, None]
_BENDS_BESIDE = np.clip([np.arange(PARTS) - 1, np.arange(PARTS)], 0, PARTS - 2)


class Arcs(NamedTuple):
    """One step each of some solutions. Slopes are by the share of the step, and arrays are `[…, arc]`."""

    row: np.ndarray
    time: np.ndarray
    length: np.ndarray
    start: np.ndarray  # all the arguments
    change: np.ndarray
    first_slope: np.ndarray
    last_slope: np.ndarray
    bulge: np.ndarray

    def taken(self, arcs: np.ndarray) -> Arcs:
        """Some of them."""
        return Arcs(*(part[..., arcs] for part in self))

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The arguments, `[argument, share, arc]`, at these shares of the way."""
        change, first, last, bulge = (part[:, None] for part in self[4:])
        points, left = self.start[:, None].repeat(len(shares), axis=1), 1 - shares
        bend = left * (first - change) + shares * (change - last + left * bulge)
        points[: len(change)] += shares * (change + left * bend)
        return points


class Closest:
    """For each solution: the claim's least margin so far, which is NaN if it had no value.

    Unless it is `located`, it does not look for a worse instant once it has one that fails, nor note when that is.
    """

    def __init__(self, field: Field, points: np.ndarray, *, located: bool) -> None:
        assert field.margins and field.claim
        self._margins, self._claim, self._located = field.margins, field.claim, located
        self.margin = _score(self._claim, self._margins(points.T))
        self.time, self.point = np.zeros(len(points)), points.copy()

    def scan(self, arcs: Arcs) -> None:
        """Looks along each arc on a grid, and more closely wherever the comparisons together may dip below it."""
        shares, width = _GRID, 1.0
        for _ in range(MOST_CUTS):
            points = arcs.at(shares)
            margins = self._margins(points.reshape(len(points), -1)).reshape(-1, *points.shape[1:])
            self._note(arcs, shares, points, _score(self._claim, margins))
            # A bend or a corner between two points of the grid shows in the second differences beside them.
            bends = np.maximum(np.diff(margins, 2, axis=1), 0)[:, _BENDS_BESIDE].max(axis=1)
            lowest = _score(self._claim, np.minimum(margins[:, :-1], margins[:, 1:]) - 2 * bends)
            least = self.margin[arcs.row]
            hope = np.where(least < 0, least if self._located else -np.inf, 0) - lowest
            part, arc = np.nonzero(hope > 0)
            if not len(arc):
                return
            kept, width = _most_hopeful(arcs.row[arc], hope[part, arc]), width / PARTS
            shares = np.broadcast_to(shares, points.shape[1:])[part[kept], arc[kept]] + width * _GRID
            arcs = arcs.taken(arc[kept])

    def _note(self, arcs: Arcs, shares: np.ndarray, points: np.ndarray, scores: np.ndarray) -> None:
        least = scores.min(axis=0)
        np.minimum.at(self.margin, arcs.row, least)
        if self._located:
            closer = np.flatnonzero(least == self.margin[arcs.row])
            best, rows = scores[:, closer].argmin(axis=0), arcs.row[closer]
            self.time[rows] = (arcs.time + arcs.length * shares)[best, closer]
            self.point[rows] = points[:, best, closer].T


def _score(clause: Clause, margins: np.ndarray) -> np.ndarray:
    """`Clause.score`, where the comparisons are the first axis."""
    join = np.minimum if clause.every else np.maximum
    score = join.reduce(margins[clause.atoms], initial=np.inf if clause.every else -np.inf)
    for child in clause.children:
        score = join(score, _score(child, margins))
    return np.asarray(score)


def _most_hopeful(rows: np.ndarray, hope: np.ndarray) -> np.ndarray:
    """The places of each row's most hopeful stretches."""
    order = np.lexsort((-hope, rows))
    return order[np.arange(len(order)) - np.searchsorted(rows[order], rows[order]) < MOST_STRETCHES]
