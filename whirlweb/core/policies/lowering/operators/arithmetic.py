"""Elementwise arithmetic and reductions."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast
from whirlweb.core.circuit.arithmetic import absolute, divide, power, rounded, total, truncated
from whirlweb.core.circuit.circuit import MASK_SIZE, Circuit
from whirlweb.core.circuit.formula import any_of, negate
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.operators.call import (
    Call,
    Operator,
    Result,
    Value,
    along,
    argument_of,
    is_zero,
    rearranged,
    require_few,
    require_room,
    weighted_sums,
)
from whirlweb.core.policies.lowering.partial import MASKED_OUT, TINY, Partial, each

FAR = 1e6  # a bound beyond this would swallow the digits of what is added to it
UNBOUNDED = float(np.finfo(np.float32).max)  # exporters write this where there is no bound

Binary = Callable[[Circuit, Affine, Affine], Affine]


def multiply(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    """The elementwise product. A value times a sigmoid of itself becomes one swish."""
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
    """The elementwise maximum. A constant bound that is far away costs the other operand no digits."""
    x, bound = broadcast(b, a) if a.is_constant else broadcast(a, b)
    if x.is_constant or not bound.is_constant:
        return circuit.maximum(x, bound)
    near = np.flatnonzero(bound.constant >= -FAR)
    far = np.flatnonzero((bound.constant < -FAR) & (bound.constant > -UNBOUNDED))
    result = x.put(near, circuit.maximum(x.take(near), bound.take(near)))
    return result.put(far, x.take(far) + circuit.relu(bound.take(far) - x.take(far)))


def minimum(circuit: Circuit, a: Affine, b: Affine) -> Affine:
    """The elementwise minimum."""
    return -maximum(circuit, -a, -b)


def clip(circuit: Circuit, x: Affine, low: Value | float, high: Value | float) -> Affine:
    """`x` held between `low` and `high`, either of which may be infinite."""
    return minimum(circuit, maximum(circuit, x, Affine.of(low)), Affine.of(high))


def _of_positive(call: Call, function: str | float, x: Affine) -> Affine:
    call.hazards.above_zero(-x, "the operand can be negative")
    return call.circuit.function(function, x)


def _log(call: Call) -> Result:
    """At zero it is minus infinity, which is how RLlib masks an action."""
    circuit, x = call.circuit, call[0]
    if not isinstance(x, Affine):
        return np.log(x)
    if (exponent := argument_of(circuit, x, "probability")) is not None:
        return exponent
    if (circuit.raw_interval(x)[0] > 0).all():
        return circuit.function("log", x)
    require_few(x)
    call.hazards.above_zero(-x, "the operand can be negative")
    value = circuit.function("log", circuit.maximum(x, TINY))
    return Partial(value, circuit.compare(0, x), "masked", call.hazards.place, "the operand can be zero")


def _root(call: Call) -> Value:
    return _of_positive(call, "sqrt", call.x) if isinstance(call[0], Affine) else np.sqrt(call.constant(0))


def _power(call: Call) -> Value:
    if not any(isinstance(operand, Affine) for operand in call.all):
        return np.asarray(np.float_power(call.constant(0), call.constant(1)))
    if isinstance(exponents := call[1], Affine) or np.ptp(exponents):
        raise NetworkError("its exponent must be one constant.")
    require_room(np.broadcast_shapes(call.x.shape, exponents.shape))
    x, exponent = broadcast(call.x, exponents)[0], float(exponents.flat[0])
    if call.whole and not (exponent.is_integer() and exponent >= 0):
        raise NetworkError(f"it raises integers to the power {exponent:g}. Cast them to float first.")
    if exponent < 0 and _may_be_zero(call.circuit, x):
        call.hazards.when(is_zero(call.circuit, x).flat, "the base of a negative power can be zero")
    return power(call.circuit, x, Affine.of(exponent)) if exponent.is_integer() else _of_positive(call, exponent, x)


def _elementwise(
    on_constants: Callable[[np.ndarray, np.ndarray], np.ndarray], lower: Binary
) -> Callable[[Call], Value]:
    def operator(call: Call) -> Value:
        def combine(a: Value, b: Value) -> Value:
            if isinstance(a, Affine) or isinstance(b, Affine):
                return lower(call.circuit, Affine.of(a), Affine.of(b))
            return np.asarray(on_constants(a, b))  # which keeps the integers of shape arithmetic exact

        require_room(np.broadcast_shapes(*(operand.shape for operand in call.all)))
        return reduce(combine, call.all)

    return operator


_sum = _elementwise(np.add, lambda _, a, b: a + b)


def _multiplied_mask(call: Call) -> Partial | None:
    """`(1 - mask) * lowest`. Multiplied out, its constant would swallow the digits of the score that it is added to."""
    flags, factor = call.all if isinstance(call[0], Affine) else call.all[::-1]
    if call.whole or not isinstance(flags, Affine) or isinstance(factor, Affine) or not flags.size * factor.size:
        return None
    on, shape = float(flags.constant.flat[0]), np.broadcast_shapes(flags.shape, factor.shape)
    fill = on * float(factor.flat[0])
    if not -np.inf < fill <= -MASK_SIZE or np.ptp(flags.constant) or np.ptp(factor):
        return None
    circuit, flags = call.circuit, flags.broadcast_to(shape) / on
    either = each(any_of, is_zero(circuit, flags), is_zero(circuit, flags - 1))
    call.hazards.when(map(negate, either.flat), "the mask can be other than 0 or 1")
    return Partial(
        Affine.of(np.zeros(shape)), circuit.compare(flags, 0.5), "masked", call.hazards.place, MASKED_OUT, fill
    )


def _may_be_zero(circuit: Circuit, x: Affine) -> bool:
    low, high = circuit.interval(x)
    return not ((low > 0) | (high < 0)).all()


def quotient(call: Call, dividend: Value, divisor: Value) -> Result:
    """The elementwise quotient: a `Partial` if the divisor may be zero."""
    circuit = call.circuit
    require_room(np.broadcast_shapes(dividend.shape, divisor.shape))
    if not isinstance(dividend, Affine) and not isinstance(divisor, Affine):
        return np.asarray(dividend / divisor)
    a, b = Affine.of(dividend), Affine.of(divisor)
    if b.is_constant or not _may_be_zero(circuit, b):
        return divide(circuit, a, b)
    zero = is_zero(circuit, b)
    value = divide(circuit, a, b + circuit.where(zero, 1, 0))  # finite everywhere, for a Where that passes it over
    gaps = np.broadcast_to(zero, value.shape)
    return Partial(value, gaps, "quotient", call.hazards.place, "the divisor can be zero", division=(a, b))


def _whole_quotient(call: Call, x: Value, divisor: np.ndarray, *, toward_zero: bool = True) -> Value:
    """Of integers, cut to an integer: toward zero, or else down."""
    if not divisor.all():
        raise NetworkError("it divides by zero.")
    x, size = x * np.sign(divisor), np.abs(divisor)
    if not isinstance(x, Affine):
        return np.sign(x) * (np.abs(x) // size) if toward_zero else x // size

    def down(whole: Affine) -> Affine:
        return call.circuit.function("floor", (whole + 0.5) / size)  # the half keeps it clear of every step's edge

    return down(call.circuit.relu(x)) - down(call.circuit.relu(-x)) if toward_zero else down(x)


def _divide(call: Call) -> Result:
    return _whole_quotient(call, call[0], call.constant(1)) if call.whole else quotient(call, call[0], call[1])


def ends_of_clip(call: Call) -> tuple[Value, Value]:
    """A Clip node's lower and upper bound, from its operands or else its attributes."""
    low, high = call.optional(1), call.optional(2)
    return (
        np.array(call.attribute("min", -np.inf)) if low is None else low,
        np.array(call.attribute("max", np.inf)) if high is None else high,
    )


def _modulo(call: Call) -> Value:
    x, divisor, toward_zero = call[0], call.constant(1), bool(call.attribute("fmod", 0))
    if call.whole:
        return x - _whole_quotient(call, x, divisor, toward_zero=toward_zero) * divisor
    if not isinstance(x, Affine):
        return (np.fmod if toward_zero else np.mod)(x, divisor)
    times = truncated(call.circuit, x / divisor) if toward_zero else call.circuit.function("floor", x / divisor)
    return x - times * divisor


def _running_sum(call: Call) -> Affine:
    axis = call.constant(1).item()
    x = rearranged(call.x, lambda array: np.moveaxis(array, axis, -1))
    require_room([x.size, x.shape[-1]])
    counted = np.tri(x.shape[-1], k=-call.attribute("exclusive", 0))
    sums = weighted_sums(x, x.positions[..., None, :], counted.T if call.attribute("reverse", 0) else counted)
    return rearranged(sums, lambda array: np.moveaxis(array, -1, axis))


def _reduction(of_rows: Callable[[Circuit, Affine], Affine]) -> Callable[[Call], Affine]:
    def operator(call: Call) -> Affine:
        x, axes = call.x, call.integers(1, "axes", [])
        if not axes and not call.attribute("noop_with_empty_axes", 0):
            axes = range(x.ndim)
        rows, kept = along(x, axes)
        if not call.attribute("keepdims", 1):
            kept = tuple(np.delete(np.array(kept, dtype=int), list(axes)))
        return of_rows(call.circuit, rows).reshape(kept)

    return operator


_total = _reduction(lambda _, rows: total(rows))


def _mean(call: Call) -> Value:
    sums = _total(call)
    count = np.array(call.x.size // sums.size)
    if not call.whole:
        return sums / count
    call.hazards.outside_type(sums, call.types[0], "the sum")
    return _whole_quotient(call, sums, count)


def _product(circuit: Circuit, rows: Affine) -> Affine:
    return reduce(circuit.product, (rows[:, column] for column in range(rows.shape[1])), Affine.of(np.ones(1)))


def _squares(circuit: Circuit, rows: Affine) -> Affine:
    return total(circuit.function("square", rows))


def _log_sum_exp(circuit: Circuit, rows: Affine) -> Affine:
    first = rows[..., 0]
    return first - log_softmax(circuit, rows)[..., 0]


def log_softmax(circuit: Circuit, x: Affine) -> Affine:
    """The logarithm of the softmax, along the last axis."""
    if x.is_constant:
        return x - np.logaddexp.reduce(x.constant, axis=-1, keepdims=True)
    exponents = argument_of(circuit, circuit.softmax(x), "probability")
    return Affine.of(np.zeros(x.shape)) if exponents is None else exponents  # a softmax of one element is constant


OPERATORS: dict[str, Operator] = {
    "Abs": lambda call: absolute(call.circuit, call.x),
    "Add": _sum,
    "Ceil": lambda call: -call.circuit.function("floor", -call.x),
    "Clip": lambda call: clip(call.circuit, call.x, *ends_of_clip(call)),
    "CumSum": _running_sum,
    "Div": _divide,
    "Floor": lambda call: call.circuit.function("floor", call.x),
    "Log": _log,
    "Max": _elementwise(np.maximum, maximum),
    "Mean": lambda call: Affine.of(_sum(call)) / len(call.all),
    "Min": _elementwise(np.minimum, minimum),
    "Mod": _modulo,
    "Mul": lambda call: _multiplied_mask(call) or _elementwise(np.multiply, multiply)(call),
    "Neg": lambda call: -call[0],
    "Pow": _power,
    "Reciprocal": lambda call: quotient(call, np.ones(()), call[0]),
    "ReduceL1": _reduction(lambda circuit, rows: total(absolute(circuit, rows))),
    "ReduceL2": _reduction(lambda circuit, rows: circuit.function("sqrt", _squares(circuit, rows))),
    "ReduceLogSumExp": _reduction(_log_sum_exp),
    "ReduceMax": _reduction(lambda circuit, rows: circuit.largest(rows)),
    "ReduceMean": _mean,
    "ReduceMin": _reduction(lambda circuit, rows: -circuit.largest(-rows)),
    "ReduceProd": _reduction(_product),
    "ReduceSum": _total,
    "ReduceSumSquare": _reduction(_squares),
    "Round": lambda call: rounded(call.circuit, call.x) if isinstance(call[0], Affine) else np.rint(call.constant(0)),
    "Sqrt": _root,
    "Sub": _elementwise(np.subtract, lambda _, a, b: a - b),
    "Sum": _sum,
}
