"""Finds the draws that explain one step, much more quickly than a fit of the states would.

Its answer is only a guess, which is then checked like any other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from whirlweb.core.environments.conformance.draws.elements import Drawn
from whirlweb.core.system.replay import State

SCORES = (0.0, -0.7, 0.7, -1.5, 1.5, -2.5, 2.5, -5.0, 5.0)  # where a draw is tried, once no slope leads anywhere
NEAR = 10  # tolerances: a miss this small is rounding, and not a wrong draw
MOST_TRIALS = 1500
ROUNDS = 8  # of the Gauss-Newton method
SWEEPS = 2  # through the draws, one at a time
_NUDGE = 1e-5  # of a draw's spread, for a derivative

Misses = Callable[[np.ndarray], np.ndarray]  # from the draws' values to the errors in what was seen, in tolerances


class DrawSolver:
    """Searches the values of some draws, each in the state that decides its distribution."""

    def __init__(self, draws: Sequence[tuple[Drawn, State]], misses: Misses) -> None:
        self._draws, self._misses, self._trials = draws, misses, 0
        self.miss = np.inf  # of the best values so far, in tolerances
        self._whole = np.array([element.is_whole for element, _ in draws])
        self._low, self._high = np.array([element.support(state) for element, state in draws]).T
        spreads = [
            0 if element.is_categorical else (element.quantile(state, 1) - element.quantile(state, -1)) / 2
            for element, state in draws
        ]
        self._spread = np.nan_to_num(spreads)
        self._sloped = np.flatnonzero(self._spread >= np.where(self._whole, 1, np.finfo(float).tiny))

    def solve(self, start: np.ndarray) -> np.ndarray:
        """The values with the least miss that was found, setting out from these."""
        self.miss, best = self._descended(np.clip(start, self._low, self._high))
        for at, (element, state) in SWEEPS * list(enumerate(self._draws)):
            for value in element.values(state, SCORES) if self.miss > NEAR else ():
                if self.miss <= NEAR or self._trials > MOST_TRIALS:
                    return best
                miss, values = self._descended(np.where(np.arange(len(best)) == at, value, best))
                if miss < self.miss - 1:  # by more than rounding
                    self.miss, best = miss, values
        return best

    def _tried(self, values: np.ndarray) -> np.ndarray:
        self._trials += 1
        return np.nan_to_num(self._misses(values), nan=1e100, posinf=1e100, neginf=-1e100)

    def _descended(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The least miss that the slopes lead to, and its values. Each round moves them as few spreads as it can."""
        best = np.inf, values
        for _ in range(ROUNDS):
            misses = self._tried(values)
            if not (miss := float(np.linalg.norm(misses))) < 0.99 * best[0]:
                break
            best = miss, values
            if miss <= 0.5 or not len(self._sloped):
                break
            slopes = np.array([self._slope(values, misses, at) for at in self._sloped.tolist()]).T
            values = values.copy()
            values[self._sloped] -= self._spread[self._sloped] * np.linalg.lstsq(slopes, misses, rcond=1e-8)[0]
            values = np.clip(np.where(self._whole, np.rint(values), values), self._low, self._high)
        return best

    def _slope(self, values: np.ndarray, misses: np.ndarray, at: int) -> np.ndarray:
        """The change of the misses for one spread of a draw."""
        step, nudged = 1 if self._whole[at] else _NUDGE * self._spread[at], values.copy()
        step = step if values[at] + step <= self._high[at] else -step
        nudged[at] += step
        return np.asarray((self._tried(nudged) - misses) / step * self._spread[at])
