"""Linear bound propagation in the style of CROWN, over a batch of boxes.

Each bound is one row: a box, an element and a sign. Rows run backward through the planes that enclose each node, until
only variables are left. Rows that interval arithmetic already settles are never made.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.chains import dense
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Block, Linear
from whirlweb.core.circuit.nodes import Alias, Choice, Difference, Interval, Node, Plane, Relu
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.forward import Forms
from whirlweb.core.solvers.bounds.narrow_rows import by_place, least_of_rows

Known = Mapping[int, tuple[Interval, ...]]  # node index → its operands' intervals
# Infinity times a zero coefficient would spoil bounds that do not depend on it. So it goes into sums as `ENDLESS`,
# and whatever comes out beyond `VAST` is read as infinite again.
ENDLESS, VAST = 1e200, 1e100
NEAR, FAR = 12, 200  # lookbacks: for every query, and for those that need the tightest bounds
ROW_CELLS = 250_000  # the most coefficients that one backward pass holds for a node, so that they stay in the cache
SUMMARY_CELLS = 20_000_000  # an alias whose rows would hold more is summarised by its interval alone
FORWARD_CELLS = 4_000_000  # variables × the widest node, up to which large layers are first bounded forward
LARGE_ROWS, LARGE_CELLS = 128, 2_000_000  # the most neurons of a large layer in one pass, and coefficients
MOST_PASSES = 800  # a node that would take more keeps its rough bounds


@dataclass(frozen=True, eq=False)
class Rows:
    """For each row, `slopes · variables[columns] + constant` lies below it in its box, and `least` below that."""

    columns: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray
    least: np.ndarray
    pull: dict[int, np.ndarray]  # on request: each row's coefficients on each node that it passed


@dataclass(frozen=True, eq=False)
class _Summary:
    """An alias between two linear functions of the variables. Arrays are `[box, sign and element, …]`."""

    columns: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray


class Bounds:
    """Bounds hold wherever the ranges of the aliases do, which every query on them asserts.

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
        self._summaries: dict[int, _Summary] = {}

    def extend(self, nodes: Iterable[Node]) -> Task[None]:
        for node in nodes:
            if node.index not in self.intervals:
                yield from self._add(node)

    def rough(self, linear: Linear) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By interval arithmetic: low, high, and the room for rounding that both include."""
        centre = np.tile(linear.constant, (self.count, 1))
        radius, size = np.zeros_like(centre), np.abs(centre)
        with np.errstate(all="ignore"):
            for block in linear.blocks:
                low, high = (end[:, block.columns].clip(-ENDLESS, ENDLESS) for end in self.intervals[block.source])
                centre += (low + high) / 2 @ block.weights
                radius += (high - low) / 2 @ block.magnitudes
                size += np.maximum(-low, high) @ block.magnitudes
                if (endless := np.maximum(-low, high) >= ENDLESS).any():  # however small its weight
                    radius[endless.astype(float) @ block.magnitudes > 0] = np.inf
            room = ROUNDING * size
            return _floor(centre - radius - room), -_floor(-centre - radius - room), room

    def below(
        self, linear: Linear, boxes: np.ndarray, elements: np.ndarray, signs: np.ndarray, *, pull: bool = False
    ) -> Rows:
        """Lower bounds of `signs × linear[elements]`, with no room yet for the rounding in `linear` itself."""
        return self._backward(linear, boxes, elements, signs, self.lookback, pull)

    def _add(self, node: Node) -> Task[None]:
        operands, rooms, forms = [], [], []
        for place, linear in enumerate(self.circuit.operands(node)):
            low, high, room = self.rough(linear)
            if self._forms:
                forms.append(self._forms.of(linear, self.intervals[VARIABLES]))
                low, high = _intersect((low, high), forms[-1].interval)
            if node.index in self._known:
                low, high = _intersect((low, high), self._known[node.index][place])
            if isinstance(node, Alias):
                low, high = self._summarise(node, linear, low, high, room)
            elif isinstance(node, Difference) and not place and node.base.index in self.operands:  # bounded already
                least, most = self.operands[node.base.index][0]
                low, high = _intersect((low, high), (least[:, node.places], most[:, node.places]))
            elif self._tightens and any(block.source != VARIABLES for block in linear.blocks):
                wanted = (low < 0) & (high > 0) if isinstance(node, Relu | Choice) else low < high
                tighten = self._tighten_large if self._is_large else self._tighten
                yield from tighten(linear, np.argwhere(wanted), low, high, room)
            operands.append((low, high))
            rooms.append(room)
        self._store(node, operands, rooms)
        if self._forms and isinstance(node, Choice):
            self._forms.keep_interval(node.index, self.intervals[node.index])
        elif self._forms:
            self._forms.keep_between(node, self.planes[node.index], forms, operands)
        yield

    @np.errstate(all="ignore")
    def _store(self, node: Node, operands: list[Interval], rooms: list[np.ndarray]) -> None:
        self.operands[node.index], self.rooms[node.index] = tuple(operands), rooms
        fixed = self.circuit.wire[node.start : node.start + node.size]
        self.intervals[node.index] = _intersect(node.interval(*operands), (fixed["low"], fixed["high"]))
        if node.index in self._forced:
            case, (low, high) = self._forced[node.index][:, None], self.intervals[node.index]
            wires = case == np.arange(node.size)
            self.intervals[node.index] = np.where(case < 0, low, wires), np.where(case < 0, high, wires)
        if not isinstance(node, Choice):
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
            rows = self._backward(linear, np.tile(boxes, 2), np.tile(elements, 2), signs, lookback=1)
            least, negated_most = rows.least.reshape(2, -1) - room[where]
            low[where], high[where] = _intersect((low[where], high[where]), (least, -negated_most))

    def _tighten_large(
        self, linear: Linear, pairs: np.ndarray, low: np.ndarray, high: np.ndarray, room: np.ndarray
    ) -> Task[None]:
        ordered = pairs[by_place(linear, pairs[:, 1]), 1]
        step = min(max(1, LARGE_CELLS // (2 * self.circuit.widest)), LARGE_ROWS)
        for start in range(0, len(ordered), step):
            where = 0, ordered[start : start + step]
            rows = _floor(least_of_rows(self.circuit, self.intervals, self.planes, linear, where[1]))
            least, negated_most = rows.reshape(2, -1) - room[where]
            low[where], high[where] = _intersect((low[where], high[where]), (least, -negated_most))
            yield

    @np.errstate(all="ignore")
    def _summarise(self, node: Alias, linear: Linear, low: np.ndarray, high: np.ndarray, room: np.ndarray) -> Interval:
        if 2 * node.size * self.circuit.widest > SUMMARY_CELLS:
            low, high = (np.clip(end, node.low, node.high) for end in (low, high))
            nothing = np.zeros((self.count, 2 * node.size, 0))
            self._summaries[node.index] = _Summary(
                np.zeros(0, np.int64), nothing, np.hstack([low, -high]).clip(-ENDLESS)
            )
            return low, high
        boxes, sides, elements = np.indices((self.count, 2, node.size)).reshape(3, -1)
        rows = self._backward(linear, boxes, elements, 1.0 - 2 * sides, self.lookback)
        shape, rooms = (self.count, 2 * node.size), np.tile(room, 2)
        least = rows.least.reshape(shape) - rooms
        low, high = _intersect((low, high), (least[:, : node.size], -least[:, node.size :]))
        # Once linear bounds have blown up far past the range, the range itself says more.
        floor = np.hstack([np.maximum(low, node.low), -np.minimum(high, node.high)])
        lost = ~(least >= floor - np.tile(node.high - node.low, 2))
        slopes = np.where(lost[..., None], 0, rows.slopes.reshape(*shape, len(rows.columns)))
        constant = np.fmax(np.where(lost, floor, rows.constant.reshape(shape) - rooms), -ENDLESS)
        self._summaries[node.index] = _Summary(rows.columns, slopes, constant)
        return low, high

    @np.errstate(all="ignore")
    def _backward(
        self,
        linear: Linear,
        boxes: np.ndarray,
        elements: np.ndarray,
        signs: np.ndarray,
        lookback: int,
        pull: bool = False,
    ) -> Rows:
        """One row for each entry of `boxes`, `elements` and `signs`, taken back through the nodes, latest first."""
        rows = _Pass(self, boxes, signs * linear.constant[elements])
        for block in linear.blocks:
            rows.push(block, dense(block.weights.T[elements]) * signs[:, None])
        passed: dict[int, np.ndarray] = {}
        while rows.pending:
            node = self.circuit.nodes[max(rows.pending)]
            slopes = rows.pending.pop(node.index)
            if pull:
                passed[node.index] = slopes
            if isinstance(node, Choice):
                rows.take_worst_case(slopes, possible=self.intervals[node.index][1])
            elif isinstance(node, Alias) and (lookback := lookback - 1) < 0:
                rows.take_summary(slopes, self._summaries[node.index])
            else:
                rows.take_planes(slopes, self.planes[node.index], self.circuit.operands(node))
        return rows.over_the_boxes(self.intervals[VARIABLES], passed)


class _Pass:
    """Rows on their way back. Each stays a lower bound: `constant + Σ slopes · wires`, over what is pending or direct.

    Slopes are `[row, wire]`, and whatever comes from `Bounds` is `[box, …]`.
    """

    def __init__(self, bounds: Bounds, boxes: np.ndarray, constant: np.ndarray) -> None:
        self._nodes, self._boxes, self._is_one_box = bounds.circuit.nodes, boxes, bounds.count == 1
        self._constant = constant
        self._direct: list[tuple[np.ndarray, np.ndarray]] = []  # variables, and the slopes on them
        self.pending: dict[int, np.ndarray] = {}  # a node's index → the slopes on its wires

    def push(self, block: Block, slopes: np.ndarray) -> None:
        if block.source == VARIABLES:
            self._direct.append((block.indexes, slopes))
        elif block.source in self.pending:
            self.pending[block.source][:, block.columns] += slopes
        elif slopes.shape[1] == (size := self._nodes[block.source].size):
            self.pending[block.source] = slopes
        else:
            self.pending[block.source] = np.zeros((len(self._boxes), size))
            self.pending[block.source][:, block.columns] = slopes

    def take_worst_case(self, slopes: np.ndarray, possible: np.ndarray) -> None:
        """Exactly one of a choice's wires is 1."""
        self._constant += np.where(self._of_rows(possible) > 0, slopes, np.inf).min(axis=1)

    def take_summary(self, slopes: np.ndarray, summary: _Summary) -> None:
        parts = np.hstack([np.maximum(slopes, 0), np.maximum(-slopes, 0)])
        self._constant += _dot(parts, self._of_rows(summary.constant))
        self._direct.append((summary.columns, np.matmul(parts[:, None], self._of_rows(summary.slopes))[:, 0]))

    def take_planes(self, slopes: np.ndarray, planes: tuple[Plane, Plane], operands: tuple[Linear, ...]) -> None:
        """A positive slope takes the plane below the node, and a negative one the plane above."""
        (below, above), of_rows = planes, self._of_rows
        down = np.minimum(slopes, 0)
        up = slopes - down
        self._constant += _dot(up, of_rows(below.intercept)) + _dot(down, of_rows(above.intercept))
        for operand, under, over in zip(operands, below.slopes, above.slopes, strict=True):
            through = up * of_rows(under)
            through += down * of_rows(over)
            self._constant += through @ operand.constant
            for block in operand.blocks:
                self.push(block, through @ block.weights.T)

    def over_the_boxes(self, variables: Interval, passed: dict[int, np.ndarray]) -> Rows:
        columns, slopes = _merged(self._direct, len(self._boxes))
        low, high = (self._of_rows(end[:, columns]) for end in variables)
        least = self._constant + np.minimum(slopes * low, slopes * high).sum(axis=1)
        return Rows(columns, slopes, self._constant, _floor(least), passed)

    def _of_rows(self, per_box: np.ndarray) -> np.ndarray:
        return per_box if self._is_one_box else per_box.take(self._boxes, axis=0)


def _dot(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    return rows @ others[0] if len(others) == 1 else np.einsum("ij,ij->i", rows, others)


def _merged(parts: list[tuple[np.ndarray, np.ndarray]], count: int) -> tuple[np.ndarray, np.ndarray]:
    if len(parts) == 1:
        return parts[0]
    columns = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(own for own, _ in parts)]))
    total = np.zeros((count, len(columns)))
    for own, slopes in parts:
        total[:, slice(None) if len(own) == len(columns) else np.searchsorted(columns, own)] += slopes
    return columns, total


def _padded(plane: Plane, rooms: list[np.ndarray], side: int) -> Plane:
    """Moved outward by what rounding may cost a row on its way through the operands."""
    room = sum(np.abs(slope) * room for slope, room in zip(plane.slopes, rooms, strict=True))
    intercept = plane.intercept + side * room
    if (tame := np.abs(intercept) < VAST).all():
        return Plane(plane.slopes, intercept)
    return Plane(tuple(np.where(tame, slope, 0) for slope in plane.slopes), np.where(tame, intercept, side * ENDLESS))


def _floor(least: np.ndarray) -> np.ndarray:
    return np.where(least > -VAST, np.minimum(least, VAST), -np.inf)


def _intersect(first: Interval, second: Interval) -> Interval:
    """Ends cross only where no execution goes, and there any interval will do."""
    low, high = np.fmax(first[0], second[0]), np.fmin(first[1], second[1])
    return np.minimum(low, high), np.maximum(low, high)
