"""A system without the conditions on some elements of its state. It has every execution of the original, and more."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.engine.unrolling.tolerance import keep_tolerances
from whirlweb.core.spec.expressions.structure import places_in, taken
from whirlweb.core.spec.expressions.syntax import Apply, Expr, StateRef
from whirlweb.core.spec.layout import elements_reading
from whirlweb.core.system.model import Model


def abstracted(model: Model, masks: Mapping[str, np.ndarray]) -> Model:
    """The model without the conditions that mention the marked elements. `masks` is by variable name."""

    def is_marked(leaf: Expr, _: bool) -> np.ndarray | bool:
        return masks.get(leaf.name, False) if isinstance(leaf, StateRef) else False

    def without(conditions: Sequence[Expr]) -> Iterator[Expr]:
        for condition in conditions:
            if not (mentions := elements_reading(condition, is_marked)).any():
                yield condition
            elif len(kept := np.flatnonzero(~mentions)):
                yield _elements(condition, kept)

    system = model.system
    kept = {key: tuple(without(getattr(system, key))) for key in ("initial", "transition", "assume")}
    return keep_tolerances(model, model.changed(**kept))


def _elements(condition: Expr, kept: np.ndarray) -> Expr:
    def of(expr: Expr) -> Expr:
        return taken(expr, places_in(expr, condition.shape).ravel()[kept])

    if isinstance(condition, Apply) and condition.op == "==":  # still an equality, so still an assignment
        return replace(condition, args=tuple(map(of, condition.args)), shape=kept.shape)
    return of(condition)
