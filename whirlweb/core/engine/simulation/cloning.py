"""Draws a wait out where no gradient leads: episodes that lag are cloned at every step, and the others dropped.

A discrete action hides the effect of a sensor's error, and the noise that breaks a claim may have to be right at
hundreds of steps. So a population shares its work: whatever state one episode has come to, its clones go on from.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, Trials, uniform
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

BATCH_NUMBERS = 300_000  # episodes × the step's cost, that are stepped at once and still fit the cache
EPISODES_PER_TILE = 4  # the grid on which crowding is counted is kept about this fine
FINEST_TILES = 2.0**20  # across the episodes' spread
LAG_TILES = 64  # across that spread, in the grid on which an episode's lag is measured
LAG_SLOTS = 2**18  # in the hash table of that grid
EXTREME_SHARE = 0.9  # of the choices: those at an end of their range
KEPT_EPISODES = 16  # of the population, that are given back


class Cloning:
    """One run of a population of `count` episodes, for up to `depth` states.

    An episode that lags by `lag_states` more than another is cloned e times as often.
    """

    is_gaining = False  # its one round cannot tell

    def __init__(self, loop: Loop, scale: np.ndarray, count: int, depth: int, lag_states: float) -> None:
        self._loop, self._count, self._depth, self._lag_states = loop, count, depth, lag_states
        is_computed = ~loop.is_chosen[loop.varying]
        self._elements, self._scale = loop.varying[is_computed], scale[is_computed]
        self._hashing = np.random.default_rng(0).integers(2**62, size=len(self._elements)) | 1
        self._tiles_across = float(LAG_TILES)
        self._least_wait = np.full(LAG_SLOTS, np.inf)  # with which any episode has been in each tile
        self.is_over = False

    def advance(self, seed: int) -> Task[Rollouts[Simulator]]:
        """Runs the population, and then simulates afresh the episodes that failed, or else some that lasted longest."""
        trials = yield from self._evolve(np.random.default_rng(seed))
        self.is_over = True
        source = Simulator(self._loop, self._depth, trials)
        return (yield from Rollouts(source, self._loop.watch, episodes=len(trials), depth=self._depth, seed=seed).run())

    def _evolve(self, random: np.random.Generator) -> Task[Trials]:
        loop, watch, count = self._loop, self._loop.watch, self._count
        starts = uniform(random, loop.start.low, loop.start.high, loop.start.integer, count)
        first = loop.start.run(starts)
        states, alive, waited = first.state, first.holds("admitted"), np.zeros(count, dtype=np.int64)
        weights, wanted = alive.astype(float), np.arange(count)
        history: list[tuple[np.ndarray, np.ndarray]] = []  # for each step, every episode's parent and choices
        while len(history) < self._depth and alive.any():
            parents, choices = self._parents(states, weights, alive, random), self._drawn(random)
            history.append((parents, choices))
            states, signals = yield from self._step(np.hstack([states[parents][:, loop.varying], choices]))
            fails, waited = watch.standing(np.full(count, len(history)), waited[parents], signals.__getitem__)
            if len(wanted := np.flatnonzero(fails)):
                break
            alive = signals["goes_on"] & ((states >= loop.least) & (states <= loop.most)).all(axis=1)
            weights = self._by_lag(states, waited, alive)
            wanted = np.argsort(-weights * alive)
        return self._traced_back(starts, history, wanted[:KEPT_EPISODES])

    def _drawn(self, random: np.random.Generator) -> np.ndarray:
        loop = self._loop
        inside = uniform(random, loop.choice_low, loop.choice_high, loop.choice_is_whole, self._count)
        ends = np.where(random.random(inside.shape) < 0.5, loop.choice_low, loop.choice_high)
        return np.where(random.random(inside.shape) < EXTREME_SHARE, ends, inside)

    def _step(self, variables: np.ndarray) -> Task[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """The successors, and whether each condition holds."""
        step, parts = self._loop.step, []
        for own in np.array_split(variables, min(1 + len(variables) * step.cost // BATCH_NUMBERS, len(variables))):
            parts.append(step.run(own))
            yield
        signals = {name: np.concatenate([part.holds(name) for part in parts]) for name in step.conditions}
        return np.vstack([part.state for part in parts]), signals

    def _by_lag(self, states: np.ndarray, waited: np.ndarray, alive: np.ndarray) -> np.ndarray:
        """An episode lags by how much longer it has waited than the quickest one that came to the same place."""
        slots = self._tiles(states, LAG_TILES) % LAG_SLOTS
        np.minimum.at(self._least_wait, slots[alive], waited[alive])
        lag = np.where(alive, waited - self._least_wait[slots], 0)
        return np.asarray(np.exp((lag - lag.max()) / self._lag_states))

    def _parents(
        self, states: np.ndarray, weights: np.ndarray, alive: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Draws the next population. Episodes in one tile share its weight, so that rare states are not crowded out."""
        rows = np.flatnonzero(alive)
        _, tile, crowds = np.unique(self._tiles(states[rows], self._tiles_across), False, True, True)
        wanted_ratio = np.sqrt(self._count / EPISODES_PER_TILE / len(crowds))
        self._tiles_across = float(np.clip(self._tiles_across * np.clip(wanted_ratio, 0.7, 1.3), 1, FINEST_TILES))
        order = np.argsort(tile, kind="stable")  # evenly spaced draws then give every tile its due
        totals = np.cumsum((weights[rows] / crowds[tile])[order])
        draws = (np.arange(self._count) + random.random()) / self._count * totals[-1]
        return rows[order[totals.searchsorted(draws).clip(max=len(rows) - 1)]]

    @np.errstate(all="ignore")
    def _tiles(self, states: np.ndarray, across: float) -> np.ndarray:
        """A hash of the tile that each state is in."""
        index = np.floor(states[:, self._elements] / self._scale * across).astype(np.int64)
        return np.asarray((index @ self._hashing) >> 24)

    def _traced_back(
        self, starts: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]], rows: np.ndarray
    ) -> Trials:
        """The trials that lead to these episodes. Past the history's end the choices are at their lower ends."""
        choices = np.tile(self._loop.choice_low, (len(rows), self._depth, 1))
        for index, (parents, own) in reversed(list(enumerate(history))):
            choices[:, index], rows = own[rows], parents[rows]
        return Trials(starts[rows], choices)
