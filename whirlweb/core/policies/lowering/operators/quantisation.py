"""Operators on weights and activations that are 8-bit integers. Rounding to whole steps is part of the circuit."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.arithmetic import divide
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.operators.arithmetic import clip
from whirlweb.core.policies.lowering.operators.call import Call, Operator, Value, is_zero, rearranged
from whirlweb.core.policies.lowering.operators.layers import matmul

BYTE = np.dtype(np.uint8)


def quantised_type(call: Call) -> np.dtype:
    """The integer type of a QuantizeLinear node's result."""
    code = call.attribute("output_dtype", 0)
    return call.types[2] if call.optional(2) is not None else protos.dtype_of(code) if code else BYTE


def _along_axis(call: Call, position: int) -> Value:
    """A scale or a zero point: one for the whole tensor, or one for each slice along the node's axis."""
    if call.attribute("block_size", 0):
        raise NetworkError("its option 'block_size' is not supported.")
    if (values := call.optional(position)) is None:
        return np.zeros(())
    if values.size == 1:
        return values.reshape(())
    axis = range(call[0].ndim)[call.attribute("axis", 1)]
    return values.reshape([-1 if own == axis else 1 for own in range(call[0].ndim)])


def _saturated(call: Call, steps: Affine, zero: Value, dtype: np.dtype) -> Affine:
    ends = np.iinfo(dtype)
    # Clipping to whole ends comes to the same before the rounding as after it, and leaves it fewer steps.
    return call.circuit.function("round", clip(call.circuit, steps, ends.min - zero, ends.max - zero)) + zero


def _quantise(call: Call) -> Value:
    call.constant(1)
    scale, zero, dtype = Affine.of(_along_axis(call, 1)).constant, _along_axis(call, 2), quantised_type(call)
    if isinstance(call[0], Affine):
        return _saturated(call, call.x / scale, zero, dtype)
    # For stored weights the file's own precision decides each near tie, once and for all.
    steps = call.constant(0).astype(call.types[1]) / scale.astype(call.types[1])
    return _saturated(call, Affine.of(steps), zero, dtype)


def _dequantise(call: Call) -> Affine:
    return call.circuit.product(call.x - _along_axis(call, 2), _along_axis(call, 1))


def _quantise_dynamically(call: Call) -> list[Value]:
    """With the scale and zero point that fit this very tensor, and zero, into a byte."""
    circuit, flat = call.circuit, call.x.ravel()
    below, above = circuit.relu(circuit.largest(-flat)), circuit.relu(circuit.largest(flat))
    scale = (below + above) / 255 + circuit.where(is_zero(circuit, below + above), 1, 0)
    zero = _saturated(call, divide(circuit, below, scale), np.zeros(()), BYTE)
    return [_saturated(call, divide(circuit, call.x, scale), zero, BYTE), scale, zero]


def _centred(call: Call, position: int, zero: int, *, by_row: bool = False) -> Affine:
    points = call.optional(zero)
    if points is not None and by_row and points.ndim == 1 and points.size > 1:
        points = points.reshape((-1, 1))
    return Affine.of(call[position]) - (0 if points is None else points)


def _integer_product(call: Call) -> Affine:
    return matmul(call.circuit, _centred(call, 0, 2, by_row=True), _centred(call, 1, 3))


def _quantised_product(call: Call) -> Affine:
    if call.constant(1).size > 1 or call.constant(6).size > 1:
        raise NetworkError("only its second matrix may have more than one scale.")
    sums = matmul(call.circuit, _centred(call, 0, 2), _centred(call, 3, 5))
    steps = sums * (call.constant(1) * call.constant(4) / call.constant(6))
    return _saturated(call, steps, call.constant(7), call.types[7])


def _quantised_gemm(call: Call) -> Affine:
    """Its operands: A with its scale and zero point, B with its own, a bias, and the result's scale and zero point."""
    if call.constant(1).size > 1:
        raise NetworkError("only its second matrix may have more than one scale.")
    left = rearranged(call.x, np.transpose) if call.attribute("transA", 0) else call.x
    right = rearranged(call[3], np.transpose) if call.attribute("transB", 0) else call[3]
    sums = _integer_product(call.at(left, right, call.optional(2), call.optional(5)))
    sums += 0 if call.optional(6) is None else call[6]
    result = sums * (call.attribute("alpha", 1.0) * call.constant(1) * call.constant(4))
    if call.optional(7) is None:
        return result
    return _saturated(call, result / call.constant(7), call.constant(8), call.types[8])


def _scaled_product(call: Call) -> Affine:
    """Its operands: A and B, their scales, their zero points, and a bias."""
    sums = _integer_product(call.at(call[0], call[1], call.optional(4), call.optional(5)))
    if call[2].size > 1:
        raise NetworkError("only its second matrix may have more than one scale.")
    return call.circuit.product(sums * call.constant(3), call[2]) + (0 if call.optional(6) is None else call[6])


def _dynamic_product(call: Call) -> Affine:
    """Its operands: a real A, then B with its scale and zero point, and a bias."""
    steps, scale, zero = _quantise_dynamically(call)
    return _scaled_product(call.at(steps, call[1], scale, call[2], zero, call.optional(3), call.optional(4)))


FUSED: dict[str, Operator] = {
    "DynamicQuantizeMatMul": _dynamic_product,
    "MatMulIntegerToFloat": _scaled_product,
    "QGemm": _quantised_gemm,
}
OPERATORS: dict[str, Operator] = {
    "DequantizeLinear": _dequantise,
    "DynamicQuantizeLinear": _quantise_dynamically,
    "MatMulInteger": _integer_product,
    "QLinearMatMul": _quantised_product,
    "QuantizeLinear": _quantise,
}
