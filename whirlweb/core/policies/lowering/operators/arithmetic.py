"""Elementwise arithmetic and reductions."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast
from whirlweb.core.circuit.arithmetic import absolute, divide, power, total
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.operators.call import (
    Call,
    Operator,
    Value,
    along,
    argument_of,
    rearranged,
    require_room,
    weighted_sums,
)

FAR = 1e6  # a bound beyond this would swallow the digits of what is added to it
UNBOUNDED = float(np.finfo(np.float32).max)  # exporters write this where there is no bound

Binary = Callable[[Circuit, Affine, Affine], Affine]


def multiply(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    a, b = broadcast(a, b)
    for x, gate in ((a, b), (b, a)):
        inner = argument_of(circuit, gate, "sigmoid")
        if inner is not None and not x.is_constant and len(inner.weights) == len(x.weights):
            # x·sigmoid(βx) as one function has a far tighter enclosure than a product of two.
            beta = inner.weights[0] / x.weights[0]
            rest = inner - x * beta
            if rest.is_constant and not rest.constant.any():
                return circuit.function("swish", inner) / beta
    return circuit.product(a, b)


def maximum(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    x, bound = broadcast(b, a) if a.is_constant else broadcast(a, b)
    if x.is_constant or not bound.is_constant:
        return circuit.maximum(x, bound)
    near = np.flatnonzero(bound.constant >= -FAR)
    far = np.flatnonzero((bound.constant < -FAR) & (bound.constant > -UNBOUNDED))
    result = x.put(near, circuit.maximum(x.take(near), bound.take(near)))
    return result.put(far, x.take(far) + circuit.relu(bound.take(far) - x.take(far)))


def minimum(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    return -maximum(circuit, -a, -b)


def clip(circuit: Circuit, x: Affine, low: Value | float, high: Value | float) -> Affine:
    return minimum(circuit, maximum(circuit, x, Affine.of(low)), Affine.of(high))


def of_positive(circuit: Circuit, function: str | float, x: Affine) -> Affine:
    """A function that has no value below zero. A proof would pass over the inputs that give NaN, so none may."""
    if not x.is_constant and not (circuit.raw_interval(x)[0] >= 0).all():
        raise NetworkError(
            "its operand may be negative, where it has no value. "
            "Clamp the operand in the network, or move this step into the spec's `observe`."
        )
    return circuit.function(function, x)


def _log(call: Call) -> Affine:
    exponent = argument_of(call.circuit, call[0], "probability")
    return of_positive(call.circuit, "log", call.x) if exponent is None else exponent


def _power(circuit: Circuit, x: Affine, exponents: Affine) -> Affine:
    if not exponents.is_constant or np.ptp(exponents.constant):
        raise NetworkError("its exponent must be one constant.")
    if not (exponent := float(exponents.constant.flat[0])).is_integer():
        return of_positive(circuit, exponent, broadcast(x, exponents)[0])
    return power(circuit, x, exponents)


def _elementwise(
    on_constants: Callable[[np.ndarray, np.ndarray], np.ndarray], lower: Binary
) -> Callable[[Call], Value]:
    def operator(call: Call) -> Value:
        def combine(a: Value, b: Value) -> Value:
            if isinstance(a, Affine) or isinstance(b, Affine):
                if call.kinds[0] == "u":
                    raise NetworkError("it computes with unsigned integers, which wrap around. Cast to float first.")
                return lower(call.circuit, Affine.of(a), Affine.of(b))
            return np.asarray(on_constants(a, b))  # which keeps the integers of shape arithmetic exact

        require_room(np.broadcast_shapes(*(operand.shape for operand in call.all)))
        return reduce(combine, call.all)

    return operator


_sum = _elementwise(np.add, lambda _, a, b: a + b)


def _divide(call: Call) -> Value:
    if not call.whole:
        return _elementwise(np.divide, divide)(call)
    a, b = call.constant(0), call.constant(1)
    return np.sign(a) * np.sign(b) * (np.abs(a) // np.abs(b))


def _clip(call: Call) -> Affine:
    low, high = call.optional(1), call.optional(2)
    low = call.attribute("min", -np.inf) if low is None else low
    return clip(call.circuit, call.x, low, call.attribute("max", np.inf) if high is None else high)


def _modulo(call: Call) -> np.ndarray:
    return (np.fmod if call.attribute("fmod", 0) else np.mod)(call.constant(0), call.constant(1))


def _running_sum(call: Call) -> Affine:
    axis = call.constant(1).item()
    x = rearranged(call.x, lambda array: np.moveaxis(array, axis, -1))
    require_room([x.size, x.shape[-1]])
    counted = np.tri(x.shape[-1], k=-call.attribute("exclusive", 0))
    sums = weighted_sums(x, x.positions[..., None, :], counted.T if call.attribute("reverse", 0) else counted)
    return rearranged(sums, lambda array: np.moveaxis(array, -1, axis))


def _reduction(of_rows: Callable[[Circuit, Affine], Affine]) -> Operator:
    def operator(call: Call) -> Affine:
        x, axes = call.x, call.integers(1, "axes", [])
        if not axes and not call.attribute("noop_with_empty_axes", 0):
            axes = range(x.ndim)
        rows, kept = along(x, axes)
        if not call.attribute("keepdims", 1):
            kept = tuple(np.delete(np.array(kept, dtype=int), list(axes)))
        return of_rows(call.circuit, rows).reshape(kept)

    return operator


def _product(circuit: Circuit, rows: Affine) -> Affine:
    return reduce(circuit.product, (rows[:, column] for column in range(rows.shape[1])), Affine.of(np.ones(1)))


def _squares(circuit: Circuit, rows: Affine) -> Affine:
    return total(circuit.function("square", rows))


def _log_sum_exp(circuit: Circuit, rows: Affine) -> Affine:
    first = rows[..., 0]
    return first - log_softmax(circuit, rows)[..., 0]


def log_softmax(circuit: Circuit, x: Affine) -> Affine:
    """Along the last axis."""
    if x.is_constant:
        return x - np.logaddexp.reduce(x.constant, axis=-1, keepdims=True)
    exponents = argument_of(circuit, circuit.softmax(x), "probability")
    return Affine.of(np.zeros(x.shape)) if exponents is None else exponents  # a softmax of one element is constant


OPERATORS: dict[str, Operator] = {
    "Abs": lambda call: absolute(call.circuit, call.x),
    "Add": _sum,
    "Ceil": lambda call: np.ceil(call.constant(0)),
    "Clip": _clip,
    "CumSum": _running_sum,
    "Div": _divide,
    "Floor": lambda call: np.floor(call.constant(0)),
    "Log": _log,
    "Max": _elementwise(np.maximum, maximum),
    "Mean": lambda call: Affine.of(_sum(call)) / len(call.all),
    "Min": _elementwise(np.minimum, minimum),
    "Mod": _modulo,
    "Mul": _elementwise(np.multiply, multiply),
    "Neg": lambda call: -call[0],
    "Pow": _elementwise(np.float_power, _power),
    "Reciprocal": lambda call: call.circuit.function("reciprocal", call.x),
    "ReduceL1": _reduction(lambda circuit, rows: total(absolute(circuit, rows))),
    "ReduceL2": _reduction(lambda circuit, rows: circuit.function("sqrt", _squares(circuit, rows))),
    "ReduceLogSumExp": _reduction(_log_sum_exp),
    "ReduceMax": _reduction(lambda circuit, rows: circuit.largest(rows)),
    "ReduceMean": _reduction(lambda _, rows: total(rows) / rows.shape[1]),
    "ReduceMin": _reduction(lambda circuit, rows: -circuit.largest(-rows)),
    "ReduceProd": _reduction(_product),
    "ReduceSum": _reduction(lambda _, rows: total(rows)),
    "ReduceSumSquare": _reduction(_squares),
    "Sqrt": lambda call: of_positive(call.circuit, "sqrt", call.x),
    "Sub": _elementwise(np.subtract, lambda _, a, b: a - b),
    "Sum": _sum,
}
