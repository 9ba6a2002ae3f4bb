"""The kinds of node. Each maps affine operands to a block of new wires, and owns its value, derivative and enclosures.

The passes over a circuit ask a node for these, so a new kind needs no change in them. Arrays are `[batch, element]`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.floats import TINY_DIVISOR, UNDERFLOW
from whirlweb.core.circuit.formula import Comparisons, Formula
from whirlweb.core.circuit.functions import ROUNDING, Band, Function, Rounding, differences, function_named

if TYPE_CHECKING:
    from whirlweb.core.circuit.circuit import Circuit

Interval = tuple[np.ndarray, np.ndarray]


class Plane(NamedTuple):
    """The elementwise linear function `Σ slopes[i] × operand[i] + intercept`."""

    slopes: tuple[np.ndarray, ...]
    intercept: np.ndarray

    def at(self, operands: Sequence[np.ndarray]) -> np.ndarray:
        """Its height at these values of the operands."""
        height = self.intercept
        for slope, operand in zip(self.slopes, operands, strict=True):
            height = height + slope * operand
        return height


@dataclass(eq=False)
class Node:
    """A block of wires, each a function of the same element of every operand.

    A kind must give `value`, `derivatives`, `interval`, `planes` and `copy_into`. The defaults of the rest are sound
    for any kind, and overriding them only gains speed or tightness.
    """

    operands: tuple[Affine, ...]
    size: int
    index: int = field(init=False, default=-1)  # its place in the circuit
    start: int = field(init=False, default=-1)  # its first wire

    is_discrete: ClassVar[bool] = False  # one wire is 1 and the others 0. It has no planes, and is branched on instead.
    is_linear: ClassVar[bool] = False  # its planes are exact on any intervals
    bends_only_at_zero: ClassVar[bool] = False  # it is known exactly wherever its operand's sign is
    keeps_integers: ClassVar[bool] = False  # it is an integer wherever its operands are

    def value(self, *operands: np.ndarray) -> np.ndarray:
        """Its wires, at a batch of points."""
        raise NotImplementedError

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        """Its derivative in each operand, or none at all for a discrete node."""
        raise NotImplementedError

    def interval(self, *operands: Interval) -> Interval:
        """The least and the most that it can be, while the operands stay in their intervals."""
        raise NotImplementedError

    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        """A plane below the node and one above it, while the operands stay in their intervals."""
        raise NotImplementedError

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        """The same function of other operands, built in their circuit, where what they settle folds away."""
        raise NotImplementedError

    def other_planes(self, *operands: Interval) -> tuple[list[Plane], list[Plane]]:
        """More planes below, and more above, each closer than those of `planes` toward one end of the intervals."""
        return [], []

    def parallel_planes(self, below: Plane, above: Plane) -> tuple[Plane, Plane]:
        """Its `planes`, with the lower one turned parallel to the upper where that is still a bound."""
        return below, above

    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        """A band that holds the node while each operand stays within its radius of its centre. Sets use this."""
        below, above = self.planes(*((at - radius, at + radius) for at, radius in zip(centres, radii, strict=True)))
        value, residual, slopes = (above.intercept + below.intercept) / 2, (above.intercept - below.intercept) / 2, []
        for under, over, centre, radius in zip(below.slopes, above.slopes, centres, radii, strict=True):
            slopes.append((under + over) / 2)
            value = value + slopes[-1] * centre
            residual = residual + (over - under) / 2 * centre + np.abs(over - under) / 2 * radius
        return Band(value, tuple(slopes), residual)

    def is_unsettled(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each element of an operand: whether a narrower interval could tighten the node's enclosure."""
        return (low < 0) & (high > 0) if self.bends_only_at_zero else low < high

    def causes_of_slack(self, moves: list[np.ndarray]) -> list[np.ndarray]:
        """From how far each operand moves, the moves that the gap between its planes grows with."""
        return moves

    @property
    def identity(self) -> Hashable | None:
        """Equal for two nodes that are the same function of their operands. None is never taken for equal."""
        return None

    @property
    def activation(self) -> str | float | None:
        """The name of its function, if it is a neuron's: one fixed function of one operand."""
        return None

    @property
    def is_curved(self) -> bool:
        """Whether splitting can only narrow the gap between its planes, and never close it."""
        return not (self.is_linear or self.bends_only_at_zero)

    @property
    def is_piecewise_linear(self) -> bool:
        """Whether an exact solver takes it as it is, with no enclosure."""
        return not self.is_curved


@dataclass(eq=False)
class Variables(Node):
    """Wires that are free within their intervals."""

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
    """`max(operand, 0)`."""

    bends_only_at_zero = True
    keeps_integers = True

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

    def parallel_planes(self, below: Plane, above: Plane) -> tuple[Plane, Plane]:
        return Plane(above.slopes, below.intercept), above  # it lies above any line through zero with a slope in [0, 1]

    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        (centre,), (radius,) = centres, radii
        slope = np.clip(0.5 + centre / (2 * radius + TINY_DIVISOR), 0, 1)
        half_gap = slope * (1 - slope) * radius  # between the chord, and the line of the same slope through the corner
        return Band(slope * centre + half_gap, (slope,), half_gap)

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.relu(operands[0])

    @property
    def identity(self) -> Hashable:
        return Relu

    @property
    def activation(self) -> str:
        return differences.RELU


@dataclass(eq=False)
class Alias(Node):
    """Its operand under a new name, which whoever uses it also constrains to lie between `low` and `high`."""

    low: np.ndarray
    high: np.ndarray

    is_linear = True
    keeps_integers = True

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

    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        return Band(centres[0], (np.ones_like(centres[0]),), np.zeros_like(centres[0]))

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.alias(operands[0], self.low, self.high)


@dataclass(eq=False)
class Smooth(Node):
    """A function from `FUNCTIONS` by its name, or a power by its exponent."""

    name: str | float

    @property
    def function(self) -> Function:
        return function_named(self.name)

    def value(self, *operands: np.ndarray) -> np.ndarray:
        low, high = self.function.domain
        return self.function.value(operands[0] if -low == high == np.inf else np.clip(operands[0], low, high))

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

    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        return self.function.band(centres[0], radii[0])

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.function(self.name, operands[0])

    @property
    def identity(self) -> Hashable:
        return Smooth, self.name

    @property
    def activation(self) -> str | float:
        return self.name

    @property
    def is_piecewise_linear(self) -> bool:
        return isinstance(self.function, Rounding)


@dataclass(eq=False)
class Difference(Node):
    """`f(x + step) - f(x)`, of the operands `x` and `step`. Its bounds are in proportion to the step, not to `x`.

    The elements `places` of the node `base` are `f(x)` itself. Only an unrolling has such nodes, so none is copied.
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

    def causes_of_slack(self, moves: list[np.ndarray]) -> list[np.ndarray]:
        return [np.abs(moves[0]) + np.abs(moves[1])]  # all that the two terms sweep, and not the step alone

    @property
    def identity(self) -> Hashable:
        return Difference, self.name

    @property
    def is_curved(self) -> bool:
        return self.base.is_curved


@dataclass(eq=False)
class Product(Node):
    """The product of two operands."""

    gated: bool = False  # the first factor is 0 or 1, which makes the product piecewise linear

    keeps_integers = True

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

    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        value = centres[0] * centres[1]
        return Band(value, (centres[1], centres[0]), radii[0] * radii[1] + ROUNDING * np.abs(value))

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.product(operands[0], operands[1], gated=self.gated)

    @property
    def identity(self) -> Hashable:
        return Product, self.gated

    @property
    def is_curved(self) -> bool:
        return not self.gated


def _corner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Zero only if a factor is: an end that had underflowed would later wipe out an infinite one."""
    product = a * b
    return np.where((a == 0) | (b == 0), 0, np.where(product == 0, np.copysign(UNDERFLOW, product), product))


@dataclass(eq=False)
class Choice(Node):
    """One wire per case: 1 for the case that holds, 0 for the others. The operand is the comparisons' margins."""

    cases: tuple[Formula, ...]
    comparisons: Comparisons

    is_discrete = True
    bends_only_at_zero = True

    def value(self, *operands: np.ndarray) -> np.ndarray:
        least = np.where(self.comparisons.strict, np.nextafter(0, 1), -0.5 * self.comparisons.whole)
        truths = operands[0] >= least
        flags, is_taken = np.empty((self.size, len(truths))), np.zeros(len(truths), dtype=bool)
        for own, clause in zip(flags, self.comparisons.clauses, strict=True):
            own[:] = holds = clause.holds(truths) & ~is_taken
            is_taken |= holds
        flags[0] += ~is_taken  # no case holds of NaN
        return flags.T

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        return ()

    def interval(self, *operands: Interval) -> Interval:
        possible = self._holding(~(operands[0][1] < -self.comparisons.roundoff))
        possible |= ~possible.any(axis=1, keepdims=True)  # no execution is in such a box, so any bound will do
        return (possible & (possible.sum(axis=1, keepdims=True) == 1)).astype(float), possible.astype(float)

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        margins, kinds = operands[0], self.comparisons
        atoms = np.empty(margins.size, dtype=object)
        for strict, whole in [(False, False), (True, False), (False, True)]:
            rows = np.flatnonzero((kinds.strict == strict) & (kinds.whole == whole))
            atoms[rows] = circuit.compare(margins.take(rows), 0, strict=strict, whole=whole)
        return circuit.choose([clause.rebuilt(atoms) for clause in kinds.clauses])

    def flags(self, cases: np.ndarray) -> np.ndarray:
        """Its wires, `[batch, case]`, where these cases hold."""
        return (np.asarray(cases)[..., None] == np.arange(self.size)).astype(float)

    def _holding(self, truths: np.ndarray) -> np.ndarray:
        return np.stack([clause.holds(truths) for clause in self.comparisons.clauses], axis=1)
