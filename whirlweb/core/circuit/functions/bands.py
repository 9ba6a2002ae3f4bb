"""Bands in closed form, for the functions that closed loops spend most of their time in.

`Function.secant_band` would serve them all, but it is 9 to 40 times slower, and sets ask for a band at every step.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.functions.function import ROUNDING, Band, Function, Parabola

INTERPOLATION = 0.06416  # above the most of |x (x² - 1)| / 6, from -1 to 1
TAYLOR_RADIANS = 0.5  # up to this radius, a wave's Taylor polynomial encloses it nearly as tightly as its secant does


def square_band(_: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    """The band of x², between its tangent at the centre and its secant."""
    bend = radius * radius / 2
    return Band(centre * centre + bend, (2 * centre,), bend + ROUNDING * (centre * centre + bend))


def sigmoid_band(function: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    """The band of the sigmoid, which is (1 + tanh(x / 2)) / 2."""
    half = tanh_band(function, centre / 2, radius / 2)
    return Band((1 + half.value) / 2, (half.slopes[0] / 4,), half.residual / 2 + ROUNDING)


def tanh_band(_: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    """The band of tanh along its secant. It strays furthest at the ends, or at ±touch, where the slopes agree."""
    low, high = centre - radius, centre + radius
    at_low, at_high = np.tanh(low), np.tanh(high)
    slope = np.clip((at_high - at_low) / (2 * radius + TINY_DIVISOR), TINY_DIVISOR, 1)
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


def tanh_parabola(centre: np.ndarray, radius: np.ndarray) -> Parabola:
    """The parabola through tanh at both ends and the centre. Its third derivative is 2 (1 - t²)(3 t² - 1) at tanh t."""
    low, value, high = np.tanh(centre - radius), np.tanh(centre), np.tanh(centre + radius)
    least = np.maximum(np.maximum(low, -high), 0) ** 2
    # As t² rises, that falls in size from 2 to 0, rises to 2/3 at t² = 2/3, and falls again.
    at_least = 2 * (1 - least) * np.abs(3 * least - 1)
    third = np.where(least < 2 / 3, np.maximum(at_least, 2 / 3), at_least)
    return Parabola(
        value, (low + high) / 2 - value, INTERPOLATION * (third + ROUNDING) * radius * radius * radius + ROUNDING
    )


def sigmoid_parabola(centre: np.ndarray, radius: np.ndarray) -> Parabola:
    """That of the sigmoid, through tanh's."""
    half = tanh_parabola(centre / 2, radius / 2)
    return Parabola((1 + half.value) / 2, half.height / 2, half.residual / 2 + ROUNDING)


def wave_band(function: Function, centre: np.ndarray, radius: np.ndarray) -> Band:
    """The band of sin or cos, by Taylor: the second derivative is minus the function, and the third is at most 1."""
    value = function.value(centre)
    bend = -0.25 * value * radius * radius
    band = Band(value + bend, (function.derivative(centre),), np.abs(bend) + radius**3 / 6 + ROUNDING)
    if (wide := radius > TAYLOR_RADIANS).any():
        secant = function.secant_band(centre[wide], radius[wide])
        band.value[wide], band.slopes[0][wide], band.residual[wide] = secant.value, secant.slopes[0], secant.residual
    return band
