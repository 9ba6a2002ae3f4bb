"""The functions that a circuit knows by name. One entry gives a function to evaluation, bounds, sets and solvers."""

from __future__ import annotations

from functools import cache

import numpy as np

from whirlweb.core.circuit.functions.bands import (
    sigmoid_band,
    sigmoid_parabola,
    square_band,
    tanh_band,
    tanh_parabola,
    wave_band,
)
from whirlweb.core.circuit.functions.function import Function, Map, Rounding

INEXACT_TANGENT_ERROR = 1e-9  # the most that is lost where a tangent point comes from a table, or an arccosine near 1
SWISH_BEND = 2.399357280515468  # its second derivative is zero here, and at minus this
SWISH_TABLE_END = 30  # its slope is all but constant beyond this
SWISH_TABLE_POINTS = 30_000  # a table this fine loses less than `INEXACT_TANGENT_ERROR`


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


def _asin_tangents(slope: np.ndarray, *_: np.ndarray) -> list[np.ndarray]:
    point = np.sqrt(np.maximum(1 - 1 / slope**2, 0))
    return [point, -point]


def _erf(x: np.ndarray) -> np.ndarray:
    from scipy.special import erf  # slow to import, and only GELU networks get here

    return erf(x)


def _erf_tangents(slope: np.ndarray, *_: np.ndarray) -> list[np.ndarray]:
    point = np.sqrt(np.maximum(-np.log(slope * np.sqrt(np.pi) / 2), 0))
    return [point, -point]


def _wave(value: Map, derivative: Map, phase: float) -> Function:
    """sin(x + phase). Against a sloping line its peaks rise or fall steadily, so only the first and last matter."""

    def tangents(slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        turn, angle = 2 * np.pi, np.arccos(np.clip(slope, -1, 1))
        starts = [angle - phase, -angle - phase]
        first = [start + turn * np.ceil((low - start) / turn) for start in starts]
        return first + [start + turn * np.floor((high - start) / turn) for start in starts]

    return Function(value, derivative, tangents, image=(-1, 1), error=INEXACT_TANGENT_ERROR, quick_band=wave_band)


def _swish_derivative(x: np.ndarray) -> np.ndarray:
    gate = _sigmoid(x)
    return gate * (1 + x * (1 - gate))


@cache
def _swish_slopes() -> list[tuple[np.ndarray, np.ndarray]]:
    """The derivative's three monotone stretches, tabulated by rising slope: it has no inverse in closed form."""
    stretches = [(-SWISH_BEND, -SWISH_TABLE_END), (-SWISH_BEND, SWISH_BEND), (SWISH_TABLE_END, SWISH_BEND)]
    grids = [np.linspace(*ends, SWISH_TABLE_POINTS) for ends in stretches]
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
        quick_band=square_band if exponent == 2 else None,
    )


FUNCTIONS: dict[str, Function] = {
    "tanh": Function(
        np.tanh,
        lambda x: 1 - np.tanh(x) ** 2,
        lambda s, *_: _tanh_tangents(s),
        np.arctanh,
        image=(-1, 1),
        quick_band=tanh_band,
        parabola=tanh_parabola,
    ),
    "sigmoid": Function(
        _sigmoid,
        lambda x: _sigmoid(x) * _sigmoid(-x),
        lambda s, *_: [2 * point for point in _tanh_tangents(4 * s)],
        _logit,
        image=(0, 1),
        quick_band=sigmoid_band,
        parabola=sigmoid_parabola,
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
        error=INEXACT_TANGENT_ERROR,
    ),
    "erf": Function(_erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-x * x), _erf_tangents, image=(-1, 1)),
    "exp": Function(np.exp, np.exp, lambda s, *_: [np.log(s)], np.log, image=(0, np.inf)),
    "probability": Function(np.exp, np.exp, lambda s, *_: [np.log(s)], np.log, domain=(-np.inf, 0), image=(0, 1)),
    "log": Function(np.log, lambda x: 1 / x, lambda s, *_: [1 / s], np.exp, domain=(0, np.inf)),
    "sin": _wave(np.sin, np.cos, 0),
    "cos": _wave(np.cos, lambda x: -np.sin(x), np.pi / 2),
    "atan": Function(np.arctan, lambda x: 1 / (1 + x * x), _atan_tangents, image=(-1.5708, 1.5708)),
    "asin": Function(
        np.arcsin,
        lambda x: 1 / np.sqrt(1 - x * x),
        _asin_tangents,
        domain=(-1, 1),
        image=(-1.5708, 1.5708),
        error=INEXACT_TANGENT_ERROR,
    ),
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
