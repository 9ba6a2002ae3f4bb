"""What an operator is given, and the array helpers that operators share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from whirlweb.core.circuit.affine import Affine, matrix_of
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import all_of
from whirlweb.core.circuit.nodes import Smooth
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.hazards import Hazards
from whirlweb.core.policies.lowering.partial import Partial, each

Value = Affine | np.ndarray  # an array where it is the same for every input
REQUIRED: Any = object()


@dataclass(frozen=True)
class Call:
    """One ONNX node with the values and types of its operands, as an operator's function receives it."""

    circuit: Circuit
    node: Message
    operands: Sequence[Value | None]  # None for an optional one that is left out
    types: Sequence[np.dtype]  # each operand's, as the file has it
    opset: int
    hazards: Hazards

    def __getitem__(self, position: int) -> Value:
        if (operand := self.optional(position)) is None:
            raise NetworkError(f"its operand {position + 1} is missing, so the file is damaged.")
        return operand

    @property
    def all(self) -> list[Value]:
        """Every operand. None of them may be left out."""
        return [self[position] for position in range(len(self.operands))]

    @property
    def x(self) -> Affine:
        """The first operand, as an expression even if it is constant."""
        return Affine.of(self[0])

    @property
    def whole(self) -> bool:
        """Whether the first operand has an integer or Boolean type."""
        return self.types[0].kind != "f"

    def optional(self, position: int) -> Value | None:
        """An operand, or None if it is left out."""
        return self.operands[position] if position < len(self.operands) else None

    def constant(self, position: int) -> np.ndarray:
        """An operand that must not depend on the input. Raises NetworkError if it does."""
        operand = self[position]
        if isinstance(operand, Affine):
            raise NetworkError(f"its operand '{self.node.input[position]}' must not depend on the input.")
        return operand

    def at(self, *operands: Value | None) -> Call:
        """The same node with other values for its first operands."""
        return replace(self, operands=[*operands, *self.operands[len(operands) :]])

    def attribute(self, name: str, default: Any = REQUIRED) -> Any:
        """An attribute's value. Raises NetworkError if it is missing and has no default."""
        for attribute in self.node.attribute:
            if attribute.name == name:
                return protos.attribute_value(attribute)
        if default is REQUIRED:
            raise NetworkError(f"its attribute '{name}' is missing, so the file is damaged.")
        return default

    def integers(self, position: int, name: str, default: Any = REQUIRED) -> Any:
        """A list of integers, which newer opsets pass as an operand and older ones as an attribute."""
        if self.optional(position) is None:
            return self.attribute(name, default)
        return [int(value) for value in self.constant(position).ravel()]


Result = Value | Partial
Operator = Callable[[Call], Result | Sequence[Result]]


def require_room(shape: Sequence[int]) -> None:
    """Raises NetworkError if an array of this shape would pass the limit on size."""
    limits.require(math.prod(int(size) for size in shape), limits.PARAMETERS, "elements")


def require_few(*operands: Value) -> None:
    """Raises NetworkError if comparing these operands element by element would pass the limit on comparisons."""
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    require_room(shape)
    if any(isinstance(operand, Affine) for operand in operands):
        limits.require(math.prod(shape), limits.DECISIONS, "comparisons")


def is_zero(circuit: Circuit, x: Value, whole: bool = False) -> np.ndarray:
    """For each element, the formula that it is zero."""
    require_few(x)
    return each(all_of, circuit.compare(x, 0, whole=whole), circuit.compare(0, x, whole=whole))


def rearranged(x: Value, rearrange: Callable[[np.ndarray], np.ndarray]) -> Any:
    """The result of a NumPy function that only moves, drops or repeats elements."""
    if not isinstance(x, Affine):
        return np.asarray(rearrange(x))
    positions = rearrange(x.positions)
    require_room([x.term_counts[positions].sum()])
    return x.take(positions)


def along(x: Value, axes: Sequence[int]) -> tuple[Affine, tuple[int, ...]]:
    """A matrix with a row for each slice along `axes`, and the shape that has 1 in their place."""
    chosen = sorted({range(x.ndim)[axis] for axis in axes})
    kept = tuple(1 if axis in chosen else size for axis, size in enumerate(x.shape))
    moved = rearranged(x, lambda array: np.moveaxis(array, chosen, range(-len(chosen), 0)))
    return Affine.of(moved).reshape((math.prod(kept), -1)), kept


def weighted_sums(x: Affine, positions: np.ndarray, weights: np.ndarray | float) -> Affine:
    """The sums `(x.ravel()[positions] * weights).sum(axis=-1)`. A negative position stands for no element."""
    require_room(np.broadcast_shapes(positions.shape, np.shape(weights)))
    positions, weights = np.broadcast_arrays(positions, weights)
    shape, size = positions.shape[:-1], math.prod(positions.shape[:-1])
    present = np.flatnonzero(positions >= 0)
    rows, columns, factors = (
        present // max(positions.shape[-1], 1),
        positions.ravel()[present],
        weights.ravel()[present],
    )
    if x.term_counts.max(initial=0) > 1:
        sums = Affine.of_terms(np.zeros(size), rows, columns, factors)  # adds up a position that occurs twice
        return x.linear_map(matrix_of(sums.rows, sums.wires, sums.weights, (size, x.size))).reshape(shape)
    terms = x.take(columns) * factors  # no larger than the matrix, and needs no SciPy
    constant = np.bincount(rows, terms.constant, size).astype(float).reshape(shape)
    return Affine.of_terms(constant, rows[terms.rows], terms.wires, terms.weights)


def argument_of(circuit: Circuit, x: Value, function: str) -> Affine | None:
    """The argument `y`, if `x` is exactly `function(y)`, and otherwise None."""
    if not isinstance(x, Affine) or (x.term_counts != 1).any() or (x.weights != 1).any() or x.constant.any():
        return None
    owners = circuit.wire["node"][x.wires]
    node = circuit.nodes[owners[0]]
    if np.ptp(owners) or not isinstance(node, Smooth) or node.name != function:
        return None
    return node.operands[0].take((x.wires - node.start).reshape(x.shape))
