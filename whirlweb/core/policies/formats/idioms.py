"""What Keras and TensorFlow both do, in ONNX's operators and without knowing any tensor's shape."""

from __future__ import annotations

from collections.abc import Sequence
from types import EllipsisType
from typing import Any

import numpy as np

from whirlweb.core.policies.formats.builder import LAST, GraphBuilder, Operand

IndexPart = slice | int | EllipsisType | None


def indexed(graph: GraphBuilder, x: str, parts: Sequence[IndexPart]) -> str:
    """`x[parts]`, as NumPy has it."""
    ellipsis = parts.index(Ellipsis) if Ellipsis in parts else len(parts)
    added, dropped, cuts = [], [], []
    for entry, part in enumerate(parts):
        # Once the new axes are in, each entry has an axis. Those after an ellipsis count from the end.
        axis = entry if entry < ellipsis else entry - len(parts)
        if part is None:
            added.append(axis)
        elif isinstance(part, int):
            dropped.append(axis)
            cuts.append((part, part + 1 or LAST, axis, 1))
        elif isinstance(part, slice):
            step = 1 if part.step is None else part.step
            first, last = (0, LAST) if step > 0 else (-1, -LAST)
            cuts.append(
                (first if part.start is None else part.start, last if part.stop is None else part.stop, axis, step)
            )
    x = graph.add("Unsqueeze", x, added) if added else x
    x = graph.add("Slice", x, *(list(column) for column in zip(*cuts, strict=True))) if cuts else x
    return graph.add("Squeeze", x, dropped) if dropped else x


def stacked(graph: GraphBuilder, parts: Sequence[Operand], axis: int) -> str:
    """The tensors stacked along a new axis."""
    return graph.add("Concat", *(graph.add("Unsqueeze", part, [axis]) for part in parts), axis=axis)


def split_by_sizes(graph: GraphBuilder, x: str, sizes: list[int], axis: int) -> list[str]:
    """The tensor's parts along an axis. A size of -1 stands for the rest."""
    rest = graph.add("Sub", graph.add("Gather", graph.add("Shape", x), [axis]), [sum(max(size, 0) for size in sizes)])
    lengths = graph.add("Where", np.array(sizes) < 0, rest, sizes) if min(sizes) < 0 else sizes
    return graph.add_several("Split", len(sizes), x, lengths, axis=axis)


def atan2(graph: GraphBuilder, y: Operand, x: Operand, dtype: Any) -> str:
    """The angle of the point (x, y), from -pi to pi."""
    add, zero, pi = graph.add, np.zeros((), dtype), np.array(np.pi, dtype)
    angle = add("Atan", add("Div", y, add("Add", x, zero)))  # the sum turns -0 into 0
    below = add("Where", add("Less", y, zero), add("Sub", angle, pi), pi)
    turned = add("Where", add("Greater", y, zero), add("Add", angle, pi), below)
    angle = add("Where", add("Less", x, zero), turned, angle)
    return add("Where", add("IsNaN", angle), zero, angle)


def padded_same(
    graph: GraphBuilder, operator: str, x: str, *operands: Operand, spans: str | list[int], **attributes: Any
) -> str:
    """A convolution or pooling of `x`, channels first, with "same" padding for windows that reach over `spans`.

    onnxruntime's own such padding goes negative where a stride is longer than the window, and fails with dilation.
    """
    add, strides = graph.add, attributes["strides"]
    if isinstance(spans, list) and max(attributes.get("dilations", [1])) == 1 and all(map(int.__le__, strides, spans)):
        return add(operator, x, *operands, auto_pad="SAME_UPPER", **attributes)
    # The last window starts (size - 1) % stride before the last element.
    inside = add("Add", add("Mod", add("Sub", add("Shape", x, start=2), [1]), strides), [1])
    amounts = add("Max", add("Sub", spans, inside), [0])
    before = add("Div", amounts, [2])
    pads = add("Concat", [0, 0], before, [0, 0], add("Sub", amounts, before), axis=0)
    # A window that reaches into the padding also holds the element at the edge, so copies of that change no maximum.
    result = add(
        operator, add("Pad", x, pads, mode="edge" if operator == "MaxPool" else "constant"), *operands, **attributes
    )
    if operator != "AveragePool":
        return result
    ones = add("Expand", add("CastLike", [1], x), add("Shape", x))
    return add("Div", result, add(operator, add("Pad", ones, pads), **attributes))
