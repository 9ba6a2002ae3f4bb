"""A source of episodes: a batched, seeded `reset` and `step`. A spec's equations are one, and a real simulator can be.

`Rollouts` watches a claim on any source, and `Tally` counts what it saw. Neither knows which kind it has.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Conditions(Protocol):
    """A claim's conditions on a batch of states, under the names that `Watch.conditions` gives them."""

    @property
    def margins(self) -> np.ndarray:
        """`[episode, comparison]`: by how much each comparison in the conditions holds."""

    def holds(self, name: str) -> np.ndarray:
        """`[episode]`: whether the condition holds."""

    def score(self, name: str) -> np.ndarray:
        """`[episode]`: by how much the condition holds, or if negative fails."""


@dataclass(frozen=True, eq=False)
class Starts:
    """The first states of a batch of episodes."""

    states: np.ndarray  # [episode, element]
    admitted: np.ndarray  # [episode]: False for a start that the system does not have, which is never stepped
    escaped: np.ndarray | None = None  # [episode]: it is out of range already, so the episode has failed


@dataclass(frozen=True, eq=False)
class Transition:
    """One step of some episodes. An episode that neither `continues` nor has `ended` is stuck."""

    conditions: Conditions  # in the states that the step left; `bad_step` is about the step itself
    states: np.ndarray  # [episode, element]: the successors, which mean something only where it `continues`
    continues: np.ndarray  # [episode]: there is a successor
    ended: np.ndarray  # [episode]: the state that the step left is terminal
    escaped: np.ndarray  # [episode]: the successor is out of range, or is not a number
    returns: np.ndarray | None = None  # [episode]: the sum of the rewards up to the state that the step left


class Source(Protocol):
    """Runs a batch of episodes side by side. The same count and seed give the same episodes."""

    @property
    def has_one_episode(self) -> bool:
        """Whether nothing varies, so that every seed gives the same episode."""

    @property
    def sampling(self) -> str:
        """A sentence on how episodes are drawn, which is shown with every failure rate."""

    def reset(self, count: int, seed: int) -> Starts:
        """Begins up to `count` episodes, and forgets the earlier ones."""

    def step(self, episodes: np.ndarray) -> Transition:
        """Takes these episodes one step on. Each must have continued at every step since the reset."""

    def unit_of(self, comparison: int) -> str:
        """The unit of a comparison's margin, or an empty string."""
