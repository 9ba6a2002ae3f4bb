"""What the conditions themselves say of where elements lie, whatever their ranges are."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.spec.equations.solving import Demand
from whirlweb.core.spec.equations.sums import terms_of_difference
from whirlweb.core.spec.expressions.structure import Sameness, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr
from whirlweb.core.spec.layout import Layout


def stated_bounds(layout: Layout, demands: Iterable[Demand]) -> tuple[np.ndarray, np.ndarray]:
    """The low and high bounds that comparisons such as `0 <= x` and `abs(x) <= 1` put on the state being made."""
    low, high = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)

    def bound(side: Expr, limit: np.ndarray, in_step: bool, *, from_above: bool) -> None:
        if (own := layout.elements(side)) and own.of_successor == in_step:
            positions, limits = np.broadcast_arrays(own.positions, limit)
            (np.minimum if from_above else np.maximum).at(high if from_above else low, positions, limits)

    for demand in demands:
        part = demand.clause.part
        if demand.clause.guards or not isinstance(part, Apply) or part.op not in ("<", "<=", ">", ">="):
            continue
        match tuple(map(unnamed, part.args if "<" in part.op else part.args[::-1])):
            case Apply(op="abs", args=(side,)), Constant(value=limit):
                bound(side, -limit, demand.in_step, from_above=False)
                bound(side, limit, demand.in_step, from_above=True)
            case side, Constant(value=limit):
                bound(side, limit, demand.in_step, from_above=True)
            case Constant(value=limit), side:
                bound(side, limit, demand.in_step, from_above=False)
    return low, high


def keeps_all_in_range(layout: Layout, equation: Demand) -> bool:
    """Whether each element stays in range if it is computed from the others, as in `cos ** 2 + sin ** 2 == 1`.

    It reads sums of single elements, their squares and their sizes.
    """
    terms = terms_of_difference(equation.clause.sides, Sameness())
    offset = float(terms.pop(None, 0))
    spans, allowed = [], []
    for term, weight in terms.items():
        if term is None or not (found := _spans(layout, term)):
            return False
        spans.append(sorted(float(weight) * end for end in found[0]))
        allowed.append(sorted(float(weight) * end for end in found[1]))
    low, high = np.reshape(spans, (-1, 2)).T
    least, most = np.reshape(allowed, (-1, 2)).T
    room = FEW_ULPS * (np.abs(spans).sum() + abs(offset))
    return bool(((-offset - (high.sum() - high) >= least - room) & (-offset - (low.sum() - low) <= most + room)).all())


def _spans(layout: Layout, term: Expr) -> tuple[tuple[float, float], tuple[float, float]] | None:
    """The values that a term takes while its element is in range, and those that never force the element out."""
    match term:
        case Apply(op="abs", args=(base,)):
            power = 1
        case Apply(op="**", args=(base, Constant(shape=(), value=exponent))) if exponent == 2:
            power = 2
        case Apply(op="*", args=(base, other)) if (same := Sameness())(base) == same(other):
            power = 2
        case _:
            base, power = term, 0
    if base.shape or not (own := layout.elements(base)):
        return None
    low, high = float(layout.low[own.positions]), float(layout.high[own.positions])
    if not power:
        return (low, high), (low, high)
    nearest, farthest = max(low, -high, 0) ** power, max(-low, high) ** power
    return (nearest, farthest), (nearest or -math.inf, farthest)  # below zero no value at all would do
