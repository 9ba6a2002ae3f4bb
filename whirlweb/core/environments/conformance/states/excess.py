"""By how much a condition fails, as numbers that a fit can work with."""

from __future__ import annotations

from functools import reduce

import numpy as np

from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Named, Next, Take

STRICTLY = 1e-12  # of the two sides: a strict comparison fails by this much where they are equal

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def excesses(condition: Expr, wanted: bool, now: Evaluator, after: Evaluator | None = None) -> np.ndarray:
    """A flat array, none of which is above zero if the condition has the wanted truth in all its elements.

    `after` evaluates in the successor. What must all hold is kept apart, since each part alone is smooth.
    """

    def of(parts: tuple[Expr, ...]) -> np.ndarray:
        return np.concatenate([excesses(part, wanted, now, after) for part in parts])

    match condition:
        case Named():
            return of((condition.body,))
        case Apply(op="not"):
            return excesses(condition.args[0], not wanted, now, after)
        case Apply(op="and" | "or" | "all" | "any") if (condition.op in ("and", "all")) == wanted:
            return of(condition.args)
        case Apply(op="==", args=(left, right)) if wanted:
            difference = _number(now, left) - _number(now, right)
            return np.concatenate([difference.ravel(), -difference.ravel()])
        case Apply(op="<=", args=(Apply(op="abs", args=(inner,)), right)) if wanted:
            value, limit = _number(now, inner), _number(now, right)
            return np.concatenate([(value - limit).ravel(), (-value - limit).ravel()])
    return _excess(condition, wanted, now, after).ravel()


def _excess(expr: Expr, wanted: bool, now: Evaluator, after: Evaluator | None) -> np.ndarray:
    """The excess of each element, in the expression's own shape."""

    def of(part: Expr, wanted: bool = wanted) -> np.ndarray:
        return _excess(part, wanted, now, after)

    match expr:
        case Named():
            return of(expr.body)
        case Next() if after is not None:
            return _excess(expr.operand, wanted, after, None)
        case Take():
            return np.asarray(of(expr.operand).ravel()[expr.positions])
        case Apply(op="not"):
            return of(expr.args[0], not wanted)
        case Apply(op="and" | "or"):
            return np.asarray(reduce(np.maximum if (expr.op == "and") == wanted else np.minimum, map(of, expr.args)))
        case Apply(op="all" | "any"):
            return np.asarray((np.max if (expr.op == "all") == wanted else np.min)(of(expr.args[0])))
        case Apply(op="implies", args=(guard, conclusion)):
            return np.asarray((np.minimum if wanted else np.maximum)(of(guard, not wanted), of(conclusion)))
        case Apply(op="if", args=(guard, then, otherwise)):
            return np.where(now(guard), of(then), of(otherwise))
        case Apply(args=(left, right)) if expr.op in _OPPOSITES:
            return _compared(expr.op if wanted else _OPPOSITES[expr.op], _number(now, left), _number(now, right))
    return np.where(now(expr) == wanted, -1.0, 1.0)


def _compared(op: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if op in ("==", "!="):
        excess = np.abs(left - right) * (1 if op == "==" else -1)
    else:
        excess = left - right if op in ("<", "<=") else right - left
    margin = STRICTLY * (np.abs(left) + np.abs(right) + STRICTLY) if op in ("<", ">", "!=") else 0
    return np.asarray(excess + margin)


def _number(evaluate: Evaluator, expr: Expr) -> np.ndarray:
    return evaluate(expr).astype(float, copy=False)
