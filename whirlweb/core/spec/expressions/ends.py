"""Bounds that an expression's outermost operators give with no arithmetic, and so with no rounding."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.rounding import EXTREMES
from whirlweb.core.spec.expressions.structure import size_of
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Lookup, Named, StateRef, Take

Ends = tuple[np.ndarray, np.ndarray]


def plain_ends(expr: Expr, ranges: Callable[[str], tuple[float, float]] | None) -> Ends:
    """The least and the most that each element can be. `ranges` gives them for a variable outside `next`."""

    @cache
    def ends(node: Expr) -> Ends:
        low, high = unshaped(node)
        return np.broadcast_to(low, node.shape), np.broadcast_to(high, node.shape)

    def unshaped(node: Expr) -> tuple[np.ndarray | float, np.ndarray | float]:
        match node:
            case Constant():
                return node.value - node.roundoff, node.value + node.roundoff
            case _ if node.kind == "truth":
                return 0.0, 1.0
            case StateRef() if ranges:
                return ranges(node.name)
            case Named():
                return ends(node.body)
            case Take():
                low, high = ends(node.operand)
                return low.ravel()[node.positions], high.ravel()[node.positions]
            case Lookup():
                return ends(node.table)[0].min(axis=0), ends(node.table)[1].max(axis=0)
            case Apply(op="argmax" | "argmin"):
                return 0.0, size_of(node.args[0]) - 1.0
            case Apply(op="abs"):
                return 0.0, np.maximum(*np.abs(ends(node.args[0])))
            case Apply(op="%"):
                (low, high), step = ends(node.args[1]), node.kind == "integer"
                return np.minimum(low + step, 0), np.maximum(high - step, 0)
            case Apply(op="neg"):
                return -ends(node.args[0])[1], -ends(node.args[0])[0]
            case Apply(op="if", args=(_, then, otherwise)):
                return np.minimum(ends(then)[0], ends(otherwise)[0]), np.maximum(ends(then)[1], ends(otherwise)[1])
            case Apply() if node.op in (*EXTREMES, "stack"):  # each rises with every operand
                lows, highs = zip(*map(ends, node.args), strict=True)
                return compute(node.op, lows, truth=False), compute(node.op, highs, truth=False)
        return -np.inf, np.inf

    return ends(expr)
