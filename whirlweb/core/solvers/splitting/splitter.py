"""Branch and bound on variables and choices, a batch of boxes at a time. It pays where the variables are few."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.attack import Attack
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.propagation import FAR, Bounds, Known
from whirlweb.core.solvers.query import Answer, Boundary, Sat, Unknown, Unsat
from whirlweb.core.solvers.splitting.cases import FREE, Cases
from whirlweb.core.solvers.splitting.side_scores import blame
from whirlweb.core.solvers.target import CHUNK, Target

BATCH_CELLS = 200_000  # boxes × the target's cost
DIVE_CELLS = 8_000_000  # with this many numbers queued, go deep first, which keeps the queue from growing
QUEUE_CELLS = 30_000_000
HAIR = 1e-8  # a strict comparison that cannot pass this is on its boundary


class _Box(NamedTuple):
    rank: float
    age: int
    low: np.ndarray  # of the live variables
    high: np.ndarray
    known: np.ndarray  # every operand's interval in the box that this one was cut from
    forced: np.ndarray  # for each choice, its case or FREE


class Splitter:
    def __init__(self, target: Target, attack: Attack, accepts: Callable[[np.ndarray], bool]) -> None:
        self._target, self._attack, self._accepts = target, attack, accepts
        self._cases = Cases(target)
        self._queue: list[_Box] = []
        self._ages = itertools.count()
        self._grazed = False  # a box was dropped that might hold a point of the closure
        self._batch = int(np.clip(BATCH_CELLS // target.cost, 4, 256))

    def solve(self, root: Bounds) -> Task[Answer]:
        target = self._target
        low, high = (end[:, target.live] for end in root.intervals[VARIABLES])
        known = self._pack(root)
        self._queue = [_Box(0, 0, low[0], high[0], known[0], np.full(len(self._cases.choices), FREE))]
        for round_number in itertools.count():
            if not self._queue:
                break
            if len(self._queue) * known.size > QUEUE_CELLS:
                return Unknown("splitting the inputs ran out of memory")
            boxes = [heapq.heappop(self._queue) for _ in range(min(self._batch, len(self._queue)))]
            if (point := (yield from self._examine(boxes, climb=round_number % 8 == 7))) is not None:
                return Sat(point, "split")
        return Boundary("split") if self._grazed else Unsat("split")

    def _examine(self, boxes: list[_Box], *, climb: bool) -> Task[np.ndarray | None]:
        """Bounds the boxes, tries a few points in each, and queues the parts of those that stay open."""
        target = self._target
        ranks, _, lows, highs, knowns, forced = (np.array(field) for field in zip(*boxes, strict=True))
        inherited = self._unpack(knowns), self._cases.by_node(forced)
        bounds = Bounds(target.circuit, self._whole(lows), self._whole(highs), FAR, *inherited)
        yield from bounds.extend(target.nodes)
        margins = Margins(target, bounds)
        low, high = margins.clipped()
        if (forced != FREE).any():
            taken, (least, most) = self._cases.clipped(bounds, forced)
            low, high = np.maximum(low, least), np.minimum(high, most)
            margins.open &= taken & (low <= high).all(axis=1)
        beyond_a_hair = target.clause.holds(margins.possible & ~(target.comparisons.strict & (margins.high < HAIR)))
        kept = np.flatnonzero(margins.open)
        if not len(kept):
            return None
        atoms = self._nearest_to_failing(margins)[kept]
        low, high = low[kept], high[kept]
        trials = np.vstack([(low + high) / 2, self._promising_corners(margins, kept, atoms, low, high)])
        points = target.inside(self._whole(trials))
        scores = self._attack.scores(target.evaluate(points).margins)
        leaders = points[np.argsort(-scores)[:16]]
        if scores.max() > 0 or climb:
            found = yield from self._attack.climb(leaders, 15, rate=0.03)
            if (point := self._attack.witness(found, self._accepts)) is not None:
                return point
        resolution = 1e-10 * np.maximum(np.abs(low), np.abs(high)) + 1e-14 * (target.high - target.low)[target.live]
        divisible = high - low > resolution
        # A box that clipping has just cut down to a point has yet to be bounded as one.
        was_divisible = ((highs - lows)[kept] > resolution).any(axis=1)
        finished = ~beyond_a_hair[kept] | ~was_divisible
        self._grazed |= bool(finished.any())
        sides = np.where(divisible, blame(target, bounds, kept, atoms, high - low), -1).argmax(axis=1)
        known = self._pack(bounds)[kept]
        diving = len(self._queue) * known.shape[1] > DIVE_CELLS
        ranks = np.minimum(ranks[kept], 0) - 1 if diving else -scores.reshape(2, -1).max(axis=0)
        choices = self._cases.to_force(margins, kept)
        for row in np.flatnonzero(~finished):
            box = _Box(ranks[row], 0, low[row], high[row], known[row].copy(), forced[kept[row]])
            if choices[row] != FREE:
                parts = [
                    box._replace(forced=each) for each in self._cases.each(bounds, kept[row], box.forced, choices[row])
                ]
            else:
                parts = list(self._halves(box, sides[row])) if divisible[row].any() else [box]
            for part in parts:
                heapq.heappush(self._queue, part._replace(age=next(self._ages)))
        return None

    def _nearest_to_failing(self, margins: Margins) -> np.ndarray:
        """For each box, the comparison that has least of its interval above zero, of those that keep it open."""
        with np.errstate(all="ignore"):
            share = np.nan_to_num(margins.high / (margins.high - margins.low), nan=0.5).clip(-1, 1)
        share = np.where(margins.certain, 2, share)
        return np.where(self._target.clause.deciding(share), share, np.inf).argmin(axis=1)

    def _promising_corners(
        self, margins: Margins, boxes: np.ndarray, atoms: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        if self._target.size > CHUNK:
            return low
        return np.where(margins.ceilings[0][boxes, atoms] > 0, high, low)

    def _halves(self, box: _Box, side: int) -> Iterator[_Box]:
        middle = (box.low[side] + box.high[side]) / 2
        whole = self._target.integer[self._target.live[side]]
        below, above = box.high.copy(), box.low.copy()
        below[side], above[side] = (np.floor(middle), np.floor(middle) + 1) if whole else (middle, middle)
        yield box._replace(high=below)
        yield box._replace(low=above)

    def _whole(self, live_values: np.ndarray) -> np.ndarray:
        points = np.tile(self._target.low, (len(live_values), 1))
        points[:, self._target.live] = live_values
        return points

    def _pack(self, bounds: Bounds) -> np.ndarray:
        ends = [end for node in self._target.nodes for interval in bounds.operands[node.index] for end in interval]
        return np.hstack([np.zeros((bounds.count, 1)), *ends])

    def _unpack(self, packed: np.ndarray) -> Known:
        sizes = [operand.size for node in self._target.nodes for operand in node.operands for _ in range(2)]
        ends = iter(np.split(packed[:, 1:], np.cumsum(sizes, dtype=np.int64), axis=1))
        return {node.index: tuple((next(ends), next(ends)) for _ in node.operands) for node in self._target.nodes}
