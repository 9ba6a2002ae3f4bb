"""Moves a run of states as little as it can, until every constraint on them holds to within rounding.

This is Newton's method, with a linear program for each step. Its answer is checked on numbers, so it may miss a run
that exists, but gives none that does not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.layout import Layout

MOST_ROUNDS = 12
MOST_NUMBERS = 20_000_000  # in the derivatives of one run
PRICE_OF_MOVING = 1e-5  # against 1 for failing: only so that, of all the fits, the nearest is taken
SLOW_PROGRESS = 0.7  # a round that leaves more than this share of the failure gives up
_AIM = 0.5  # of what rounding allows: the other half is for the curves that a round takes for straight
_EXACT = 1e-3  # what a constraint on whole numbers alone is allowed, as a share of one step of theirs
_MOST_SECONDS = 20  # for one linear program

# From a state's place in the run, its predecessor and itself: numbers that must not be above zero.
Constraints = Callable[[int, np.ndarray | None, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Linearised:
    """One state's constraints, in units of what rounding allows each of them."""

    excess: np.ndarray  # [constraint]
    slopes: np.ndarray  # [constraint, movable element of the predecessor, and then of the state]


class Fitter:
    """`rounding` is the error allowed in each element of a state, and so, through its slopes, in each constraint."""

    def __init__(self, layout: Layout, constraints: Constraints, rounding: np.ndarray) -> None:
        self._layout, self._constraints = layout, constraints
        self._movable = np.flatnonzero(layout.low < layout.high)
        self._whole = layout.integer[self._movable]
        self._unit = np.where(layout.integer, 1, rounding)[self._movable]

    def fit(self, states: np.ndarray, first: int) -> np.ndarray | None:
        """`states` is [state, element]. Those before `first` stay as they are, and are taken to be right."""
        layout, places = self._layout, range(first, len(states))
        if not len(self._movable) or 4 * len(places) * len(self._movable) ** 2 > MOST_NUMBERS:
            return None
        states, failure = np.clip(states, layout.low, layout.high), np.inf
        for round_number in range(MOST_ROUNDS):
            parts = [self._linearised(states, place) for place in places]
            if not all(np.isfinite(part.excess).all() and np.isfinite(part.slopes).all() for part in parts):
                return None
            before, failure = failure, sum(np.maximum(part.excess - 1, 0).sum() for part in parts)
            if not failure:
                return states
            if round_number > 2 and failure > SLOW_PROGRESS * before:
                return None
            if (moves := self._moves(parts, states[first:, self._movable])) is None:
                return None
            states[first:, self._movable] += moves * self._unit
            states = np.clip(states, layout.low, layout.high)
        return None

    def _linearised(self, states: np.ndarray, place: int) -> _Linearised:
        pair = [states[place - 1] if place else None, states[place]]
        excess = self._constraints(place, pair[0], states[place])
        slopes = np.zeros((len(excess), 2, len(self._movable)))
        for side, state in enumerate(pair):
            for column, element in enumerate(self._movable if state is not None else ()):
                assert state is not None
                direction = 1 if state[element] + self._unit[column] <= self._layout.high[element] else -1
                nudged = state.copy()
                nudged[element] += direction * self._unit[column]
                moved = (pair[0], nudged) if side else (nudged, states[place])
                slopes[:, side, column] = direction * (self._constraints(place, *moved) - excess)
        allowed = np.abs(slopes[:, :, ~self._whole]).sum(axis=(1, 2))
        scale = np.where(allowed > 0, allowed, _EXACT * np.maximum(np.abs(slopes).max(axis=(1, 2)), np.abs(excess)))
        scale = np.where(scale > 0, scale, 1)
        return _Linearised(excess / scale, slopes.reshape(len(excess), -1) / scale[:, None])

    def _moves(self, parts: list[_Linearised], values: np.ndarray) -> np.ndarray | None:
        """[state, movable element], in units. The variables are the moves up, the moves down, and what still fails."""
        from scipy import optimize, sparse  # slow to import, and most runs need no fitting

        width, excess = len(self._movable), np.concatenate([part.excess for part in parts])
        before, own = ([part.slopes[:, :width] for part in parts], [part.slopes[:, width:] for part in parts])
        slopes = sparse.block_diag(own) + sparse.block_diag(before) @ sparse.eye(values.size, k=-width)
        room_up = (self._layout.high[self._movable] - values) / self._unit
        room_down = (values - self._layout.low[self._movable]) / self._unit
        whole = np.tile(self._whole, 2 * len(parts))
        answer = optimize.milp(
            np.concatenate([np.full(2 * values.size, PRICE_OF_MOVING), np.ones(len(excess))]),
            constraints=optimize.LinearConstraint(
                sparse.hstack([slopes, -slopes, -sparse.eye(len(excess))]), ub=_AIM - excess
            ),
            bounds=optimize.Bounds(
                0, np.concatenate([room_up.ravel(), room_down.ravel(), np.full(len(excess), np.inf)])
            ),
            integrality=np.concatenate([whole, np.zeros(len(excess), bool)]),
            options={"time_limit": _MOST_SECONDS},
        )
        if answer.x is None:
            return None
        up, down = answer.x[: 2 * values.size].reshape(2, *values.shape)
        return np.where(self._whole, np.rint(up - down), up - down)
