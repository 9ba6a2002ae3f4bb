"""The value of an expression in plain float64 NumPy, with no slack."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, Protocol, runtime_checkable

import numpy as np

from whirlweb.core.circuit.angles import angle_of
from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.flows.integration import Solutions, integrate
from whirlweb.core.circuit.quantiles import QUANTILES, quantile
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Arguments,
    Call,
    Constant,
    Expr,
    Flowed,
    Lookup,
    Motion,
    Named,
    Next,
    OutputRef,
    OverPeriod,
    StateRef,
    Take,
    Throughout,
)
from whirlweb.core.text import quote

State = Mapping[str, Any]

FLOW_TOLERANCE = 1e-9  # unless a state has a `flow_tolerance` of its own
_ARGUMENTS = ""  # their key, in what stands for a state inside a flow


@runtime_checkable
class RunsNetworks(Protocol):
    """A state that can run a network on other inputs.

    A state that does not is from a trace, and holds each call's value under its text.
    """

    def run(self, network: str, inputs: np.ndarray) -> Mapping[str, np.ndarray]:
        """The network's tensors for these inputs."""


def _softmax(values: np.ndarray) -> np.ndarray:
    weights = np.exp(values - values.max())
    return weights / weights.sum()


def _folded(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: reduce(function, values)


_REDUCTIONS = ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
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
    "floor": np.floor,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": angle_of,
    "interp": np.interp,
    **{name: getattr(np, name) for name in _REDUCTIONS},
    **{name: partial(quantile, name) for name in QUANTILES},
}


def compute(op: str, operands: Sequence[np.ndarray], *, truth: bool) -> np.ndarray:
    """One operator on values. Outside its domain the answer is NaN or infinite."""
    with np.errstate(all="ignore"):
        value = _FUNCTIONS[op](*(np.asarray(operand, dtype=np.float64) for operand in operands))
    return np.asarray(value, dtype=bool if truth else np.float64)


def _compute_batch(expr: Apply, operands: Sequence[np.ndarray]) -> np.ndarray:
    """`compute`, where the first axis of each operand runs over states."""
    truth = expr.kind == "truth"
    if expr.op in _REDUCTIONS:
        return np.asarray(_FUNCTIONS[expr.op](operands[0].reshape(len(operands[0]), -1), axis=1))
    if expr.op == "interp":
        return compute(expr.op, [operands[0], operands[1][0], operands[2][0]], truth=False)
    if expr.op == "stack":
        return np.stack(np.broadcast_arrays(*operands), axis=1)
    if expr.op in ("softmax", "@"):  # NumPy would take the states for one more axis of the operand
        count = max(map(len, operands))
        rows = zip(*(np.broadcast_to(each, (count, *each.shape[1:])) for each in operands), strict=True)
        return np.array([compute(expr.op, row, truth=truth) for row in rows])
    rank = len(expr.shape) + 1
    aligned = [each.reshape(len(each), *[1] * (rank - each.ndim), *each.shape[1:]) for each in operands]
    return compute(expr.op, aligned, truth=truth)


class Evaluator:
    """Evaluates any number of expressions in one state, each shared node once.

    With `batched`, every array has one more axis in front, over many states. It has length 1 where they all agree.
    """

    def __init__(self, state: State, successor: State | None = None, *, batched: bool = False) -> None:
        self._state, self._batched = state, batched
        self._successor = None if successor is None else Evaluator(successor, batched=batched)
        self._values: dict[Expr, np.ndarray] = {}

    def __call__(self, expr: Expr) -> np.ndarray:
        if expr not in self._values:
            self._values[expr] = np.asarray(self._value(expr))
        return self._values[expr]

    def or_nan(self, expr: Expr) -> np.ndarray:
        """Its value as numbers, which are all NaN if an index in it is out of bounds."""
        try:
            return self(expr).astype(float, copy=False)
        except SpecError:
            return np.full((1,) * self._batched + expr.shape, np.nan)

    def inputs(self, call: Call) -> np.ndarray:
        """What a call feeds its network, flat."""
        return np.concatenate([self(part).astype(float).ravel() for part in call.parts])[call.places]

    def arguments(self, flow: OverPeriod) -> np.ndarray:
        """What a flow starts from, `[state, argument]`."""
        parts = [self(part).astype(float) for part in flow.parts]
        return _side_by_side(parts if self._batched else [part[None] for part in parts])

    def solution(self, flow: OverPeriod, until: float | None = None) -> Solutions:
        """The flow's solution from each state, over the period or up to a time within it."""
        arguments = self.arguments(flow)
        tolerance = getattr(self._state, "flow_tolerance", FLOW_TOLERANCE)
        if self._batched or until:
            return integrate(field_of(flow.motion), arguments, until or flow.motion.period, tolerance)
        return _solution(flow.motion, arguments.tobytes(), tolerance)

    def _over_period(self, flow: OverPeriod) -> np.ndarray:
        solution = self.solution(flow)
        values = ~(solution.closest.margin < 0) if solution.closest else solution.ends(flow.motion.size)
        return values if self._batched else values[0]

    def _called(self, call: Call) -> np.ndarray:
        if isinstance(self._state, RunsNetworks):
            tensor = self._state.run(call.network, self.inputs(call))[call.tensor]
            return np.asarray(tensor.ravel()[call.positions] * call.scale + call.offset)
        if call.text not in self._state:
            raise SpecError(f"{quote(call.text)} has no value in this state.", call.place)
        return self._given(call.text, call.shape)

    def _given(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self._state[name], dtype=np.float64).reshape((-1, *shape) if self._batched else shape)

    def _looked_up(self, expr: Lookup) -> np.ndarray:
        table, index = self(expr.table), np.rint(self(expr.index))
        length = expr.table.shape[0]
        if not np.all((-length <= index) & (index < length)):
            raise SpecError(f"The index in {quote(expr.text)} is out of bounds.", expr.place)
        if not self._batched:
            return table[index.astype(np.intp)]
        return table[np.arange(len(table)).reshape(-1, *[1] * (index.ndim - 1)), index.astype(np.intp)]

    def _value(self, expr: Expr) -> np.ndarray:
        match expr:
            case Constant():
                return expr.value[None] if self._batched else expr.value
            case StateRef() | OutputRef():
                return self._given(expr.name, expr.shape)
            case Call():
                return self._called(expr)
            case Arguments():
                return np.asarray(self._state[_ARGUMENTS])
            case Flowed() | Throughout():
                return self._over_period(expr)
            case Named():
                return self(expr.body)
            case Next():
                if self._successor is None:
                    raise ValueError(f"{expr.text} needs a successor state")
                return self._successor(expr.operand)
            case Take():
                operand = self(expr.operand)
                if self._batched:
                    return operand.reshape(len(operand), -1)[:, expr.positions]
                return operand.ravel()[expr.positions]
            case Lookup():
                return self._looked_up(expr)
            case Apply() if self._batched:
                return _compute_batch(expr, list(map(self, expr.args)))
            case Apply():
                return compute(expr.op, list(map(self, expr.args)), truth=expr.kind == "truth")
        raise TypeError(f"cannot evaluate {type(expr).__name__}")


def inside_a_flow(points: np.ndarray) -> Evaluator:
    """Evaluates a motion's expressions at each of `points[point, argument]`."""
    return Evaluator({_ARGUMENTS: points}, batched=True)


def field_of(motion: Motion) -> Field:
    """A motion's functions, by plain evaluation."""

    def function(arrays: Sequence[Expr], points: np.ndarray) -> np.ndarray:
        return _side_by_side([points[:0].T, *map(inside_a_flow(points.T).or_nan, arrays)]).T

    switches, margins = (partial(function, each) if each else None for each in (motion.switches, motion.margins))
    return Field(motion.size, partial(function, motion.rates), switches, margins, motion.claim)


@lru_cache(maxsize=2048)
def _solution(motion: Motion, arguments: bytes, tolerance: float) -> Solutions:
    """A replay asks for each period several times."""
    return integrate(field_of(motion), np.frombuffer(arguments)[None], motion.period, tolerance)


def _side_by_side(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays whose first axis runs over states, as `[state, element]`."""
    count, flat = max(map(len, arrays)), [each.reshape(len(each), int(np.prod(each.shape[1:]))) for each in arrays]
    return np.concatenate([each if len(each) == count else each.repeat(count, axis=0) for each in flat], axis=1)


def evaluate(expr: Expr, state: State, successor: State | None = None) -> np.ndarray:
    """An expression's value in a state.

    A state maps the names of variables and outputs to arrays.
    """
    return Evaluator(state, successor)(expr)
