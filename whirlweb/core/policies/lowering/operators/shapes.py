"""Operators that make constants, or move elements without changing them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate, stack
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.dataflow import RANDOM
from whirlweb.core.policies.lowering.operators.call import Call, Operator, Value, rearranged, require_room
from whirlweb.core.policies.lowering.operators.decisions import one_hot


def _moving(rearrange: Callable[[Call, np.ndarray], np.ndarray]) -> Operator:
    return lambda call: rearranged(call[0], lambda array: rearrange(call, array))


def _constant(call: Call) -> np.ndarray:
    value = call.attribute(call.node.attribute[0].name)
    return np.asarray(value, np.float32 if call.node.attribute[0].name.startswith("value_float") else None)


def _filled(call: Call) -> np.ndarray:
    shape = call.integers(0, "shape")
    require_room(shape)
    return np.full(shape, call.attribute("value", np.zeros(1, np.float32)).ravel()[0])


def _range(call: Call) -> np.ndarray:
    start, limit, step = (call.constant(position).item() for position in range(3))
    require_room([(limit - start) / step])
    return np.arange(start, limit, step)


def _reshape(call: Call) -> Value:
    x, shape = call[0], call.integers(1, "shape")
    if not call.attribute("allowzero", 0):
        shape = [size or x.shape[axis] for axis, size in enumerate(shape)]
    return x.reshape(shape)


def _flatten(call: Call) -> Value:
    x, axis = call[0], call.attribute("axis", 1)
    return x.reshape((math.prod(x.shape[:axis]), math.prod(x.shape[axis:])))


def _slice(call: Call, array: np.ndarray) -> np.ndarray:
    starts, ends = call.integers(1, "starts"), call.integers(2, "ends")
    axes, steps = call.integers(3, "axes", range(len(starts))), call.integers(4, "steps", [1] * len(starts))
    index = [slice(None)] * array.ndim
    for start, end, axis, step in zip(starts, ends, axes, steps, strict=True):
        index[axis] = slice(max(start, -array.shape[axis]), end, step)  # Python would start a reverse slice before 0
    return array[tuple(index)]


def _split(call: Call) -> list[Value]:
    x, axis, count = call[0], call.attribute("axis", 0), len(call.node.output)
    sizes = call.integers(1, "split", None) or [math.ceil(x.shape[axis] / count)] * count
    places = np.split(np.arange(x.shape[axis]), np.cumsum(sizes)[:-1])
    return [_taken(x, part, axis) for part in places]


def _taken(x: Value, indexes: np.ndarray, axis: int) -> Any:
    require_room([x.size // max(x.shape[axis], 1), indexes.size])
    return rearranged(x, lambda array: np.take(array, indexes, axis))


def _concat(call: Call) -> Value:
    parts, axis = [part for part in call.all if part.size] or call.all, call.attribute("axis")
    require_room([sum(part.size for part in parts)])
    constants = [part for part in parts if not isinstance(part, Affine)]
    return np.concatenate(constants, axis) if len(constants) == len(parts) else concatenate(parts, axis)


def _picked(call: Call, options: Affine, indexes: Affine) -> Affine:
    """`options[k, indexes[k]]` for each k."""
    count = options.shape[1]
    call.hazards.outside(indexes, -count, count - 1, f"an index can be out of bounds for {count} entries")
    flags = one_hot(call.circuit, indexes, count)
    return stack([call.circuit.select(flags[row], options[row]) for row in range(indexes.size)])


def _gather(call: Call) -> Value:
    table, indexes, axis = call[0], call[1], range(call[0].ndim)[call.attribute("axis", 0)]
    if not isinstance(indexes, Affine):
        return _taken(table, indexes, axis)
    require_room([table.size, indexes.size])
    options = rearranged(table, lambda array: np.moveaxis(array, axis, 0)[None].repeat(indexes.size, axis=0))
    found = _picked(call, Affine.of(options), indexes.ravel())
    shape = (*table.shape[:axis], *indexes.shape, *table.shape[axis + 1 :])
    return rearranged(found, lambda array: np.moveaxis(array, 0, axis).reshape(shape))


def _gather_elements(call: Call) -> Value:
    table, indexes, axis = call[0], call[1], call.attribute("axis", 0)
    places: list[np.ndarray] = list(np.indices(indexes.shape, sparse=True))
    if not isinstance(indexes, Affine):
        places[axis] = indexes
        return rearranged(table, lambda array: array[tuple(places)])
    require_room([indexes.size, table.shape[axis]])
    places = [np.broadcast_to(place, indexes.shape).reshape(-1, 1) for place in places]
    places[axis] = np.tile(np.arange(table.shape[axis]), (indexes.size, 1))
    options = rearranged(table, lambda array: array[tuple(places)])
    return _picked(call, Affine.of(options), indexes.ravel()).reshape(indexes.shape)


def _gather_nd(call: Call, array: np.ndarray) -> np.ndarray:
    indexes = call.constant(1)
    require_room([indexes.size, *array.shape[call.attribute("batch_dims", 0) + indexes.shape[-1] :]])
    batch = np.indices(indexes.shape[:-1], sparse=True)[: call.attribute("batch_dims", 0)]
    return array[(*batch, *np.moveaxis(indexes, -1, 0))]


def _scatter_nd(call: Call) -> Affine:
    """How exporters write an assignment to part of a tensor."""
    if call.attribute("reduction", "none") != "none":
        raise NetworkError("its option 'reduction' is not supported.")
    places = call.x.positions[tuple(np.moveaxis(call.constant(1), -1, 0))]
    return call.x.put(np.asarray(places), Affine.of(call[2]).reshape(places.shape))


def _triangle(call: Call) -> Value:
    x, diagonal = call[0], call.integers(1, "k", [0])[0]
    kept = (np.triu if call.attribute("upper", 1) else np.tril)(np.ones(x.shape, dtype=bool), diagonal)
    return x * kept if isinstance(x, Affine) else np.where(kept, x, np.zeros_like(x))


def _expand(call: Call, array: np.ndarray) -> np.ndarray:
    shape = np.broadcast_shapes(array.shape, tuple(call.integers(1, "shape")))
    require_room(shape)
    return np.broadcast_to(array, shape)


def _tile(call: Call, array: np.ndarray) -> np.ndarray:
    repeats = call.integers(1, "repeats")
    require_room([array.size, *repeats])
    return np.tile(array, repeats)


def _squeeze(call: Call, array: np.ndarray) -> np.ndarray:
    return np.squeeze(array, tuple(call.integers(1, "axes", [])) or None)


def _pad(call: Call) -> Affine:
    x, mode = call.x, call.attribute("mode", "constant")
    amounts = np.zeros((x.ndim, 2), dtype=int)
    amounts[list(call.integers(3, "axes", range(x.ndim)))] = np.reshape(call.integers(1, "pads"), (2, -1)).T
    cuts = tuple(slice(max(-before, 0), min(after, 0) or None) for before, after in amounts)
    amounts = np.maximum(amounts, 0)
    require_room(x.shape + amounts.sum(axis=1))
    if mode != "constant":
        return x.take(np.pad(x.positions[cuts], amounts, mode))
    filler = call.attribute("value", 0.0) if call.optional(2) is None else call[2]
    padded = np.pad(x.positions[cuts], amounts, constant_values=x.size)
    return concatenate([x.ravel(), Affine.of(filler).ravel()]).take(padded)


def _dropout(call: Call) -> list[Value]:
    if call.optional(2) is not None and call.constant(2).any():
        raise NetworkError("it is in training mode. Call model.eval() before you export.")
    return [call[0], np.ones(call[0].shape, dtype=bool)]


def _shape_of_sample(call: Call) -> np.ndarray:
    """No chosen tensor depends on a sample's values, but one may depend on its shape."""
    if call.node.op_type == "Multinomial":
        return np.zeros((call[0].shape[0], call.attribute("sample_size", 1)), dtype=np.int64)
    shape = call[0].shape if call.operands else call.attribute("shape")
    require_room(shape)
    return np.full(shape, 0.5)


OPERATORS: dict[str, Operator] = {
    "Concat": _concat,
    "Constant": _constant,
    "ConstantOfShape": _filled,
    "Dropout": _dropout,
    "Expand": _moving(_expand),
    "Flatten": _flatten,
    "Gather": _gather,
    "GatherElements": _gather_elements,
    "GatherND": _moving(_gather_nd),
    "Identity": lambda call: call[0],
    "Pad": _pad,
    "Range": _range,
    "Reshape": _reshape,
    "ScatterND": _scatter_nd,
    "Shape": lambda call: np.array(call[0].shape, np.int64)[call.attribute("start", 0) : call.attribute("end", None)],
    "Size": lambda call: np.array(call[0].size),
    "Slice": _moving(_slice),
    "Split": _split,
    "Squeeze": _moving(_squeeze),
    "Tile": _moving(_tile),
    "Transpose": _moving(lambda call, array: array.transpose(call.attribute("perm", None))),
    "Trilu": _triangle,
    "Unsqueeze": _moving(lambda call, array: np.expand_dims(array, tuple(call.integers(1, "axes")))),
    **dict.fromkeys(sorted(RANDOM), _shape_of_sample),
}
