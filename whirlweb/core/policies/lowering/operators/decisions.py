"""Comparisons, choices and casts. A truth is the number 0 or 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from whirlweb.core.circuit.affine import Affine, stack
from whirlweb.core.circuit.arithmetic import truncated
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, any_of
from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.operators.call import (
    Call,
    Operator,
    Value,
    along,
    is_zero,
    rearranged,
    require_few,
    require_room,
)
from whirlweb.core.policies.lowering.partial import each


def holds(circuit: Circuit, truths: Value) -> np.ndarray:
    """For each truth, which is 0 or 1, the formula that it is true."""
    return circuit.compare(truths, 0.5)


def _at_least(call: Call, a: Value, b: Value, strict: bool = False) -> np.ndarray:
    return call.circuit.compare(a, b, strict=strict, whole=call.whole)


def _test(on_constants: np.ufunc, formulas: Callable[[Call, Value, Value], np.ndarray]) -> Operator:
    def operator(call: Call) -> Value:
        a, b = call.all
        require_few(a, b)
        if isinstance(a, Affine) or isinstance(b, Affine):
            return call.circuit.where(formulas(call, a, b), 1, 0)
        return np.asarray(on_constants(a, b))

    return operator


def _equal(call: Call, a: Value, b: Value) -> np.ndarray:
    return each(all_of, _at_least(call, a, b), _at_least(call, b, a))


def _connective(on_constants: np.ufunc, join: Callable[[Iterable[Formula]], Formula]) -> Operator:
    return _test(on_constants, lambda call, a, b: each(join, holds(call.circuit, a), holds(call.circuit, b)))


def _where(call: Call) -> Value:
    condition, then, otherwise = call.all
    require_few(condition)
    require_room(np.broadcast_shapes(condition.shape, then.shape, otherwise.shape))
    if isinstance(condition, Affine):
        return call.circuit.where(holds(call.circuit, condition), then, otherwise)
    if isinstance(then, Affine) or isinstance(otherwise, Affine):
        return call.circuit.where(condition.astype(object), then, otherwise)
    return np.where(condition, then, otherwise)


def _sign(call: Call) -> Value:
    x = call[0]
    if not isinstance(x, Affine):
        return np.sign(x)
    require_few(x)
    positive, negative = (call.circuit.compare(side, 0, strict=True) for side in (x, -x))
    return call.circuit.where(positive, 1, 0) - call.circuit.where(negative, 1, 0)


def _position_of_largest(sign: int) -> Operator:
    def operator(call: Call) -> Affine:
        axis = call.attribute("axis", 0)
        rows, kept = along(call.x if sign > 0 else -call.x, [axis])
        count, width = rows.shape
        limits.require(count * width * (width - 1) // 2, limits.DECISIONS, "comparisons")
        if call.attribute("select_last_index", 0):
            found = [width - 1 - call.circuit.argmax(rows[row, ::-1]) for row in range(count)]
        else:
            found = [call.circuit.argmax(rows[row]) for row in range(count)]
        return stack(found).reshape(kept if call.attribute("keepdims", 1) else tuple(np.delete(kept, axis)))

    return operator


def one_hot(circuit: Circuit, indexes: Affine, depth: int) -> Affine:
    """The one-hot code of each index, along a new last axis of `depth` flags.

    A negative index counts from the end, and one out of range has no flag.
    """
    limits.require(indexes.size * depth * 2, limits.DECISIONS, "comparisons")
    flags = []
    for position in range(indexes.size):
        index, values = indexes.take(position), np.arange(-depth, depth)
        reaches = circuit.compare(index, np.append(values, depth), whole=True)
        within = circuit.compare(np.append(values[0] - 1, values), index, whole=True)
        exactly = each(all_of, reaches[:-1], within[1:])
        cases = [*each(any_of, exactly[:depth], exactly[depth:]), any_of([within[0], reaches[-1]])]
        flags.append(circuit.choose(cases)[:depth])
    return stack(flags).reshape((*indexes.shape, depth))


def _one_hot(call: Call) -> Affine:
    if not call.whole:
        raise NetworkError("its indexes must have an integer type.")
    off, on = call.constant(2).astype(float)
    flags = one_hot(call.circuit, call.x, int(call.constant(1).item()))
    return rearranged(flags * (on - off) + off, lambda array: np.moveaxis(array, -1, call.attribute("axis", -1)))


def _cast(call: Call, dtype: np.dtype) -> Value:
    """Floats of any width stand for real numbers. Whether an integer fits its type is checked for every operator."""
    x = call[0]
    if not isinstance(x, Affine):
        return x.astype({"f": float, "b": bool}.get(dtype.kind, x.dtype))
    if dtype.kind == "b":
        return call.circuit.where(is_zero(call.circuit, x, call.whole), 0, 1)
    return x if dtype.kind == "f" or call.whole else truncated(call.circuit, x)


def _is_infinite(call: Call) -> np.ndarray:
    x = call.x.constant
    return ((x == np.inf) & bool(call.attribute("detect_positive", 1))) | (
        (x == -np.inf) & bool(call.attribute("detect_negative", 1))
    )


OPERATORS: dict[str, Operator] = {
    "And": _connective(np.logical_and, all_of),
    "ArgMax": _position_of_largest(1),
    "ArgMin": _position_of_largest(-1),
    "Cast": lambda call: _cast(call, protos.dtype_of(call.attribute("to"))),
    "CastLike": lambda call: _cast(call, call.types[1]),
    "Equal": _test(np.equal, _equal),
    "Greater": _test(np.greater, lambda call, a, b: _at_least(call, a, b, strict=True)),
    "GreaterOrEqual": _test(np.greater_equal, _at_least),
    # No real number is either. An operand that may be no real number goes to `gaps.py`.
    "IsInf": _is_infinite,
    "IsNaN": lambda call: np.isnan(call.x.constant),
    "Less": _test(np.less, lambda call, a, b: _at_least(call, b, a, strict=True)),
    "LessOrEqual": _test(np.less_equal, lambda call, a, b: _at_least(call, b, a)),
    "Not": lambda call: 1 - call.x,
    "OneHot": _one_hot,
    "Or": _connective(np.logical_or, any_of),
    "Sign": _sign,
    "Where": _where,
    "Xor": _test(
        np.logical_xor, lambda call, a, b: each(any_of, _at_least(call, a, b, True), _at_least(call, b, a, True))
    ),
}
