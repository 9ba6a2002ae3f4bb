"""Real variables that only ever take whole values, such as a counter that was not declared an integer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from whirlweb.core.spec.equations.solving import Assignment
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Lookup, Named, Next, StateRef, Take
from whirlweb.core.spec.layout import Layout

_KEEP_WHOLE = ("+", "-", "*", "neg", "abs", "sum", "min", "max", "minimum", "maximum", "clip", "stack")


def whole_valued(layout: Layout, assignments: Sequence[Assignment], computed: np.ndarray) -> set[str]:
    """The real variables that are `computed` in every state, and only ever from whole numbers."""
    names = {name for name, own in layout.positions.items() if (computed & ~layout.integer)[own].all()}
    while True:
        spoilt = np.zeros(layout.size, dtype=bool)
        for assignment in assignments:
            spoilt[assignment.targets] |= not _is_whole(assignment.value, names)
        if not (lost := names.intersection(layout.variable_names(spoilt))):
            return names
        names -= lost


def _is_whole(root: Expr, names: set[str]) -> bool:
    @cache
    def is_whole(expr: Expr) -> bool:
        match expr:
            case _ if expr.kind != "real":
                return True
            case StateRef():
                return expr.name in names
            case Named() | Next() | Take() | Lookup():
                return all(map(is_whole, expr.operands))
            case Apply():
                return expr.op in (*_KEEP_WHOLE, "if") and all(map(is_whole, expr.args))
        return False

    return is_whole(root)
