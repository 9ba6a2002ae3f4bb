"""An episode to be run: its seed, and what is done to it within the user's bounds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

SEEDS = 2**31  # every library takes a seed below this
NOISE_STEPS = 64  # drawn at a time
MOST_HOLDS = 200  # of one trial; past that, the oldest give way


class Hold(NamedTuple):
    """Over a stretch of steps, errors that are held still in place of being drawn."""

    start: int
    stop: int
    shares: np.ndarray  # [error]: from 0 at its low bound to 1 at its high one; NaN for one that is left alone


@dataclass(frozen=True, eq=False)
class Trial:
    """The seed decides the simulator's own draws, and every error and argument that the rest leaves open."""

    seed: int
    arguments: np.ndarray | None = None  # shares of their ranges
    holds: tuple[Hold, ...] = ()


@dataclass(frozen=True, eq=False)
class Freedom:
    """What may be done to an episode: errors at each step, and the arguments that the simulator is made with."""

    low: np.ndarray  # [error]
    high: np.ndarray
    arguments: Mapping[str, tuple[float, float]]

    @property
    def has_errors(self) -> bool:
        return bool(self.low.any() or self.high.any())

    @property
    def ranged_arguments(self) -> list[str]:
        return [name for name, (low, high) in self.arguments.items() if low < high]

    @property
    def varies(self) -> bool:
        """Whether there is anything to search over."""
        return bool((self.low < self.high).any() or self.ranged_arguments)

    def arguments_of(self, trial: Trial) -> dict[str, float]:
        """A whole number that has no range is an int, as a size or a count must be."""
        if not self.arguments:
            return {}
        return {
            name: low + share * (high - low) if low < high else int(low) if low.is_integer() else low
            for (name, (low, high)), share in zip(self.arguments.items(), self._shares(trial).tolist(), strict=True)
        }

    def errors_of(self, trial: Trial, start: int) -> np.ndarray:
        """`[step, error]`, for `NOISE_STEPS` steps from `start`, which is a multiple of that."""
        shares = np.random.default_rng([trial.seed, 1, start]).random((NOISE_STEPS, len(self.low)))
        for hold in trial.holds:
            if hold.stop > start and hold.start < start + NOISE_STEPS:
                stretch = shares[max(hold.start - start, 0) : hold.stop - start]
                np.copyto(stretch, hold.shares, where=~np.isnan(hold.shares))
        return np.asarray(np.clip(self.low + shares * (self.high - self.low), self.low, self.high))

    def varied(self, trial: Trial, length: int, random: np.random.Generator) -> Trial:
        """A random variation on a trial whose episode had so many states. Moves come in strides of every size."""
        trial = replace(trial, arguments=self._shares(trial))
        moves = [self._reseeded]
        moves += [self._with_moved_arguments] * 4 * bool(self.ranged_arguments)
        moves += [self._with_new_hold] * 4 * bool((self.low < self.high).any())
        moves += [self._with_moved_hold] * 4 * bool(trial.holds)
        return moves[random.integers(len(moves))](trial, length, random)

    def _shares(self, trial: Trial) -> np.ndarray:
        if trial.arguments is not None:
            return trial.arguments
        return np.random.default_rng([trial.seed, 2]).random(len(self.arguments))

    def _reseeded(self, trial: Trial, length: int, random: np.random.Generator) -> Trial:
        return replace(trial, seed=int(random.integers(SEEDS)))

    def _with_moved_arguments(self, trial: Trial, length: int, random: np.random.Generator) -> Trial:
        return replace(trial, arguments=_moved(self._shares(trial), random))

    def _with_new_hold(self, trial: Trial, length: int, random: np.random.Generator) -> Trial:
        """Most errors go to an end of their bounds, where they do most harm."""
        middle, half = random.uniform(0, length), (2 * length) ** random.uniform(0, 1) / 2
        shares = np.clip(random.uniform(-2, 3, len(self.low)), 0, 1)
        shares[random.random(len(shares)) < random.uniform(-0.5, 0.8)] = np.nan
        hold = Hold(max(round(middle - half), 0), round(middle + half) + 1, shares)
        return replace(trial, holds=(*trial.holds[1 - MOST_HOLDS :], hold))

    def _with_moved_hold(self, trial: Trial, length: int, random: np.random.Generator) -> Trial:
        holds = list(trial.holds)
        place = -min(int(random.geometric(0.5)), len(holds))  # the later ones cover the earlier
        start, stop, shares = holds[place]
        if random.random() < 0.7:
            holds[place] = Hold(start, stop, _moved(shares, random))
        else:
            earlier, later = np.rint(random.standard_normal(2) * (stop - start) / 2).astype(int).tolist()
            holds[place] = Hold(start := max(start - earlier, 0), max(stop + later, start + 1), shares)
        return replace(trial, holds=tuple(holds))


def _moved(shares: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Moves all the shares, or just one, since a step in many directions at once seldom helps in all."""
    step = 10 ** random.uniform(-3.5, 0) * random.standard_normal(len(shares))
    if random.random() < 0.5:
        step *= np.arange(len(shares)) == random.integers(len(shares))
    return np.asarray(np.clip(shares + step, 0, 1))
