"""`atan2`: the angle of a point in the plane."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast
from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.nodes import Interval, Node, Plane

if TYPE_CHECKING:
    from whirlweb.core.circuit.circuit import Circuit


def angle_of(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """NumPy's `arctan2`, over the reals, which have no negative zero."""
    return np.arctan2(y + 0.0, x + 0.0)


@dataclass(eq=False)
class Angle(Node):
    """`atan2(y, x)`. It is smooth, but for the origin and the jump across the negative x axis."""

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return angle_of(*operands)

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        y, x = operands
        square = x * x + y * y + TINY_DIVISOR
        return x / square, -y / square

    def interval(self, *operands: Interval) -> Interval:
        corners = np.stack([angle_of(y, x) for y in operands[0] for x in operands[1]])
        is_smooth = _is_smooth(*operands)
        low, high = np.where(is_smooth, corners.min(axis=0), -np.pi), np.where(is_smooth, corners.max(axis=0), np.pi)
        return low - ROUNDING * np.abs(low), high + ROUNDING * np.abs(high)

    @np.errstate(all="ignore")
    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        """The tangent plane at the centre, or level ones if they are closer. At distance r it bends by 1 / r²."""
        low, high = self.interval(*operands)
        y, x = ((start + end) / 2 for start, end in operands)
        nearest = sum(np.maximum(np.maximum(start, -end), 0) ** 2 for start, end in operands)
        miss = sum(((end - start) / 2) ** 2 for start, end in operands) / (2 * nearest) * (1 + ROUNDING) + ROUNDING
        is_tilted = _is_smooth(*operands) & (2 * miss < high - low)
        slopes = tuple(np.where(is_tilted, slope, 0) for slope in self.derivatives(y, x))
        centre = angle_of(y, x)  # the gradient is at right angles to the point, so this is the intercept too
        return Plane(slopes, np.where(is_tilted, centre - miss, low)), Plane(
            slopes, np.where(is_tilted, centre + miss, high)
        )

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.add(Angle(tuple(operands), self.size))

    @property
    def identity(self) -> Hashable:
        return Angle


def _is_smooth(y: Interval, x: Interval) -> np.ndarray:
    return (x[0] > 0) | (y[0] > 0) | (y[1] < 0)


def angle(circuit: Circuit, *sides: Affine) -> Affine:
    """The elementwise `atan2(y, x)`. The jump is a choice, on which sets and solvers can branch."""
    y, x = broadcast(*sides)

    def of(sign: int) -> Affine:
        return circuit.add(Angle((y.ravel() * sign, x.ravel() * sign), y.size)).reshape(y.shape)

    if _is_smooth(circuit.interval(y), circuit.interval(x)).all():
        return of(1)
    behind = of(-1) + circuit.where(circuit.compare(y, 0), np.pi, -np.pi)
    half_turn = np.full(y.shape, np.pi * (1 + ROUNDING))
    return circuit.alias(circuit.where(circuit.compare(x, 0), of(1), behind), -half_turn, half_turn)
