"""Builds a well-scaled `Program` out of affine arrays whose wires are its columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.solvers.milp.program import Program, Role

SMALLEST_WEIGHT = 1e-9  # both solvers would silently treat a smaller coefficient as zero
LARGEST_NUMBER = 1e13  # past this a solver's tolerances mean nothing
WIDEST_COLUMN = 1000  # so that its bounds and its weights are both of a size that solvers handle well
NARROWEST_COLUMN = 1e-30  # a narrower value, such as a constant, is scaled as if it had this width


class OutOfScale(Exception):
    """Some value has no bound that a solver could work with."""


class ProgramBuilder:
    """Collects the columns and rows of a `Program`."""

    def __init__(self) -> None:
        self._columns: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._relus = [np.zeros((0, 2), dtype=np.int64)]
        self._count = 0

    def columns(
        self, low: np.ndarray, high: np.ndarray, *, integer: ArrayLike = False, derived: bool = False
    ) -> Affine:
        """New values between the bounds. Their columns start at zero and have a moderate width."""
        unit = np.where(integer, 1, _unit(high - low))
        return self._raw(np.zeros_like(low), (high - low) / unit, integer, derived) * unit + low

    def switches(self, count: int) -> Affine:
        """New columns that are 0 or 1."""
        return self._raw(np.zeros(count), np.ones(count), True, False)

    def named(self, x: Affine, low: np.ndarray, high: np.ndarray) -> Affine:
        """`x` on columns of its own."""
        name = self.columns(low, high, derived=True)
        self._add(name - x, 0, 0, defines=True)
        return name

    def relu(self, x: Affine, low: np.ndarray, high: np.ndarray) -> Affine:
        """The ReLU of `x`, which lies between `low` and `high`, on new columns."""
        unit = _unit(high - low)
        before = self._raw(low / unit, high / unit, False, True)
        after = self._raw(np.zeros_like(low), high / unit, False, True)
        self._add(before - x / unit, 0, 0, defines=True)
        self._relus.append(np.column_stack([before.wires, after.wires]))
        return after * unit

    def at_least_zero(self, x: Affine, role: ArrayLike = Role.STRUCTURE, guard: int = -1) -> None:
        """Adds the rows `x ≥ 0`."""
        self._add(x, 0, np.inf, role=role, guard=guard)

    def zero(self, x: Affine) -> None:
        """Adds the rows `x = 0`."""
        self._add(x, 0, 0)

    def finish(self) -> Program:
        """The program, with each row scaled. Raises `OutOfScale` if a number is too large."""
        self.switches(0 if self._count else 1)
        self.zero(Affine.of(np.zeros(0)))
        low, high, integer, derived = (np.concatenate(field) for field in zip(*self._columns, strict=True))
        arrays, *fields = zip(*self._rows, strict=True)
        row_low, row_high, defines, role, guard = (np.concatenate(field) for field in fields)
        x = concatenate(arrays)
        if not (np.abs(np.concatenate([low, high, x.weights, x.constant])) < LARGEST_NUMBER).all():
            raise OutOfScale
        largest = np.zeros(x.size)
        np.maximum.at(largest, x.rows, np.abs(x.weights))
        scale = 2.0 ** np.ceil(np.log2(np.where(largest > 0, largest, 1)))
        weights = x.weights / scale[x.rows]
        kept = np.abs(weights) >= SMALLEST_WEIGHT
        reach = np.abs(weights) * np.maximum(-low, high)[x.wires]
        dropped = np.bincount(x.rows[~kept], reach[~kept], x.size)  # the rows give way by what they lose
        return Program(
            low=low,
            high=high,
            integer=integer,
            derived=derived,
            starts=np.searchsorted(x.rows[kept], np.arange(x.size + 1)),
            columns=x.wires[kept],
            weights=weights[kept],
            row_low=(row_low - x.constant) / scale - dropped,
            row_high=(row_high - x.constant) / scale + dropped,
            defines=defines & (dropped == 0),
            role=role,
            guard=guard,
            relus=np.concatenate(self._relus),
        )

    def _raw(self, low: np.ndarray, high: np.ndarray, integer: ArrayLike, derived: bool) -> Affine:
        self._columns.append(tuple(np.broadcast_arrays(low, high, integer, derived)))
        self._count += len(low)
        return Affine.of_wires(np.arange(self._count - len(low), self._count))

    def _add(
        self, x: Affine, low: float, high: float, *, defines: bool = False, role: ArrayLike = 0, guard: int = -1
    ) -> None:
        self._rows.append((x.ravel(), *(np.broadcast_to(field, x.size) for field in (low, high, defines, role, guard))))


def _unit(width: np.ndarray) -> np.ndarray:
    """A power of two that brings the width between about 1 and `WIDEST_COLUMN`."""
    if not (width < LARGEST_NUMBER).all():
        raise OutOfScale
    width = np.maximum(width, NARROWEST_COLUMN)
    return 2.0 ** np.floor(np.log2(width / np.clip(width, 1, WIDEST_COLUMN)))
