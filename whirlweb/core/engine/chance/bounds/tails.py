"""Limits on each draw, which it passes only with a small chance."""

from __future__ import annotations

from math import log
from typing import NamedTuple

from whirlweb.core.spec.distributions import EXPONENTIAL, NORMAL
from whirlweb.core.spec.model import Source

UNIFORM_STEP = 1e-15  # of a uniform draw: how far off the place may be at which a count takes its next value
LEAST_TAIL = 1e-100  # the laws' boxes reach further than this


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
