"""Equations that are linear in some unknown elements, such as `next(x) - x == 1`, and their solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, reduce

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS, is_short
from whirlweb.core.spec.expressions.structure import constant, elementwise, places_in, size_of, taken
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Named, Next, Take
from whirlweb.core.spec.layout import Layout

MOST_CELLS = 100_000  # elements × unknowns, in one part of an equation; fractions are slow
MOST_ROUNDOFF = 1e-12  # relative: a factor with more has cancelled, and may even be zero
MOST_TOGETHER = 40  # unknowns, or equations, in a system that is solved by elimination


@dataclass(frozen=True, eq=False)
class LinearForm:
    """`slopes @ state[unknowns] + rest == 0`, for each flat element of an equation."""

    unknowns: np.ndarray
    slopes: np.ndarray  # [element, unknown], as exact fractions
    rest: Expr


class _NotLinear(Exception):
    pass


def linear_form(layout: Layout, equation: Expr, unknown: np.ndarray, *, in_step: bool) -> LinearForm | None:
    """An equation as a linear form, or None if it is not linear in the unknown elements.

    `unknown` masks the elements of the state being made, which a step calls `next`.
    """
    unknowns = np.flatnonzero(layout.reads(equation, of_successor=in_step)[:-1] & unknown)
    if not len(unknowns):
        return None

    @cache
    def parts(expr: Expr, in_next: bool) -> tuple[np.ndarray | None, Expr]:
        """The slopes, if it reads any unknown, and the expression with zero for each unknown."""
        if not layout.reads(expr, of_successor=in_step and not in_next)[unknowns].any():
            return None, expr
        if size_of(expr) * len(unknowns) > MOST_CELLS:
            raise _NotLinear
        if own := layout.elements(expr):
            slopes = own.positions.reshape(-1, 1) == unknowns
            return slopes.astype(int).astype(object), _without(expr, slopes.any(axis=1))
        match expr:
            case Named():
                return parts(expr.body, in_next)
            case Next() | Take():
                inner, rest = parts(expr.operand, in_next or isinstance(expr, Next))
                assert inner is not None
                return inner[expr.positions.ravel()] if isinstance(expr, Take) else inner, replace(expr, operand=rest)
            case Apply():
                each, rests = zip(*(parts(arg, in_next) for arg in expr.args), strict=True)
                return _slopes(expr, each, len(unknowns)), replace(expr, args=rests)
        raise _NotLinear

    try:
        slopes, rest = parts(_difference(equation), False)
    except _NotLinear:
        return None
    return None if slopes is None else LinearForm(unknowns, slopes, rest)


def isolated(form: LinearForm, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, Expr] | None:
    """Those of the rows that have a single unknown, that unknown for each, and the values that solve them."""
    present = form.slopes[rows] != 0
    single = present.sum(axis=1) == 1
    columns, first = np.unique(present[single].argmax(axis=1), return_index=True)
    if not len(columns):
        return None
    rows = rows[single][first]
    rest, divisors = taken(form.rest, rows), -form.slopes[rows, columns]
    if (np.abs(divisors) == 1).all():  # so that whole numbers stay whole
        return rows, form.unknowns[columns], elementwise("*", [_numbers(divisors), rest], rest.kind)
    return rows, form.unknowns[columns], elementwise("/", [rest, _numbers(divisors)], "real")


def eliminated(forms: Sequence[LinearForm], rows: Sequence[np.ndarray]) -> tuple[np.ndarray, Expr] | None:
    """The unknowns that these rows of the forms determine together, and their values."""
    unknowns, count = np.unique(np.concatenate([form.unknowns for form in forms])), sum(map(len, rows))
    if max(len(unknowns), count) > MOST_TOGETHER:
        return None
    starts = np.cumsum([0, *map(len, rows)])
    table = np.hstack([np.zeros((count, len(unknowns)), dtype=int), np.eye(count, dtype=int)]).astype(object)
    for form, own, start in zip(forms, rows, starts, strict=False):
        table[start : start + len(own), np.searchsorted(unknowns, form.unknowns)] = form.slopes[own]
    _reduce_rows(table, len(unknowns))
    present = table[:, : len(unknowns)] != 0
    if not (solved := present.sum(axis=1) == 1).any():
        return None
    weights, terms = -table[solved, len(unknowns) :], list[Expr]()
    for form, own, start in zip(forms, rows, starts, strict=False):
        if (block := weights[:, start : start + len(own)]).any():
            operands = _numbers(block), taken(form.rest, own)
            terms.append(Apply("@", operands, shape=(len(block),), kind="real", text=form.rest.text))
    return unknowns[present[solved].argmax(axis=1)], reduce(lambda a, b: elementwise("+", [a, b], "real"), terms)


def _reduce_rows(table: np.ndarray, columns: int) -> None:
    """Gauss-Jordan elimination on the first columns, in place."""
    done = 0
    for column in range(columns):
        if len(pivots := done + np.flatnonzero(table[done:, column] != 0)):
            table[[done, pivots[0]]] = table[[pivots[0], done]]
            table[done] = table[done] * (1 / Fraction(table[done, column]))
            others = np.arange(len(table)) != done
            table[others] -= np.outer(table[others, column], table[done])
            done += 1


def _difference(equation: Expr) -> Expr:
    assert isinstance(equation, Apply)
    return replace(equation, op="-", kind="real" if any(side.kind == "real" for side in equation.args) else "integer")


def _without(elements: Expr, unknown: np.ndarray) -> Expr:
    """Zero for each unknown, which it must not even read, or it could not be computed before them."""
    if unknown.all():
        return constant(np.zeros(elements.shape))
    positions = np.where(unknown, unknown.argmin(), np.arange(len(unknown))).reshape(elements.shape)
    kept = constant((~unknown).astype(float).reshape(elements.shape))
    return elementwise("*", [kept, taken(elements, positions)], elements.kind)


def _slopes(expr: Apply, operands: Sequence[np.ndarray | None], width: int) -> np.ndarray:
    each = [
        np.zeros((size_of(arg), width), dtype=int).astype(object) if slopes is None else slopes
        for arg, slopes in zip(expr.args, operands, strict=True)
    ]

    def spread(place: int) -> np.ndarray:
        return each[place][places_in(expr.args[place], expr.shape).ravel()]

    def factors(fixed: Constant) -> np.ndarray:
        return _fractions(fixed).ravel()[places_in(fixed, expr.shape).reshape(-1, 1)]

    if any(isinstance(arg, Constant) and size_of(arg) * width > MOST_CELLS for arg in expr.args):
        raise _NotLinear
    match expr.op, expr.args:
        case "+" | "-", _:
            return spread(0) + spread(1) if expr.op == "+" else spread(0) - spread(1)
        case "neg", _:
            return -each[0]
        case "*", (Constant() as fixed, _):
            return spread(1) * factors(fixed)
        case "*" | "/", (_, Constant() as fixed):
            return spread(0) * factors(fixed) if expr.op == "*" else spread(0) / factors(fixed)
        case "sum" | "mean", (operand,):
            return each[0].sum(axis=0, keepdims=True) * Fraction(1, size_of(operand) if expr.op == "mean" else 1)
        case "stack", _:
            return np.vstack(each)
        case "@", (Constant() as fixed, vector) if len(vector.shape) == 1:
            return np.dot(_fractions(fixed), each[1]).reshape(-1, width)
        case "@", (vector, Constant() as fixed) if len(vector.shape) == 1:
            return np.dot(_fractions(fixed).T, each[0]).reshape(-1, width)
    raise _NotLinear


def _fractions(fixed: Constant) -> np.ndarray:
    """As the decimals that were written, so that slopes which cancel leave nothing."""
    if np.any(fixed.roundoff > MOST_ROUNDOFF * np.abs(fixed.value)):
        raise _NotLinear
    flat = [Fraction(repr(float(value))) for value in fixed.value.flat]
    return np.array(flat, dtype=object).reshape(fixed.shape)


def _numbers(fractions: np.ndarray) -> Constant:
    values = fractions.astype(float)
    return constant(values, np.where(is_short(values), 0, FEW_ULPS * np.abs(values)))
