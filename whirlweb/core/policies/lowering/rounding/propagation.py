"""Carries the file's rounding errors through its network, at a batch of inputs.

Every rounding is made as large as its type allows, with a random sign. Adding up their sizes instead would compound
through the layers to thousands of times what any runtime does, and would lose track of which errors cancel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.functions import Rounding
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Choice, Node, Product, Relu, Smooth
from whirlweb.core.policies.lowering.rounding.unfolded import Arithmetic, Precision, Unfolded

FUNCTION_ROUNDINGS = 4  # how far a runtime's tanh, exp and the like are from the true value
BYTE_STEPS = 127  # between zero and a tensor's largest element, once it is cut to 8 bits
TIPPED_TIES = 2  # in each quantised tensor at once
LEAST_TIPPED_SHARE = 1 / 16  # of a wide one, so that a batch tips each element some time

Values = dict[int, np.ndarray]  # `[point, wire]`, by node
_EXACT = Arithmetic("exact", None)


@dataclass(frozen=True, eq=False)
class Pass:
    """A batch's values over the reals, and as the file may compute them."""

    real: Values
    rounded: Values
    operands: dict[int, tuple[np.ndarray, np.ndarray]]  # by node: its first operand's real value, and its error

    def of(self, tensor: Linear) -> tuple[np.ndarray, np.ndarray]:
        """A tensor's real value and the size of its error, each `[point, element]`."""
        with np.errstate(all="ignore"):
            real = tensor.apply(self.real)
            return real, distance(real, tensor.apply(self.rounded))


def is_staircase(node: Node) -> bool:
    """Whether the node cuts its operand to a whole number."""
    return isinstance(node, Smooth) and isinstance(node.function, Rounding)


@np.errstate(all="ignore")
def propagate(unfolded: Unfolded, nodes: list[Node], points: np.ndarray, random: np.random.Generator) -> Pass:
    """One draw of the errors at each point. Decisions fall as they do over the reals: their operands' errors say
    whether they may not. What can overflow has an infinite error."""
    found = Pass({VARIABLES: points}, {VARIABLES: points}, {})
    for node in nodes:
        arithmetic, linears = unfolded.arithmetic.get(node.index, _EXACT), unfolded.circuit.operands(node)
        real = [linear.apply(found.real) for linear in linears]
        rounded = [linear.apply(found.rounded) for linear in linears]
        precision = arithmetic.precision
        if precision and arithmetic.manner in ("sums", "quantiser"):
            for place, (operand, linear) in enumerate(zip(node.operands, linears, strict=True)):
                rounded[place] += _signed(_sum_error(operand, linear, found.real, real[place], precision), random)
        value = node.value(*real)
        if is_staircase(node) and arithmetic.manner == "quantiser":
            is_tipped = random.random(value.shape) < max(TIPPED_TIES / node.size, LEAST_TIPPED_SHARE)
            moved = node.value(*rounded) + _signed(is_tipped, random)
        elif is_staircase(node) or isinstance(node, Choice):
            moved = value
        else:
            moved = node.value(*rounded)
            is_input = any(block.source == VARIABLES for block in linears[0].blocks)
            moved = moved + _signed(_own_error(node, arithmetic, value, moved, is_input=is_input), random)
        if precision and arithmetic.is_result:
            moved = np.where(
                _peak(linears[0], found.real) > precision.largest * (1 + precision.unit / 2), np.inf, moved
            )
        found.real[node.index], found.rounded[node.index] = value, moved
        if isinstance(node, Relu | Smooth | Choice):
            found.operands[node.index] = real[0], distance(real[0], rounded[0])
    return found


@np.errstate(invalid="ignore")
def distance(real: np.ndarray, rounded: np.ndarray) -> np.ndarray:
    """The size of each error, which is infinite where either side is not a number."""
    sizes = np.abs(rounded - real)
    return np.where(np.isnan(sizes), np.inf, sizes)


def _signed(sizes: np.ndarray | float, random: np.random.Generator) -> np.ndarray | float:
    return np.copysign(sizes, random.random(sizes.shape) - 0.5) if isinstance(sizes, np.ndarray) else sizes


def _sum_error(operand: Affine, linear: Linear, values: Values, total: np.ndarray, precision: Precision) -> np.ndarray:
    """The rounding of a weighted sum, in whichever order it is added up."""
    terms = np.abs(linear.constant) + sum(
        np.abs(values[block.source][:, block.columns]) @ block.magnitudes for block in linear.blocks
    )
    counts = operand.term_counts + (linear.constant != 0)
    for block in linear.blocks:
        if isinstance(block.weights, Chain):  # which stands for many terms
            counts = counts + max(factor.size // factor.shape[1] for factor in block.factors)
    # No partial sum passes that of all the terms of one sign. They rise to it and fall again, and each rounds once.
    highest = (terms + np.abs(total)) / 2
    error = (precision.unit * highest + precision.least) * np.sqrt(1 + counts / 3)
    is_exact = ((total == np.rint(total)) & (terms == np.rint(terms)) & (precision.unit * terms <= 1)).all(axis=0)
    return np.where(is_exact, 0, error)


def _own_error(
    node: Node, arithmetic: Arithmetic, value: np.ndarray, moved: np.ndarray, *, is_input: bool
) -> np.ndarray | float:
    """The rounding of a node's result, on top of how far its operands have `moved` it."""
    manner, precision, size = arithmetic.manner, arithmetic.precision, np.abs(value)
    if manner == "bytes":
        return np.zeros_like(size) + size.max(axis=1, keepdims=True) / (2 * BYTE_STEPS)
    if precision is None:
        return 0.0
    is_summed = manner in ("sums", "quantiser")
    if is_summed and isinstance(node, Smooth | Product):
        floor = 1.0 if isinstance(node, Smooth) and node.name in ("sigmoid", "elu", "softplus") else 0.0
        return FUNCTION_ROUNDINGS * precision.unit * np.maximum(size, floor)
    if is_summed or not arithmetic.is_result:
        return 0.0
    if manner == "once":
        error, is_held = precision.unit * size + precision.least, precision.holds(value)
        if is_input:  # a point also stands for its neighbours, unless the input is always one that the type holds
            return np.where(is_held.all(axis=0), 0, error)
        return np.where(is_held, np.fmin(error, np.abs(moved - value)), error)  # nothing rounds past such a number
    return FUNCTION_ROUNDINGS * precision.unit * np.maximum(size, manner == "shifted") + precision.least


def _peak(linear: Linear, values: Values) -> np.ndarray:
    """The most that each element's size can be, while every wire stays between its extremes in the batch."""
    centre, radius = linear.constant[None], np.zeros((1, 1))
    for block in linear.blocks:
        wires = values[block.source][:, block.columns]
        low, high = wires.min(axis=0, keepdims=True), wires.max(axis=0, keepdims=True)
        centre = centre + (low + high) / 2 @ block.weights
        radius = radius + (high - low) / 2 @ block.magnitudes
    return np.asarray(np.abs(centre) + radius)
