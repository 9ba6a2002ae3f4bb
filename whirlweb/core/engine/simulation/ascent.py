"""Pushes episodes towards failing, along the gradient of the claim's margin in the start and in every step's noise."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.backward import gradient
from whirlweb.core.engine.simulation.rollouts import RECORDED_EPISODES, Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, Trials
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

STRIDE_SHARES = np.array([0, 0.1, 0.4, 1])  # of the way to the corner that the gradient points at; all are tried
CLIMBERS = RECORDED_EPISODES // len(STRIDE_SHARES)  # episodes that are pushed side by side
EARLIEST_AIM_SHARE = 1 / 8  # of the depth
LEAST_GAIN_SHARE = 0.02  # of the way to failing: a round that gains less is fruitless
FRUITLESS_ROUNDS = 2  # in a row, after which it is over
MOST_ROUNDS = 30


class Ascent:
    """Up to `CLIMBERS` episodes of `depth` states, each with an aim: one state, in which the condition is to fail.

    A wait aims at the state that ends it, and so is drawn out a little further in each round.
    """

    def __init__(self, loop: Loop, trials: Trials, depth: int, random: np.random.Generator) -> None:
        self._loop, self._trials, self._depth = loop, trials[:CLIMBERS], depth
        count, watch = len(self._trials), loop.watch
        shares = np.ones(count) if watch.judges_last_state else np.geomspace(1, EARLIEST_AIM_SHARE, count)
        self._aims = random.permutation(np.ceil(shares * depth).astype(np.int64) - 1)
        self._name = "bad_step" if loop.step.conditions["unmet"] is False else "unmet"
        # Where any one comparison would do, the nearest may be one that noise cannot move, so some try another.
        clause = loop.step.clauses[self._name]
        self._comparisons = np.full(count, -1)
        if not clause.every and len(clause.atoms) and not watch.waits:
            self._comparisons[::2] = np.resize(random.permutation(clause.atoms), len(self._comparisons[::2]))
        self._corners = self._trials  # where each episode's gradient points
        self._best, self._fruitless, self._rounds = -np.inf, 0, 0
        self.is_gaining = False  # the last round came nearer to failing

    @property
    def is_over(self) -> bool:
        """Whether further rounds are unlikely to help."""
        return self._fruitless >= FRUITLESS_ROUNDS or self._rounds >= MOST_ROUNDS

    def advance(self, seed: int) -> Task[Rollouts[Simulator]]:
        """Tries every stride, keeps each episode's best, and finds the gradient there."""
        loop, trials = self._loop, self._strides()
        source = Simulator(loop, self._depth, trials)
        rollouts = yield from Rollouts(source, loop.watch, episodes=len(trials), depth=self._depth, seed=seed).run()
        self._rounds += 1
        if not rollouts.recorded or rollouts.failed.any():
            self._fruitless = FRUITLESS_ROUNDS
            return rollouts
        states = np.nan_to_num(np.array(rollouts.recorded))[:, :, loop.varying]  # [state, episode, element]
        aims = self._aims_in(rollouts)
        rows = np.arange(len(trials))
        scores, weights = self._margins(np.hstack([states[aims, rows], trials.choices[rows, aims]]))
        scores = np.where(rollouts.admitted, rollouts.danger if loop.watch.waits else scores, -np.inf)
        by_climber = np.nan_to_num(scores, nan=-np.inf).reshape(-1, len(STRIDE_SHARES))
        best = len(STRIDE_SHARES) * np.arange(len(by_climber)) + by_climber.argmax(axis=1)
        self._trials = trials[best]
        self._note_gain(float(by_climber.max()))
        if not self.is_over:
            self._corners = yield from self._uphill(states[:, best], aims[best], weights[best])
        return rollouts

    def _strides(self) -> Trials:
        """Each episode, moved by each stride."""
        loop, here, there = self._loop, self._trials, self._corners
        return Trials(
            _towards(here.starts, there.starts, loop.start.integer).clip(loop.start.low, loop.start.high),
            _towards(here.choices, there.choices, loop.choice_is_whole).clip(loop.choice_low, loop.choice_high),
        )

    def _aims_in(self, rollouts: Rollouts[Simulator]) -> np.ndarray:
        """The index of each episode's aim, or of its last state if it stopped before."""
        waits = self._loop.watch.waits
        aims = rollouts.longest_wait.astype(np.int64) if waits else self._aims.repeat(len(STRIDE_SHARES))
        return np.clip(np.minimum(aims, rollouts.length - 1), 0, None)

    def _margins(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How near each point is to failing, and a weight of one on the comparison that decides that."""
        step = self._loop.step
        margins, clause, rows = step.run(points).margins, step.clauses[self._name], np.arange(len(points))
        weights = np.zeros_like(margins)
        if not margins.shape[1]:
            return np.zeros(len(points)), weights
        nearest = np.where(clause.deciding(margins), margins, np.inf).argmin(axis=1)
        own = self._comparisons.repeat(len(STRIDE_SHARES))
        chosen = np.where(own < 0, nearest, own)
        weights[rows, chosen] = 1
        return margins[rows, chosen], weights

    def _note_gain(self, best: float) -> None:
        watch = self._loop.watch
        failing = (watch.within or self._depth) if watch.waits else 0
        has_gained = self._rounds == 1 or best - self._best > LEAST_GAIN_SHARE * abs(failing - self._best)
        self.is_gaining = has_gained and self._rounds > 1
        self._best, self._fruitless = max(best, self._best), 0 if has_gained else self._fruitless + 1

    def _uphill(self, states: np.ndarray, aims: np.ndarray, weights: np.ndarray) -> Task[Trials]:
        """The corner of the starts and the choices that the gradient points at. What has no effect stays as it is."""
        loop, trials = self._loop, self._trials
        slopes = yield from margin_gradient(loop, trials, states, aims, weights)
        return Trials(
            np.select([slopes.starts > 0, slopes.starts < 0], [loop.start.high, loop.start.low], trials.starts),
            np.select([slopes.choices > 0, slopes.choices < 0], [loop.choice_high, loop.choice_low], trials.choices),
        )


def margin_gradient(
    loop: Loop, trials: Trials, states: np.ndarray, aims: np.ndarray, weights: np.ndarray
) -> Task[Trials]:
    """The gradient of `weights[episode] · margins`, in state `aims[episode]`, with respect to each trial.

    `states` is `[state, episode, varying element]`. A discrete action passes no gradient on.
    """
    step, start, count, known = loop.step, loop.start, len(trials), len(loop.varying)
    on_state, on_choices = np.zeros((count, loop.model.layout.size)), np.zeros_like(trials.choices)
    for index in range(aims.max(), -1, -1):
        trace = step.circuit.trace(step.nodes, np.hstack([states[index], trials.choices[:, index]]))
        objective = [(step.state, on_state), (step.margins, weights * (aims == index)[:, None])]
        slopes = np.nan_to_num(gradient(step.circuit, trace, objective, count))
        on_state = np.zeros_like(on_state)
        on_state[:, loop.varying], on_choices[:, index] = slopes[:, :known], slopes[:, known:]
        yield
    trace = start.circuit.trace(start.nodes, trials.starts)
    return Trials(gradient(start.circuit, trace, [(start.state, on_state)], count), on_choices)


def _towards(here: np.ndarray, there: np.ndarray, whole: np.ndarray) -> np.ndarray:
    shares = STRIDE_SHARES.reshape(-1, *[1] * (here.ndim - 1))
    moved = (here[:, None] + shares * (there - here)[:, None]).reshape(len(here) * len(shares), *here.shape[1:])
    return np.where(whole, np.rint(moved), moved)
