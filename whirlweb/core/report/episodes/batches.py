"""An expression's values in thousands of states at once, for drawing where a condition holds."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Named, StateRef, Take, walk

REDUCTIONS = ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any")
STATE_BY_STATE = ("softmax", "@")  # NumPy would take the states for one more axis of the operand


def can_batch(expr: Expr) -> bool:
    """It reads one state's variables, and nothing else."""
    return all(type(node) in (Apply, Constant, Named, StateRef, Take) for node in walk(expr))


def batch_values(expr: Expr, states: Mapping[str, np.ndarray]) -> np.ndarray:
    """The first axis of each array runs over the states, and may have length 1 where they all agree."""

    @cache
    def value(node: Expr) -> np.ndarray:
        match node:
            case Constant():
                return node.value[None]
            case StateRef():
                return states[node.name]
            case Named():
                return value(node.body)
            case Take():
                return _flat(value(node.operand))[:, node.positions]
            case Apply():
                return _applied(node, list(map(value, node.args)))
        raise TypeError(f"cannot evaluate {type(node).__name__} on a batch")

    return value(expr)


def _applied(node: Apply, operands: list[np.ndarray]) -> np.ndarray:
    is_truth = node.kind == "truth"
    if node.op in REDUCTIONS:
        return np.asarray(getattr(np, node.op)(_flat(operands[0]), axis=1))
    if node.op == "stack":
        return np.stack(np.broadcast_arrays(*operands), axis=1)
    if node.op in STATE_BY_STATE:
        count = max(map(len, operands))
        rows = zip(*(np.broadcast_to(each, (count, *each.shape[1:])) for each in operands), strict=True)
        return np.array([compute(node.op, row, truth=is_truth) for row in rows])
    rank = len(node.shape) + 1
    aligned = [each.reshape(len(each), *[1] * (rank - each.ndim), *each.shape[1:]) for each in operands]
    return compute(node.op, aligned, truth=is_truth)


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)
