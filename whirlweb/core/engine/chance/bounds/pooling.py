"""Draws of any fixed distribution as noise, which adds up as a normal draw of a somewhat larger deviation would.

A draw is clipped to limits and rounded to a grid. Its *deviation* here is then one whose normal distribution has a
moment generating function above the draw's own, everywhere.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.spec.distributions import DISTRIBUTIONS
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Kind, StateRef
from whirlweb.core.spec.model import Source
from whirlweb.core.system.model import Model

GRID_POINTS = 1024
LEAST_TAIL = 1e-15  # SciPy finds no quantile of a count beyond this
RATE_RATIO = 1.03  # between the rates at which the generating function is bounded
LEAST_RATE = 0.01  # over the draw's reach: below this, Bennett's inequality bounds that function
CHANCE_ROOM = 1e-6  # relative: for SciPy's chances


class Pooled(NamedTuple):
    """But for `chance`, a draw is from `low` to `high`, and is `mean` plus noise, give or take `slack`."""

    mean: float
    deviation: float
    slack: float
    low: float
    high: float
    chance: float


def can_be_pooled(source: Source) -> bool:
    """Whether it is drawn at every step from one fixed distribution that is not normal."""
    draw = source.draw
    is_fixed = all(isinstance(argument, Constant) for argument in draw.arguments) and np.less(*draw.support).all()
    return bool(source.every_state and is_fixed and draw.distribution.name not in ("normal", "categorical"))


def with_direct_sources(model: Model) -> Model:
    """The model in which each source that can be pooled is its drawn value itself, and no longer follows its law."""
    system = model.system
    variables, values = {variable.name: variable for variable in system.variables}, dict[int, Expr]()
    for source in filter(can_be_pooled, system.sources):
        drawn = variables[source.draw.name]
        high = np.asarray(drawn.high + (drawn.low >= drawn.high))  # or the circuit would take it for certain
        variables[source.name] = replace(variables[source.name], low=drawn.low, high=high, integer=drawn.integer)
        kind: Kind = "integer" if drawn.integer else "real"
        values[id(source.value)] = StateRef(source.name, shape=drawn.shape, kind=kind, text=source.name)
    assume = tuple(
        replace(each, args=(each.args[0], values[id(each.args[1])]))
        if isinstance(each, Apply) and each.op == "==" and id(each.args[1]) in values
        else each
        for each in system.assume
    )
    assert sum(new is not old for new, old in zip(assume, system.assume, strict=True)) == len(values)
    return model.changed(variables=tuple(variables.values()), assume=assume)


def pooled(source: Source, place: int, box: tuple[float, float], chance: float) -> Pooled:
    """One element of the draw, with limits that leave out about this chance. They are within `box`."""
    draw = source.draw
    fixed = (each.value for each in draw.arguments if isinstance(each, Constant))
    arguments = tuple(float(np.broadcast_to(value, draw.formula.shape).flat[place]) for value in fixed)
    return _pooled(draw.distribution.name, arguments, box, max(chance / 2, LEAST_TAIL))


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _pooled(name: str, arguments: tuple[float, ...], box: tuple[float, float], tail: float) -> Pooled:
    distribution = DISTRIBUTIONS[name]
    assert distribution.in_scipy
    law, is_whole = distribution.in_scipy(*arguments), distribution.is_whole
    ends = law.support() if name == "uniform" else (law.ppf(tail), law.isf(tail))
    low, high = np.clip(ends, *box)
    beyond = float(law.cdf(low - is_whole) + law.sf(high)) * (1 + CHANCE_ROOM)
    if not (low < high and beyond <= 1):
        return Pooled(low, 0.0, 0.0, low, low, beyond if low == high else 1.0)
    is_exact = is_whole and high - low < GRID_POINTS
    values = np.arange(low, high + 1) if is_exact else np.linspace(low, high, GRID_POINTS)
    edges = (values[:-1] + values[1:]) / 2
    below, above = np.hstack([0, law.cdf(edges), 1]), np.hstack([1, law.sf(edges), 0])
    chances = np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0)  # each from its smaller tail
    mean = float(chances @ values / chances.sum())
    slack = (values[1] - values[0]) / 2 * (not is_exact) + ROUNDING * max(-low, high)
    return Pooled(mean, deviation_of(values - mean, chances), slack, low, high, beyond)


def deviation_of(values: np.ndarray, chances: np.ndarray) -> float:
    """A σ with log E[exp(rate × value)] ≤ (σ × rate)² / 2 at every rate, for values whose mean is 0."""
    variance, reach = float(chances @ values**2), float(np.abs(values).max())
    if not variance > 0:
        return reach
    # The logarithm is at most rate × reach, so the variance serves for all larger rates than these.
    rates = np.exp(np.arange(np.log(LEAST_RATE / reach), np.log(2 * reach / variance) + 1, np.log(RATE_RATIO)))
    exponents = np.log(chances) + np.hstack([rates, -rates])[:, None] * values
    logs = np.logaddexp.reduce(exponents, axis=1).reshape(2, -1)
    # It rises with the size of the rate, so between two rates the larger one's value is a bound.
    largest = max(float((2 * logs[:, 1:] / rates[:-1] ** 2).max()), variance * np.exp(LEAST_RATE))
    return float(np.sqrt(largest) * (1 + CHANCE_ROOM))
