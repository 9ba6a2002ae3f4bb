"""What a few simulated episodes say of a cell before any set is carried from it, at a small part of the cost."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.simulator import Simulator, Trials, with_random_choices
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

NUDGE_SHARE = 1e-6  # of a cell's side: small enough that the nudged episode takes the same actions
FAIRNESS_SHARE = 0.05  # of the split score: what goes to the sides that were halved least, whatever they seem to do
SHRUNK_SHARE = 1e-3  # of a cell's stretch so far: a smooth loop that adds less has drawn the cell together
SHRUNK_STATES = 10  # in a row, after which scouting would learn no more of it
HOPELESS_SHARE = 0.2  # a cell is halved untried if a smaller share of those like it were proved
EXPLORED_SHARE = 0.05  # but this share is tried all the same, in case things have changed


@dataclass(frozen=True, eq=False)
class Report:
    """What scouting saw of each cell."""

    stretch: np.ndarray  # [cell]: the cell's squared width, summed along its centre's episode
    split_score: np.ndarray  # [cell, side]: each side's share of that
    centres: Trials
    failed: np.ndarray  # [cell]: the episode from its centre fails
    length: np.ndarray  # [cell]


def scout(
    loop: Loop, low: np.ndarray, high: np.ndarray, scale: np.ndarray, depth: int, random: np.random.Generator
) -> Task[Report]:
    """Simulates each cell's centre, and a copy nudged along each side, to see how the cell will stretch."""
    count, sides = low.shape
    middle = low / 2 + high / 2
    centres = with_random_choices(loop, random, np.where(loop.start.integer, np.floor(middle), middle), depth)
    nudges = NUDGE_SHARE * (high - low) * np.vstack([np.zeros(sides), np.eye(sides)])[:, None]  # [copy, cell, side]
    trials = Trials((centres.starts + nudges).reshape(-1, sides), np.tile(centres.choices, (1 + sides, 1, 1)))
    rollouts = Rollouts(
        Simulator(loop, depth, trials), loop.watch, episodes=len(trials), depth=depth, seed=int(random.integers(2**63))
    )
    split_score, shrunk_for = np.zeros((sides, count)), 0
    for _ in rollouts.run():
        states = rollouts.last[:, loop.varying].reshape(1 + sides, count, -1)
        running = (rollouts.length == rollouts.count).reshape(1 + sides, count).all(axis=0)
        widths = np.fmin(np.abs(states[1:] - states[0]) @ (1 / scale) / NUDGE_SHARE, 1) * running
        split_score += (added := widths * widths.sum(axis=0))
        has_shrunk = running.any() and (added.sum(axis=0) <= SHRUNK_SHARE * split_score.sum(axis=0)).all()
        if (
            (shrunk_for := (shrunk_for + 1) * has_shrunk) >= SHRUNK_STATES
            and not len(loop.choice_low)
            and not loop.step.branches
        ):
            break
        yield
    stretch = split_score.sum(axis=0)
    unhalved = (high - low) / (loop.start.high - loop.start.low + np.finfo(float).tiny)
    shares = _shares(split_score.T) + FAIRNESS_SHARE * _shares(unhalved)
    return Report(stretch, shares, trials[:count], rollouts.failed[:count], rollouts.length[:count])


class Odds:
    """How often cells were proved, by the power of two of their stretch. It only ever chooses what to try."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._tried, self._proved = Counter[int](), Counter[int]()

    def note(self, stretch: np.ndarray, proved: np.ndarray) -> None:
        """Counts these cells' outcomes."""
        self._tried.update(_levels(stretch))
        self._proved.update(_levels(stretch[proved]))

    def worth_trying(self, stretch: np.ndarray) -> np.ndarray:
        """For each cell, whether to carry sets from it before halving it."""
        odds = np.array([(self._proved[level] + 1) / (self._tried[level] + 1) for level in _levels(stretch)])
        return (odds >= HOPELESS_SHARE) | (self._random.random(len(odds)) < EXPLORED_SHARE)


def _levels(stretch: np.ndarray) -> list[int]:
    return np.frexp(stretch)[1].tolist()


def _shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / (amounts.sum(axis=1, keepdims=True) + np.finfo(float).tiny)
