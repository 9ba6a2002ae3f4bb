"""Whether numbers show a condition to be true or false, allowing for rounding. Replay and the report both ask here."""

from __future__ import annotations

from functools import reduce

import numpy as np

from whirlweb.core.spec.expressions.evaluate import Evaluator, State
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Named, Next, Take

SLACK = 1e-9  # relative; only for comparisons that allow equality, and only in their favour
CLEARLY = 1e-12  # relative; a smaller difference may be rounding alone


def shows(condition: Expr, wanted: bool, state: State, successor: State | None = None) -> bool:
    """Whether it holds in all its elements, or else fails in some. At a tie within rounding, it may do neither."""
    verdicts = shown_elements(condition, wanted, state, successor)
    return bool(verdicts.all() if wanted else verdicts.any())


def shown_elements(condition: Expr, wanted: bool, state: State, successor: State | None = None) -> np.ndarray:
    """For each element, whether it has the wanted truth."""
    return _is(condition, wanted, Evaluator(state, successor), successor)


def _is(expr: Expr, wanted: bool, value: Evaluator, successor: State | None) -> np.ndarray:
    def part(operand: Expr, wanted: bool = wanted) -> np.ndarray:
        return _is(operand, wanted, value, successor)

    match expr:
        case Named():
            return part(expr.body)
        case Next() if successor is not None:
            return _is(expr.operand, wanted, Evaluator(successor), None)
        case Take():
            return np.asarray(part(expr.operand).ravel()[expr.positions])
        case Apply(op="not"):
            return part(expr.args[0], not wanted)
        case Apply(op="and" | "or"):
            return reduce(np.logical_and if (expr.op == "and") == wanted else np.logical_or, map(part, expr.args))
        case Apply(op="all" | "any"):
            return np.asarray((np.all if (expr.op == "all") == wanted else np.any)(part(expr.args[0])))
        case Apply(op="implies", args=(guard, conclusion)):
            return np.where(value(guard), part(conclusion), wanted)
        case Apply(op="if", args=(guard, then, otherwise)):
            return np.where(value(guard), part(then), part(otherwise))
        case Apply(op="stack"):
            return np.stack([part(arg) for arg in expr.args])
        case Apply(op="==" | "!=" | "<=" | "<" | ">=" | ">", args=(left, right)):
            return compares(expr.op, wanted, value(left).astype(float), value(right).astype(float))
    return np.asarray(value(expr) == wanted)


def compares(op: str, wanted: bool, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if op in ("<=", "<"):
        a, b = b, a
    match op, wanted:
        case "==", True:
            return at_least(a, b) & at_least(b, a)
        case "!=", False:
            return np.asarray(a == b)
        case ("==", False) | ("!=", True):
            return _above(a, b) | _above(b, a)
        case ((">=" | "<="), _):
            return at_least(a, b) if wanted else _above(b, a)
    return _above(a, b) if wanted else np.asarray(b >= a)


def at_least(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        size = np.maximum(1, np.maximum(np.abs(a), np.abs(b)))
        return np.asarray((a >= b) | ((b - a <= SLACK * size) & np.isfinite(size)))


def _above(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(a - b > CLEARLY * np.maximum(np.abs(a), np.abs(b)))
