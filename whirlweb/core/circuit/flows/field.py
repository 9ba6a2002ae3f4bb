"""A vector field, and the functions that are followed along its solutions, ready for many small batches."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.functions import ROUNDING, Band
from whirlweb.core.circuit.nodes import Node, Product, Relu, Smooth

# From `[argument, point]` to `[element, point]`, which is the quicker way round.
OnPoints = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Field:
    """Functions of a flow's arguments: first the `size` elements that move, and then those that are held."""

    size: int
    rates: OnPoints
    switches: OnPoints | None  # whole numbers, one of which changes wherever a rate jumps
    margins: OnPoints | None  # of the comparisons in a claim about every instant
    claim: Clause | None  # over those


class Sweep(NamedTuple):
    """Sets of arguments during a substep: `centre`, plus any mix of `generators`, of `drift`, and of two boxes."""

    centre: np.ndarray  # [piece, argument]
    generators: np.ndarray  # [piece, generator, argument]
    drift: np.ndarray  # [piece, element]: half of the way that the centre goes
    boxes: np.ndarray  # [piece, 2, element]: the errors so far; and how far a solution strays from the drift


class Linearisation(NamedTuple):
    """On a sweep, a function is `value + (arguments - centre) @ slopes`, to within `residual`."""

    value: np.ndarray  # [piece, element]
    slopes: np.ndarray  # [piece, argument, element]
    residual: np.ndarray
    of_time: np.ndarray  # about how much of the residual a shorter substep would remove


@dataclass(frozen=True, eq=False)
class _Sum:
    """An affine array over the first so many of a program's wires."""

    constant: np.ndarray
    weights: np.ndarray  # [wire, element]
    magnitudes: np.ndarray

    def of(self, wires: np.ndarray) -> np.ndarray:
        total = self.weights.T @ wires[: len(self.weights)]
        total += self.constant[:, None]
        return total


@dataclass(frozen=True, eq=False)
class _Layer:
    """Nodes of one kind that do not read each other. `node` stands for them all."""

    node: Node
    operands: tuple[_Sum, ...]
    wires: slice
    may_leave_domain: np.ndarray | None  # [wire]


class Program:
    """One array of a small circuit. An integrator runs it thousands of times, so like nodes are run together.

    Outside a function's domain its value is NaN.
    """

    def __init__(self, circuit: Circuit, result: Affine) -> None:
        self.arguments = self._width = len(circuit.variable_wires)
        self._places = np.full(len(circuit.wire), -1)
        self._places[circuit.variable_wires] = np.arange(self.arguments)
        self._layers = [self._layer(circuit, nodes) for nodes in _like_nodes(circuit, result)]
        self._result = self._sum([result])
        operands = [operand for layer in self._layers for operand in layer.operands]
        reads = np.hstack([np.zeros((self.arguments, 0)), *(each.magnitudes[: self.arguments] for each in operands)])
        self.is_linear_in = ~np.asarray(reads.any(axis=1))  # for each argument
        self.cost = self._width + sum(operand.constant.size for operand in operands)

    def _layer(self, circuit: Circuit, nodes: Sequence[Node]) -> _Layer:
        operands = tuple(map(self._sum, zip(*(node.operands for node in nodes), strict=True)))
        first, may_leave = self._width, None
        for node in nodes:
            self._places[node.start : node.start + node.size] = self._width + np.arange(node.size)
            self._width += node.size
        if isinstance(nodes[0], Smooth):
            low, high = np.hstack([circuit.raw_interval(node.operands[0])[:2] for node in nodes])
            may_leave = (low < nodes[0].function.domain[0]) | (high > nodes[0].function.domain[1])
            may_leave = may_leave if may_leave.any() and nodes[0].name != "probability" else None
        return _Layer(nodes[0], operands, slice(first, self._width), may_leave)

    def _sum(self, arrays: Sequence[Affine]) -> _Sum:
        parts = [np.zeros((self._width, x.size)) for x in arrays]
        for weights, x in zip(parts, arrays, strict=True):
            np.add.at(weights, (self._places[x.wires], x.rows), x.weights)
        weights = np.hstack(parts)
        return _Sum(np.concatenate([x.constant.ravel() for x in arrays]), weights, np.abs(weights))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Its value at each of `points[argument, point]`."""
        wires = np.empty((self._width, points.shape[1]))
        wires[: self.arguments] = points
        for layer in self._layers:
            operands = [each.of(wires).T for each in layer.operands]
            values = layer.node.value(*operands)
            if layer.may_leave_domain is not None:
                values = np.where(_is_outside(layer, operands[0], 0.0), np.nan, values)
            wires[layer.wires] = values.T
        return self._result.of(wires)

    def linearised(self, sweep: Sweep) -> Linearisation:
        """A band round its values on each set."""
        count, own = len(sweep.centre), slice(self.arguments)
        terms = np.zeros((count, 1 + self.arguments, self._width))  # each wire's value at the centre, and its slopes
        terms[:, 0, own], terms[:, 1:, own] = sweep.centre, np.eye(self.arguments)
        slacks = np.zeros((count, 3, self._width))  # its residual, the part of that which time makes, and its size
        slacks[:, 2, own] = np.abs(sweep.centre) + np.abs(sweep.generators).sum(axis=1)
        slacks[:, 2, : sweep.drift.shape[1]] += np.abs(sweep.drift) + sweep.boxes.sum(axis=1)
        for layer in self._layers:
            operands = [_applied(each, terms, slacks) for each in layer.operands]
            terms[:, :, layer.wires], slacks[:, :, layer.wires] = _through(layer, operands, sweep)
        terms, slacks = _applied(self._result, terms, slacks)
        return Linearisation(terms[:, 0], terms[:, 1:], slacks[:, 0], slacks[:, 1])


def _like_nodes(circuit: Circuit, result: Affine) -> list[list[Node]]:
    """The nodes that the result needs, in groups that can be run in turn."""
    depths: dict[int, int] = {}
    groups: dict[tuple[int, Hashable], list[Node]] = {}
    for node in circuit.cone([circuit.linear(result)]):
        sources = [owner for x in node.operands for owner in np.unique(circuit.wire["node"][x.wires]).tolist()]
        depths[node.index] = 1 + max((depths.get(source, 0) for source in sources), default=0)
        kind = node.identity if isinstance(node, Relu | Smooth | Product) else node
        groups.setdefault((depths[node.index], kind), []).append(node)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


def _applied(total: _Sum, terms: np.ndarray, slacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    (count, rows, _), (width, size) = terms.shape, total.weights.shape
    terms = (terms.reshape(count * rows, -1)[:, :width] @ total.weights).reshape(count, rows, size)
    slacks = (slacks.reshape(count * 3, -1)[:, :width] @ total.magnitudes).reshape(count, 3, size)
    terms[:, 0] += total.constant
    slacks[:, 2] += np.abs(total.constant)
    slacks[:, 0] += ROUNDING * slacks[:, 2]
    return terms, slacks


def _through(
    layer: _Layer, operands: Sequence[tuple[np.ndarray, np.ndarray]], sweep: Sweep
) -> tuple[np.ndarray, np.ndarray]:
    """A layer's terms and slacks, from those of its operands."""
    centres, radii, at_rest = [terms[:, 0] for terms, _ in operands], [], []
    for terms, slacks in operands:
        moving = terms[:, 1 : 1 + sweep.drift.shape[1]]
        boxes = sweep.boxes @ np.abs(moving)
        of_time = np.abs(sweep.drift[:, None] @ moving)[:, 0] + boxes[:, 1]
        radii.append(
            np.einsum("pge->pe", np.abs(sweep.generators @ terms[:, 1:])) + boxes[:, 0] + of_time + slacks[:, 0]
        )
        at_rest.append(1 - (of_time + slacks[:, 1]) / (radii[-1] + TINY_DIVISOR))
    if layer.node.is_discrete:  # where a rate may jump, it may be anything between its two sides
        low, high = layer.node.interval((centres[0] - radii[0], centres[0] + radii[0]))
        band, share = Band((low + high) / 2, (), (high - low) / 2), 1 - at_rest[0].min(axis=1, keepdims=True)
    else:
        band, share = layer.node.band(centres, radii), 1 - at_rest[0] * at_rest[-1]
    residual = band.residual
    if layer.may_leave_domain is not None:
        residual = np.where(_is_outside(layer, centres[0], radii[0]), np.nan, residual)
    own_terms = np.zeros((*operands[0][0].shape[:2], band.value.shape[1]))
    own_slacks = np.stack([residual, share * residual, np.abs(band.value) + residual], axis=1)
    for (terms, slacks), slope, radius in zip(operands, band.slopes, radii, strict=False):
        own_terms += slope[:, None] * terms
        own_slacks[:, :2] += np.abs(slope)[:, None] * slacks[:, :2]
        own_slacks[:, 2] += np.abs(slope) * radius
    own_terms[:, 0] = band.value
    return own_terms, own_slacks


def _is_outside(layer: _Layer, centre: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    assert isinstance(layer.node, Smooth)
    low, high = layer.node.function.domain
    return np.asarray(((centre - radius < low) | (centre + radius > high)) & layer.may_leave_domain)
