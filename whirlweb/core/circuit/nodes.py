"""The kinds of node. Each maps affine operands to a block of new wires, and knows its own numerics.

Arrays here are `[batch, element]`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit import differences
from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.formula import Comparisons, Formula
from whirlweb.core.circuit.functions import ROUNDING, Function, function_named

Interval = tuple[np.ndarray, np.ndarray]


class Plane(NamedTuple):
    """`Σ slopes[i] × operand[i] + intercept`, elementwise."""

    slopes: tuple[np.ndarray, ...]
    intercept: np.ndarray


@dataclass(eq=False)
class Node:
    operands: tuple[Affine, ...]
    size: int
    index: int = field(init=False, default=-1)  # its place in the circuit
    start: int = field(init=False, default=-1)  # its first wire

    def value(self, *operands: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        """One for each operand, or none where the value is a step."""
        raise NotImplementedError

    def interval(self, *operands: Interval) -> Interval:
        raise NotImplementedError

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        """One below the node and one above it, while the operands stay in their intervals."""
        raise NotImplementedError

    def other_planes(self, *operands: Interval) -> tuple[list[Plane], list[Plane]]:
        """More below, and more above, each closer than those of `planes` toward one end of the intervals."""
        return [], []


@dataclass(eq=False)
class Variables(Node):
    first: int  # its first place among all the circuit's variables


@dataclass(eq=False)
class Layer(Node):
    """`operand @ weights`, for a large layer. A `Linear` reads through it, so only the graph itself meets one."""

    weights: Chain

    def interval(self, *operands: Interval) -> Interval:
        low, high = operands[0]
        if not np.isfinite(high - low).all():
            return np.full((1, self.size), -np.inf), np.full((1, self.size), np.inf)
        centre = (low + high) / 2 @ self.weights
        radius = ((high - low) / 2 + ROUNDING * np.maximum(-low, high)) @ abs(self.weights)
        return centre - radius, centre + radius


@dataclass(eq=False)
class Relu(Node):
    def value(self, *operands: np.ndarray) -> np.ndarray:
        return np.maximum(operands[0], 0)

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return (operands[0] > 0,)

    def interval(self, *operands: Interval) -> Interval:
        low, high = operands[0]
        return np.maximum(low, 0), np.maximum(high, 0)

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        low, high = operands[0]
        unstable = (low < 0) & (high > 0)
        chord = np.where(unstable, high / np.where(unstable, high - low, 1), low >= 0)
        below = Plane(((chord > 0.5).astype(float),), np.zeros_like(low))
        return below, Plane((chord,), np.where(unstable, -chord * low, 0))

    def other_planes(self, *operands: Interval) -> tuple[list[Plane], list[Plane]]:
        low, high = operands[0]
        usual = self.planes(*operands)[0].slopes[0]
        return [Plane((np.where((low < 0) & (high > 0), 1 - usual, usual),), np.zeros_like(low))], []


@dataclass(eq=False)
class Alias(Node):
    """Its operand under a new name, which whoever uses it also constrains to lie between `low` and `high`."""

    low: np.ndarray
    high: np.ndarray

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return operands[0]

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.ones_like(operands[0]),)

    def interval(self, *operands: Interval) -> Interval:
        low, high = operands[0]
        return np.clip(low, self.low, self.high), np.clip(high, self.low, self.high)

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        same = Plane((np.ones_like(operands[0][0]),), np.zeros_like(operands[0][0]))
        return same, same


@dataclass(eq=False)
class Smooth(Node):
    name: str | float

    @property
    def function(self) -> Function:
        return function_named(self.name)

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return self.function.value(np.clip(operands[0], *self.function.domain))

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return (self.function.derivative(np.clip(operands[0], *self.function.domain)),)

    def interval(self, *operands: Interval) -> Interval:
        return self.function.interval(*operands[0])

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        low_slope, low_intercept, high_slope, high_intercept = self.function.lines(*operands[0])
        return Plane((low_slope,), low_intercept), Plane((high_slope,), high_intercept)

    def other_planes(self, *operands: Interval) -> tuple[list[Plane], list[Plane]]:
        slopes, below, above = self.function.outer_bands(*operands[0])
        return (
            [Plane((slope,), intercept) for slope, intercept in zip(slopes, below, strict=True)],
            [Plane((slope,), intercept) for slope, intercept in zip(slopes, above, strict=True)],
        )


@dataclass(eq=False)
class Difference(Node):
    """`f(x + step) - f(x)`, of the operands `x` and `step`. Its bounds are in proportion to the step, not to `x`.

    The elements `places` of the node `base` are `f(x)` itself.
    """

    name: str  # a key of `differences.CURVES`
    base: Node
    places: np.ndarray

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return self.base.value(operands[0] + operands[1]) - self.base.value(operands[0])

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        moved = self.base.derivatives(operands[0] + operands[1])[0].astype(float)
        return moved - self.base.derivatives(operands[0])[0], moved

    def interval(self, *operands: Interval) -> Interval:
        return differences.interval(self.name, *operands)

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        below, above = differences.planes(self.name, *operands)
        return Plane((below[0], below[1]), below[2]), Plane((above[0], above[1]), above[2])


@dataclass(eq=False)
class Product(Node):
    gated: bool = False  # the first factor is 0 or 1, which makes the product piecewise linear

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return operands[0] * operands[1]

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return operands[1], operands[0]

    def interval(self, *operands: Interval) -> Interval:
        with np.errstate(all="ignore"):
            corners = np.stack([_corner(a, b) for a in operands[0] for b in operands[1]])
        low, high = corners.min(axis=0), corners.max(axis=0)
        low, high = np.where(low == UNDERFLOW, 0, low), np.where(high == -UNDERFLOW, 0, high)
        return low * (1 - ROUNDING * np.sign(low)), high * (1 + ROUNDING * np.sign(high))

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        # The tangent plane at the centre misses by (a - centre)(b - centre), at most the product of the radii.
        (a_low, a_high), (b_low, b_high) = operands
        a, b = (a_low + a_high) / 2, (b_low + b_high) / 2
        miss = (a_high - a) * (b_high - b) + ROUNDING * np.abs(a * b)
        return Plane((b, a), -a * b - miss), Plane((b, a), -a * b + miss)

    def other_planes(self, *operands: Interval) -> tuple[list[Plane], list[Plane]]:
        """McCormick's: the tangent plane at each corner."""
        (a_low, a_high), (b_low, b_high) = operands
        below, above = [(a_low, b_low), (a_high, b_high)], [(a_low, b_high), (a_high, b_low)]
        return [Plane((b, a), -a * b) for a, b in below], [Plane((b, a), -a * b) for a, b in above]


def _corner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Zero only if a factor is: an end that had underflowed would later wipe out an infinite one."""
    product = a * b
    return np.where((a == 0) | (b == 0), 0, np.where(product == 0, np.copysign(UNDERFLOW, product), product))


@dataclass(eq=False)
class Choice(Node):
    """One wire per case: 1 for the case that holds, 0 for the others. The operand is the comparisons' margins."""

    cases: tuple[Formula, ...]
    comparisons: Comparisons

    def value(self, *operands: np.ndarray) -> np.ndarray:
        truths = np.where(self.comparisons.strict, operands[0] > 0, operands[0] >= -0.5 * self.comparisons.whole)
        return np.eye(self.size)[self._holding(truths).argmax(axis=1)]

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return ()

    def interval(self, *operands: Interval) -> Interval:
        possible = self._holding(~(operands[0][1] < -self.comparisons.doubt))
        possible |= ~possible.any(axis=1, keepdims=True)  # no execution is in such a box, so any bound will do
        return (possible & (possible.sum(axis=1, keepdims=True) == 1)).astype(float), possible.astype(float)

    def _holding(self, truths: np.ndarray) -> np.ndarray:
        return np.stack([clause.holds(truths) for clause in self.comparisons.clauses], axis=1)
