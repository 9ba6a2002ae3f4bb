"""Quadratic constraints that tie a neuron's value to its operand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.nodes import Node, Plane

EVEN_KNOTS = 97  # the ends of the pieces on which a neuron is enclosed between lines
BEND_KNOTS = np.linspace(-6, 6, 33)  # further ones, where activations bend. Zero is among them.
ANCHOR_SHARE = 0.15  # of the way from its value at the box's centre to an end: about as far as most operands go
NEAR_SHARE = 1e-6  # of an interval: a chord this short stands for a tangent


class Conics(NamedTuple):
    """`(value - slope × p - intercept)² ≤ square × p² + linear × p + constant`, where p is the operand.

    The right side is the squared *radius*. The last axis of each array is the neuron.
    """

    slope: np.ndarray
    intercept: np.ndarray
    square: np.ndarray
    linear: np.ndarray
    constant: np.ndarray

    def mixed(self, shares: np.ndarray) -> Conics:
        """The weighted mean of the constraints along the first axis, which holds wherever they all do."""
        slope, intercept = (shares * self.slope).sum(axis=0), (shares * self.intercept).sum(axis=0)
        turn, shift = self.slope - slope, self.intercept - intercept
        rest = self.square - turn**2, self.linear - 2 * turn * shift, self.constant - shift**2
        return Conics(slope, intercept, *((shares * part).sum(axis=0) for part in rest))

    def squared_radius(self, mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
        """The mean of the right side, from the first two moments of the operand."""
        return self.square * mean_square + self.linear * mean + self.constant


def candidates(node: Node, low: np.ndarray, high: np.ndarray, centre: np.ndarray) -> Conics:
    """`[candidate, neuron]`: constraints that nearly hold, each of which says that the value lies between two lines.

    In a *sector* the lines cross on the curve. Otherwise one runs along the chord, and the other is like a tangent.
    """
    knots, near = _knots(low, high), NEAR_SHARE * (high - low) + NEAR_SHARE**2
    values = node.value(knots)

    def sector(anchor: np.ndarray) -> tuple[Plane, Plane]:
        steps, height = knots - anchor, node.value(anchor)
        steps = np.vstack([np.where(np.abs(steps) < near, near, steps), near, -near])
        chords = (node.value(anchor + steps) - height) / steps
        least, most = chords.min(axis=0), chords.max(axis=0)
        return Plane((least,), height - least * anchor), Plane((most,), height - most * anchor)

    def band(slope: np.ndarray) -> tuple[Plane, Plane]:
        gaps = values - slope * knots
        return Plane((slope,), gaps.min(axis=0)), Plane((slope,), gaps.max(axis=0))

    anchors = [centre, centre + ANCHOR_SHARE * (low - centre), centre + ANCHOR_SHARE * (high - centre)]
    under_chord, over_chord = band((values[-1] - values[0]) / np.maximum(high - low, NEAR_SHARE**2))
    pairs = [(under_chord, over_chord), *map(sector, (*anchors, np.clip(0, low, high)))]
    for anchor in anchors:
        under, over = band(node.derivatives(anchor)[0].astype(float))
        pairs += [(under, over_chord), (under_chord, over)]
    return Conics(*np.swapaxes([_between(*pair) for pair in pairs], 0, 1))


def fitted(conics: Conics, node: Node, low: np.ndarray, high: np.ndarray) -> tuple[Conics, np.ndarray]:
    """Any conics with the constants that make them hold on the intervals, and the most that each error can be.

    The *error* is what the left side squares. The caller must leave room for rounding.
    """
    knots = _knots(low, high)
    starts, ends = knots[:-1], knots[1:]
    constant, largest_error = np.full(len(low), -np.inf), np.zeros(len(low))
    # The left side is convex in the value, so between two lines it peaks on one of them.
    for line in node.planes((starts, ends)):
        # Along that line, a concave quadratic rises above its ends by no more than this.
        bulge = np.maximum(conics.square - (line.slopes[0] - conics.slope) ** 2, 0) * (ends - starts) ** 2 / 4
        for point in (starts, ends):
            error = line.at([point]) - conics.slope * point - conics.intercept
            needed = error**2 - (conics.square * point + conics.linear) * point + bulge
            constant = np.maximum(constant, needed.max(axis=0))
            largest_error = np.maximum(largest_error, np.abs(error).max(axis=0))
    return conics._replace(constant=constant), largest_error


def _between(one: Plane, other: Plane) -> Conics:
    turn, shift = (other.slopes[0] - one.slopes[0]) / 2, (other.intercept - one.intercept) / 2
    return Conics(one.slopes[0] + turn, one.intercept + shift, turn**2, 2 * turn * shift, shift**2)


def _knots(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """`[knot, neuron]`, in rising order from `low` to `high`."""
    bends = np.broadcast_to(BEND_KNOTS[:, None], (len(BEND_KNOTS), len(low)))
    return np.sort(np.vstack([np.linspace(low, high, EVEN_KNOTS), bends]).clip(low, high), axis=0)
