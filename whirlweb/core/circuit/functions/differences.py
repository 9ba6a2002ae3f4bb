"""Bounds on `f(x + step) - f(x)`, while `x` and `step` each stay in an interval.

A plane is an array of three: the slope on `x`, the slope on `step`, and the intercept. Each side takes the best of:

- chords: the difference is the step times some slope of `f`. This serves wide boxes, and keeps the step's sign.
- Taylor's polynomial at the centre, or else the two terms enclosed apart. These become exact as a box shrinks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.functions.function import ROUNDING
from whirlweb.core.circuit.functions.table import FUNCTIONS, SWISH_BEND

Interval = tuple[np.ndarray, np.ndarray]
Planes = tuple[np.ndarray, np.ndarray]  # below and above

RELU = "relu"


class Curve(NamedTuple):
    """What bounding a function's differences needs to know of it, beyond its entry in `FUNCTIONS`."""

    turns: tuple[float, ...] = ()  # where its slope has a peak or a dip
    third: tuple[float, float] | None = None  # a and b, if its third derivative is `a × slope + b × slope²`


CURVES = {
    RELU: Curve(),
    "tanh": Curve((0,), (4, -6)),
    "sigmoid": Curve((0,), (1, -6)),
    "sin": Curve(third=(-1, 0)),
    "cos": Curve(third=(-1, 0)),
    "softplus": Curve(),
    "elu": Curve(),
    "erf": Curve((0,)),
    "atan": Curve((0,)),
    "swish": Curve((-SWISH_BEND, SWISH_BEND)),
}


@np.errstate(all="ignore")
def interval(name: str, x: Interval, step: Interval) -> Interval:
    """The least and the most that the difference can be."""
    corners = np.stack([slope * end for slope in _slopes(name, *_swept(x, step)) for end in step])
    low, high = corners.min(axis=0), corners.max(axis=0)
    low, high = low - ROUNDING * np.abs(low), high + ROUNDING * np.abs(high)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


@np.errstate(all="ignore")
def planes(name: str, x: Interval, step: Interval) -> Planes:
    """A plane below the difference and one above it."""
    slopes = _slopes(name, *_swept(x, step))
    rival = _taylor(name, x, step, slopes) if CURVES[name].third else _apart(name, x, step)
    centre = np.stack([(x[0] + x[1]) / 2, (step[0] + step[1]) / 2, np.ones_like(x[0])])
    room = ROUNDING * (np.maximum(-x[0], x[1]) + np.maximum(-step[0], step[1]) + (name != RELU))
    found = []
    for side, chord, other in zip((-1, 1), _chords(step, slopes), rival, strict=True):
        plane = np.where(side * ((other - chord) * centre).sum(axis=0) < 0, other, chord)
        plane[2] += side * room
        if not (is_finite := np.isfinite(plane).all(axis=0)).all():
            plane[:2, ~is_finite], plane[2, ~is_finite] = 0, side * np.inf
        found.append(plane)
    return found[0], found[1]


def _swept(x: Interval, step: Interval) -> Interval:
    """All that lies between `x` and `x + step`. A sum that rounds to zero is zero, so a ReLU's side is not lost."""
    return x[0] + np.minimum(step[0], 0), x[1] + np.maximum(step[1], 0)


def _slopes(name: str, low: np.ndarray, high: np.ndarray) -> Interval:
    """The least and the most slope on an interval."""
    if name == RELU:
        return (low >= 0).astype(float), ((high > 0) | (low >= 0)).astype(float)
    if name == "sin":
        return FUNCTIONS["cos"].interval(low, high)
    if name == "cos":
        least, most = FUNCTIONS["sin"].interval(low, high)
        return -most, -least
    slopes = FUNCTIONS[name].derivative(np.stack([low, high, *(np.clip(at, low, high) for at in CURVES[name].turns)]))
    return slopes.min(axis=0) - ROUNDING, slopes.max(axis=0) + ROUNDING


def _chords(step: Interval, slopes: Interval) -> Planes:
    """The least of `slope × step` is concave in the step, so its chord lies below it; likewise the most, above."""
    (low, high), found = step, []
    rising = np.where(
        low >= 0, 1, np.maximum(high, 0) / (high - low + TINY_DIVISOR)
    )  # the share of the steps that go up
    for up, down in (slopes, slopes[::-1]):
        slope = down + (up - down) * rising
        found.append(np.stack([np.zeros_like(slope), slope, (down - slope) * np.minimum(low, 0)]))
    return found[0], found[1]


def _taylor(name: str, x: Interval, step: Interval, slopes: Interval) -> Planes:
    """With u and v the distances of `x` and `step` from their centres, the remainder is, at some points in the box,

    `step × f‴ × u² / 2 + f″ × (u v + v² / 2)`.
    """
    function, third = FUNCTIONS[name], _third_derivative(name, slopes)
    at, radius = (x[0] + x[1]) / 2, (x[1] - x[0]) / 2
    move, spread = (step[0] + step[1]) / 2, (step[1] - step[0]) / 2
    reach = radius + spread
    here, there, before, after = function.derivative(np.stack([at, at + move, at + move - reach, at + move + reach]))
    # f″ is its mean over the interval at some point of it, and f‴ says how far it can stray from that.
    second = (np.abs(after - before) + ROUNDING) / (2 * reach + TINY_DIVISOR) + np.maximum(-third[0], third[1]) * reach
    mixed = second * spread * (radius + spread / 2)
    bends = np.stack([end * each for end in step for each in third]) * (radius * radius / 2)
    intercept = function.value(at + move) - function.value(at) - (there - here) * at - there * move
    return (
        np.stack([there - here, there, intercept + np.minimum(bends.min(axis=0), 0) - mixed]),
        np.stack([there - here, there, intercept + np.maximum(bends.max(axis=0), 0) + mixed]),
    )


def _third_derivative(name: str, slopes: Interval) -> Interval:
    linear, square = CURVES[name].third or (0, 0)
    at = np.stack([*slopes, np.clip(-linear / (2 * square), *slopes)] if square else slopes)
    values = at * (linear + square * at)
    return values.min(axis=0), values.max(axis=0)


def _apart(name: str, x: Interval, step: Interval) -> Planes:
    moved, own = _lines(name, x[0] + step[0], x[1] + step[1]), _lines(name, *x)
    return (
        np.stack([moved[0] - own[2], moved[0], moved[1] - own[3]]),
        np.stack([moved[2] - own[0], moved[2], moved[3] - own[1]]),
    )


def _lines(name: str, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """As `Function.lines`."""
    if name != RELU:
        return FUNCTIONS[name].lines(low, high)
    chord = np.where(low >= 0, 1, np.maximum(high, 0) / (high - low + TINY_DIVISOR))
    return (chord > 0.5).astype(float), np.zeros_like(low), chord, -chord * np.minimum(low, 0)
