"""Operators that networks and specs both have, in terms of a circuit's nodes. Callers vouch for their domains."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.functions import NEARLY_WHOLE

# Up to these sizes a rounding is written as comparisons, which see through a sigmoid and on which a search can branch.
MOST_COMPARED_STEPS = 4
MOST_COMPARED_ELEMENTS = 64

# Takes two arrays, each with positions in it, and sums the products of those elements along the positions' last axis.
Dot = Callable[[Circuit, Affine, np.ndarray, Affine, np.ndarray], Affine]


def divide(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    """The elementwise `a / b`."""
    return a / b.constant if b.is_constant else circuit.product(a, circuit.function("reciprocal", b))


def absolute(circuit: Circuit, x: Affine) -> Affine:
    """The elementwise absolute value."""
    return circuit.relu(x) + circuit.relu(-x)  # in this form its interval shows that it is not negative


def power(circuit: Circuit, base: Affine, exponents: Affine) -> Affine:
    """The elementwise `base ** exponents`. Where the exponents vary, the base must be positive."""
    if not exponents.is_constant:
        return circuit.function("exp", circuit.product(exponents, circuit.function("log", base)))
    base, exponents = broadcast(base, exponents)
    result = Affine.of(np.ones(base.shape))
    for exponent in np.unique(exponents.constant[exponents.constant != 0]).tolist():
        places = np.flatnonzero(exponents.constant == exponent)
        own = base.take(places)
        result = result.put(places, own if exponent == 1 else circuit.function(exponent, own))
    return result


def rounded(circuit: Circuit, x: Affine) -> Affine:
    """The nearest integer, and at a tie the even one."""
    low, high = circuit.interval(x)
    first, last = np.ceil(low - 0.5 - NEARLY_WHOLE), np.floor(high + 0.5 + NEARLY_WHOLE)
    if not np.all(last - first <= MOST_COMPARED_STEPS) or x.size > MOST_COMPARED_ELEMENTS:
        return circuit.function("round", x)
    result = Affine.of(first)
    for step in range(int((last - first).max(initial=0))):
        below = first + step
        passes = [circuit.compare(x, below + 0.5, strict=strict) for strict in (True, False)]
        result += circuit.where(np.where(below % 2 == 0, *passes), 1, 0)
    return result


def floored(circuit: Circuit, x: Affine) -> Affine:
    """The next integer downward."""
    low, high = circuit.interval(x)
    first, last = np.floor(low - NEARLY_WHOLE), np.floor(high + NEARLY_WHOLE)
    if not np.all(last - first <= MOST_COMPARED_STEPS) or x.size > MOST_COMPARED_ELEMENTS or circuit.is_whole(x).all():
        return circuit.function("floor", x)
    result = Affine.of(first)
    for step in range(1, int((last - first).max(initial=0)) + 1):
        result += circuit.where(circuit.compare(x, first + step), 1, 0)
    return result


def truncated(circuit: Circuit, x: Affine) -> Affine:
    """The next integer toward zero."""
    return circuit.function("floor", circuit.relu(x)) - circuit.function("floor", circuit.relu(-x))


def total(x: Affine) -> Affine:
    """The sum along the last axis."""
    return Affine.of_terms(np.asarray(x.constant.sum(axis=-1)), x.rows // max(x.shape[-1], 1), x.wires, x.weights)


def sum_of_products(circuit: Circuit, a: Affine, in_a: np.ndarray, b: Affine, in_b: np.ndarray) -> Affine:
    """The plain `Dot`, with a product node for each pair of elements."""
    return total(circuit.product(a.take(in_a), b.take(in_b)))


def matrix_product(circuit: Circuit, a: Affine, b: Affine, dot: Dot = sum_of_products) -> Affine:
    """`a @ b`, by NumPy's rules for vectors and for batches of matrices."""
    rows = a.positions.reshape(a.shape if a.ndim > 1 else (1, -1))[..., :, None, :]
    columns = b.positions.reshape(b.shape if b.ndim > 1 else (-1, 1)).swapaxes(-1, -2)[..., None, :, :]
    if rows.shape[-1] != columns.shape[-1]:
        raise ValueError("the inner sizes differ")
    result = dot(circuit, a, rows, b, columns)
    *batch, height, width = result.shape
    return result.reshape(batch + [height] * (a.ndim > 1) + [width] * (b.ndim > 1))
