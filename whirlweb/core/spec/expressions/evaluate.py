"""The value of an expression in plain float64 NumPy, with no slack."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol, runtime_checkable

import numpy as np

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Call,
    Constant,
    Expr,
    Lookup,
    Named,
    Next,
    OutputRef,
    StateRef,
    Take,
)
from whirlweb.core.text import quote

State = Mapping[str, Any]


@runtime_checkable
class RunsNetworks(Protocol):
    """A state that does not is from a trace, and holds each call's value under its text."""

    def run(self, network: str, inputs: np.ndarray) -> Mapping[str, np.ndarray]: ...


def _softmax(values: np.ndarray) -> np.ndarray:
    weights = np.exp(values - values.max())
    return weights / weights.sum()


def _folded(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: reduce(function, values)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "@": np.matmul,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    ">=": np.greater_equal,
    ">": np.greater,
    "implies": lambda premise, conclusion: np.logical_or(np.logical_not(premise), conclusion),
    "neg": np.negative,
    "not": np.logical_not,
    "softmax": _softmax,
    "and": _folded(np.logical_and),
    "or": _folded(np.logical_or),
    "minimum": _folded(np.minimum),
    "maximum": _folded(np.maximum),
    "if": np.where,
    "stack": lambda *items: np.stack(items),
    **{name: getattr(np, name) for name in ("abs", "round", "sin", "cos", "tanh", "exp", "log", "sqrt", "clip")},
    **{name: getattr(np, name) for name in ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any")},
}


def compute(op: str, operands: Sequence[np.ndarray], *, truth: bool) -> np.ndarray:
    """One operator on values. Outside its domain the answer is NaN or infinite."""
    with np.errstate(all="ignore"):
        value = _FUNCTIONS[op](*(np.asarray(operand, dtype=np.float64) for operand in operands))
    return np.asarray(value, dtype=bool if truth else np.float64)


class Evaluator:
    """Evaluates any number of expressions in one state, each shared node once."""

    def __init__(self, state: State, successor: State | None = None) -> None:
        self._state = state
        self._successor = None if successor is None else Evaluator(successor)
        self._values: dict[Expr, np.ndarray] = {}

    def __call__(self, expr: Expr) -> np.ndarray:
        if expr not in self._values:
            self._values[expr] = np.asarray(self._value(expr))
        return self._values[expr]

    def inputs(self, call: Call) -> np.ndarray:
        return np.concatenate([self(part).astype(float).ravel() for part in call.parts])[call.places]

    def _called(self, call: Call) -> np.ndarray:
        if isinstance(self._state, RunsNetworks):
            tensor = self._state.run(call.network, self.inputs(call))[call.tensor]
            return np.asarray(tensor.ravel()[call.positions] * call.scale + call.offset)
        if call.text not in self._state:
            raise SpecError(f"{quote(call.text)} has no value in this state.", call.place)
        return np.asarray(self._state[call.text], dtype=np.float64).reshape(call.shape)

    def _value(self, expr: Expr) -> np.ndarray:
        match expr:
            case Constant():
                return expr.value
            case StateRef() | OutputRef():
                return np.asarray(self._state[expr.name], dtype=np.float64).reshape(expr.shape)
            case Call():
                return self._called(expr)
            case Named():
                return self(expr.body)
            case Next():
                if self._successor is None:
                    raise ValueError(f"{expr.text} needs a successor state")
                return self._successor(expr.operand)
            case Take():
                return self(expr.operand).ravel()[expr.positions]
            case Lookup():
                table, index = self(expr.table), np.rint(self(expr.index))
                if not np.all((-len(table) <= index) & (index < len(table))):
                    raise SpecError(f"The index in {quote(expr.text)} is out of bounds.", expr.place)
                return table[index.astype(np.intp)]
            case Apply():
                return compute(expr.op, list(map(self, expr.args)), truth=expr.kind == "truth")
        raise TypeError(f"cannot evaluate {type(expr).__name__}")


def evaluate(expr: Expr, state: State, successor: State | None = None) -> np.ndarray:
    """A state maps the names of variables and outputs to arrays."""
    return Evaluator(state, successor)(expr)
