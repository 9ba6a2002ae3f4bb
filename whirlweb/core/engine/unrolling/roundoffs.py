"""How far rounding may have moved the values of an unrolling, as `spec.expressions.rounding` defines it.

Bounds leave room for rounding in proportion to the terms that they see. Roundoff covers what they cannot see: constants
that were computed, and terms that cancelled, as the circuit was built. So a value that goes through a node leaves its
roundoff behind, unless the node is only a choice between operands.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.floats import FEW_ULPS, is_short
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.inline import Template
from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.rounding import EXTREMES, SLOPE_STEP, SUMS, roundoff_of
from whirlweb.core.spec.expressions.syntax import Call
from whirlweb.core.spec.model import Output

NETWORK_ULPS = 16 * FEW_ULPS  # of an output's terms: what the layers before it may have lost to rounding
CANCELLED = 1e-3  # of the terms: where less is left, the room that bounds leave may no longer cover their rounding

Picked = TypeVar("Picked", Output, Call)


def of_operator(
    circuit: Circuit, op: str, operands: Sequence[Affine], roundoffs: Sequence[np.ndarray], result: Affine
) -> np.ndarray:
    """The roundoff of an operator's result, given that of its operands."""
    constants = [operand.constant for operand in operands]
    if all(operand.is_constant for operand in operands):
        return roundoff_of(op, constants, roundoffs, result.constant)
    if op in ("min", "max"):
        return np.asarray(roundoffs[0].max())
    if op in (*EXTREMES, "abs"):
        return np.asarray(reduce(np.maximum, roundoffs))
    if op in ("floor", "//", "%"):
        return _of_a_staircase(op, operands, roundoffs, result)
    roundoff = roundoff_of(op, constants, roundoffs, compute(op, constants, truth=False))
    if op == "/":
        return np.where(varies(operands[1]), 0, roundoff)
    if op not in (*SUMS, "*", "neg", "stack"):
        return np.where(varies(result), 0, roundoff)
    with np.errstate(invalid="ignore"):
        if op in SUMS and (op not in ("+", "-") or not any(operand.is_constant for operand in operands)):
            roundoff = roundoff + _of_cancelled_terms(circuit, op, operands, result)
        if op in ("*", "@"):
            roundoff = roundoff + _of_a_lost_factor(circuit, op, operands, roundoffs)
    return roundoff


def of_comparison(circuit: Circuit, left: Affine, right: Affine, roundoffs: Sequence[np.ndarray]) -> np.ndarray:
    """The roundoff of both sides and of their subtraction, which is exact with a zero and keeps a constant's sign."""
    brought = np.asarray(roundoffs[0] + roundoffs[1])
    if (left.is_constant and right.is_constant) or any(x.is_constant and not x.constant.any() for x in (left, right)):
        return brought
    if (left.is_constant and not right.constant.any()) or (right.is_constant and not left.constant.any()):
        return brought
    return np.where(
        varies(left) | varies(right), of_operator(circuit, "-", [left, right], roundoffs, left - right), brought
    )


def of_outputs(
    template: Template, outputs: Mapping[Picked, Affine], inputs: np.ndarray, roundoffs: np.ndarray
) -> list[np.ndarray]:
    """For the network at these inputs: each input's roundoff times the slope there, and the network's own rounding."""
    rounded = np.flatnonzero(roundoffs)
    steps = np.maximum(roundoffs, SLOPE_STEP * np.abs(inputs))[rounded]
    points = np.tile(inputs, (1 + len(rounded), 1))
    points[1 + np.arange(len(rounded)), rounded] += steps
    found = []
    with np.errstate(all="ignore"):
        tensors, sizes = template.evaluate(points), template.size_of_terms(inputs[None])
        for output, value in outputs.items():
            rows = tensors[output.tensor]
            carried = (roundoffs[rounded] / steps) @ np.abs(rows[1:] - rows[0])
            terms = np.abs(output.scale) * sizes[output.tensor][0, output.positions] + np.abs(output.offset)
            own = np.where(is_short(value.constant), 0, NETWORK_ULPS * terms)
            roundoff = np.nan_to_num(np.abs(output.scale) * carried[output.positions] + own, nan=np.inf, posinf=np.inf)
            found.append(roundoff if template.is_linear else np.where(varies(value), 0, roundoff))
    return found


def varies(x: Affine) -> np.ndarray:
    """For each element: whether it depends on any wire."""
    return np.asarray(x.term_counts.reshape(x.shape) > 0)


def _of_a_staircase(op: str, operands: Sequence[Affine], roundoffs: Sequence[np.ndarray], result: Affine) -> np.ndarray:
    """Where an operand varies, bounds settle the step only if it is clear, and a remainder keeps the roundoff."""
    constants = [operand.constant for operand in operands]
    is_fixed = ~reduce(np.logical_or, map(varies, operands))
    of_fixed = roundoff_of(op, constants, roundoffs, result.constant) if is_fixed.any() else 0.0
    return np.where(is_fixed, of_fixed, roundoffs[0] * (op == "%"))


def _of_cancelled_terms(circuit: Circuit, op: str, operands: Sequence[Affine], result: Affine) -> np.ndarray | float:
    """As in `0.1 * x + 0.2 * x - 0.3 * x`. Whole weights cancel exactly."""
    if op == "@":
        sizes = [np.abs(x.constant) if x.is_constant else circuit.size_of_terms(x) for x in operands]
    elif len(result.rows) >= sum(len(x.rows) for x in operands) and all(x.size >= result.size for x in operands):
        return 0.0
    else:
        sizes = [circuit.size_of_terms(x, x.weights != np.rint(x.weights)) for x in operands]
    terms = compute("+" if op == "-" else op, sizes, truth=False)
    return np.where(circuit.size_of_terms(result) < CANCELLED * terms, FEW_ULPS * terms, 0)


def _of_a_lost_factor(
    circuit: Circuit, op: str, operands: Sequence[Affine], roundoffs: Sequence[np.ndarray]
) -> np.ndarray | float:
    """A constant factor that has cancelled or underflowed gives the other's terms a weight that is far off."""
    total: np.ndarray | float = 0.0
    for own in (0, 1):
        lost = np.where(
            ~varies(operands[own]) & (roundoffs[own] > ROUNDING * np.abs(operands[own].constant)), roundoffs[own], 0
        )
        if lost.any():
            pair = [lost, circuit.size_of_terms(operands[1 - own])]
            total = total + np.nan_to_num(compute(op, pair[::-1] if own else pair, truth=False), posinf=np.inf)
    return total
