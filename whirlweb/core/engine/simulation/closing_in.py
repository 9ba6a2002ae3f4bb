"""Closes in on a thin set of failing starts, by looking at ever shorter stretches of a line through them.

Two neighbours whose episodes part ways have a start between them that does neither thing, and often it lingers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, Trials
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

POINTS = 17  # on a stretch; the next stretch is two of the gaps between them, so an eighth as long
FIRST_STRETCHES = 6  # of each kind, that the whole lines give
LATER_STRETCHES = 2  # of each kind, once it shows which are best
TRIAL_ROUNDS = 3  # before it does
GAIN_ROUNDS = 3  # over which a gain is judged, since a lucky point may not be beaten at once
LEAST_GAIN_SHARE = 0.01  # of the way to failing, in those rounds: at a slower pace float64 runs out long before
LEAST_PARTING = 0.05  # of the episodes' spread, summed over their states: neighbours that stay closer share a fate
LINGERING_ROUNDS = 14  # a wait that still grows after these, which is to 1e-13 of a line, seems to have no limit
SHORTEST_ULPS = 4  # a stretch with no more room than this has no new starts in it


@dataclass(frozen=True, eq=False)
class Lingering:
    """A start near which episodes wait ever longer, down to the last digits of float64."""

    start: np.ndarray  # [variable of the start]
    states: int  # the longest wait that was seen


class ClosingIn:
    """Stretches from `ends[0]` to `ends[1]`. Each follows either the nearest call, or the sharpest change of fate."""

    def __init__(self, loop: Loop, scale: np.ndarray, ends: tuple[Trials, Trials]) -> None:
        self._loop, self._scale, self._ends = loop, scale, ends
        self._depth = ends[0].choices.shape[1]
        self._follows_fate = np.zeros(len(ends[0]), dtype=bool)
        self._dangers = np.zeros((len(ends[0]), 0))  # [stretch, round]: the most that was seen on it
        self.is_gaining = False  # some stretch is still coming nearer to failing
        self.lingering: Lingering | None = None

    @property
    def is_over(self) -> bool:
        """Whether no stretch is left."""
        return not len(self._ends[0])

    def advance(self, seed: int) -> Task[Rollouts[Simulator]]:
        """Simulates points along every stretch, and keeps the parts that are worth a closer look."""
        loop, trials = self._loop, self._points()
        source = Simulator(loop, self._depth, trials)
        rollouts = Rollouts(source, loop.watch, episodes=len(trials), depth=self._depth, seed=seed)
        parting = np.zeros((len(self._ends[0]), POINTS + 1))  # [stretch, gap], with no gap beyond either end
        for _ in rollouts.run():
            states = (rollouts.last[:, loop.varying] / self._scale).reshape(len(parting), POINTS, -1)
            parting[:, 1:-1] += np.fmin(np.abs(np.diff(states, axis=1)).sum(axis=2), 1)
            yield
        danger = np.nan_to_num(rollouts.danger, nan=-np.inf).reshape(-1, POINTS)
        self._narrow(trials, danger, parting[:, :-1] + parting[:, 1:])
        return rollouts

    def _points(self) -> Trials:
        """`POINTS` trials on each stretch, in order."""
        loop, (near, far) = self._loop, self._ends
        starts = _between(near.starts, far.starts, loop.start.integer).clip(loop.start.low, loop.start.high)
        choices = _between(near.choices, far.choices, loop.choice_is_whole).clip(loop.choice_low, loop.choice_high)
        return Trials(starts, choices)

    @np.errstate(all="ignore")
    def _narrow(self, trials: Trials, danger: np.ndarray, parting: np.ndarray) -> None:
        """Both scores are `[stretch, point]`."""
        if self._dangers.shape[1]:
            stretches, follows_fate = np.arange(len(danger)), self._follows_fate
            points = np.where(follows_fate, parting.argmax(axis=1), danger.argmax(axis=1))
        else:
            peaks = [_highest_peaks(score, FIRST_STRETCHES) for score in (danger, parting)]
            stretches, points = np.divmod(np.concatenate(peaks), POINTS)
            follows_fate = np.arange(len(points)) >= len(peaks[0])
        dangers = np.column_stack([self._dangers[stretches], danger[stretches, points]])
        near, far = (trials[stretches * POINTS + np.clip(points + side, 0, POINTS - 1)] for side in (-1, 1))
        gains, has_room = self._gains(dangers), _has_room(near, far)
        lingers = gains & np.isfinite(dangers[:, -1])
        if self._loop.watch.waits and dangers.shape[1] >= LINGERING_ROUNDS and lingers.any():
            best = np.where(lingers, dangers[:, -1], -np.inf).argmax()
            self.lingering = Lingering(trials.starts[stretches[best] * POINTS + points[best]], int(dangers[best, -1]))
        most = 2 * FIRST_STRETCHES if dangers.shape[1] <= TRIAL_ROUNDS else LATER_STRETCHES
        still_parts = follows_fate & (parting[stretches, points] >= LEAST_PARTING)
        kept = np.union1d(
            _best(dangers[:, -1], gains & has_room, most),
            _best(parting[stretches, points], still_parts & has_room, most),
        )
        self.is_gaining = dangers.shape[1] > GAIN_ROUNDS and bool(gains[kept].any())
        self._ends, self._follows_fate, self._dangers = (near[kept], far[kept]), follows_fate[kept], dangers[kept]

    def _gains(self, dangers: np.ndarray) -> np.ndarray:
        """For each stretch, whether it comes nearer to failing at a useful pace, or is too new to tell."""
        if dangers.shape[1] <= GAIN_ROUNDS:
            return np.ones(len(dangers), dtype=bool)
        watch = self._loop.watch
        failing = (watch.within or self._depth) if watch.waits else 0
        before, now = dangers[:, -1 - GAIN_ROUNDS], dangers[:, -GAIN_ROUNDS:].max(axis=1)
        return np.asarray(now - before > LEAST_GAIN_SHARE * np.abs(failing - before))


def _between(near: np.ndarray, far: np.ndarray, whole: np.ndarray) -> np.ndarray:
    shares = np.linspace(0, 1, POINTS).reshape(POINTS, *[1] * (near.ndim - 1))
    points = (near[:, None] + shares * (far - near)[:, None]).reshape(len(near) * POINTS, *near.shape[1:])
    return np.where(whole, np.rint(points), points)


def _has_room(near: Trials, far: Trials) -> np.ndarray:
    ends = [np.hstack([end.starts, end.choices.reshape(len(end), -1)]) for end in (near, far)]
    return np.asarray((np.abs(ends[1] - ends[0]) > SHORTEST_ULPS * np.spacing(np.abs(ends).max(axis=0))).any(axis=1))


def _highest_peaks(score: np.ndarray, count: int) -> np.ndarray:
    """The flat places of the highest points that are above one neighbour on their line, and not below the other."""
    padded = np.pad(score, [(0, 0), (1, 1)], constant_values=-np.inf)
    return _best(score.ravel(), ((score > padded[:, :-2]) & (score >= padded[:, 2:])).ravel(), count)


def _best(score: np.ndarray, allowed: np.ndarray, count: int) -> np.ndarray:
    places = np.flatnonzero(allowed)
    return places[np.argsort(-score[places], kind="stable")[:count]]
