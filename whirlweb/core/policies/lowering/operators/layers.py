"""Dense layers, convolutions, pooling and normalisation."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.arithmetic import matrix_product, sum_of_products, total
from whirlweb.core.circuit.chains import LARGE_LAYER, Chain, Convolution, Matrix
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.operators.call import (
    Call,
    Operator,
    Value,
    along,
    rearranged,
    require_room,
    weighted_sums,
)

NOTHING = -1  # in place of a position: padding
BEYOND = -2  # in place of a position: what `ceil_mode` adds past the padding


def _dot(circuit: Circuit, a: Affine, in_a: np.ndarray, b: Affine, in_b: np.ndarray) -> Affine:
    """The sums, along the last axis, of the products of the elements at these positions."""
    require_room(np.broadcast_shapes(in_a.shape, in_b.shape))
    if b.is_constant:
        return weighted_sums(a, in_a, b.constant.ravel()[in_b])
    if a.is_constant:
        return weighted_sums(b, in_b, a.constant.ravel()[in_a])
    for x, positions in ((a, in_a), (b, in_b)):
        require_room([x.term_counts[positions].sum()])
    return sum_of_products(circuit, a, in_a, b, in_b)


def _einsum(call: Call) -> Affine:
    sides, arrow, result = call.attribute("equation").replace(" ", "").partition("->")
    if len(call.all) > 2:
        raise NetworkError("it may have at most two operands.")
    # A single operand is multiplied by 1, and the axes of an ellipsis get digits for letters.
    operands = [Affine.of(operand) for operand in (*call.all, 1)][:2]
    terms = [*sides.split(","), ""][:2]
    spare = [x.ndim - len(term.replace("...", "")) for x, term in zip(operands, terms, strict=True)]
    digits = "0123456789"[: max(spare)]
    terms = [term.replace("...", digits[len(digits) - count :]) for term, count in zip(terms, spare, strict=True)]
    letters = "".join(terms)
    once = "".join(sorted(letter for letter in letters if letter.isalpha() and letters.count(letter) == 1))
    result = (result if arrow else "..." + once).replace("...", digits)
    order = [*result, *sorted(set(letters) - set(result))]
    shape = [1] * len(order)
    for x, term in zip(operands, terms, strict=True):
        for letter, size in zip(term, x.shape, strict=True):
            shape[order.index(letter)] = max(shape[order.index(letter)], size)
    require_room(shape)
    grid = dict(zip(order, np.indices(shape, sparse=True), strict=True))

    def positions(x: Affine, term: str) -> np.ndarray:
        places = tuple(grid[letter] * (size > 1) for letter, size in zip(term, x.shape, strict=True))
        return np.broadcast_to(x.positions[places], shape).reshape([*shape[: len(result)], -1])

    return _dot(
        call.circuit, operands[0], positions(operands[0], terms[0]), operands[1], positions(operands[1], terms[1])
    )


def matmul(circuit: Circuit, left: Value, right: Value) -> Affine:
    """The matrix product. A large constant matrix stays a layer, and is not written out as terms."""
    a, b = Affine.of(left), Affine.of(right)
    if _is_large(b) and a.shape[-1:] == (a.size,) == b.shape[:1]:
        return circuit.layer(a, Chain((Matrix(b.constant),))).reshape((*a.shape[:-1], -1))
    if _is_large(a) and b.shape in (a.shape[1:], (a.shape[1], 1)):
        return circuit.layer(b, Chain((Matrix(a.constant.T),))).reshape((-1, *b.shape[1:]))
    return matrix_product(circuit, a, b, _dot)


def _is_large(weights: Affine) -> bool:
    return weights.is_constant and weights.ndim == 2 and weights.size > LARGE_LAYER


def gemm(call: Call) -> Affine:
    """The result of a Gemm node: `alpha * A @ B + beta * C`."""
    a, b = (
        rearranged(call[position], np.transpose) if call.attribute(flag, 0) else call[position]
        for position, flag in enumerate(("transA", "transB"))
    )
    result = matmul(call.circuit, a, b) * call.attribute("alpha", 1.0)
    return result if call.optional(2) is None else result + call[2] * call.attribute("beta", 1.0)


def _padding(call: Call, sizes: np.ndarray, spans: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """[before and after, spatial axis]."""
    mode = call.attribute("auto_pad", "NOTSET")
    if not mode.startswith("SAME"):
        return np.reshape((mode != "VALID" and call.attribute("pads", None)) or [0, 0] * len(sizes), (2, -1))
    amounts = np.maximum((-(-sizes // strides) - 1) * strides + spans - sizes, 0)
    halves = np.stack([amounts // 2, amounts - amounts // 2])
    return halves if mode == "SAME_UPPER" else halves[::-1]


def _windows(call: Call, kernel: Sequence[int]) -> np.ndarray:
    """The positions that each output reads: [batch, channel, *place, element of the kernel]."""
    x, rank = call.x, len(kernel)
    sizes = np.array(x.shape[2:])
    strides, dilations = (np.array(call.attribute(name, [1] * rank)) for name in ("strides", "dilations"))
    spans = (np.array(kernel) - 1) * dilations + 1
    before, after = _padding(call, sizes, spans, strides)
    padded = sizes + before + after
    require_room([*x.shape[:2], *(padded + strides)])
    positions = np.pad(x.positions, [(0, 0), (0, 0), *zip(before, after, strict=True)], constant_values=NOTHING)
    if call.attribute("ceil_mode", 0):
        # The last window may hang over the end, but must start before the padding that follows the input.
        counts = np.minimum(-((spans - padded) // strides), (sizes + before - 1) // strides) + 1
        extra = np.maximum((counts - 1) * strides + spans - padded, 0)
        positions = np.pad(positions, [(0, 0), (0, 0), *((0, size) for size in extra)], constant_values=BEYOND)
    windows = sliding_window_view(positions, tuple(spans), tuple(range(2, x.ndim)))
    windows = windows[tuple(slice(None, None, step) for step in (1, 1, *strides, *dilations))]
    require_room(windows.shape)
    return windows.reshape((*windows.shape[: x.ndim], -1))


def convolution(call: Call) -> Affine:
    """The result of a Conv node, with its bias."""
    kernels, groups = call.constant(1), call.attribute("group", 1)
    windows = _windows(call, kernels.shape[2:])
    batch, channels, *places, _ = windows.shape
    if channels != groups * kernels.shape[1]:
        raise ValueError("the channels differ")
    grouped = windows.reshape(batch, groups, channels // groups, math.prod(places), -1).swapaxes(2, 3)
    positions = grouped.reshape(batch, groups, 1, math.prod(places), -1)
    weights = kernels.reshape(groups, len(kernels) // groups, 1, -1)
    require_room(written_out := np.broadcast_shapes(positions.shape, weights.shape))
    if batch == 1 and math.prod(written_out) > LARGE_LAYER:
        padded = np.where(positions < 0, call.x.size, positions)[0, :, 0]
        result = call.circuit.layer(call.x, Chain((Convolution(call.x.size, padded, weights[:, :, 0]),)))
    else:
        result = weighted_sums(call.x, positions, weights)
    result = result.reshape((batch, len(kernels), *places))
    return result if call.optional(2) is None else result + _per_channel(call, 2)


def _per_channel(call: Call, position: int) -> np.ndarray:
    return call.constant(position).reshape(-1, *[1] * (call.x.ndim - 2))


def _max_pool(call: Call) -> Affine:
    windows = _windows(call, call.attribute("kernel_shape"))
    real = windows.max(axis=-1, keepdims=True)
    if (real < 0).any():
        raise NetworkError("one of its windows holds only padding.")
    return call.circuit.largest(call.x.take(np.where(windows < 0, real, windows)))


def _average_pool(call: Call) -> Affine:
    windows = _windows(call, call.attribute("kernel_shape"))
    counted = windows >= (NOTHING if call.attribute("count_include_pad", 0) else 0)
    return weighted_sums(call.x, windows, 1 / counted.sum(axis=-1, keepdims=True))


def _global_max_pool(call: Call) -> Affine:
    rows, kept = along(call.x, range(2, call.x.ndim))
    return call.circuit.largest(rows).reshape(kept)


def _global_average_pool(call: Call) -> Affine:
    rows, kept = along(call.x, range(2, call.x.ndim))
    return (total(rows) / rows.shape[1]).reshape(kept)


def _batch_normalisation(call: Call) -> Affine:
    if call.attribute("training_mode", 0) or any(call.node.output[1:]):
        raise NetworkError("it is in training mode. Call model.eval() before you export.")
    if not call.attribute("spatial", 1):
        raise NetworkError("its option 'spatial' must be 1.")
    scale, bias, mean, variance = (_per_channel(call, position) for position in range(1, 5))
    return (call.x - mean) * (scale / np.sqrt(variance + call.attribute("epsilon", 1e-5))) + bias


def _standardised(call: Call, axis: int, centre: bool = True, groups: int = 1) -> Affine:
    """Over all the axes from `axis` on, in as many equal parts as there are groups."""
    circuit, x = call.circuit, call.x
    rows = x.reshape((math.prod(x.shape[:axis]) * groups, -1))
    width = rows.shape[1]
    if centre:
        require_room([x.size, len(np.unique(x.wires)) // rows.shape[0]])
        rows = rows - (total(rows) / width).reshape((-1, 1))
    variance = total(circuit.function("square", rows)) / width + call.attribute("epsilon", 1e-5)
    if call.attribute("epsilon", 1e-5) <= 0:
        call.hazards.when(circuit.compare(0, variance).flat, "the variance can be zero")
    return circuit.product(rows, circuit.function(-0.5, variance).reshape((-1, 1))).reshape(x.shape)


def _layer_normalisation(call: Call) -> Affine:
    result = _standardised(call, call.attribute("axis", -1)) * call.constant(1)
    return result if call.optional(2) is None else result + call[2]


def _group_normalisation(call: Call) -> Affine:
    result = _standardised(call, 1, groups=call.attribute("num_groups"))
    scale, bias = (_per_channel(call, position) for position in (1, 2))
    repeats = result.shape[1] // len(scale)  # the first version had one of each for a whole group
    return result * scale.repeat(repeats, axis=0) + bias.repeat(repeats, axis=0)


OPERATORS: dict[str, Operator] = {
    "AveragePool": _average_pool,
    "BatchNormalization": _batch_normalisation,
    "Conv": convolution,
    "Einsum": _einsum,
    "Gemm": gemm,
    "GlobalAveragePool": _global_average_pool,
    "GlobalMaxPool": _global_max_pool,
    "GroupNormalization": _group_normalisation,
    "InstanceNormalization": lambda call: _standardised(call, 2) * _per_channel(call, 1) + _per_channel(call, 2),
    "LayerNormalization": _layer_normalisation,
    "MatMul": lambda call: matmul(call.circuit, call[0], call[1]),
    "MaxPool": _max_pool,
    "RMSNormalization": lambda call: _standardised(call, call.attribute("axis", -1), centre=False) * call.constant(1),
}
