"""Making expressions from others, and telling when two are the same."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Kind, Named, Take


def unnamed(expr: Expr) -> Expr:
    """The expression that a definition stands for."""
    while isinstance(expr, Named):
        expr = expr.body
    return expr


def size_of(expr: Expr) -> int:
    """The number of its elements."""
    return int(np.prod(expr.shape, dtype=int))


def places_in(expr: Expr, shape: tuple[int, ...]) -> np.ndarray:
    """The flat position in `expr` of each element that it has once it is broadcast to a shape."""
    return np.broadcast_to(np.arange(size_of(expr)).reshape(expr.shape), shape)


def taken(expr: Expr, positions: np.ndarray) -> Expr:
    """Its elements at these flat positions."""
    return Take(expr, positions, shape=positions.shape, kind=expr.kind, text=expr.text, place=expr.place)


def constant(value: ArrayLike, roundoff: np.ndarray | float = 0.0) -> Constant:
    """A constant that the user did not write."""
    array = np.asarray(value)
    kind: Kind = "truth" if array.dtype == bool else "integer" if (array == np.rint(array)).all() else "real"
    return Constant(array, roundoff, shape=array.shape, kind=kind, text=str(array))


def elementwise(op: str, args: Sequence[Expr], kind: Kind) -> Expr:
    """An operator applied to expressions that broadcast together.

    It takes its words, for messages, from its last operand.
    """
    shape = np.broadcast_shapes(*(arg.shape for arg in args))
    return Apply(op, tuple(args), shape=shape, kind=kind, text=args[-1].text, place=args[-1].place)


def negated(condition: Expr) -> Expr:
    """`not condition`."""
    return elementwise("not", [condition], "truth")


def conjunction(conditions: Sequence[Expr]) -> Expr:
    """The `and` of the conditions, or True if there are none."""
    return elementwise("and", conditions, "truth") if len(conditions) > 1 else [*conditions, constant(True)][0]


class Sameness:
    """Gives one number to all the expressions that are written alike, through definitions."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._known: dict[Expr, int] = {}

    def __call__(self, expr: Expr) -> int:
        expr = unnamed(expr)
        if isinstance(expr, Apply) and expr.op in ("+", "-") and _is_zero(expr.args[1]):  # a margin that is set to 0
            return self(expr.args[0])
        if expr not in self._known:
            own = [getattr(expr, field.name) for field in fields(expr) if field.name not in ("text", "place")]
            self._known[expr] = self._numbers.setdefault(
                (type(expr).__name__, self._key(tuple(own))), len(self._numbers)
            )
        return self._known[expr]

    def of_record(self, record: Any) -> Hashable:
        """A key that two dataclasses, such as systems, share if all that is in them is alike."""
        if isinstance(record, tuple):
            return tuple(map(self.of_record, record))
        if not is_dataclass(record) or isinstance(record, Expr):
            return self._key(record)
        return self.of_record(tuple(getattr(record, field.name) for field in fields(record)))

    def _key(self, value: Any) -> Hashable:
        if isinstance(value, Expr):
            return self(value)
        if isinstance(value, tuple):
            return tuple(map(self._key, value))
        if isinstance(value, np.ndarray):
            return value.tobytes()
        return value if isinstance(value, Hashable) else id(value)


def _is_zero(expr: Expr) -> bool:
    return isinstance(expr, Constant) and not expr.shape and not expr.value and not expr.roundoff
