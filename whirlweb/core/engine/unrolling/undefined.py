"""Where an index is out of bounds, a divisor zero, or a root or logarithm undefined, as a formula."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.formula import Formula, all_of, any_of
from whirlweb.core.engine.unrolling.lowering import Lowering
from whirlweb.core.spec.expressions.rounding import DIVISIONS
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Lookup, Next

BELOW_ZERO = 1e-9  # of its size, if that is under 1: a root's argument must be able to pass this to count as negative


def trouble_with(node: Expr) -> str | None:
    """What can go wrong with an operation, in words."""
    match node:
        case Lookup(index=Apply(op="argmax" | "argmin", args=(scores,))) if (
            np.prod(scores.shape) <= node.table.shape[0]
        ):
            return None
        case Lookup():
            return "the index can be out of bounds"
        case Apply(op="/" | "//" | "%", args=(_, divisor)) if not isinstance(divisor, Constant):
            return "the divisor can be zero"
        case Apply(op="log" | "sqrt" | "asin" | "acos"):
            return f"the argument can be outside the domain of {node.op}"
        case Apply(op="**", args=(_, Constant(value=power))) if ((power >= 0) & (power == np.rint(power))).all():
            return None
        case Apply(op="**"):
            return "the base can be outside the domain of that power"
    return None


def is_undefined(operation: Expr, lowering: Lowering) -> Formula:
    """That some element of the operation has no value."""
    compare = lowering.circuit.compare
    if isinstance(operation, Lookup):
        index, count = lowering.number(operation.index), operation.table.shape[0]
        return any_of([*compare(index, count, whole=True).flat, *compare(-count - 1, index, whole=True).flat])
    assert isinstance(operation, Apply)
    divides = operation.op in DIVISIONS
    operand = operation.args[1 if divides else 0]
    x = lowering.number(operand).broadcast_to(operation.shape)
    if operation.op in ("asin", "acos"):  # as for a root, a hair beyond the end is read as the end
        end = 1 + BELOW_ZERO + lowering.roundoff(operand)
        return any_of([*compare(x, end, roundoff=0).flat, *compare(-x, end, roundoff=0).flat])
    no_zero, no_negative = np.array(operation.op != "sqrt"), np.array(not divides)
    if operation.op == "**" and isinstance(power := operation.args[1], Constant):
        no_zero, no_negative = power.value < 0, power.value != np.rint(power.value)
    no_zero, no_negative = np.broadcast_to(no_zero, x.shape), np.broadcast_to(no_negative, x.shape)
    # Rounding may put a sum of squares a hair below zero, where its root is read as zero.
    hair = BELOW_ZERO * np.fmin(lowering.circuit.size_of_terms(x) + np.abs(x.constant), 1) + lowering.roundoff(operand)
    negative = compare(np.where(no_zero, 0, -hair - UNDERFLOW)[no_negative], x[no_negative], roundoff=0)
    divisors, roundoff = (
        x[no_zero & ~no_negative],
        np.broadcast_to(lowering.roundoff(operand), x.shape)[no_zero & ~no_negative],
    )
    zero = map(
        all_of, zip(compare(divisors, 0, roundoff=roundoff), compare(0, divisors, roundoff=roundoff), strict=True)
    )
    return any_of([*negative, *zero])


def anywhere_undefined(roots: Iterable[Expr], lowering: Lowering, successor: Lowering) -> Formula:
    """Whether any operation in the expressions is. What stands inside `next` is read in the successor."""
    pending, seen, ways = [(root, lowering) for root in roots], set(), []
    while pending:
        node, own = entry = pending.pop()
        if entry not in seen:
            seen.add(entry)
            ways += [is_undefined(node, own)] if trouble_with(node) else []
            pending += [(operand, successor if isinstance(node, Next) else own) for operand in node.operands]
    return any_of(ways)
