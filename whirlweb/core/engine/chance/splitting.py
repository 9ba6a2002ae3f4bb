"""Estimates the chance of a rare failure by multilevel splitting on the claim's margin.

All that decides an episode is a vector of standard normal numbers. Each level keeps the episodes that came nearest to
failing, and varies them by a Markov chain that keeps their distribution, given that they come that near. The shares
that were kept multiply to the estimate. Its error is not known well enough for a verdict.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.simulation.drawing import DrawnLoop, DrawnSimulator
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import START_DRAWS, Trials
from whirlweb.core.runtime.tasks import Task

POPULATION = 1000  # episodes at each level
KEPT_SHARE = 0.2
MOVES = 6  # of the chain, for each episode at each level
FIRST_STRIDE = 0.6  # the weight of fresh noise in a move
WANTED_ACCEPTANCE = 0.35  # the stride follows this
LEAST_CHANCE = 1e-16  # below this it gives up, for the claim may never fail at all
MOST_RUNS = 6  # whose estimates are averaged
PLATEAU_ARRIVALS = 100  # episodes that rise above a margin which most share, before their share is taken as known
MOST_PLATEAU_MOVES = 80
CALMING_ROUNDS = 60
CALMING_EPISODES = 200  # in each of those
MOST_CALMING_GROWTH = 1.1  # of the other draws, to make up for those that were calmed

Batch = Rollouts[DrawnSimulator]


@dataclass(frozen=True, eq=False)
class RareFailures:
    """What splitting found."""

    estimate: float
    normals: np.ndarray  # [episode, number]: failing episodes, distributed about as failures are


@dataclass(frozen=True, eq=False)
class _Population:
    normals: np.ndarray  # [episode, number]
    danger: np.ndarray  # [episode]

    def only(self, rows: np.ndarray) -> _Population:
        return _Population(self.normals[rows], self.danger[rows])


class Splitting:
    """Splitting on one loop's episodes. The same seed gives the same estimate."""

    def __init__(self, loop: DrawnLoop, depth: int, most_at_once: int, seed: int) -> None:
        self._loop, self._depth, self._random = loop, depth, np.random.default_rng([seed, 1])
        self._population = min(POPULATION, most_at_once)
        self._starts = len(loop.start_laws)
        self._size = self._starts + depth * len(loop.choice_laws)
        self._estimates: list[float] = []
        self._spent = 0  # episodes
        self._stride = FIRST_STRIDE

    def run(self) -> Task[RareFailures | None]:
        """One more run's failing episodes, with the mean estimate of all runs so far. None if it finds no failure."""
        found = yield from self._run()
        self._estimates.append(found.estimate if found else 0.0)
        return RareFailures(self.estimate, found.normals) if found else None

    @property
    def estimate(self) -> float:
        """The mean of the runs so far."""
        return float(np.mean(self._estimates))

    def has_room_for_another(self, effort: float) -> bool:
        """Whether one more run would keep the number of episodes within `effort`."""
        runs = len(self._estimates)
        return runs < MOST_RUNS and self._spent * (runs + 1) <= effort * runs

    def likeliest(self, found: RareFailures) -> Task[np.ndarray]:
        """Failing episodes, `[episode, number]`, each with less unusual draws than the one after it."""
        path = [found.normals[np.square(found.normals).sum(axis=1).argmin()]]
        for _ in range(CALMING_ROUNDS):
            tried = self._calmed(path[-1])
            fails = np.isposinf((yield from self._danger(tried)))
            sizes = np.where(fails, np.square(tried).sum(axis=1), np.inf)
            if sizes.min() < np.square(path[-1]).sum():
                path.append(tried[sizes.argmin()])
        return np.array(path[::-1])

    def episodes(self, normals: np.ndarray) -> Task[Batch]:
        """The finished episodes that these vectors decide."""
        loop, count = self._loop, len(normals)
        choices = normals[:, self._starts :].reshape(count, self._depth, len(loop.choice_laws))
        trials = Trials(loop.start_laws.from_normal(normals[:, : self._starts]), loop.choice_laws.from_normal(choices))
        self._spent += count
        source = DrawnSimulator(loop, self._depth, trials)
        return Rollouts(source, loop.watch, episodes=count, depth=self._depth, seed=0).run()

    def _run(self) -> Task[RareFailures | None]:
        normals = self._admitted()
        if len(normals) * KEPT_SHARE < 1 or not self._size:
            return None
        self._stride = FIRST_STRIDE
        crowd, chance = _Population(normals, (yield from self._danger(normals))), 1.0
        while (fails := np.isposinf(crowd.danger)).mean() < KEPT_SHARE:
            level = np.quantile(crowd.danger, 1 - KEPT_SHARE, method="lower")
            is_tied = (crowd.danger > level).mean() < KEPT_SHARE / 2
            if is_tied and level == crowd.danger.min():
                share, kept = yield from self._above_a_plateau(crowd, level)
            else:
                kept = crowd.only(crowd.danger >= level if is_tied else crowd.danger > level)
                share, level = len(kept.danger) / len(crowd.danger), np.nextafter(level, -np.inf) if is_tied else level
            if (chance := chance * share) < LEAST_CHANCE:
                return None
            crowd = kept.only(np.resize(self._random.permutation(len(kept.danger)), self._population))
            for _ in range(MOVES):
                yield from self._move(crowd, level)
        return RareFailures(chance * float(fails.mean()), crowd.normals[fails])

    def _above_a_plateau(self, crowd: _Population, level: float) -> Task[tuple[float, _Population]]:
        """Where nearly all have one margin, as with whole numbers: the share above it over many moves, and those."""
        seen, arrivals = list[_Population](), 0
        while arrivals < PLATEAU_ARRIVALS and len(seen) < (MOST_PLATEAU_MOVES if arrivals else MOST_PLATEAU_MOVES / 2):
            was_above = crowd.danger > level
            yield from self._move(crowd, np.nextafter(level, -np.inf))
            seen.append(crowd.only(crowd.danger > level))
            arrivals += int(((crowd.danger > level) & ~was_above).sum())
        above = _Population(np.vstack([each.normals for each in seen]), np.concatenate([each.danger for each in seen]))
        return len(above.danger) / (len(seen) * len(crowd.danger)), above

    def _move(self, crowd: _Population, level: float) -> Task[None]:
        """Varies every episode, and keeps each variation that is still above the level."""
        strides, is_whole = self._strides(len(crowd.danger))
        tried = np.sqrt(1 - strides**2) * crowd.normals + strides * self._random.standard_normal(strides.shape)
        danger = yield from self._danger(tried)
        accepted = danger > level
        crowd.normals[accepted], crowd.danger[accepted] = tried[accepted], danger[accepted]
        acceptance = accepted[is_whole].sum() / max(is_whole.sum(), 1)
        self._stride = min(self._stride * np.exp(acceptance - WANTED_ACCEPTANCE), 1)

    def _strides(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each number of each episode, the weight of fresh noise in a move; and which episodes move as a whole.

        Those must move gently. So the others draw a stretch afresh, or all that follows some step.
        """
        kinds = self._random.integers(3, size=(count, 1))
        is_later = np.arange(self._size) >= self._random.integers(self._size, size=kinds.shape)
        is_fresh = np.where(kinds == 1, is_later, self._stretches(count))
        return np.where(kinds == 0, self._stride, is_fresh), kinds[:, 0] == 0

    def _stretches(self, count: int) -> np.ndarray:
        """`[episode, number]`: a random stretch of each, of any length."""
        middles = self._random.uniform(0, self._size, (count, 1))
        halves = self._size ** self._random.uniform(0, 1, (count, 1)) / 2
        return np.asarray(np.abs(np.arange(self._size) + 0.5 - middles) <= halves)

    def _admitted(self) -> np.ndarray:
        """A population whose starts meet `initial`. It is smaller if chance seldom does."""
        loop = self._loop
        starts = self._random.standard_normal((START_DRAWS * self._population, self._starts))
        starts = starts[loop.start.run(loop.start_laws.from_normal(starts)).holds("admitted")][: self._population]
        return np.hstack([starts, self._random.standard_normal((len(starts), self._size - self._starts))])

    def _danger(self, normals: np.ndarray) -> Task[np.ndarray]:
        """How near each episode comes to failing. It is infinite just for those that do."""
        batch = yield from self.episodes(normals)
        own = np.where(np.isfinite(batch.danger), batch.danger, 0)
        return np.where(batch.admitted, np.where(batch.failed | batch.escaped, np.inf, own), -np.inf)

    def _calmed(self, normal: np.ndarray) -> np.ndarray:
        """Variations in which a stretch of the draws is nearer to its middle."""
        random, shape = self._random, (CALMING_EPISODES, 1)
        calming = np.maximum(random.uniform(-1, 1, shape), 0)
        growth = MOST_CALMING_GROWTH ** np.maximum(random.uniform(-1, 1, shape), 0)
        return np.asarray(normal * np.where(self._stretches(CALMING_EPISODES), calming, growth))
