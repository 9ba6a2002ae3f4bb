"""How far float64 arithmetic can be from exact arithmetic on the decimals that the spec was written in.

A float stands for its shortest decimal, so a literal such as 0.1 is exact. Its *roundoff* bounds the distance from that
decimal to what exact arithmetic gives. Two numbers with no roundoff compare alike in both readings, even at a tie.
"""

from __future__ import annotations

import decimal
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS, LARGEST_WHOLE, UNDERFLOW
from whirlweb.core.spec.expressions.evaluate import compute

MOST_DECIMALS = 256  # elements; a larger array gets a bound on its error, which is quicker than the error itself
SLOPE_STEP = 1e-8  # relative: wide enough that a difference of two values shows a function's slope

SUMS = ("+", "-", "sum", "mean", "@")  # whose terms may cancel
CURVES = ("sin", "cos", "asin", "acos", "atan", "atan2", "tanh", "exp", "log", "sqrt", "**", "softmax", "interp")
DIVISIONS = ("/", "//", "%")
EXTREMES = ("min", "max", "minimum", "maximum", "clip")

_ROOMY = decimal.Context(prec=700, traps=[])  # digits enough for the sum of the largest float and the smallest
_floor = np.frompyfunc(lambda value: value.to_integral_value(decimal.ROUND_FLOOR), 1, 1)
_IN_DECIMALS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": lambda a, b: _floor(a / b),
    "%": lambda a, b: a - b * _floor(a / b),
    "@": np.dot,
    "sum": np.sum,
    "mean": lambda values: values.sum() / values.size,
}
_EXACT_AT = {"sin": 0, "cos": 0, "tanh": 0, "exp": 0, "log": 1, "asin": 0, "acos": 1, "atan": 0}

Arrays = Sequence[np.ndarray]


def roundoff_of(op: str, operands: Arrays, roundoffs: Arrays, result: np.ndarray) -> np.ndarray:
    """The roundoff of an operator's result: what its operands bring, and its own. Infinite after an overflow."""
    operands = [np.asarray(operand, dtype=float) for operand in operands]
    with np.errstate(all="ignore"):
        roundoff = _own_error(op, operands, result) + np.zeros(result.shape)
        if any(each.any() for each in roundoffs):
            roundoff = roundoff + carried(op, operands, roundoffs, result)
    return np.where(np.isfinite(result) & ~np.isnan(roundoff), roundoff, np.inf)


def is_in_roundoff(op: str, operands: Arrays, roundoffs: Arrays) -> bool:
    """Whether the two readings may decide a comparison, an argmax or an argmin differently."""
    if op in ("argmax", "argmin"):
        values, own = operands[0].astype(float).ravel(), roundoffs[0].ravel()
        best = int(compute(op, [values], truth=False))
        gaps, reach = np.delete(np.abs(values - values[best]), best), np.delete(own + own[best], best)
    elif op in ("<", "<=", "==", "!=", ">=", ">"):
        gaps, reach = np.abs(operands[0].astype(float) - operands[1]), roundoffs[0] + roundoffs[1]
        reach = reach + (reach > 0) * FEW_ULPS * np.abs(operands[0].astype(float))
    else:
        return False
    return bool(((reach > 0) & (gaps <= reach)).any())


def carried(op: str, operands: Arrays, errors: Arrays, result: np.ndarray) -> np.ndarray:
    """How far errors of these sizes in the operands can move the result."""
    match op:
        case "+" | "-":
            return np.asarray(errors[0] + errors[1])
        case "neg" | "abs":
            return errors[0]
        case "sum" | "mean" | "stack":
            return compute(op, errors, truth=False)
        case "if":
            return np.where(operands[0], errors[1], errors[2])
        case "*" | "@":
            times = np.multiply if op == "*" else np.matmul
            return np.asarray(times(errors[0], np.abs(operands[1]) + errors[1]) + times(np.abs(operands[0]), errors[1]))
        case "/":
            return np.asarray((errors[0] + np.abs(result) * errors[1]) / np.maximum(np.abs(operands[1]) - errors[1], 0))
        case "softmax":
            return np.asarray(result * np.expm1(2 * errors[0].max()))
        case "interp":
            return _of_interpolating(operands, errors)
        case _ if op in EXTREMES:
            return _of_the_contenders(op, operands, errors, result)
    return reduce(np.add, (_by_trial(op, operands, place, error, result) for place, error in enumerate(errors)))


def _of_interpolating(operands: Arrays, errors: Arrays) -> np.ndarray:
    """The errors of the point and of the table's places count at the steepest slope."""
    steepest = np.abs(np.diff(operands[2]) / np.diff(operands[1])).max(initial=0)
    return np.asarray(steepest * (errors[0] + errors[1].max()) + errors[2].max())


def _of_the_contenders(op: str, operands: Arrays, errors: Arrays, result: np.ndarray) -> np.ndarray:
    """An operand that is clearly not the one picked brings no error."""
    of_one_array = op in ("min", "max")
    largest = errors[0].max() if of_one_array else reduce(np.maximum, errors)
    own = [
        np.where(np.abs(value - result) > error + largest, 0, error)
        for value, error in zip(operands, errors, strict=True)
    ]
    return np.asarray(own[0].max() if of_one_array else reduce(np.maximum, own))


def _by_trial(op: str, operands: Arrays, place: int, error: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Moves one operand each way. A curve moves far enough to show its slope, and a staircase only by the error."""
    if not error.any():
        return np.zeros(result.shape)
    step = np.maximum(error, (SLOPE_STEP if op in CURVES else FEW_ULPS) * np.abs(operands[place]))
    moved = [[*operands[:place], operands[place] + side * step, *operands[place + 1 :]] for side in (1, -1)]
    change = np.fmax(*(np.abs(compute(op, each, truth=False) - result) for each in moved))
    return np.where(error > 0, change * error / step if op in CURVES else change, 0)


def _own_error(op: str, operands: Arrays, result: np.ndarray) -> np.ndarray | float:
    if op in CURVES:
        return np.where(_is_exact_curve(op, operands, result), 0, _of_a_curve(op, operands, result))
    if op not in _IN_DECIMALS or (op in ("+", "-", "*") and not all(operand.any() for operand in operands)):
        return 0.0
    terms = compute("+" if op in ("-", "//", "%") else op, [np.abs(operand) for operand in operands], truth=False)
    if all((array == np.rint(array)).all() for array in (*operands, result)) and (terms < LARGEST_WHOLE).all():
        return 0.0
    if max(array.size for array in (*operands, result)) > MOST_DECIMALS and op not in ("//", "%"):  # these jump
        return np.asarray(FEW_ULPS * terms + UNDERFLOW)
    with decimal.localcontext(_ROOMY):
        gaps = _IN_DECIMALS[op](*map(_decimals, operands)) - _decimals(result)
    # Doubled, so that a sum of these errors, itself rounded, still covers them.
    return np.where(gaps == 0, 0, np.maximum(2 * np.abs(np.asarray(gaps, dtype=float)), UNDERFLOW))


def _of_a_curve(op: str, operands: Arrays, result: np.ndarray) -> np.ndarray:
    """The function's own rounding, and its slope times the distance from each operand to its decimal."""
    gaps = [np.where(operand == np.rint(operand), 0, FEW_ULPS * np.abs(operand)) for operand in operands]
    return np.asarray(FEW_ULPS * np.abs(result) + UNDERFLOW + carried(op, operands, gaps, result))


def _is_exact_curve(op: str, operands: Arrays, result: np.ndarray) -> np.ndarray | bool:
    if op in _EXACT_AT:
        return np.asarray(operands[0] == _EXACT_AT[op])
    if op not in ("sqrt", "**") or result.size > MOST_DECIMALS:
        return False
    with decimal.localcontext(_ROOMY):
        if op == "sqrt":
            return np.asarray(_decimals(result) ** 2 == _decimals(operands[0]))
        is_whole = operands[1] == np.rint(operands[1])
        return is_whole & (_decimals(operands[0]) ** _decimals(np.where(is_whole, operands[1], 1)) == _decimals(result))


def _decimals(values: np.ndarray) -> np.ndarray:
    flat = [decimal.Decimal(repr(value)) for value in values.ravel().tolist()]
    return np.array(flat, dtype=object).reshape(values.shape)
