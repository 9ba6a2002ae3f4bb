"""Limits on each draw, which it passes only with a small chance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np

from whirlweb.core.spec.distributions import EXPONENTIAL, NORMAL
from whirlweb.core.spec.model import Source
from whirlweb.core.system.model import Model

UNIFORM_STEP = 1e-15  # of a uniform draw: how far off the place may be at which a count takes its next value
LEAST_TAIL = 1e-30  # no limits are wider than these, so ranges need hold only within them


class Cut(NamedTuple):
    """One element of a source is between `low` and `high`, but for `chance`."""

    low: float
    high: float
    chance: float


def cut_of(source: Source, chance: float) -> Cut:
    """The limits that leave out about this chance. A uniform draw that stays real has no tails, and is not cut."""
    from scipy.special import ndtri  # slow to import, and only claims about chance get here

    chance = max(chance, LEAST_TAIL)
    if source.law is NORMAL:
        return Cut(float(ndtri(chance / 2)), -float(ndtri(chance / 2)), chance)
    if source.law is EXPONENTIAL:
        return Cut(0.0, -log(chance), chance)
    if not source.draw.distribution.is_whole:
        return Cut(0.0, 1.0, 0.0)
    tail = max(chance / 2, UNIFORM_STEP)
    # A source that is drawn once is 0 from then on.
    return Cut(tail if source.every_state else 0.0, 1 - tail, 2 * (tail + UNIFORM_STEP))


def with_limits(model: Model, limits: Mapping[str, tuple[float, float]]) -> Model:
    """The model with these ranges for the sources that are named."""
    variables = tuple(
        replace(each, low=np.full(each.shape, own[0]), high=np.full(each.shape, own[1]))
        if (own := limits.get(each.name))
        else each
        for each in model.system.variables
    )
    return model.changed(variables=variables)
