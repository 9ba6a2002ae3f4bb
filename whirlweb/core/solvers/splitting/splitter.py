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
from whirlweb.core.solvers.splitting.side_scores import side_scores
from whirlweb.core.solvers.target import CHUNK, UNDEFINED_MARGIN, Target

BATCH_CELLS = 200_000  # boxes × the target's cost
DIVE_CELLS = 8_000_000  # with this many numbers queued, go deep first, which keeps the queue from growing
QUEUE_CELLS = 30_000_000  # about 240 MB
FINEST_OF_VALUE, FINEST_OF_RANGE = 1e-10, 1e-14  # a side this narrow is all rounding, so halving it gains nothing
HAIR = 1e-8  # a strict comparison that cannot pass this is on its boundary
SMALL_BOX = 1 / 64  # of each variable's range: where it overflows at both ends, it very likely does throughout
BATCH_SIZES = 4, 256  # boxes: fewer waste NumPy's overhead, and more keep the other lanes waiting
CLIMB_EVERY = 8  # batches; a climb costs about as much as bounding one
CLIMBERS, CLIMB_STEPS, CLIMB_RATE = 16, 15, 0.03  # brief and in short steps, since the boxes are near already


class _Box(NamedTuple):
    rank: float
    age: int
    low: np.ndarray  # of the live variables
    high: np.ndarray
    known: np.ndarray  # every operand's interval in the box that this one was cut from
    forced: np.ndarray  # for each choice, its case or FREE


class _Open(NamedTuple):
    """The boxes of a batch that bounds left open."""

    margins: Margins  # of the whole batch
    rows: np.ndarray  # [box]: its place in the batch
    low: np.ndarray  # [box, live variable]
    high: np.ndarray
    atoms: np.ndarray  # [box]: the comparison that is nearest to closing it
    forced: np.ndarray  # [box, choice]


class Splitter:
    def __init__(self, target: Target, attack: Attack, accepts: Callable[[np.ndarray], bool]) -> None:
        self._target, self._attack, self._accepts = target, attack, accepts
        self._cases = Cases(target)
        self._queue: list[_Box] = []
        self._ages = itertools.count()
        self._grazed = False  # a box was dropped that might hold a point of the closure
        self._batch = int(np.clip(BATCH_CELLS // target.cost, *BATCH_SIZES))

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
            if (point := (yield from self._examine(boxes, climb=(round_number + 1) % CLIMB_EVERY == 0))) is not None:
                return Sat(point, "split")
        return Boundary("split") if self._grazed else Unsat("split")

    def _examine(self, boxes: list[_Box], *, climb: bool) -> Task[np.ndarray | None]:
        """Bounds the boxes, tries a few points in each, and queues the parts of those that stay open."""
        ranks, _, lows, highs, knowns, forced = (np.array(field) for field in zip(*boxes, strict=True))
        margins, low, high = yield from self._bound(lows, highs, knowns, forced)
        if not len(kept := np.flatnonzero(margins.open)):
            return None
        opened = _Open(margins, kept, low[kept], high[kept], self._nearest_to_failing(margins)[kept], forced[kept])
        witness, promise = yield from self._try_points(opened, climb=climb)
        if witness is None:
            diving = len(self._queue) * knowns.shape[1] > DIVE_CELLS
            self._queue_parts(opened, (highs - lows)[kept], np.minimum(ranks[kept], 0) - 1 if diving else -promise)
        return witness

    def _bound(
        self, lows: np.ndarray, highs: np.ndarray, knowns: np.ndarray, forced: np.ndarray
    ) -> Task[tuple[Margins, np.ndarray, np.ndarray]]:
        """The margins in each box, and the part of it, `[box, live variable]`, where the target may hold."""
        target = self._target
        inherited = self._unpack(knowns), self._cases.by_node(forced)
        bounds = Bounds(target.circuit, self._whole(lows), self._whole(highs), FAR, *inherited)
        yield from bounds.extend(target.nodes)
        margins = Margins(target, bounds)
        low, high = margins.clipped()
        if (forced != FREE).any():
            taken, (least, most) = self._cases.clipped(bounds, forced)
            low, high = np.maximum(low, least), np.minimum(high, most)
            margins.open &= taken & (low <= high).all(axis=1)
        return margins, low, high

    def _try_points(self, opened: _Open, *, climb: bool) -> Task[tuple[np.ndarray | None, np.ndarray]]:
        """A witness near a box's centre or its best corner, if there is one; and each box's better score of the two."""
        target = self._target
        trials = np.vstack([(opened.low + opened.high) / 2, self._promising_corners(opened)])
        points = target.inside(self._whole(trials))
        scores = self._attack.scores(target.evaluate(points).margins)
        witness = None
        if scores.max() > 0 or climb:
            found = yield from self._attack.climb(points[np.argsort(-scores)[:CLIMBERS]], CLIMB_STEPS, CLIMB_RATE)
            witness = self._attack.witness(found, self._accepts)
        return witness, scores.reshape(2, -1).max(axis=0)

    def _queue_parts(self, opened: _Open, earlier_widths: np.ndarray, ranks: np.ndarray) -> None:
        """Each box goes back once for each case of a choice, or else as its two halves."""
        target, (margins, rows, low, high, atoms, forced) = self._target, opened
        size, whole_widths = np.maximum(np.abs(low), np.abs(high)), (target.high - target.low)[target.live]
        resolution = FINEST_OF_VALUE * size + FINEST_OF_RANGE * whole_widths
        divisible = high - low > resolution
        hair = HAIR * target.units + 2 * target.comparisons.doubt
        on_boundary = ~target.clause.holds(margins.possible & ~(target.comparisons.strict & (margins.high < hair)))
        # A box that clipping has just cut down to a point has yet to be bounded as one.
        finished = on_boundary[rows] | self._overflows(opened) | ~(earlier_widths > resolution).any(axis=1)
        self._grazed |= bool(finished.any())
        sides = np.where(divisible, side_scores(target, margins.bounds, rows, atoms, high - low), -1).argmax(axis=1)
        known, choices = self._pack(margins.bounds)[rows], self._cases.to_force(margins, rows)
        for row in np.flatnonzero(~finished):
            box = _Box(ranks[row], 0, low[row], high[row], known[row].copy(), forced[row])
            if choices[row] != FREE:
                cases = self._cases.each(margins.bounds, rows[row], box.forced, choices[row])
                parts = [box._replace(forced=each) for each in cases]
            else:
                parts = list(self._halves(box, sides[row])) if divisible[row].any() else [box]
            for part in parts:
                heapq.heappush(self._queue, part._replace(age=next(self._ages)))

    def _overflows(self, opened: _Open) -> np.ndarray:
        """The small boxes that have no bounds, and no value at either end. Halving those would never stop."""
        target, (margins, rows, low, high, atoms, _) = self._target, opened
        hopeless = np.isinf(margins.high[rows, atoms])
        hopeless &= (high - low <= SMALL_BOX * (target.high - target.low)[target.live]).all(axis=1)
        for end in (low, high) if hopeless.any() else ():
            hopeless &= target.evaluate(self._whole(end)).margins[np.arange(len(rows)), atoms] == UNDEFINED_MARGIN
        return np.asarray(hopeless)

    def _nearest_to_failing(self, margins: Margins) -> np.ndarray:
        """For each box, the comparison that has least of its interval above zero, of those that keep it open."""
        with np.errstate(all="ignore"):
            share = np.nan_to_num(margins.high / (margins.high - margins.low), nan=0.5).clip(-1, 1)
        share = np.where(margins.certain, 2, share)
        return np.where(self._target.clause.deciding(share), share, np.inf).argmin(axis=1)

    def _promising_corners(self, opened: _Open) -> np.ndarray:
        if self._target.size > CHUNK:
            return opened.low
        return np.where(opened.margins.ceilings[0][opened.rows, opened.atoms] > 0, opened.high, opened.low)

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
