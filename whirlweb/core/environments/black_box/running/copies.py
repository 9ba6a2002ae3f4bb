"""A worker's copies of the environment, and the calls into them, any of which may go wrong."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from whirlweb.core.environments.black_box.running import seeding
from whirlweb.core.environments.black_box.running.probing import Habits
from whirlweb.core.environments.black_box.running.workers import MAKING, Pulse
from whirlweb.core.environments.sources.loading import described
from whirlweb.core.text import shorten

Make = Callable[[Mapping[str, Any]], Any]  # from further arguments to a new environment


class Copies:
    """Environments that are kept from one batch to the next, and the episode that each is at."""

    def __init__(self, make: Make, habits: Habits) -> None:
        self.habits, self._make = habits, make
        self.swaps_globals = False  # the episodes draw from the global generators, so each has its own state of those
        self._made: dict[int, tuple[Mapping[str, Any], Any]] = {}
        self._drawn: dict[int, seeding.GlobalState] = {}

    def __getitem__(self, episode: int) -> Any:
        return self._made[episode][1]

    def reset(self, episode: int, seed: int, arguments: Mapping[str, Any], pulse: Pulse) -> tuple[Any, Any]:
        """The first observation and `info`."""
        if self.habits.remakes or episode not in self._made or self._made[episode][0] != arguments:
            pulse.enter(episode, MAKING)
            self.discard(episode)
            environment, is_random = seeding.made(partial(self._make, arguments), seed)
            self._made[episode] = arguments, environment
            self.habits = replace(self.habits, remakes=self.habits.remakes or (is_random and self.habits.repeats))
        pulse.enter(episode, 0)
        first = seeding.reset(self[episode], seed)
        if self.swaps_globals:
            self._drawn[episode] = seeding.global_state()
        return first

    def step(self, episode: int, action: Any) -> tuple[Any, float, Any, Any, Any]:
        """What the environment's `step` gives. Raises BadValue for a reward that is no number."""
        if self.swaps_globals:
            seeding.restore(self._drawn[episode])
        observation, reward, terminated, truncated, info = self._made[episode][1].step(action)
        if self.swaps_globals:
            self._drawn[episode] = seeding.global_state()
        reward = float(reward.item() if hasattr(reward, "item") else reward)
        if not math.isfinite(reward):
            raise BadValue(f"gave a reward of {reward}")
        return observation, reward, terminated, truncated, info

    def discard(self, episode: int) -> None:
        """Has the next episode in this place use a new environment."""
        if episode in self._made and not self.habits.is_alone:
            with suppress(Exception):  # it may be broken already
                self._made.pop(episode)[1].close()


class BadValue(Exception):
    """`str()` completes "The simulator …"."""


def what_it_did(error: BaseException) -> str:
    """An error of the simulator's, to complete "The simulator …"."""
    return str(error) if isinstance(error, BadValue) else f"raised {shorten(' '.join(described(error).split()), 300)}"
