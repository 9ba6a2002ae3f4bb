"""NumPy's indexing: fixed indexes become positions, and those that depend on the state become look-ups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import EllipsisType
from typing import Any

import numpy as np

from whirlweb.core.spec.expressions.syntax import Constant, Expr
from whirlweb.core.spec.expressions.typing_rules import TypingRules, broadcast, shape_words
from whirlweb.core.text import quote

Part = Expr | slice | EllipsisType | None  # one entry between the commas of an index


def select(builder: TypingRules, shape: tuple[int, ...], parts: Sequence[Part], text: str, what: str) -> np.ndarray:
    """The flat positions that a fixed index picks from `what`, an array of this shape."""
    index: list[Any] = []
    for part, axis in zip(parts, _axes(builder, shape, parts, text, what), strict=True):
        if not isinstance(part, Expr):
            index.append(part)
            continue
        _require_integer(builder, part)
        if not isinstance(part, Constant):
            raise builder.error(f"The index {quote(part.text)} must not depend on the state here.")
        size = shape[axis]
        outside = part.value[(part.value < -size) | (part.value >= size)]
        if outside.size:
            along = f" along axis {axis}" if len(shape) > 1 else ""
            raise builder.error(
                f"Index {outside[0]:.15g} is out of bounds: {what} has {shape_words(shape)}, "
                f"so its indexes{along} run from 0 to {size - 1}."
            )
        index.append(part.value.astype(np.intp))
    picked = broadcast((), *(part.shape for part in index if isinstance(part, np.ndarray)))
    if picked is None:
        raise builder.error(f"The lists in the index {quote(text)} have different lengths.")
    positions = np.arange(math.prod(shape)).reshape(shape)
    rest = np.shape(positions[tuple(0 if isinstance(part, np.ndarray) else part for part in index)])
    builder.reserve(picked + rest, text)
    if 0 in rest:
        raise builder.error(f"{quote(text)} selects nothing: {what} has {shape_words(shape)}.")
    return np.array(positions[tuple(index)])


def subscript(builder: TypingRules, array: Expr, parts: Sequence[Part], text: str) -> Expr:
    """`array[parts]`, whether the indexes are fixed or depend on the state."""
    what = quote(array.text)
    builder.require_one_shape(array)
    varying = {at: part for at, part in enumerate(parts) if isinstance(part, Expr) and not isinstance(part, Constant)}
    if not varying:
        return builder.take(array, select(builder, array.shape, parts, text, what), text)
    axes = _axes(builder, array.shape, parts, text, what)
    for at, part in enumerate(parts):
        if part is None or (isinstance(part, Expr) and part.shape and (at > 0 or list(varying) != [0])):
            raise builder.error(f"In {quote(text)}, only single numbers and slices can join an index that varies.")
    # Apply the fixed parts first and bring the varying axes to the front, where each look-up removes one.
    positions = select(
        builder, array.shape, [slice(None) if at in varying else p for at, p in enumerate(parts)], text, what
    )
    kept = [axes[at] - sum(isinstance(part, Constant) for part in parts[:at]) for at in varying]
    positions = np.moveaxis(positions, kept, range(len(kept)))
    unchanged = positions.shape == array.shape and np.array_equal(positions.ravel(), np.arange(positions.size))
    table = array if unchanged else builder.take(array, positions.copy(), array.text)
    for index in varying.values():
        _require_integer(builder, index)
        table = builder.lookup(table, index, text)
    return table


def _axes(builder: TypingRules, shape: tuple[int, ...], parts: Sequence[Part], text: str, what: str) -> list[int]:
    """The axis at which each part starts."""
    used = sum(part is not None and part is not Ellipsis for part in parts)
    if used > len(shape):
        raise builder.error(f"{quote(text)} has too many indexes: {what} has {shape_words(shape)}.")
    if sum(part is Ellipsis for part in parts) > 1:
        raise builder.error(f"{quote(text)} has more than one '...'.")
    builder.reserve([1] * sum(part is None for part in parts), text)
    axes, axis = [], 0
    for part in parts:
        axes.append(axis)
        axis += len(shape) - used if part is Ellipsis else part is not None
    return axes


def _require_integer(builder: TypingRules, index: Expr) -> None:
    if index.kind == "truth":
        raise builder.error(f"The index {quote(index.text)} is a condition. Write 'a if condition else b' instead.")
    if index.kind != "integer":
        hint = "" if isinstance(index, Constant) else " Use argmax, argmin or a variable with 'integer: true'."
        raise builder.error(f"The index {quote(index.text)} must be a whole number.{hint}")
