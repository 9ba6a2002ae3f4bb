"""A circuit's nodes in order, an interval for each wire, and the forward pass that evaluates it on points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.circuit.affine import Affine, distinct, matrix_of
from whirlweb.core.circuit.chains import Chain, Factor, Matrix
from whirlweb.core.circuit.floats import LARGEST_WHOLE
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.nodes import Interval, Layer, Node, Variables

VARIABLES = -1  # stands for all the variables where a node's index is expected
MOST_SHARED_TERMS = 256  # enough for a spec's own nodes; a network's layers are not worth comparing
TALL_POINTS = 200  # in a batch, past which it is laid out by columns

_WIRE = np.dtype([("low", float), ("high", float), ("node", np.int64), ("variable", np.int64), ("integer", bool)])


@dataclass(frozen=True, eq=False)
class Block:
    """The part of a `Linear` that reads one node, or the variables."""

    source: int  # a node's index, or VARIABLES
    columns: np.ndarray | slice
    weights: Any  # [source column, element], dense, sparse or a `Chain`

    @cached_property
    def indexes(self) -> np.ndarray:
        """The columns as an array."""
        return np.arange(self.columns.start, self.columns.stop) if isinstance(self.columns, slice) else self.columns

    @cached_property
    def magnitudes(self) -> Any:
        """The absolute values of the weights, or for a chain a bound on them."""
        return abs(self.weights)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """The weights as the factors of a chain."""
        return self.weights.factors if isinstance(self.weights, Chain) else (Matrix(self.weights),)


@dataclass(frozen=True, eq=False)
class Linear:
    """A flat affine array as matrices on the nodes that it reads, which is the form that batches need."""

    constant: np.ndarray
    blocks: tuple[Block, ...]

    def apply(self, values: dict[int, np.ndarray]) -> np.ndarray:
        """Its value, `[point, element]`, given the wires of the nodes that it reads."""
        count = len(values[VARIABLES])
        if count > max(TALL_POINTS, len(self.constant)) and self._is_dense:
            return self._by_columns(values)
        result = self.constant[None].repeat(count, axis=0)
        for block in self.blocks:
            result += values[block.source][:, block.columns] @ block.weights
        return result

    @cached_property
    def _is_dense(self) -> bool:
        return bool(self.blocks) and all(isinstance(block.weights, np.ndarray) for block in self.blocks)

    def _by_columns(self, values: dict[int, np.ndarray]) -> np.ndarray:
        """The same, with each element's values side by side in memory. NumPy is slow on many short rows."""
        total = None
        for block in self.blocks:
            weights, wires = block.weights.T, values[block.source].T[block.columns]
            term = weights * wires if len(wires) == 1 else weights @ wires
            total = np.add(term, self.constant[:, None] if total is None else total, out=term)
        assert total is not None
        return np.asarray(total.T)


class Trace(NamedTuple):
    """A circuit at a batch of points. Arrays are `[point, element]`, by their node's index."""

    values: dict[int, np.ndarray]
    operands: dict[int, list[np.ndarray]]


Rule = Callable[[Node, list[np.ndarray]], np.ndarray]  # gives a node's wires from the values of its operands


def _own_value(node: Node, operands: list[np.ndarray]) -> np.ndarray:
    return node.value(*operands)


class Graph:
    """A circuit's nodes and wires. It only grows, so whatever was computed for a node stays true."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.variable_wires = np.zeros(0, dtype=np.int64)
        self.wire = np.zeros(64, dtype=_WIRE)
        self.terms = 0  # over all nodes' operands: a measure of memory
        self.layer_weights = 0  # of those, the ones that large layers would have if they were written out
        self.widest = 1  # the most wires in one node
        self._wire_count = 0
        self._has_integers = False
        self._shared: dict[tuple[Any, ...], Affine] = {}
        self._operands: dict[int, tuple[Linear, ...]] = {}

    def variables(self, low: ArrayLike, high: ArrayLike, integer: ArrayLike = False) -> Affine:
        """New variables, each free between its `low` and `high`."""
        low, high, integer = np.broadcast_arrays(low, high, integer)
        first = len(self.variable_wires)
        wires = self._append(Variables((), low.size, first), low.ravel(), high.ravel())
        self.wire["variable"][wires] = first + np.arange(low.size)
        self.wire["integer"][wires] = integer.ravel()
        self._has_integers |= bool(integer.any())
        self.variable_wires = np.concatenate([self.variable_wires, wires])
        return Affine.of_wires(wires.reshape(low.shape))

    def narrow(self, wires: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Shrinks the box of variables that no query has seen yet."""
        self.wire["low"][wires], self.wire["high"][wires] = low, high

    def add(self, node: Node) -> Affine:
        """Adds a node, and returns its wires.

        A small node that is there already is used again, so that `max(y, 0)` written twice ties with itself.
        """
        if node.identity is None or sum(len(operand.rows) for operand in node.operands) > MOST_SHARED_TERMS:
            return self._add(node)
        arrays = (part.tobytes() for x in node.operands for part in (x.constant, x.rows, x.wires, x.weights))
        key = node.identity, *arrays
        if key not in self._shared:
            self._shared[key] = self._add(node)
        return self._shared[key]

    def layer(self, x: Affine, weights: Chain) -> Affine:
        """`x.ravel() @ weights`, on wires that stand for the product without its being written out."""
        x = x.ravel()
        constant = (x.constant[None] @ weights)[0]
        if x.is_constant:
            return Affine.of(constant)
        self.terms += weights.size
        self.layer_weights += weights.size
        return self._add(Layer((replace(x, constant=np.zeros(x.size)),), len(constant), weights)) + constant

    def reads_a_layer(self, x: Affine) -> bool:
        """Whether any element reads a large layer that is not written out."""
        owners = np.unique(self.wire["node"][x.wires]).tolist() if self.layer_weights else ()
        return any(isinstance(self.nodes[owner], Layer) for owner in owners)

    def _add(self, node: Node) -> Affine:
        self.terms += sum(len(operand.rows) for operand in node.operands)
        bounds = [self.interval(operand) for operand in node.operands]
        low, high = node.interval(*[(low[None], high[None]) for low, high in bounds])
        wires = self._append(node, low[0], high[0])
        if node.is_discrete:
            self.wire["integer"][wires] = True
        elif node.keeps_integers and self._has_integers:
            self.wire["integer"][wires] = np.all([self.is_whole(operand) for operand in node.operands], axis=0)
        self._has_integers |= node.is_discrete
        return Affine.of_wires(wires)

    def is_whole(self, x: Affine) -> np.ndarray:
        """For each flat element: whether it is plainly an integer at every point."""
        broken = ~self.wire["integer"][x.wires] | (x.weights != np.rint(x.weights))
        return (x.row_sums(broken) == 0) & (x.constant == np.rint(x.constant)).ravel()

    def _append(self, node: Node, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        node.index, node.start = len(self.nodes), self._wire_count
        self.nodes.append(node)
        self.widest = max(self.widest, node.size)
        self._wire_count += node.size
        if self._wire_count > len(self.wire):
            self.wire = np.concatenate([self.wire, np.zeros(self._wire_count, dtype=_WIRE)])
        added = self.wire[node.start : self._wire_count]
        added["low"], added["high"], added["node"], added["variable"] = low, high, node.index, -1
        return np.arange(node.start, self._wire_count)

    @property
    def box(self) -> Interval:
        """The range of every variable."""
        return self.wire["low"][self.variable_wires], self.wire["high"][self.variable_wires]

    def raw_interval(self, x: Affine) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Flat lower and upper bounds with no room for rounding, then the room that each of the two needs."""
        constant = x.constant.ravel()
        if x.is_constant:
            return constant, constant, np.zeros(x.size), np.zeros(x.size)
        ends = x.weights * self.wire["low"][x.wires], x.weights * self.wire["high"][x.wires]
        bounds, rooms = [], []
        for terms in np.minimum(*ends), np.maximum(*ends):
            size = x.row_sums(np.abs(terms)) + np.abs(constant)
            if not np.isfinite(size).all():
                size = x.row_sums(np.where(np.isfinite(terms), np.abs(terms), 0)) + np.abs(constant)
            bounds.append(x.row_sums(terms) + constant)
            rooms.append(np.where(_is_exact_sum(x, terms, size), 0, ROUNDING * size))
        return bounds[0], bounds[1], rooms[0], rooms[1]

    def interval(self, x: Affine) -> Interval:
        """Bounds on each element by interval arithmetic, with room for rounding."""
        low, high, below, above = self.raw_interval(x)
        return (low - below).reshape(x.shape), (high + above).reshape(x.shape)

    def size_of_terms(self, x: Affine, counted: np.ndarray | bool = True) -> np.ndarray:
        """The most that each element's terms, or the counted ones, can add up to if none cancels another."""
        largest = np.maximum(-self.wire["low"][x.wires], self.wire["high"][x.wires])
        return x.row_sums(np.where(counted, np.abs(x.weights) * largest, 0)).reshape(x.shape)

    def linear(self, x: Affine) -> Linear:
        """The flattened array as matrices on the nodes that it reads."""
        variable = self.wire["variable"][x.wires]
        sources = np.where(variable >= 0, VARIABLES, self.wire["node"][x.wires])
        blocks = []
        for source in distinct(sources)[0].tolist():
            terms = sources == source
            places = variable[terms] if source == VARIABLES else x.wires[terms] - self.nodes[source].start
            if source != VARIABLES and isinstance(layer := self.nodes[source], Layer):
                after = matrix_of(places, x.rows[terms], x.weights[terms], (layer.size, x.size))
                for block in self.operands(layer)[0].blocks:
                    blocks.append(Block(block.source, block.columns, Chain.of(block.weights, layer.weights, after)))
                continue
            used, columns = distinct(places)
            span = used[-1] - used[0] + 1
            if source != VARIABLES and span <= 2 * len(used):  # a slice is worth some empty columns
                used, columns = np.arange(used[0], used[-1] + 1), places - used[0]
            weights = matrix_of(columns, x.rows[terms], x.weights[terms], (len(used), x.size))
            blocks.append(Block(source, slice(used[0], used[-1] + 1) if span == len(used) else used, weights))
        return Linear(x.constant.ravel(), tuple(blocks))

    def operands(self, node: Node) -> tuple[Linear, ...]:
        """A node's operands as `Linear`s, which are made once."""
        if node.index not in self._operands:
            self._operands[node.index] = tuple(self.linear(operand) for operand in node.operands)
        return self._operands[node.index]

    def cone(self, roots: Iterable[Linear], known: Any = ()) -> list[Node]:
        """The nodes that the roots depend on, in order, leaving out variables and stopping at `known` indexes."""
        found: set[int] = set()
        pending = list(roots)
        while pending:
            for block in pending.pop().blocks:
                if block.source != VARIABLES and block.source not in found and block.source not in known:
                    found.add(block.source)
                    pending.extend(self.operands(self.nodes[block.source]))
        return [self.nodes[index] for index in sorted(found)]

    def evaluate(self, x: Affine, points: ArrayLike) -> np.ndarray:
        """`x` at each row of `points`, which has a column per variable. The result is `[batch, *x.shape]`."""
        return self.evaluate_all([x], points)[0]

    def evaluate_all(self, arrays: Sequence[Affine], points: ArrayLike) -> list[np.ndarray]:
        """`evaluate` for several arrays, in one pass."""
        roots = [self.linear(x) for x in arrays]
        values = self.values(self.cone(roots), points)
        count = len(values[VARIABLES])
        return [root.apply(values).reshape(count, *x.shape) for root, x in zip(roots, arrays, strict=True)]

    def values(self, nodes: Iterable[Node], points: ArrayLike, rule: Rule = _own_value) -> dict[int, np.ndarray]:
        """The wires of each node of a cone, by its index. A `rule` stands in for the nodes' own values."""
        values = {VARIABLES: np.asarray(points, dtype=float)}
        with np.errstate(all="ignore"):
            for node in nodes:
                values[node.index] = rule(node, [operand.apply(values) for operand in self.operands(node)])
        return values

    def trace(self, nodes: Iterable[Node], points: ArrayLike, rule: Rule = _own_value) -> Trace:
        """`values`, together with each node's operands, which derivatives need. It takes twice the memory."""
        seen = {}

        def noted(node: Node, operands: list[np.ndarray]) -> np.ndarray:
            seen[node.index] = operands
            return rule(node, operands)

        return Trace(self.values(nodes, points, noted), seen)


def _is_exact_sum(x: Affine, terms: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For each element. A sum of two numbers rounds once, and never across zero; a sum of integers not at all."""
    constant, present = x.constant.ravel(), terms != 0
    is_product = np.abs(x.weights) != 1  # which rounds too, so it counts as more than two numbers
    exact = x.row_sums(present * (1 + 2 * is_product)) + (constant != 0) <= 2
    if (candidates := ~exact & (constant == np.rint(constant))).any():
        fractions = present & ((x.weights != np.rint(x.weights)) | (terms != np.rint(terms)))
        exact |= candidates & (x.row_sums(fractions) == 0) & (size < LARGEST_WHOLE)
    return np.asarray(exact)
