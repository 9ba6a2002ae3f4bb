"""The space that an invariant set lives in, and one step of the loop on points of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.stage import Stage

TIE_SHARE = 0.006  # of a score's spread: how near a tie must be for both actions to be tried
TIE_BREAKS = 3  # columns of `choices` that lean such a tie one way or the other
TRIED_STATES = 64  # in telling which elements the step reads


class Steps(NamedTuple):
    """One step from each of some points. Arrays are `[point]` or `[point, dimension]`."""

    successors: np.ndarray
    rates: np.ndarray  # how fast each successor moves, as its point moves in the direction that was given
    goes_on: np.ndarray  # there is a successor
    is_unsafe: np.ndarray  # the point or its step breaks the claim, or the successor is out of range


class Space:
    """Its dimensions are some of the elements that the step computes and, with a `horizon`, the state's number.

    The step's other variables are `free`: the set lets them be anything in range.
    """

    def __init__(self, loop: Loop, elements: np.ndarray, horizon: int | None = None) -> None:
        self.loop, self.elements, self.horizon = loop, elements, horizon
        self.free = np.setdiff1d(np.arange(len(loop.step.low)), elements)
        self.low = np.append(loop.step.low[elements], [1] if horizon else [])
        self.high = np.append(loop.step.high[elements], [horizon] if horizon else [])
        self.size = len(self.low)
        own = loop.varying[elements]
        spills = np.array([loop.step.low[elements] - loop.least[own], loop.most[own] - loop.step.high[elements]])
        # How far past a range a state may be and still count as within it.
        self.spill = np.append(np.nan_to_num(spills, posinf=0).max(axis=0).clip(min=0), [0] if horizon else [])

    def points(self, states: np.ndarray, counts: np.ndarray | float) -> np.ndarray:
        """States, over the loop's varying elements, as points. `counts` say which state of its episode each is."""
        own = states[..., self.elements]
        if not self.horizon:
            return own
        return np.concatenate([own, np.broadcast_to(counts, own.shape[:-1])[..., None]], axis=-1)

    def step(self, points: np.ndarray, choices: np.ndarray, directions: np.ndarray) -> Steps:
        """`choices` lie within ±1, and have a column for each free variable and then `TIE_BREAKS` more."""
        loop, step, own = self.loop, self.loop.step, len(self.elements)
        variables, along = np.zeros((2, len(points), len(step.low)))
        variables[:, self.free] = (
            step.low[self.free] + (choices[:, :-TIE_BREAKS] + 1) / 2 * (step.high - step.low)[self.free]
        )
        variables[:, self.elements], along[:, self.elements] = points[:, :own], directions[:, :own]
        after, rates = step.run_along(variables, along, TIE_SHARE * choices[:, -TIE_BREAKS:])
        successors = np.hstack([after.state[:, loop.varying[self.elements]], points[:, own:] + 1])
        rates = np.hstack([rates[:, loop.varying[self.elements]], directions[:, own:]])
        escapes = (~((after.state >= loop.least) & (after.state <= loop.most)) & loop.is_stepped).any(axis=1)
        goes_on = ~after.holds("ends") & np.isfinite(successors + rates).all(axis=1)
        is_unsafe = after.holds("unmet") | after.holds("bad_step") | (escapes & after.holds("admitted"))
        return Steps(successors, rates, goes_on, is_unsafe)


def elements_that_matter(loop: Loop, states: np.ndarray) -> np.ndarray:
    """The computed elements, but for those that nothing seems to read, such as a last action where there is no delay.

    A set without an element is checked for every value of it, so a wrong guess costs only the proof.
    """
    computed = np.flatnonzero(~loop.is_chosen[loop.varying])
    matters = is_read(loop.step, computed, states, by_the_state=True)
    return computed[matters] if matters.any() else computed


def is_read(
    stage: Stage, variables: np.ndarray, states: np.ndarray | None = None, *, by_the_state: bool = False
) -> np.ndarray:
    """For each of the variables: whether it is seen to move the stage's comparisons, or else its state if asked.

    It is tried at some of the `states`, over the varying elements, or else anywhere in range.
    """
    random = np.random.default_rng(0)
    points = random.uniform(stage.low, stage.high, (TRIED_STATES, len(stage.low)))
    if states is not None:
        points[:, : states.shape[1]] = random.choice(states, TRIED_STATES)
    changed = np.tile(points, (1 + len(variables), 1, 1))
    for copy, variable in zip(changed[1:], variables, strict=True):
        copy[:, variable] = random.uniform(stage.low[variable], stage.high[variable], TRIED_STATES)
    after = stage.run(changed.reshape(-1, len(stage.low)))
    results = np.hstack([after.margins, after.state][: 1 + by_the_state]).reshape(len(changed), -1)
    return ~np.isclose(results[1:], results[0], rtol=1e-12, atol=0).all(axis=1)
