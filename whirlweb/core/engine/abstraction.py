"""A system without the conditions on some elements of its state. It has every execution of the original, and more."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from whirlweb.core.engine.model import Model
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Lookup, Named, Next, StateRef, Take

_WHOLE_ARRAY = ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any", "softmax", "@")


def abstracted(model: Model, masks: Mapping[str, np.ndarray]) -> Model:
    @cache
    def mentions(expr: Expr) -> np.ndarray:
        """For each of its elements, whether that reads a marked one."""
        match expr:
            case StateRef() if expr.name in masks:
                return masks[expr.name]
            case Named() | Next():
                return mentions(expr.operands[0])
            case Take():
                return np.asarray(mentions(expr.operand).ravel()[expr.positions])
            case Apply(op="stack"):
                return np.stack([mentions(arg) for arg in expr.args])
            case Apply() if expr.op not in _WHOLE_ARRAY:
                return np.asarray(reduce(np.logical_or, map(mentions, expr.args)))
            case Apply() | Lookup():
                return np.full(expr.shape, any(mentions(operand).any() for operand in expr.operands))
        return np.zeros(expr.shape, dtype=bool)

    def without(conditions: Sequence[Expr]) -> Iterator[Expr]:
        for condition in conditions:
            if not mentions(condition).any():
                yield condition
            elif len(kept := np.flatnonzero(~mentions(condition))):
                yield _elements(condition, kept)

    system = model.system
    return model.changed(**{key: tuple(without(getattr(system, key))) for key in ("initial", "transition", "assume")})


def _elements(condition: Expr, kept: np.ndarray) -> Expr:
    def of(expr: Expr) -> Expr:
        places = np.broadcast_to(np.arange(np.prod(expr.shape, dtype=int)).reshape(expr.shape), condition.shape)
        return Take(expr, places.ravel()[kept], shape=kept.shape, kind=expr.kind, text=expr.text, place=expr.place)

    if isinstance(condition, Apply) and condition.op == "==":  # still an equality, so still an assignment
        return replace(condition, args=tuple(map(of, condition.args)), shape=kept.shape)
    return of(condition)
