"""The node whose wires are a flow's solution at the end of a period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.flows.enclosing import SetField, enclose
from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.flows.integration import integrate
from whirlweb.core.circuit.functions import ROUNDING, Band
from whirlweb.core.circuit.nodes import Interval, Node, Plane

TOLERANCE = 1e-6  # of simulation. A counterexample is replayed more exactly.
NUDGE = 1e-5  # of an argument's size, for derivatives, which guide a search and bound nothing


@dataclass(eq=False)
class Flow(Node):
    """A wire for each moving element; and one more, for the least margin on the way, if a claim is followed.

    Every wire depends on every argument. So there is an operand for each argument, which repeats it for each wire.
    """

    period: float
    on_points: Field
    on_sets: SetField

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return self._solved(_arguments(operands))

    def derivatives(self, *operands: np.ndarray) -> tuple[np.ndarray, ...]:
        points = _arguments(operands)
        nudges = NUDGE * (np.abs(points) + np.abs(points).mean(axis=0) + NUDGE)
        nudged = points + nudges * np.eye(len(operands) + 1, len(operands))[:, None]
        *values, plain = self._solved(nudged.reshape(-1, len(operands))).reshape(len(nudged), len(points), -1)
        return tuple((value - plain) / nudge[:, None] for value, nudge in zip(values, nudges.T, strict=True))

    def _solved(self, points: np.ndarray) -> np.ndarray:
        solutions = integrate(self.on_points, points, self.period, TOLERANCE, located=False)
        ends = solutions.ends(self.on_points.size)
        if not solutions.closest:
            return ends
        is_open = np.isnan(ends[:, 0]) & ~(solutions.closest.margin < 0)  # a claim may fail before the solution does
        return np.column_stack([ends, np.where(is_open, np.nan, solutions.closest.margin)])

    def band_on(self, centre: np.ndarray, generators: np.ndarray) -> Band:
        """A band that holds the node on zonotopes of its arguments, which keep what ties those together."""
        value, slopes, residual, margin = enclose(self.on_sets, centre, generators, self.period)
        if self.on_sets.claim:
            is_bounded, low, high = np.isfinite(margin).all(axis=1), margin[:, 0], margin[:, 1]
            value = np.column_stack([value, np.where(is_bounded, low / 2 + high / 2, 0)])
            room = ROUNDING * np.abs(value[:, -1])
            residual = np.column_stack([residual, np.where(is_bounded, np.abs(high / 2 - low / 2) + room, np.inf)])
            slopes = np.pad(slopes, ((0, 0), (0, 0), (0, 1)))
        return Band(value, tuple(slopes.transpose(1, 0, 2)), residual)

    @np.errstate(all="ignore")
    def band(self, centres: Sequence[np.ndarray], radii: Sequence[np.ndarray]) -> Band:
        return self.band_on(_arguments(centres), _arguments(radii)[:, :, None] * np.eye(len(radii)))

    @np.errstate(all="ignore")
    def planes(self, *operands: Interval) -> tuple[Plane, Plane]:
        centres = [low / 2 + high / 2 for low, high in operands]
        radii = [np.maximum(high - at, at - low) for (low, high), at in zip(operands, centres, strict=True)]
        value, slopes, residual = self.band(centres, radii)
        ramps = np.nan_to_num(np.multiply(slopes, centres))
        middle, room = value - ramps.sum(axis=0), residual + ROUNDING * (np.abs(value) + np.abs(ramps).sum(axis=0))
        return Plane(slopes, middle - room), Plane(slopes, middle + room)

    @np.errstate(all="ignore")
    def interval(self, *operands: Interval) -> Interval:
        below, above = self.planes(*operands)
        ends = np.nan_to_num([[slope * end for end in own] for slope, own in zip(below.slopes, operands, strict=True)])
        room = ROUNDING * np.abs(ends).sum(axis=(0, 1))
        low, high = ends.min(axis=1).sum(axis=0), ends.max(axis=1).sum(axis=0)
        return below.intercept + low - room, above.intercept + high + room

    def copy_into(self, circuit: Circuit, operands: Sequence[Affine]) -> Affine:
        return circuit.add(replace(self, operands=tuple(operands)))


def add_flow(circuit: Circuit, arguments: Affine, period: float, on_points: Field, on_sets: SetField) -> Affine:
    """The wires of a flow from the flat arguments."""
    size = on_points.size + bool(on_points.claim)
    operands = tuple(arguments.take(np.full(size, place)) for place in range(arguments.size))
    return circuit.add(Flow(operands, size, period, on_points, on_sets))


def _arguments(operands: Sequence[np.ndarray]) -> np.ndarray:
    return np.column_stack([operand[:, 0] for operand in operands])
