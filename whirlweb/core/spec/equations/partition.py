"""Whether guards such as `x < 5` and `x >= 5` cover every case exactly once."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from functools import reduce

import numpy as np

from whirlweb.core.spec.expressions.ends import plain_ends
from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.structure import Sameness, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr

MOST_CASES = 20_000  # rows of the truth table
_CONNECTIVES = ("and", "or", "not", "implies")
_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}


def is_partition(guards: Sequence[Expr], same: Sameness, ranges: Callable[[str], tuple[float, float]] | None) -> bool:
    """Whether exactly one of the conditions holds, in every state.

    By a truth table, in which different quantities vary independently. So False may mean only "not plainly".
    """
    thresholds: dict[Hashable, set[float]] = {}
    quantities: dict[Hashable, Expr | None] = {}
    tests: dict[Expr, tuple[Hashable, str, float]] = {}
    pending, seen = list(map(unnamed, guards)), set[Expr]()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Apply) and node.op in _CONNECTIVES:
            pending += map(unnamed, node.args)
        elif not isinstance(node, Constant) or node.shape:
            key, quantity, op, threshold = _as_test(node, same)
            tests[node], quantities[key] = (key, op, threshold), quantity
            thresholds.setdefault(key, set()).add(threshold)
    telling = {key: _telling_values(quantities[key], sorted(own), ranges) for key, own in thresholds.items()}
    if not 0 < math.prod(map(len, telling.values())) <= MOST_CASES:
        return False
    rows = np.arange(math.prod(map(len, telling.values())))
    columns, stride = {}, 1
    for key, values in telling.items():
        columns[key], stride = values[rows // stride % len(values)], stride * len(values)
    truths = {node: compute(op, [columns[key], np.array(at)], truth=True) for node, (key, op, at) in tests.items()}

    def truth(condition: Expr) -> np.ndarray:
        if isinstance(node := unnamed(condition), Constant) and node not in truths:
            return node.value
        if node not in truths:
            assert isinstance(node, Apply)
            truths[node] = compute(node.op, list(map(truth, node.args)), truth=True)
        return truths[node]

    return bool((reduce(np.add, (truth(guard).astype(int) for guard in guards)) == 1).all())


def _as_test(condition: Expr, same: Sameness) -> tuple[Hashable, Expr | None, str, float]:
    """A key for the quantity that it tests, the quantity if it is one expression, the comparison, and the threshold."""
    if not isinstance(condition, Apply) or condition.op not in _MIRRORED:
        return same(condition), condition, ">=", 1.0
    (left, right), op = condition.args, condition.op
    if _is_one_number(left) or (not _is_one_number(right) and same(left) > same(right)):
        left, right, op = right, left, _MIRRORED[op]
    if isinstance(right, Constant) and not right.shape:
        return same(left), left, op, float(right.value)
    return (same(left), same(right)), None, op, 0.0


def _is_one_number(expr: Expr) -> bool:
    return isinstance(expr, Constant) and not expr.shape


def _telling_values(
    quantity: Expr | None, thresholds: list[float], ranges: Callable[[str], tuple[float, float]] | None
) -> np.ndarray:
    """A value at each threshold, and one in each stretch between and beyond them, where the quantity can lie."""
    at = np.array(thresholds)
    if quantity is None or quantity.kind == "real":
        values = np.concatenate([at, np.nextafter(at, -np.inf), np.nextafter(at, np.inf)])
    else:
        values = np.concatenate([np.floor(at), np.ceil(at) - 1, np.floor(at) + 1])
    low, high = plain_ends(quantity, ranges) if quantity else (np.array(-np.inf), np.array(np.inf))
    return np.unique(np.clip(values, low.min(), high.max()))
