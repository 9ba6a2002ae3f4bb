"""The search for a failing episode: at random, and then by varying the closest calls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.simulation import traps, witnesses
from whirlweb.core.engine.simulation.file_networks import files_of, running_files
from whirlweb.core.engine.simulation.precision import survives_rounding
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, Trials, with_random_choices
from whirlweb.core.engine.simulation.tally import Tally
from whirlweb.core.engine.step.convex_set import corners_of
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task

MOST_CORNER_AXES = 5  # with more, only some corners of the starts are tried
BATCH_CHOICES = 4_000_000  # episodes × steps × choices that one batch may hold
BATCH_NUMBERS = 4_000_000  # episodes × the step's cost
PARENT_EPISODES = 16  # the closest calls, which are kept to be varied
VARIED_EPISODES = 240  # in one round of the search
KEPT_FAILURES = 64  # of a batch, for the map of the starts
LEAST_RELATIVE_GAIN = 1e-4  # a smaller gain is not worth another round
REPLAYED_FAILURES = 3  # of a batch, before it is taken that they are all rounding error
LEAST_SPREAD_SHARE = 1e-9  # of its range: the spread of an element that never moves

Batch = Rollouts[Simulator]


class Sampler:
    """Simulates one goal's episodes, tallies the random ones, and replays those that fail."""

    def __init__(self, loop: Loop, most_states: int, seed: int = 0) -> None:
        self.loop, self._most_states = loop, most_states
        self._random = np.random.default_rng(seed)
        self._tallies: dict[int, Tally] = {}  # by depth
        self._closest_calls: tuple[Trials, np.ndarray] | None = None  # with their danger
        self._latest_failing: Trials | None = None  # the failures of the last batch that had any
        self.first: Batch | None = None  # the first batch, whose episodes stand for all
        self.escape: Trace | None = None  # a replayed execution that leaves a range
        self.failures: list[tuple[Trials, int]] = []  # some failing episodes, with their lengths

    @property
    def simulation(self) -> Simulation | None:
        """The tally at the depth that shows failures, or else at the one with most episodes."""
        tallies = sorted(self._tallies.values(), key=lambda tally: (bool(tally.failed), tally.executions))
        return tallies[-1].simulation() if tallies else None

    @property
    def has_drawn(self) -> bool:
        """Whether any batch has been tallied."""
        return bool(self._tallies)

    @property
    def scale(self) -> np.ndarray:
        """How far the episodes spread, in each varying element."""
        assert self.first
        return self._scale_of(self.first)

    def draw(
        self,
        count: int,
        depth: int,
        stop_at: Callable[[], bool] = lambda: False,
        *,
        may_trap: bool = True,
        shorter_than: float = np.inf,
    ) -> Task[Trace | None]:
        """Tallies a batch from uniform starts, and gives a counterexample if one of them replays as that.

        The first batch of each depth also has the centre and the corners. It is cut short once `stop_at` says so.
        Only failures of fewer than `shorter_than` states are replayed.
        """
        has_corners = depth not in self._tallies and not self.loop.has_one_execution
        corners = self._corners(depth) if has_corners else None
        rollouts = yield from self.drawn(count, depth, corners, stop_at)
        found = yield from self._conclude(rollouts, may_trap=may_trap, shorter_than=shorter_than)
        # A trap holds the environment's choices still. Under noise, the episode as it was drawn may yet get out.
        has_traps = found and found.loop_start is not None and not rollouts.source.noise
        trapped = (yield from self._trapped(rollouts)) if has_traps else None
        self._tallies.setdefault(rollouts.depth, Tally(self.loop.watch)).add(rollouts, len(corners or ()), trapped)
        return found

    def search(self) -> Task[tuple[Trace | None, bool]]:
        """A counterexample among the variations on the closest calls; and whether they came any closer."""
        assert self._closest_calls
        closest = float(self._closest_calls[1][0])
        rollouts = yield from self.varied()
        return (yield from self._conclude(rollouts)), bool(
            rollouts.danger.max() > closest + LEAST_RELATIVE_GAIN * abs(closest)
        )

    def pursue(self, advance: Callable[[int], Task[Batch]]) -> Task[Trace | None]:
        """A counterexample from a batch that was steered towards failing. `advance` runs that, given a seed."""
        rollouts = yield from advance(int(self._random.integers(2**63)))
        return (yield from self._conclude(rollouts))

    def promising(self, count: int) -> Trials:
        """Up to `count` episodes to steer from: half are among the closest calls, and half are any that were drawn."""
        assert self._closest_calls and self.first
        closest, drawn = self._closest_calls[0], self.first.source.trials[np.flatnonzero(self.first.admitted)]
        trials = closest[self._random.permutation(len(closest))[: count // 2]]
        starts = drawn.starts[self._random.integers(len(drawn), size=count - len(trials))]
        return trials + with_random_choices(self.loop, self._random, starts, closest.choices.shape[1])

    def sturdiest(self, found: Trace) -> Task[tuple[Trace, bool]]:
        """The counterexample, and whether it survives the file's rounding. If not, one of its batch that does."""
        goal, trials = self.loop.goal, self._latest_failing
        if isinstance(goal, StaysInRange) or (yield from survives_rounding(goal, found)):
            return found, True
        if trials is None or len(trials) == 1:
            return found, False
        loop, depth = self._loop_of_files, trials.choices.shape[1]
        try:
            source = Simulator(loop, depth, trials)
            again = yield from Rollouts(source, loop.watch, episodes=len(trials), depth=depth, seed=0).run()
        except NetworkError:  # the file may refuse a state that is out of range
            return found, False
        for row in _shortest(again, again.failed):
            trace = yield from witnesses.counterexample(self.loop, trials, row, again.length[row])
            if trace and (yield from survives_rounding(goal, trace)):
                return trace, True
        return found, False

    @cached_property
    def _loop_of_files(self) -> Loop:
        model = self.loop.model
        return Loop(replace(self.loop.goal, model=running_files(model, files_of(model))))

    def drawn(
        self, count: int, depth: int, scripted: Trials | None = None, stop_at: Callable[[], bool] = lambda: False
    ) -> Task[Batch]:
        """A finished batch: the scripted episodes, and then up to `count` random ones. Nothing is tallied."""
        rollouts = self._batch(min(count, self._room(depth)), depth, scripted)
        for _ in rollouts.run():
            if stop_at():
                rollouts.cut_short()
            yield
        if rollouts.admitted.any() and (self.first is None or self.first.was_cut_short):
            self.first = rollouts
        self._keep_the_closest(rollouts)
        return rollouts

    def varied(self) -> Task[Batch]:
        """A finished batch of random variations on the closest calls."""
        assert self._closest_calls
        closest = self._closest_calls[0]
        depth = closest.choices.shape[1]
        parents = closest[self._random.integers(len(closest), size=min(VARIED_EPISODES, self._room(depth)))]
        rollouts = yield from self._batch(0, depth, self._mutated(parents)).run()
        self._keep_the_closest(rollouts)
        return rollouts

    def _batch(self, count: int, depth: int, scripted: Trials | None) -> Batch:
        simulator, seed = Simulator(self.loop, depth, scripted), int(self._random.integers(2**63))
        return Rollouts(simulator, self.loop.watch, episodes=count + len(scripted or ()), depth=depth, seed=seed)

    def _conclude(self, rollouts: Batch, *, may_trap: bool = True, shorter_than: float = np.inf) -> Task[Trace | None]:
        loop, trials = self.loop, rollouts.source.trials
        for row in _shortest(rollouts, rollouts.escaped) if self.escape is None else ():
            self.escape = self.escape or witnesses.escape(loop, trials, row, rollouts.length[row])
        if isinstance(loop.goal, StaysInRange):
            return self.escape
        if len(failing := np.flatnonzero(rollouts.failed)[:KEPT_FAILURES]):
            self.failures += [(trials[[row]], rollouts.length[row]) for row in failing]
            self._latest_failing = trials[failing]
        for row in _shortest(rollouts, rollouts.failed & (rollouts.length < shorter_than)):
            if trace := (yield from witnesses.counterexample(loop, trials, row, rollouts.length[row])):
                return trace
        if may_trap and loop.goal.is_endless and len(waiting := np.flatnonzero(rollouts.still_waiting)):
            return (yield from traps.lasso(loop, trials, waiting[0], self._scale_of(rollouts), self._most_states))
        return None

    def _trapped(self, rollouts: Batch) -> Task[np.ndarray]:
        rows, trapped = np.flatnonzero(rollouts.still_waiting), np.zeros(len(rollouts), dtype=bool)
        choices = rollouts.source.trials.choices[rows, max(rollouts.count - 2, 0)]
        lengths = yield from traps.loop_lengths(self.loop, rollouts.last[rows], choices, self._scale_of(rollouts))
        trapped[rows] = lengths > 0
        return trapped

    def _scale_of(self, rollouts: Batch) -> np.ndarray:
        layout, own = self.loop.model.layout, self.loop.varying
        seen = np.vstack([*rollouts.recorded, rollouts.last[rollouts.admitted]])[:, own]
        spread = np.nanmax(seen, axis=0) - np.nanmin(seen, axis=0)
        return np.maximum(spread, np.where(layout.integer, 1, LEAST_SPREAD_SHARE * (layout.high - layout.low))[own])

    def _keep_the_closest(self, rollouts: Batch) -> None:
        trials, danger = rollouts.source.trials, np.nan_to_num(rollouts.danger, nan=-np.inf)
        if self._closest_calls and self._closest_calls[0].choices.shape[1] != trials.choices.shape[1]:
            return
        if self._closest_calls:
            trials, danger = self._closest_calls[0] + trials, np.concatenate([self._closest_calls[1], danger])
        best = np.argsort(-danger, kind="stable")[:PARENT_EPISODES]
        self._closest_calls = trials[best], danger[best]

    def _mutated(self, trials: Trials) -> Trials:
        """Variations: starts move by strides of every size, and one stretch of the choices is held at one value."""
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

    def _corners(self, depth: int) -> Trials:
        """The centre and the corners of the starts. The first three hold the choices at their middle and their ends."""
        loop = self.loop
        trials = with_random_choices(loop, self._random, self._corner_starts(), depth)
        for row, share in enumerate((0.5, 0, 1)[: len(trials)]):
            trials.choices[row] = self._rounded(loop.choice_low + share * (loop.choice_high - loop.choice_low))
        return trials

    def _corner_starts(self) -> np.ndarray:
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

    def _rounded(self, choices: np.ndarray) -> np.ndarray:
        return np.where(self.loop.choice_is_whole, np.rint(choices), choices)

    def _room(self, depth: int) -> int:
        """How many episodes of this depth one batch may hold."""
        return max(
            8, min(BATCH_CHOICES // (depth * len(self.loop.choice_low) + 1), BATCH_NUMBERS // self.loop.step.cost)
        )


def _shortest(rollouts: Batch, chosen: np.ndarray) -> list[int]:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(rollouts.length[rows], kind="stable")][:REPLAYED_FAILURES].tolist()
