"""What each operation gives on numbers, and on intervals of numbers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}
MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}
SMOOTH = ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "asin", "acos", "atan", "atan2")

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "trunc": math.trunc,
    "round": round,
    "sign": lambda x: (x > 0) - (x < 0),
    "real": float,
    "ended": float,  # where a variable flows to: only its size is ever asked for
    "count": int,
    "not": operator.not_,
    "and": lambda *parts: all(parts),
    "or": lambda *parts: any(parts),
    "if": lambda condition, then, otherwise: then if condition else otherwise,
    "pick": lambda index, *options: options[int(index)],
    "index": lambda index, length: min(max(index, -length), length - 1) % length,
    "argmax": lambda *values: values.index(max(values)),
    "argmin": lambda *values: values.index(min(values)),
    **COMPARISONS,
    **{name: getattr(math, name) for name in SMOOTH},
}
_RISING: dict[str, Callable[[float], Any]] = {
    "floor": np.floor,
    "trunc": np.trunc,
    "round": np.rint,
    "sign": np.sign,
    "real": float,
    "count": float,
    "tanh": np.tanh,
    "atan": np.arctan,
    "exp": lambda x: math.exp(x) if x < 700 else math.inf,
    "sqrt": lambda x: math.sqrt(max(x, 0)),
    "log": lambda x: math.log(x) if x > 0 else -math.inf,
}


def computed(op: str, values: Sequence[Any], tables: Any = None) -> Any:
    """The operation's value, or NaN outside its domain. `lookup` and `interp` come with their tables."""
    try:
        if op == "lookup":
            return tables.values[tuple(map(int, values))].item()
        if op == "interp":
            return float(np.interp(values[0], tables[0].values, tables[1].values))
        return _FUNCTIONS[op](*values)
    except (ArithmeticError, ValueError, IndexError):
        return math.nan


def enclosed(op: str, parts: Sequence[Interval], tables: Any = None) -> Interval:
    """An interval that holds the operation's value wherever its operands lie in theirs. A truth is 0 or 1."""
    (low, high), (other_low, other_high) = parts[0], parts[-1]
    if op in _RISING:
        return float(_RISING[op](low)), float(_RISING[op](high))
    if op in COMPARISONS:
        return _compared(op, parts[0], parts[1])
    match op:
        case "+":
            return _hull([low + other_low, high + other_high])
        case "-":
            return _hull([low - other_high, high - other_low])
        case "neg":
            return -high, -low
        case "not":
            return 1 - high, 1 - low
        case "*":
            return _hull([a * b if a and b else 0 for a in parts[0] for b in parts[1]])
        case "/" if other_low > 0 or other_high < 0:
            return _hull([a / b for a in parts[0] for b in parts[1]])
        case "//" if other_low > 0 or other_high < 0:
            return _hull([a // b if math.isfinite(a) else a / b for a in parts[0] for b in parts[1]])
        case "%" if other_low > 0:
            return parts[0] if low >= 0 and high < other_low else (0, other_high)
        case "abs":
            return max(low, -high, 0), max(-low, high)
        case "**" if other_low == other_high == 2:
            least, most = enclosed("abs", parts[:1])
            return least * least, most * most
        case "min" | "and":
            return min(part[0] for part in parts), min(part[1] for part in parts)
        case "max" | "or":
            return max(part[0] for part in parts), max(part[1] for part in parts)
        case "if" if low == high:
            return parts[1 if low else 2]
        case "if" | "pick":
            return _hull([end for part in parts[1:] for end in part])
        case "index":
            return parts[0] if low >= 0 and high < other_low else (0, other_high - 1)
        case "argmax" | "argmin":
            return 0, len(parts) - 1
        case "sin" | "cos":
            shift = math.pi / 2 if op == "sin" else 0
            return _cosine(low - shift, high - shift)
        case "asin" | "acos" | "atan2":
            return -math.pi, math.pi
        case "lookup" | "interp":
            values = (tables if op == "lookup" else tables[1]).values
            return float(values.min()), float(values.max())
    return ANYTHING


def support(distribution: str, arguments: Sequence[Interval]) -> Interval:
    """Bounds on a draw, given bounds on its arguments."""
    match distribution:
        case "uniform" | "integers":
            return arguments[0][0], arguments[1][1]
        case "binomial":
            return 0, arguments[0][1]
        case "categorical":
            return 0, len(arguments) - 1
    return ANYTHING if distribution == "normal" else (0, math.inf)


def narrowed(interval: Interval, op: str, other: Interval, *, whole: bool) -> Interval:
    """The part of the interval whose numbers can stand in that comparison to one of the other's."""
    low, high = interval
    if op in ("<", "<=", "=="):
        high = min(high, float(np.ceil(other[1])) - 1 if whole and op == "<" else other[1])
    if op in (">", ">=", "=="):
        low = max(low, float(np.floor(other[0])) + 1 if whole and op == ">" else other[0])
    if op == "!=" and whole and other[0] == other[1]:
        low, high = low + (low == other[0]), high - (high == other[0])
    return low, high


def _hull(ends: Sequence[float]) -> Interval:
    return ANYTHING if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _compared(op: str, left: Interval, right: Interval) -> Interval:
    if op in ("==", "!="):
        apart, same = left[1] < right[0] or right[1] < left[0], left[0] == left[1] == right[0] == right[1]
        return (float(same), float(not apart)) if op == "==" else (float(apart), float(not same))
    outcomes = [float(COMPARISONS[op](a, b)) for a, b in ((left[0], right[1]), (left[1], right[0]))]
    return min(outcomes), max(outcomes)


def _cosine(low: float, high: float) -> Interval:
    if not high - low < 2 * math.pi:
        return -1, 1
    extremes = [(-1.0) ** turn for turn in range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)]
    return _hull([math.cos(low), math.cos(high), *extremes])
