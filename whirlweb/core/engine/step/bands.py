"""A node as a linear function of its operands, give or take a residual, while the operands stay near their centres."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING, Function
from whirlweb.core.circuit.nodes import Alias, Difference, Node, Product, Relu, Smooth

SHORT = 0.5  # up to this radius, a wave's Taylor polynomial encloses it nearly as tightly as its secant does
TINY = 1e-300  # keeps a divisor from being zero


class Band(NamedTuple):
    """The node is `value + Σ slopes[i] × (operand[i] - centre[i])`, to within `residual`. All are `[piece, wire]`."""

    value: np.ndarray
    slopes: tuple[np.ndarray, ...]
    residual: np.ndarray


def band_of(node: Node, centres: list[np.ndarray], radii: list[np.ndarray]) -> Band:
    centre, radius = centres[0], radii[0]
    match node:
        case Alias():
            return Band(centre, (np.ones_like(centre),), np.zeros_like(centre))
        case Product():
            value = centre * centres[1]
            return Band(value, (centres[1], centre), radius * radii[1] + ROUNDING * np.abs(value))
        case Difference():
            return _between_planes(node, centres, radii)
        case Relu():
            return _relu(centre, radius)
        case Smooth(name="tanh"):
            return _tanh(centre, radius)
        case Smooth(name="sigmoid"):
            half = _tanh(centre / 2, radius / 2)  # sigmoid(x) = (1 + tanh(x / 2)) / 2
            return Band((1 + half.value) / 2, (half.slopes[0] / 4,), half.residual / 2 + ROUNDING)
        case Smooth(name="sin" | "cos"):
            return _wave(node.function, centre, radius)
        case Smooth(name="square" | 2.0):
            bend = radius * radius / 2
            return Band(centre * centre + bend, (2 * centre,), bend + ROUNDING * (centre * centre + bend))
        case Smooth():
            return _secant(node.function, centre, radius)
    raise TypeError(f"cannot enclose a {type(node).__name__} node")


def _between_planes(node: Node, centres: list[np.ndarray], radii: list[np.ndarray]) -> Band:
    below, above = node.planes(*((at - radius, at + radius) for at, radius in zip(centres, radii, strict=True)))
    value, residual, slopes = (above.intercept + below.intercept) / 2, (above.intercept - below.intercept) / 2, []
    for under, over, centre, radius in zip(below.slopes, above.slopes, centres, radii, strict=True):
        slopes.append((under + over) / 2)
        value = value + slopes[-1] * centre
        residual = residual + (over - under) / 2 * centre + np.abs(over - under) / 2 * radius
    return Band(value, tuple(slopes), residual)


def _relu(centre: np.ndarray, radius: np.ndarray) -> Band:
    slope = np.clip(0.5 + centre / (2 * radius + TINY), 0, 1)
    half_gap = slope * (1 - slope) * radius  # between the chord, and the line of the same slope through the corner
    return Band(slope * centre + half_gap, (slope,), half_gap)


def _tanh(centre: np.ndarray, radius: np.ndarray) -> Band:
    """Along the secant. tanh strays furthest from it at the two ends, or at ±touch, where it has the same slope."""
    low, high = centre - radius, centre + radius
    at_low, at_high = np.tanh(low), np.tanh(high)
    slope = np.clip((at_high - at_low) / (2 * radius + TINY), TINY, 1)
    at_touch = np.sqrt(1 - slope)
    touch = np.log((1 + at_touch) / np.sqrt(slope))
    bulge = at_touch - slope * touch
    at_low -= slope * low
    at_high -= slope * high
    most = np.where((low < touch) & (touch < high), bulge, -np.inf)
    least = np.where((low < -touch) & (-touch < high), -bulge, np.inf)
    np.maximum(most, np.maximum(at_low, at_high), out=most)
    np.minimum(least, np.minimum(at_low, at_high), out=least)
    return Band(slope * centre + (most + least) / 2, (slope,), (most - least) / 2 + ROUNDING)


def _wave(function: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    """By Taylor's theorem: the second derivative is minus the function, and the third is at most 1."""
    value = function.value(centre)
    bend = -0.25 * value * radius * radius
    band = Band(value + bend, (function.derivative(centre),), np.abs(bend) + radius**3 / 6 + ROUNDING)
    if (wide := radius > SHORT).any():
        secant = _secant(function, centre[wide], radius[wide])
        band.value[wide], band.slopes[0][wide], band.residual[wide] = secant.value, secant.slopes[0], secant.residual
    return band


def _secant(function: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    slope, least, most = (part[0] for part in function.bands(centre - radius, centre + radius))
    ramp = slope * centre
    return Band(ramp + (least + most) / 2, (slope,), (most - least) / 2 + ROUNDING * (np.abs(ramp) + np.abs(most)))
