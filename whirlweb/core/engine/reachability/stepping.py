"""One step of some pieces, with all that a proof by sets must check on the way."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.pieces import Pieces, stepped
from whirlweb.core.runtime.tasks import Task

BATCH_NUMBERS = 100_000  # pieces × the step's cost: enough to outweigh Python's overhead, and still in the cache
MOST_BRANCHING = 64  # times the batch, in one step

MayEscape = Callable[[np.ndarray], Task[np.ndarray]]  # of the marked elements, those that a step can take out of range


class Checked(NamedTuple):
    """Each branch of each piece, a step on. Arrays are `[branch]`."""

    successors: Pieces
    fails: np.ndarray  # the property may fail in the state that the step left
    goes_on: np.ndarray  # there may be a successor that matters
    is_lost: np.ndarray  # it goes on, but may be out of range, too deep, no number, or reached by a bad step


def batch_size(loop: Loop) -> int:
    """How many pieces to step at once."""
    return int(np.clip(BATCH_NUMBERS // loop.step.cost, 16, 1024))


def checked_step(
    loop: Loop, pieces: Pieces, scale: np.ndarray, deepest: float, may_escape: MayEscape, most: int
) -> Task[Checked]:
    """Raises TooManyBranches if there would be over `most`."""
    step = stepped(loop, pieces, scale, most)
    successors = step.successors
    goes_on = step.goes_on & (successors.count <= (loop.goal.horizon or np.inf))
    outside = step.outside & (goes_on & ~step.fails)[:, None]
    if outside.any():
        outside &= yield from may_escape(outside.any(axis=0))
    is_number = np.isfinite(successors.sets.centre + successors.sets.radius).all(axis=1)
    is_lost = ~is_number | outside.any(axis=1) | step.bad_step | (successors.count > deepest)
    return Checked(successors, step.fails, goes_on, goes_on & is_lost)
