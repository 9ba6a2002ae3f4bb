"""Whole episodes on numbers, a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.goals.goal import Settles
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.stage import Points
from whirlweb.core.runtime.tasks import Task

RETRIES = 12  # fresh choices for a step that the system does not admit, before the episode counts as stuck
LATE = 0.75  # of the states simulated: a wait that reaches past this may never end
RECORDED = 64  # episodes of a batch whose states are kept


@dataclass(frozen=True, eq=False)
class Trials:
    """All that decides each episode."""

    starts: np.ndarray  # [episode, variable of the start]
    choices: np.ndarray  # [episode, step, choice]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: np.ndarray | slice | list[int]) -> Trials:
        return Trials(self.starts[rows], self.choices[rows])

    def __add__(self, other: Trials) -> Trials:
        return Trials(np.vstack([self.starts, other.starts]), np.concatenate([self.choices, other.choices]))


def uniform(
    random: np.random.Generator, low: np.ndarray, high: np.ndarray, whole: np.ndarray, *shape: int
) -> np.ndarray:
    """`[*shape, variable]`"""
    share = random.random((*shape, np.shape(low)[-1]))
    return np.where(whole, np.floor(low + share * (high - low + 1)), low + share * (high - low)).clip(low, high)


def with_random_choices(loop: Loop, random: np.random.Generator, starts: np.ndarray, depth: int) -> Trials:
    return Trials(starts, uniform(random, loop.choice_low, loop.choice_high, loop.choice_is_whole, len(starts), depth))


class Rollouts:
    """Arrays are `[episode]`. An episode stops at its first failure, or once nothing more can matter."""

    def __init__(self, loop: Loop, trials: Trials, random: np.random.Generator) -> None:
        self.loop, self.trials, self._random = loop, trials, random
        count, self.depth = len(trials), trials.choices.shape[1]
        first = loop.start.run(trials.starts)
        self.admitted = first.holds("admitted")
        self.last = first.state  # [episode, element]
        self.length = np.zeros(count, dtype=np.int64)
        self.failed, self.escaped, self.stuck = (np.zeros(count, dtype=bool) for _ in range(3))
        self.waited = np.zeros(count, dtype=np.int64)
        self.longest_wait = np.zeros(count)  # with a fraction, for how nearly it took another state
        self.margin = np.full(count, np.inf)  # the least by which the condition held
        self.nearest = np.zeros((count, loop.step.margins.constant.size))  # the comparisons' margins there
        self.recorded: list[np.ndarray] = []  # for each state, [episode, element]; NaN once an episode is over
        self.was_cut_short = False
        self.count = 0  # states so far
        self._running = np.flatnonzero(self.admitted)
        self._shortfall = np.zeros(count)

    @property
    def unfinished(self) -> np.ndarray:
        """The episodes that could have gone on."""
        return self._running

    @property
    def still_waiting(self) -> np.ndarray:
        """The unfinished episodes that have neither failed nor shown that they will get there."""
        waiting = np.zeros(len(self.trials), dtype=bool)
        if self.loop.watch.waits and self.count < (self.loop.watch.within or np.inf):
            is_settling = isinstance(self.loop.goal, Settles)  # whose wait may seem over, and begin again
            lasted = self.longest_wait / LATE if is_settling else self.waited / (1 - LATE)
            waiting[self._running] = lasted[self._running] > self.count
        return waiting

    def cut_short(self) -> None:
        self.was_cut_short |= self.count < self.depth
        self.depth = self.count

    def run(self) -> Task[Rollouts]:
        while len(self._running) and self.count < self.depth:
            self._advance()
            yield
        return self

    def _advance(self) -> None:
        loop, rows = self.loop, self._running
        self.count += 1
        self.length[rows] = self.count
        self.recorded.append(np.where((self.length[:RECORDED] == self.count)[:, None], self.last[:RECORDED], np.nan))
        points = self._step(rows)
        fails, waited = loop.watch.standing(np.full(len(rows), self.count), self.waited[rows], points.holds)
        self._measure(rows, points, waited)
        self.waited[rows] = waited
        admitted, has_room = points.holds("admitted"), self.count < self.depth
        inside = ((points.state >= loop.least) & (points.state <= loop.most)).all(axis=1)
        goes_on = points.holds("goes_on") & ~fails
        bad_step = points.holds("bad_step") & inside & ~fails & has_room
        self.length[rows[bad_step]] += 1
        self.failed[rows] = fails | bad_step
        self.escaped[rows] = goes_on & ~inside & has_room
        self.stuck[rows] = ~admitted & ~points.holds("ends")
        goes_on &= ~bad_step & (inside | (not has_room))
        self._running = rows[goes_on]
        if has_room:
            self.last[self._running] = points.state[goes_on]

    def _step(self, rows: np.ndarray) -> Points:
        """Choices that the system does not admit are drawn again, and the trials keep those that were used."""
        loop, choices = self.loop, self.trials.choices[:, self.count - 1]
        variables = np.hstack([self.last[rows][:, loop.varying], choices[rows]])
        points = loop.step.run(variables)
        for _ in range(RETRIES if choices.shape[1] else 0):
            if not len(again := np.flatnonzero(~points.holds("admitted") & ~points.holds("ends"))):
                break
            drawn = uniform(self._random, loop.choice_low, loop.choice_high, loop.choice_is_whole, len(again))
            variables[again, len(loop.varying) :] = choices[rows[again]] = drawn
            retried = loop.step.run(variables[again])
            points.state[again], points.margins[again] = retried.state, retried.margins
            points.truths[again] = retried.truths
        return points

    @np.errstate(all="ignore")
    def _measure(self, rows: np.ndarray, points: Points, waited: np.ndarray) -> None:
        shortfall = points.score("unmet")
        if self.loop.watch.waits:
            before = self._shortfall[rows]
            nearly = np.where(waited == 0, np.fmin(np.fmax(before / (before - shortfall), 0), 0.99), 0)
            lasted = np.maximum(waited, self.waited[rows] + nearly * (self.waited[rows] > 0))
            self.longest_wait[rows] = np.maximum(self.longest_wait[rows], lasted)
            self._shortfall[rows] = shortfall
            return
        margin = -np.maximum(shortfall, points.score("bad_step"))
        closer = margin < self.margin[rows]
        self.margin[rows[closer]], self.nearest[rows[closer]] = margin[closer], points.margins[closer]

    @property
    def danger(self) -> np.ndarray:
        """Higher for an episode that came nearer to failing."""
        own = self.longest_wait if self.loop.watch.waits else -self.margin
        return np.where(self.admitted, np.where(self.failed, np.inf, own), -np.inf)
