"""Linear bound propagation in the style of CROWN, over a batch of boxes.

Node by node, it bounds the operands and encloses the node between planes, for the backward passes of later nodes.
Rows that interval arithmetic already settles are never made.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Alias, Difference, Interval, Node, Plane
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.backward import (
    INFINITY_STAND_IN,
    LARGEST_BOUND,
    RelaxedCircuit,
    Rows,
    Summary,
    Wanted,
    floored,
    lower_bounds,
)
from whirlweb.core.solvers.bounds.forward import Forms
from whirlweb.core.solvers.bounds.narrow_rows import by_place, least_of_rows

Known = Mapping[int, tuple[Interval, ...]]  # node index → its operands' intervals
SHORT_LOOKBACK = 12  # aliases, for every query
LONG_LOOKBACK = 200  # aliases, for the queries that need the tightest bounds
ROW_CELLS = 250_000  # the most coefficients that one backward pass holds for a node, so that they stay in the cache
SUMMARY_CELLS = 20_000_000  # an alias whose rows would hold more is summarised by its interval alone
FORWARD_CELLS = 4_000_000  # variables × the widest node, up to which large layers are first bounded forward
LARGE_PASS_NEURONS = 128  # the most of a large layer's that one backward pass takes
LARGE_PASS_CELLS = 2_000_000  # and the most coefficients that it holds
MOST_PASSES = 800  # a node that would take more keeps its rough bounds


class Bounds:
    """An interval and two enclosing planes for each node, in each of a batch of boxes.

    They hold wherever the ranges of the aliases do, which every query on them asserts.

    A row that has passed `lookback` aliases takes the next one's summary instead of going on to the first step. So the
    cost of a step in a closed loop does not grow with its depth, and the bounds are still linear, not boxes.
    """

    def __init__(
        self,
        circuit: Circuit,
        low: np.ndarray,
        high: np.ndarray,
        lookback: int,
        known: Known | None = None,
        forced: Mapping[int, np.ndarray] | None = None,
        *,
        tightens: bool = True,
    ) -> None:
        """Unless it `tightens`, a node's operands get no rows of their own, which is far cheaper and looser."""
        self.circuit = circuit
        self.intervals: dict[int, Interval] = {VARIABLES: (low, high)}
        self.operands: dict[int, tuple[Interval, ...]] = {}
        self.rooms: dict[int, list[np.ndarray]] = {}  # what rounding may cost in each operand
        self.planes: dict[int, tuple[Plane, Plane]] = {}
        self.count = len(low)
        self.lookback = lookback
        self._tightens = tightens
        is_narrow = low.shape[1] <= circuit.widest and low.shape[1] * circuit.widest <= FORWARD_CELLS
        self._is_large = self.count == 1 and circuit.layer_weights > 0
        self._forms = Forms() if self._is_large and is_narrow else None
        self._known = known or {}  # from boxes that contain these
        self._forced = forced or {}  # a choice's index → for each box, the only case that counts, or -1
        self._summaries: dict[int, Summary] = {}
        self.relaxed = RelaxedCircuit(circuit, self.intervals, self.planes, self._summaries)

    def extend(self, nodes: Iterable[Node]) -> Task[None]:
        """Bounds those of the nodes that have no bounds yet. They must come in order."""
        for node in nodes:
            if node.index not in self.intervals:
                yield from self._add(node)

    def rough(self, linear: Linear) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Bounds by interval arithmetic: low, high, and the room for rounding that both include."""
        centre = np.tile(linear.constant, (self.count, 1))
        radius, size = np.zeros_like(centre), np.abs(centre)
        with np.errstate(all="ignore"):
            for block in linear.blocks:
                low, high = (
                    end[:, block.columns].clip(-INFINITY_STAND_IN, INFINITY_STAND_IN)
                    for end in self.intervals[block.source]
                )
                centre += (low + high) / 2 @ block.weights
                radius += (high - low) / 2 @ block.magnitudes
                size += np.maximum(-low, high) @ block.magnitudes
                if (endless := np.maximum(-low, high) >= INFINITY_STAND_IN).any():  # however small its weight
                    radius[endless.astype(float) @ block.magnitudes > 0] = np.inf
            room = ROUNDING * size
            return floored(centre - radius - room), -floored(-centre - radius - room), room

    def below(
        self,
        linear: Linear,
        boxes: np.ndarray,
        elements: np.ndarray,
        signs: np.ndarray,
        *,
        with_coefficients: bool = False,
    ) -> Rows:
        """Lower bounds of `signs × linear[elements]`, with no room yet for the rounding in `linear` itself."""
        wanted = Wanted(linear, boxes, elements, signs)
        return lower_bounds(self.relaxed, wanted, self.lookback, with_coefficients=with_coefficients)

    def _add(self, node: Node) -> Task[None]:
        operands, rooms, forms = [], [], []
        for place, linear in enumerate(self.circuit.operands(node)):
            low, high, room = self.rough(linear)
            if self._forms:
                forms.append(self._forms.of(linear, self.intervals[VARIABLES]))
                low, high = _intersect((low, high), forms[-1].interval)
            if node.index in self._known:
                low, high = _intersect((low, high), self._known[node.index][place])
            operands.append((yield from self._narrowed(node, place, low, high, room)))
            rooms.append(room)
        self._store(node, operands, rooms)
        if self._forms and node.is_discrete:
            self._forms.keep_interval(node.index, self.intervals[node.index])
        elif self._forms:
            self._forms.keep_between(node, self.planes[node.index], forms, operands)
        yield

    def _narrowed(self, node: Node, place: int, low: np.ndarray, high: np.ndarray, room: np.ndarray) -> Task[Interval]:
        """The rough interval of one operand, narrowed by backward passes where those can gain anything."""
        linear = self.circuit.operands(node)[place]
        if isinstance(node, Alias):
            return self._summarise(node, linear, low, high, room)
        if isinstance(node, Difference) and place == 0 and node.base.index in self.operands:  # bounded already
            least, most = self.operands[node.base.index][0]
            return _intersect((low, high), (least[:, node.places], most[:, node.places]))
        if self._tightens and any(block.source != VARIABLES for block in linear.blocks):
            tighten = self._tighten_large if self._is_large else self._tighten
            yield from tighten(linear, np.argwhere(node.is_unsettled(low, high)), low, high, room)
        return low, high

    @np.errstate(all="ignore")
    def _store(self, node: Node, operands: list[Interval], rooms: list[np.ndarray]) -> None:
        self.operands[node.index], self.rooms[node.index] = tuple(operands), rooms
        fixed = self.circuit.wire[node.start : node.start + node.size]
        self.intervals[node.index] = _intersect(node.interval(*operands), (fixed["low"], fixed["high"]))
        if node.index in self._forced:
            case, (low, high) = self._forced[node.index][:, None], self.intervals[node.index]
            wires = case == np.arange(node.size)
            self.intervals[node.index] = np.where(case < 0, low, wires), np.where(case < 0, high, wires)
        if not node.is_discrete:
            below, above = node.planes(*operands)
            self.planes[node.index] = _padded(below, rooms, -1), _padded(above, rooms, 1)

    def _tighten(
        self, linear: Linear, pairs: np.ndarray, low: np.ndarray, high: np.ndarray, room: np.ndarray
    ) -> Task[None]:
        step = max(1, ROW_CELLS // (2 * self.circuit.widest))
        for start in range(0, len(pairs) if len(pairs) <= MOST_PASSES * step else 0, step):
            if start:
                yield
            boxes, elements = where = tuple(pairs[start : start + step].T)
            signs = np.repeat([1.0, -1.0], len(boxes))
            rows = lower_bounds(
                self.relaxed, Wanted(linear, np.tile(boxes, 2), np.tile(elements, 2), signs), lookback=1
            )
            least, negated_most = rows.least.reshape(2, -1) - room[where]
            low[where], high[where] = _intersect((low[where], high[where]), (least, -negated_most))

    def _tighten_large(
        self, linear: Linear, pairs: np.ndarray, low: np.ndarray, high: np.ndarray, room: np.ndarray
    ) -> Task[None]:
        ordered = pairs[by_place(linear, pairs[:, 1]), 1]
        step = min(max(1, LARGE_PASS_CELLS // (2 * self.circuit.widest)), LARGE_PASS_NEURONS)
        for start in range(0, len(ordered), step):
            where = 0, ordered[start : start + step]
            rows = floored(least_of_rows(self.relaxed, linear, where[1]))
            least, negated_most = rows.reshape(2, -1) - room[where]
            low[where], high[where] = _intersect((low[where], high[where]), (least, -negated_most))
            yield

    @np.errstate(all="ignore")
    def _summarise(self, node: Alias, linear: Linear, low: np.ndarray, high: np.ndarray, room: np.ndarray) -> Interval:
        if 2 * node.size * self.circuit.widest > SUMMARY_CELLS:
            low, high = (np.clip(end, node.low, node.high) for end in (low, high))
            nothing = np.zeros((self.count, 2 * node.size, 0))
            self._summaries[node.index] = Summary(
                np.zeros(0, np.int64), nothing, np.hstack([low, -high]).clip(-INFINITY_STAND_IN)
            )
            return low, high
        boxes, sides, elements = np.indices((self.count, 2, node.size)).reshape(3, -1)
        rows = self.below(linear, boxes, elements, 1.0 - 2 * sides)
        shape, rooms = (self.count, 2 * node.size), np.tile(room, 2)
        least = rows.least.reshape(shape) - rooms
        low, high = _intersect((low, high), (least[:, : node.size], -least[:, node.size :]))
        # Once linear bounds have blown up far past the range, the range itself says more.
        floor = np.hstack([np.maximum(low, node.low), -np.minimum(high, node.high)])
        lost = ~(least >= floor - np.tile(node.high - node.low, 2))
        slopes = np.where(lost[..., None], 0, rows.slopes.reshape(*shape, len(rows.columns)))
        constant = np.fmax(np.where(lost, floor, rows.constant.reshape(shape) - rooms), -INFINITY_STAND_IN)
        self._summaries[node.index] = Summary(rows.columns, slopes, constant)
        return low, high


def _padded(plane: Plane, rooms: list[np.ndarray], side: int) -> Plane:
    """Moved outward by what rounding may cost a row on its way through the operands."""
    room = sum(np.abs(slope) * room for slope, room in zip(plane.slopes, rooms, strict=True))
    intercept = plane.intercept + side * room
    if (tame := np.abs(intercept) < LARGEST_BOUND).all():
        return Plane(plane.slopes, intercept)
    return Plane(
        tuple(np.where(tame, slope, 0) for slope in plane.slopes), np.where(tame, intercept, side * INFINITY_STAND_IN)
    )


def _intersect(first: Interval, second: Interval) -> Interval:
    """Ends cross only where no execution goes, and there any interval will do."""
    low, high = np.fmax(first[0], second[0]), np.fmin(first[1], second[1])
    return np.minimum(low, high), np.maximum(low, high)
