"""What a function of one argument must say of itself, and the enclosures that follow from that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW

Map = Callable[[np.ndarray], np.ndarray]
ROUNDING = 1e-11  # relative room that every bound leaves for float64 error
NEARLY_WHOLE = 1e-9  # a bound this close to an integer may be that integer, rounded
OUTER_TANGENT_SHARE = 1 / 6  # of an interval, from each end: tangents there and in the middle lie evenly


class Band(NamedTuple):
    """An enclosure with parallel sides: `value + Σ slopes[i] × (operand[i] - centre[i])`, to within `residual`."""

    value: np.ndarray
    slopes: tuple[np.ndarray, ...]
    residual: np.ndarray


class Parabola(NamedTuple):
    """`value + slope × x + height × (x / radius)²`, to within `residual`, at a distance x from the centre.

    The slope is that of the band for the same centre and radius.
    """

    value: np.ndarray
    height: np.ndarray
    residual: np.ndarray


@dataclass(frozen=True, eq=False)
class Function:
    """A function of one argument, which can be enclosed between lines of any slope.

    `tangents(slope, low, high)` must include the points where `value - slope × x` peaks and dips inside the interval.
    Extra points, points outside it and NaNs do no harm.
    """

    value: Map
    derivative: Map
    tangents: Callable[[np.ndarray, np.ndarray, np.ndarray], list[np.ndarray]]
    inverse: Map | None = None  # only for strictly increasing functions
    domain: tuple[float, float] = (-np.inf, np.inf)  # the caller vouches that the argument stays in it
    image: tuple[float, float] = (-np.inf, np.inf)
    pole: bool = False  # at zero
    error: float = 0.0  # what inexact tangent points may cost
    quick_band: Callable[[Function, np.ndarray, np.ndarray], Band] | None = None  # a closed form of `band`
    parabola: Callable[[np.ndarray, np.ndarray], Parabola] | None = None  # from a centre and a radius

    def interval(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the function is on an interval."""
        least, most = self._gaps(np.zeros_like(low), *self._clipped(low, high))
        return np.fmax(least, self.image[0]), np.fmin(most, self.image[1])

    def lines(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Slope and intercept of a line below the function, then of one above it."""
        slopes, below, above = self.bands(low, high)
        with np.errstate(all="ignore"):
            middle = np.mean(self._clipped(low, high), axis=0)
            # Any slope is sound. The line that is closest at the middle encloses the least area.
            best_below = np.argmax(slopes * middle + below, axis=0)[None]
            best_above = np.argmin(slopes * middle + above, axis=0)[None]
        return (
            np.take_along_axis(slopes, best_below, 0)[0],
            np.take_along_axis(below, best_below, 0)[0],
            np.take_along_axis(slopes, best_above, 0)[0],
            np.take_along_axis(above, best_above, 0)[0],
        )

    def bands(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Several slopes, along a new first axis, each with the intercepts of a line below and of a line above."""
        low, high = self._clipped(low, high)
        with np.errstate(all="ignore"):
            quarter = (high - low) / 4
            spans = [(low, high), (low, high - quarter), (low + quarter, high)]
            secants = [(self.value(end) - self.value(start)) / (end - start) for start, end in spans]
            slopes = np.stack([*secants, self.derivative((low + high) / 2)])
        slopes[~np.isfinite(slopes)] = 0
        return slopes, *self._gaps(slopes, low, high)

    def outer_bands(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Bands as from `bands`, with the function's own slope near each end."""
        low, high = self._clipped(low, high)
        with np.errstate(all="ignore"):
            inset = OUTER_TANGENT_SHARE * (high - low)
            slopes = self.derivative(np.stack([low + inset, high - inset]))
        slopes[~np.isfinite(slopes)] = 0
        return slopes, *self._gaps(slopes, low, high)

    def band(self, centre: np.ndarray, radius: np.ndarray) -> Band:
        """One band that holds the function within `radius` of `centre`."""
        return self.quick_band(self, centre, radius) if self.quick_band else self.secant_band(centre, radius)

    def secant_band(self, centre: np.ndarray, radius: np.ndarray) -> Band:
        """The narrowest band along the secant."""
        slope, least, most = (part[0] for part in self.bands(centre - radius, centre + radius))
        ramp = slope * centre
        return Band(ramp + (least + most) / 2, (slope,), (most - least) / 2 + ROUNDING * (np.abs(ramp) + np.abs(most)))

    def _clipped(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.clip(low, *self.domain), np.clip(high, *self.domain)

    def _gaps(self, slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that `value - slope × x` can be."""
        with np.errstate(all="ignore"):
            inside = [np.fmin(np.fmax(point, low), high) for point in self.tangents(slope, low, high)]
            is_level, error = slope == 0, self.error * (slope != 0)
            least, most = np.array(np.inf), np.array(-np.inf)
            for point in (low, high, *inside):
                value, ramp = self.value(point), np.where(is_level, 0, slope * point)
                room = ROUNDING * (np.abs(value) + np.abs(ramp)) + UNDERFLOW * (point != 0)
                gap = value - ramp
                least, most = np.minimum(least, gap - room), np.maximum(most, gap + room)
            least, most = least - error, most + error
        wild = (low <= 0) & (high >= 0) if self.pole else False
        return np.where(np.isnan(least) | wild, -np.inf, least), np.where(np.isnan(most) | wild, np.inf, most)


@dataclass(frozen=True, eq=False)
class Rounding(Function):
    """A staircase, which takes the whole value k from `k - offset` to `k - offset + 1`.

    Its `derivative` is that of the line it follows. That guides a search, and bounds nothing.
    """

    offset: float = 0.0

    def _gaps(self, slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            slope, low, high = np.broadcast_arrays(slope, low, high)
            first, last = self.value(low), self.value(high)
            # The whole steps' corners lie on two lines, so the outermost two steps at each end are the extremes.
            steps = np.stack([first, np.minimum(first + 1, last), np.maximum(last - 1, first), last])
            corners = np.clip([steps - self.offset, steps - self.offset + 1], low, high)
            ramp = np.where(slope == 0, 0, slope * corners)
            room = np.where(slope == 0, 0, ROUNDING * (np.abs(steps) + np.abs(ramp)))
            least, most = (steps - ramp - room).min(axis=(0, 1)), (steps - ramp + room).max(axis=(0, 1))
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)
