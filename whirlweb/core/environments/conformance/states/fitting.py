"""Moves a run of states as little as it can, until every constraint on them holds to within rounding.

This is Newton's method, with a linear program for each step. Its answer is checked on numbers, so it may miss a run
that exists, but gives none that does not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.expressions.truth import SLACK
from whirlweb.core.spec.layout import Layout

MOST_ROUNDS = 12
MOST_NUMBERS = 20_000_000  # in the derivatives of one run
MOST_BRANCHES = 4  # other sides of a threshold, from which a fit that failed is begun again
PRICE_OF_MOVING = 1e-5  # against 1 for failing: only so that, of all the fits, the nearest is taken
SLOW_PROGRESS = 0.7  # a round that leaves more than this share of the failure gives up
_AIM = 0.5  # of what rounding allows: the other half is for the curves that a round takes for straight
_EXACT_UNIT = 1e-3  # of one step of a whole number: the linear program's unit for a constraint that has no rounding
_MOST_SECONDS = 20  # for one linear program

# From a state's place in the run, its predecessor and itself: numbers that must not be above zero.
Constraints = Callable[[int, np.ndarray | None, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Linearised:
    """One state's constraints, in units of what rounding allows each of them. So one that is above 1 fails."""

    excess: np.ndarray  # [constraint]
    slopes: np.ndarray  # [constraint, movable element of the predecessor, and then of the state]


class Fitter:
    """Fits runs of states to some constraints.

    `rounding` is the error allowed in each element of a state, and so, through its slopes, in each constraint.
    `exact` is [state, element], and marks the values that have no such error. They are never moved.
    """

    def __init__(self, layout: Layout, constraints: Constraints, rounding: np.ndarray, exact: np.ndarray) -> None:
        self._layout, self._constraints = layout, constraints
        self._movable = np.flatnonzero(layout.low < layout.high)
        self._whole = layout.integer[self._movable]
        self._unit = np.where(layout.integer, 1, rounding)[self._movable]
        self._exact = exact[:, self._movable]

    def fit(self, states: np.ndarray, first: int) -> np.ndarray | None:
        """The fitted run, or None. `states` is [state, element], and those before `first` are taken to be right."""
        if not len(self._movable) or 4 * (len(states) - first) * len(self._movable) ** 2 > MOST_NUMBERS:
            return None
        states = np.clip(states, self._layout.low, self._layout.high)
        for start, _ in zip(self._starts(states, first), range(1 + MOST_BRANCHES), strict=False):
            if (fitted := self._descended(start, first)) is not None:
                return fitted
        return None

    def _starts(self, states: np.ndarray, first: int) -> Iterator[np.ndarray]:
        """The run itself, and then those in which its last step takes another branch. No slope leads to those."""
        yield states.copy()
        layout, last = self._layout, len(states) - 1

        def failure(run: np.ndarray) -> float:
            return float(np.maximum(self._constraints(last, run[-2] if last else None, run[-1]), 0).sum())

        present = failure(states)
        for place in range(max(first, last - 1), last + 1):
            for column in np.flatnonzero(~self._exact[place]):
                element, unit = self._movable[column], self._unit[column]
                low, high, value = layout.low[element], layout.high[element], states[place, element]
                for other in dict.fromkeys(np.clip([value + unit, value - unit, low, high], low, high)):
                    run = states.copy()
                    run[place, element] = other
                    if failure(run) < present / 2:
                        yield run
                        break

    def _descended(self, states: np.ndarray, first: int) -> np.ndarray | None:
        failure = np.inf
        for round_number in range(MOST_ROUNDS):
            parts = [self._linearised(states, place) for place in range(first, len(states))]
            if not all(np.isfinite(part.excess).all() and np.isfinite(part.slopes).all() for part in parts):
                return None
            before, failure = failure, sum(np.maximum(part.excess - 1, 0).sum() for part in parts)
            if not failure:
                return states
            if round_number > 2 and failure > SLOW_PROGRESS * before:
                return None
            if (moves := self._moves(parts, states[first:, self._movable])) is None or not moves.any():
                return None
            states[first:, self._movable] += moves * self._unit
            states = np.clip(states, self._layout.low, self._layout.high)
        return None

    def _linearised(self, states: np.ndarray, place: int) -> _Linearised:
        pair = states[[max(place - 1, 0), place]]
        excess, slopes = self._differences(pair, place)
        is_exact = self._exact[[max(place - 1, 0), place]]
        arithmetic = SLACK * (np.abs(slopes) * np.abs(pair[:, self._movable]) / self._unit).sum(axis=(1, 2))
        slopes = slopes * ~is_exact
        allowed = np.abs(slopes[:, :, ~self._whole]).sum(axis=(1, 2))
        scale = np.where(
            allowed > 0, allowed, _EXACT_UNIT * np.maximum(np.abs(slopes).max(axis=(1, 2)), np.abs(excess))
        )
        scale = np.where(scale > 0, scale, 1)
        scaled = excess / scale
        # Where no value is rounded, a constraint holds or fails outright, however narrowly.
        outright = np.where(excess > arithmetic, np.maximum(scaled, 2), np.minimum(scaled, 0))
        return _Linearised(np.where(allowed > 0, scaled, outright), slopes.reshape(len(excess), -1) / scale[:, None])

    def _differences(self, pair: np.ndarray, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The constraints on a step, and their change for one unit of each element: [constraint, state, element].

        The jump at a threshold is left out of that change, or all of it would pass for rounding.
        """
        direction = np.where(pair[:, self._movable] + self._unit <= self._layout.high[self._movable], 1, -1)

        def at(units: np.ndarray) -> np.ndarray:
            moved = pair.copy()
            moved[:, self._movable] += units * direction * self._unit
            return self._constraints(place, moved[0] if place else None, moved[1])

        def changes(units: float) -> np.ndarray:
            found = np.zeros((len(excess), *direction.shape))
            for side, column in np.ndindex(direction.shape):
                if place or side:
                    nudge = np.zeros(direction.shape)
                    nudge[side, column] = 1 if self._whole[column] else units
                    found[:, side, column] = at(nudge) - excess
            return found

        excess = at(np.zeros(direction.shape))
        whole_unit = changes(1)
        # One move of all the elements together shows whether the changes add up, as they do away from a threshold.
        blend = np.linspace(0.2, 0.4, direction.size).reshape(direction.shape) / direction.size * ~self._whole
        surprise = np.abs(at(blend) - excess - (whole_unit * blend).sum(axis=(1, 2)))
        if (surprise > (np.abs(whole_unit) * blend).sum(axis=(1, 2)) / 10).any():
            near = changes(0.5)
            far = whole_unit - near  # a jump lies in one half of the unit, so the smaller half has none
            whole_unit = np.where(self._whole, whole_unit, 2 * np.where(np.abs(near) < np.abs(far), near, far))
        return excess, whole_unit * direction

    def _moves(self, parts: list[_Linearised], values: np.ndarray) -> np.ndarray | None:
        """The best moves, in units: [state, movable element]. The variables are moves up, moves down and failures."""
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
