"""What bounds say about a target's comparisons: which may hold in each box, and in which part of it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.circuit.nodes import Interval
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.target import CHUNK_ATOMS, WEIGHTS_PER_NUMBER, Target

MOST_CELLS = 20_000_000  # comparisons × the widest node, beyond which the rest keep their rough bounds
CLIP_CELLS = 4_000_000  # boxes × comparisons × variables, beyond which clipping costs more than it gives
CLIP_ROUNDS = 3  # one comparison's cut lets another cut deeper, by less each time
EDGE_ROUNDING_SHARE = 1e-12  # relative: for the rounding in finding where a line crosses a box
TIGHTENINGS = 3  # each bounds the whole circuit again
SHRUNK_SHARE = 0.9  # some side of the box must shrink to this, or new bounds would be much the same


class Margins:
    """Bounds on the margin of each comparison of a target: the amount by which it holds.

    Arrays are `[box, atom]`. The bounds must cover the target's nodes. A `waived` comparison counts as true.

    `shifts` are added to the margins. `offsets` holds them, with the room that an upper bound needs.
    """

    def __init__(
        self, target: Target, bounds: Bounds, waived: np.ndarray | None = None, shifts: np.ndarray | None = None
    ) -> None:
        self._target, self.bounds = target, bounds
        self._ceilings: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        lows, highs, offsets, work = [], [], [], 0
        row_cells = max(bounds.circuit.widest, bounds.circuit.layer_weights // WEIGHTS_PER_NUMBER)
        for number, chunk in enumerate(target.chunks):
            roundoff = target.comparisons.roundoff[number * CHUNK_ATOMS : (number + 1) * CHUNK_ATOMS]
            low, high, room = bounds.rough(chunk)
            shift = (
                np.zeros_like(low) if shifts is None else shifts[:, number * CHUNK_ATOMS : (number + 1) * CHUNK_ATOMS]
            )
            roundoff = roundoff + ROUNDING * np.abs(shift)
            low, high = low + shift - roundoff, high + shift + roundoff
            down, up = shift - room - roundoff, shift + room + roundoff
            if waived is not None:
                own = waived[:, number * CHUNK_ATOMS : (number + 1) * CHUNK_ATOMS]
                low[own] = high[own] = 1
            boxes, elements = where = np.nonzero((low <= 0) & (high >= 0))
            if (count := len(boxes)) and (work := work + count * row_cells) < MOST_CELLS:
                rows = bounds.below(chunk, np.tile(boxes, 2), np.tile(elements, 2), np.repeat([1.0, -1.0], count))
                low[where] = np.maximum(low[where], rows.least[:count] + down[where])
                high[where] = np.minimum(high[where], -rows.least[count:] + up[where])
                ceiling = rows.columns, -rows.slopes[count:], -rows.constant[count:] + up[where]
                self._ceilings.append((boxes, elements + number * CHUNK_ATOMS, *ceiling))
            lows.append(low)
            highs.append(high)
            offsets.append(up)
        self.low, self.high, self.offsets = np.hstack(lows), np.hstack(highs), np.hstack(offsets)
        self.possible = ~(self.high < 0)
        self.certain = (self.low > 0) & self.possible
        self.open = target.clause.holds(self.possible)

    def interval(self, box: int) -> Interval:
        """The bounds of the margins in one box."""
        return self.low[box], self.high[box]

    @cached_property
    def ceilings(self) -> tuple[np.ndarray, np.ndarray]:
        """Slopes on the live variables, and constants, of a linear function above each margin."""
        live = self._target.live
        slopes, constant = np.zeros((*self.high.shape, len(live))), self.high.copy()
        for boxes, atoms, columns, own_slopes, own_constant in self._ceilings:
            usable = np.isfinite(own_constant) & np.isfinite(own_slopes).all(axis=1)
            boxes, atoms = boxes[usable], atoms[usable]
            slopes[boxes[:, None], atoms[:, None], np.searchsorted(live, columns)] = own_slopes[usable]
            constant[boxes, atoms] = own_constant[usable]
        return slopes, constant

    def smaller_box(self) -> Interval | None:
        """The one box over all variables, cut down to where the target may hold. None if nothing is left."""
        low, high = (end.copy() for end in self._target.box_of(self.bounds.intervals[VARIABLES]))
        low[self._target.live], high[self._target.live] = (end[0] for end in self.clipped())
        return (low, high) if self.open[0] else None

    def clipped(self) -> Interval:
        """Each box of live variables, cut down to where the target may hold. Crossed ends mean nowhere."""
        target = self._target
        low, high = (end[:, target.live] for end in self.bounds.intervals[VARIABLES])
        if self.high.size * len(target.live) > CLIP_CELLS:
            return low, high
        slopes, constant = self.ceilings[0], np.where(self.possible, self.ceilings[1], -np.inf)
        with np.errstate(all="ignore"):
            for _ in range(CLIP_ROUNDS):
                lows, highs = clipped_by(slopes, constant, low[:, None], high[:, None], target)
                least, most = _combined(target.clause, lows, highs)
                least, most = np.fmax(low, least), np.fmin(high, most)
                empty = np.asarray((least > most).any(axis=1, keepdims=True))
                low, high = np.where(empty, low, least), np.where(empty, high, most)
                self.open &= ~empty[:, 0]
        return low, high


@np.errstate(all="ignore")
def clipped_by(slopes: np.ndarray, constant: np.ndarray, low: np.ndarray, high: np.ndarray, target: Target) -> Interval:
    """The part of each box, `[…, live variable]`, where `slopes · variables + constant ≥ 0`. Crossed ends mean none."""
    best = np.where(slopes > 0, high, low)
    spare = (constant + (slopes * best).sum(axis=-1))[..., None]
    edge = best - spare / slopes
    edge -= np.sign(slopes) * EDGE_ROUNDING_SHARE * (np.abs(best) + np.abs(edge))
    least, most = np.fmax(low, np.where(slopes > 0, edge, -np.inf)), np.fmin(high, np.where(slopes < 0, edge, np.inf))
    if (integer := target.integer[target.live]).any():
        least, most = np.where(integer, np.ceil(least), least), np.where(integer, np.floor(most), most)
    return np.where(spare < 0, np.inf, least), np.where(spare < 0, -np.inf, most)


def open_margins(target: Target, bounds: Bounds) -> Task[Margins | None]:
    """The margins in one box, or None if they rule the target out."""
    yield from bounds.extend(target.circuit.cone(target.chunks, known=bounds.intervals))
    margins = Margins(target, bounds)
    return margins if margins.open[0] else None


def tightest(target: Target, margins: Margins) -> Task[Margins | None]:
    """The margins on just the part of the box where the target may hold, or None if that is ruled out.

    These bounds rest on the goal, so they serve it alone.
    """
    for _ in range(TIGHTENINGS):
        bounds = margins.bounds
        if not (box := margins.smaller_box()):
            return None
        low, high = target.box_of(bounds.intervals[VARIABLES])
        if not (box[1] - box[0] < SHRUNK_SHARE * (high - low)).any():
            break
        smaller = Bounds(target.circuit, box[0][None], box[1][None], bounds.lookback, bounds.operands)
        if not (tighter := (yield from open_margins(target, smaller))):
            return None
        margins = tighter
    return margins


def _combined(clause: Clause, lows: np.ndarray, highs: np.ndarray) -> Interval:
    """From a box for each atom to one for the clause: the intersection under an `and`, the hull under an `or`."""
    parts = [_combined(child, lows, highs) for child in clause.children]
    low = np.concatenate([lows[:, clause.atoms], *(part[0][:, None] for part in parts)], axis=1)
    high = np.concatenate([highs[:, clause.atoms], *(part[1][:, None] for part in parts)], axis=1)
    if not clause.every:
        return low.min(axis=1, initial=np.inf), high.max(axis=1, initial=-np.inf)
    least, most = low.max(axis=1, initial=-np.inf), high.min(axis=1, initial=np.inf)
    empty = (least > most).any(axis=1, keepdims=True)
    return np.where(empty, np.inf, least), np.where(empty, -np.inf, most)
