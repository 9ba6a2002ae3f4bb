"""What the result page draws of whole episodes: a map of the starts, and where the episodes go."""

from __future__ import annotations

import heapq
import math

import numpy as np

from whirlweb.core.engine.reachability.cells import Cells, Status
from whirlweb.core.engine.reachability.tube import Tube
from whirlweb.core.engine.simulation.failure_search import Batch
from whirlweb.core.engine.step.convex_set import ConvexSet
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.evidence import InvariantSet, Reach
from whirlweb.core.results.result import Region, StartMap

SHOWN_EPISODES = 12
SHOWN_STATES = 250  # of each; a longer one is thinned
SHOWN_ELEMENTS = 12
SHOWN_DIGITS = 4  # of the span of an element's values; that is finer than a pixel, and all seventeen would be stored


def reach(batch: Batch, tube: Tube | None, certified: ConvexSet | None) -> Reach:
    """A few of the batch's episodes, with the tube and the invariant set where there are any."""
    loop = batch.source.loop
    is_internal = loop.model.layout.is_internal[loop.varying]
    shown = np.flatnonzero(~loop.is_chosen[loop.varying] & ~is_internal)[:SHOWN_ELEMENTS]
    states = np.array(batch.recorded)[:, :, loop.varying[shown]]  # [state, episode, element]
    rows = np.flatnonzero(batch.admitted[: states.shape[1]])
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), SHOWN_EPISODES)).astype(int))]
    lengths = np.minimum(batch.length[rows], len(states)).tolist()
    stride = math.ceil(max(lengths, default=1) / SHOWN_STATES)
    low, high = (tube.low[:, shown], tube.high[:, shown]) if tube and len(tube.low) else (None, None)
    episodes = [states[[*range(0, n - 1, stride), n - 1], row] for row, n in zip(rows, lengths, strict=True)]
    if episodes:
        scale = _decimal_scale(np.vstack(episodes))
        episodes = [np.round(points * scale) / scale for points in episodes]
        if low is not None and high is not None:  # outward, and a step further for the rounding of this itself
            low, high = np.floor(low * scale - 0.5) / scale, np.ceil(high * scale + 0.5) / scale
    invariant = None
    if certified and not is_internal[certified.elements].any():
        names = tuple(map(loop.model.layout.element_name, loop.varying[certified.elements]))
        invariant = InvariantSet(
            names, certified.centre, certified.axes, certified.rows, certified.extent, certified.horizon
        )
    return Reach(
        variables=tuple(map(loop.model.layout.element_name, loop.varying[shown])),
        episodes=tuple(episodes),
        stride=stride,
        lengths=tuple(lengths),
        failed=tuple(batch.failed[rows].tolist()),
        low=low,
        high=high,
        invariant=invariant,
    )


def _decimal_scale(points: np.ndarray) -> np.ndarray:
    """For each column, the power of ten that makes whole numbers of its values, to `SHOWN_DIGITS`."""
    finite = np.ma.masked_invalid(points)
    span, size = finite.ptp(axis=0).filled(0), abs(finite).max(axis=0).filled(0)
    digits = SHOWN_DIGITS - np.ceil(np.log10(np.where(span > 0, span, 1e-6 * size + 1e-12)))
    return 10.0 ** np.clip(digits, 0, 22)  # float64 has these powers exactly


def whole_map(loop: Loop, *, is_proved: bool) -> StartMap:
    """One region, for all the starts."""
    low, high = (tuple(end[loop.start_sides].tolist()) for end in (loop.start.low, loop.start.high))
    return StartMap(
        loop.start_names or (), float(is_proved), (Region(low, high, "proved" if is_proved else "unknown"),)
    )


def start_map(loop: Loop, cells: Cells, most: int) -> StartMap:
    """The cells as up to `most` regions. Past that, the smallest proved ones are lost among their open neighbours."""
    proved, empty = (_totals(cells, status) for status in (Status.PROVED, Status.EMPTY))
    leaves = _leaves(cells, proved, empty, most)
    is_proved = np.isclose(proved[leaves], cells["share"][leaves], rtol=1e-9, atol=0) & ~_has_open(cells)[leaves]
    sides, regions = loop.start_sides, list[Region]()
    for wanted in (True, False):
        own = leaves[is_proved == wanted]
        lows, highs = _merged(cells["low"][own][:, sides], cells["high"][own][:, sides], loop.start.integer[sides])
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
            regions.append(Region(tuple(low), tuple(high), "proved" if wanted else "unknown"))
    share = rounded_down(cells["share"][leaves[is_proved]].sum() / max(cells["share"][leaves].sum(), 1e-300))
    return StartMap(loop.start_names or (), share, tuple(sorted(regions, key=lambda region: region.low)))


def rounded_down(share: float) -> float:
    """A share to four decimals, and never more than was proved."""
    return math.floor(share * 10**4) / 10**4


def _totals(cells: Cells, status: Status) -> np.ndarray:
    """For each cell, the share of the whole volume that has this status within it."""
    return _summed(cells, cells["share"] * (cells["status"] == status))


def _has_open(cells: Cells) -> np.ndarray:
    return _summed(cells, cells.is_open.astype(float)) > 0


def _summed(cells: Cells, of_leaves: np.ndarray) -> np.ndarray:
    levels, level = [], np.zeros(1, dtype=np.int64)
    while len(parents := level[cells["status"][level] == Status.HALVED]):
        levels.append(parents)
        level = (cells["first_child"][parents][:, None] + [0, 1]).ravel()
    for parents in reversed(levels):
        first = cells["first_child"][parents]
        of_leaves[parents] = of_leaves[first] + of_leaves[first + 1]
    return of_leaves


def _leaves(cells: Cells, proved: np.ndarray, empty: np.ndarray, most: int) -> np.ndarray:
    """Opens up the cells that are partly proved or partly empty, those with most of that first."""
    is_mixed = (cells["status"] == Status.HALVED) & ((empty > 0) | ((proved > 0) & _has_open(cells)))
    leaves, pending = list[int](), [(0.0, 0)]
    while pending:
        _, cell = heapq.heappop(pending)
        if is_mixed[cell] and len(leaves) + len(pending) + 2 <= most:
            for child in cells["first_child"][cell] + np.arange(2):
                heapq.heappush(pending, (-(proved[child] + empty[child]), int(child)))
        elif cells["status"][cell] != Status.EMPTY:
            leaves.append(cell)
    return np.array(leaves, dtype=np.int64)


def _merged(low: np.ndarray, high: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Joins boxes that touch along one side and agree on all the others."""
    for side in range(low.shape[1] if len(low) else 0):
        others = np.delete(np.hstack([low, high]), [side, low.shape[1] + side], axis=1)
        order = np.lexsort([low[:, side], *others.T])
        low, high, others = low[order], high[order], others[order]
        joins = (others[1:] == others[:-1]).all(axis=1) & (low[1:, side] == high[:-1, side] + whole[side])
        low, high = low[np.append(True, ~joins)], high[np.append(~joins, True)]
    return low, high
