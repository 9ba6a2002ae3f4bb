"""Functions of one argument, all smooth but the roundings, and the lines that enclose them on an interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW

Map = Callable[[np.ndarray], np.ndarray]
ROUNDING = 1e-11  # relative room that every bound leaves for float64 error
NEARLY_WHOLE = 1e-9  # a bound this close to an integer may be that integer, rounded
INEXACT_TANGENTS = 1e-9  # the most that is lost where a tangent point comes from a table, or from an arccosine near 1
NEAR_THE_END = 1 / 6  # of an interval: tangents there and in the middle lie evenly
SWISH_REACH, SWISH_POINTS = 30, 30_000  # its slope is all but constant beyond that, and a table this fine loses less


@dataclass(frozen=True, eq=False)
class Function:
    """`tangents(slope, low, high)` must include the points where `value - slope × x` peaks and dips inside the
    interval. Extra points, points outside it and NaNs do no harm."""

    value: Map
    derivative: Map
    tangents: Callable[[np.ndarray, np.ndarray, np.ndarray], list[np.ndarray]]
    inverse: Map | None = None  # only for strictly increasing functions
    domain: tuple[float, float] = (-np.inf, np.inf)  # the caller vouches that the argument stays in it
    image: tuple[float, float] = (-np.inf, np.inf)
    pole: bool = False  # at zero
    error: float = 0.0  # what inexact tangent points may cost

    def interval(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        """Like `bands`, with the function's own slope near each end."""
        low, high = self._clipped(low, high)
        with np.errstate(all="ignore"):
            inset = NEAR_THE_END * (high - low)
            slopes = self.derivative(np.stack([low + inset, high - inset]))
        slopes[~np.isfinite(slopes)] = 0
        return slopes, *self._gaps(slopes, low, high)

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


def _sigmoid(x: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-x))


def _logit(y: np.ndarray) -> np.ndarray:
    return np.log(y) - np.log1p(-y)


def _tanh_tangents(slope: np.ndarray) -> list[np.ndarray]:
    point = np.arccosh(np.maximum(1 / np.sqrt(slope), 1))
    return [point, -point]


def _atan_tangents(slope: np.ndarray, *_: np.ndarray) -> list[np.ndarray]:
    point = np.sqrt(np.maximum(1 / slope - 1, 0))
    return [point, -point]


def _erf(x: np.ndarray) -> np.ndarray:
    from scipy.special import erf  # slow to import, and only GELU networks get here

    return erf(x)


def _erf_tangents(slope: np.ndarray, *_: np.ndarray) -> list[np.ndarray]:
    point = np.sqrt(np.maximum(-np.log(slope * np.sqrt(np.pi) / 2), 0))
    return [point, -point]


def _wave_tangents(phase: float) -> Callable[[np.ndarray, np.ndarray, np.ndarray], list[np.ndarray]]:
    """For sin(x + phase). Its tilted peaks rise or fall steadily, so only the first and last of a kind matter."""

    def tangents(slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        turn, angle = 2 * np.pi, np.arccos(np.clip(slope, -1, 1))
        starts = [angle - phase, -angle - phase]
        first = [start + turn * np.ceil((low - start) / turn) for start in starts]
        return first + [start + turn * np.floor((high - start) / turn) for start in starts]

    return tangents


def _swish_derivative(x: np.ndarray) -> np.ndarray:
    gate = _sigmoid(x)
    return gate * (1 + x * (1 - gate))


@cache
def _swish_slopes() -> list[tuple[np.ndarray, np.ndarray]]:
    """The derivative's three monotone stretches, tabulated by rising slope: it has no inverse in closed form."""
    bend = 2.399357280515468  # where its second derivative is zero
    grids = [np.linspace(*ends, SWISH_POINTS) for ends in [(-bend, -SWISH_REACH), (-bend, bend), (SWISH_REACH, bend)]]
    return [(np.maximum.accumulate(_swish_derivative(grid)), grid) for grid in grids]


def _power(exponent: float) -> Function:
    whole = exponent == round(exponent)

    def tangents(slope: np.ndarray, *_: np.ndarray) -> list[np.ndarray]:
        point = np.abs(slope / exponent) ** (1 / (exponent - 1))
        return [point, -point]

    return Function(
        lambda x: x**exponent,
        lambda x: exponent * x ** (exponent - 1),
        tangents,
        domain=(-np.inf if whole else 0, np.inf),
        image=(-np.inf if whole and exponent % 2 else 0, np.inf),
        pole=exponent < 0,
    )


FUNCTIONS: dict[str, Function] = {
    "tanh": Function(
        np.tanh, lambda x: 1 - np.tanh(x) ** 2, lambda s, *_: _tanh_tangents(s), np.arctanh, image=(-1, 1)
    ),
    "sigmoid": Function(
        _sigmoid,
        lambda x: _sigmoid(x) * _sigmoid(-x),
        lambda s, *_: [2 * point for point in _tanh_tangents(4 * s)],
        _logit,
        image=(0, 1),
    ),
    "softplus": Function(
        lambda x: np.logaddexp(0, x),
        _sigmoid,
        lambda s, *_: [_logit(s)],
        lambda y: y + np.log(-np.expm1(-y)),
        image=(0, np.inf),
    ),
    "elu": Function(
        lambda x: np.where(x > 0, x, np.expm1(np.minimum(x, 0))),
        lambda x: np.exp(np.minimum(x, 0)),
        lambda s, *_: [np.log(s)],
        lambda y: np.where(y > 0, y, np.log1p(np.minimum(y, 0))),
        image=(-1, np.inf),
    ),
    "swish": Function(
        lambda x: x * _sigmoid(x),
        _swish_derivative,
        lambda s, *_: [np.interp(s, slopes, grid) for slopes, grid in _swish_slopes()],
        image=(-0.2785, np.inf),  # just below its minimum
        error=INEXACT_TANGENTS,
    ),
    "erf": Function(_erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-x * x), _erf_tangents, image=(-1, 1)),
    "exp": Function(np.exp, np.exp, lambda s, *_: [np.log(s)], np.log, image=(0, np.inf)),
    "probability": Function(np.exp, np.exp, lambda s, *_: [np.log(s)], np.log, domain=(-np.inf, 0), image=(0, 1)),
    "log": Function(np.log, lambda x: 1 / x, lambda s, *_: [1 / s], np.exp, domain=(0, np.inf)),
    "sin": Function(np.sin, np.cos, _wave_tangents(0), image=(-1, 1), error=INEXACT_TANGENTS),
    "cos": Function(np.cos, lambda x: -np.sin(x), _wave_tangents(np.pi / 2), image=(-1, 1), error=INEXACT_TANGENTS),
    "atan": Function(np.arctan, lambda x: 1 / (1 + x * x), _atan_tangents, image=(-1.5708, 1.5708)),
    "floor": Rounding(np.floor, np.ones_like, lambda *_: []),
    "round": Rounding(np.rint, np.ones_like, lambda *_: [], offset=0.5),  # a tie goes to the even side
    "sqrt": _power(0.5),
    "square": _power(2),
    "reciprocal": _power(-1),
}


@cache
def function_named(name: str | float) -> Function:
    """A name from `FUNCTIONS`, or the exponent of a power."""
    return FUNCTIONS[name] if isinstance(name, str) else _power(name)
