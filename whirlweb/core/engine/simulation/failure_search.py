"""Simulates a goal's episodes: at random, and then round the closest calls."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.simulation import traps, witnesses
from whirlweb.core.engine.simulation.rollouts import Rollouts, Trials, uniform, with_random_choices
from whirlweb.core.engine.simulation.tally import Tally
from whirlweb.core.engine.step.convex_set import corners_of
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task

MOST_CORNER_AXES = 5  # with more, only some corners of the starts are tried
BATCH_CHOICES = 4_000_000  # episodes × steps × choices that one batch may hold
BATCH_NUMBERS = 4_000_000  # episodes × the step's cost
ELITE, OFFSPRING = 16, 240
CLOSER = 1e-4  # relative: a smaller gain is not worth another generation
REPLAYS = 3  # of a batch's failures, before it is taken that they are all rounding error
NARROWEST = 1e-9  # of its range: the spread of an element that never moves


class Sampler:
    def __init__(self, loop: Loop, most_states: int, seed: int = 0) -> None:
        self.loop, self._most_states = loop, most_states
        self._random = np.random.default_rng(seed)
        self._tallies: dict[int, Tally] = {}  # by depth
        self._elite: tuple[Trials, np.ndarray] | None = None  # with their danger
        self.first: Rollouts | None = None  # the first batch, whose episodes stand for all
        self.escape: Trace | None = None  # a replayed execution that leaves a range
        self.failures: list[tuple[Trials, int]] = []  # some failing episodes, with their lengths

    @property
    def simulation(self) -> Simulation | None:
        """At the depth that shows failures, or else at the one with most episodes."""
        tallies = sorted(self._tallies.values(), key=lambda tally: (bool(tally.failed), tally.executions))
        return tallies[-1].simulation() if tallies else None

    @property
    def has_drawn(self) -> bool:
        return bool(self._tallies)

    @property
    def scale(self) -> np.ndarray:
        """How far the episodes spread, in each varying element."""
        assert self.first
        return self._scale_of(self.first)

    def draw(
        self, count: int, depth: int, stop_at: Callable[[], bool] = lambda: False, *, may_trap: bool = True
    ) -> Task[Trace | None]:
        """Tallies a batch from uniform starts, and gives a counterexample if one of them replays as that.

        The first batch of each depth also has the centre and the corners. It is cut short once `stop_at` says so.
        """
        has_corners = depth not in self._tallies and not self.loop.has_one_execution
        special = self._special_starts() if has_corners else np.zeros((0, len(self.loop.start.low)))
        rollouts = yield from self.drawn(count, depth, special, stop_at)
        found = yield from self._conclude(rollouts, may_trap=may_trap)
        trapped = (yield from self._trapped(rollouts)) if found and found.loop_start is not None else None
        self._tallies.setdefault(rollouts.depth, Tally(self.loop)).add(rollouts, len(special), trapped)
        return found

    def search(self) -> Task[tuple[Trace | None, bool]]:
        """A counterexample among the offspring of the closest calls; and whether they came any closer."""
        assert self._elite
        closest = float(self._elite[1][0])
        rollouts = yield from self.bred()
        return (yield from self._conclude(rollouts)), bool(rollouts.danger.max() > closest + CLOSER * abs(closest))

    def drawn(
        self, count: int, depth: int, special: np.ndarray | None = None, stop_at: Callable[[], bool] = lambda: False
    ) -> Task[Rollouts]:
        loop, starts = self.loop, self._admitted_starts(min(count, self._room(depth)))
        trials = with_random_choices(
            loop, self._random, starts if special is None else np.vstack([special, starts]), depth
        )
        for row, share in enumerate((0.5, 0, 1)[: 0 if special is None else len(special)]):  # the choices' own corners
            trials.choices[row] = self._rounded(loop.choice_low + share * (loop.choice_high - loop.choice_low))
        rollouts = Rollouts(loop, trials, self._random)
        for _ in rollouts.run():
            if stop_at():
                rollouts.cut_short()
            yield
        if rollouts.admitted.any() and (self.first is None or self.first.was_cut_short):
            self.first = rollouts
        self._keep_the_closest(rollouts)
        return rollouts

    def bred(self) -> Task[Rollouts]:
        assert self._elite
        elite = self._elite[0]
        parents = elite[self._random.integers(len(elite), size=min(OFFSPRING, self._room(elite.choices.shape[1])))]
        rollouts = yield from Rollouts(self.loop, self._mutated(parents), self._random).run()
        self._keep_the_closest(rollouts)
        return rollouts

    def _conclude(self, rollouts: Rollouts, *, may_trap: bool = True) -> Task[Trace | None]:
        loop, trials = self.loop, rollouts.trials
        for row in _shortest(rollouts, rollouts.escaped) if self.escape is None else ():
            self.escape = self.escape or witnesses.escape(loop, trials, row, rollouts.length[row])
        if isinstance(loop.goal, StaysInRange):
            return self.escape
        self.failures += [(trials[[row]], rollouts.length[row]) for row in np.flatnonzero(rollouts.failed)[: ELITE * 4]]
        for row in _shortest(rollouts, rollouts.failed):
            if trace := (yield from witnesses.counterexample(loop, trials, row, rollouts.length[row])):
                return trace
        if may_trap and loop.goal.is_endless and len(waiting := np.flatnonzero(rollouts.still_waiting)):
            return (yield from traps.lasso(loop, trials, waiting[0], self._scale_of(rollouts), self._most_states))
        return None

    def _trapped(self, rollouts: Rollouts) -> Task[np.ndarray]:
        rows, trapped = np.flatnonzero(rollouts.still_waiting), np.zeros(len(rollouts.trials), dtype=bool)
        choices = rollouts.trials.choices[rows, max(rollouts.count - 2, 0)]
        lengths = yield from traps.loop_lengths(self.loop, rollouts.last[rows], choices, self._scale_of(rollouts))
        trapped[rows] = lengths > 0
        return trapped

    def _scale_of(self, rollouts: Rollouts) -> np.ndarray:
        layout, own = self.loop.model.layout, self.loop.varying
        seen = np.vstack([*rollouts.recorded, rollouts.last[rollouts.admitted]])[:, own]
        spread = np.nanmax(seen, axis=0) - np.nanmin(seen, axis=0)
        return np.maximum(spread, np.where(layout.integer, 1, NARROWEST * (layout.high - layout.low))[own])

    def _keep_the_closest(self, rollouts: Rollouts) -> None:
        trials, danger = rollouts.trials, np.nan_to_num(rollouts.danger, nan=-np.inf)
        if self._elite and self._elite[0].choices.shape[1] != trials.choices.shape[1]:
            return
        if self._elite:
            trials, danger = self._elite[0] + trials, np.concatenate([self._elite[1], danger])
        best = np.argsort(-danger, kind="stable")[:ELITE]
        self._elite = trials[best], danger[best]

    def _mutated(self, trials: Trials) -> Trials:
        """Starts move by strides of every size. One stretch of the choices is held at one value, often an extreme."""
        loop, start, random = self.loop, self.loop.start, self._random
        count, depth, width = trials.choices.shape
        strides = 10 ** random.uniform(-4, -0.5, (count, 1)) * (start.high - start.low)
        strides = np.where(start.integer, np.maximum(strides, 0.5), strides)
        starts = trials.starts + strides * random.standard_normal(trials.starts.shape)
        starts = np.where(start.integer, np.rint(starts), starts).clip(start.low, start.high)
        shares = np.clip(random.uniform(-1, 2, (count, 1, width)), 0, 1)
        held = self._rounded(loop.choice_low + shares * (loop.choice_high - loop.choice_low))
        middles, halves = random.uniform(0, depth, (count, 1)), depth ** random.uniform(0, 1, (count, 1)) / 2
        within = (np.abs(np.arange(depth) - middles) <= halves)[:, :, None] & (random.random((count, 1, width)) < 0.7)
        return Trials(starts, np.where(within, held, trials.choices))

    def _special_starts(self) -> np.ndarray:
        start = self.loop.start
        sides = np.flatnonzero(start.low < start.high)
        shares = np.zeros((1 + 2 ** min(len(sides), MOST_CORNER_AXES), len(start.low)))
        few = len(sides) <= MOST_CORNER_AXES
        shares[1:, sides] = (
            corners_of(len(sides)) > 0 if few else self._random.integers(2, size=(len(shares) - 1, len(sides)))
        )
        shares[0] = 0.5
        starts = start.low + shares * (start.high - start.low)
        return np.where(start.integer, np.floor(starts), starts).clip(start.low, start.high)

    def _admitted_starts(self, count: int) -> np.ndarray:
        """Uniform over the initial states, which may fill only part of their box."""
        start, found = self.loop.start, []
        for _ in range(20):
            starts = uniform(self._random, start.low, start.high, start.integer, count)
            found.append(starts[start.run(starts).holds("admitted")])
            if sum(map(len, found)) >= count:
                break
        return np.vstack(found)[:count]

    def _rounded(self, choices: np.ndarray) -> np.ndarray:
        return np.where(self.loop.choice_is_whole, np.rint(choices), choices)

    def _room(self, depth: int) -> int:
        return max(
            8, min(BATCH_CHOICES // (depth * len(self.loop.choice_low) + 1), BATCH_NUMBERS // self.loop.step.cost)
        )


def _shortest(rollouts: Rollouts, chosen: np.ndarray) -> list[int]:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(rollouts.length[rows], kind="stable")][:REPLAYS].tolist()
