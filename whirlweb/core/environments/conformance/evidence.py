"""All that one real episode shows of each of its states, and how exactly."""

from __future__ import annotations

import numpy as np

from whirlweb.core.environments.conformance.acting import with_action
from whirlweb.core.policies.recordings.episodes import Episode
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

REWARD_ERROR = 1e-5  # of a reward: it may be a float32 sum of several terms


class Evidence:
    """`tolerance` is the error allowed in each input of the network, and `reward_tolerance` that in any reward."""

    def __init__(self, model: Model, episode: Episode, tolerance: np.ndarray, reward_tolerance: float) -> None:
        self.model, self.episode, self.seen, self.tolerance = model, episode, episode.observations, tolerance
        # The state in which the episode terminated, if that is known. It may be one past the last that was seen.
        self.terminal_at = len(self.seen) - 1 if episode.ending == "terminated" else None
        self._reward_tolerance = reward_tolerance
        self._tensors: dict[int, dict[str, np.ndarray]] = {}
        self._given = np.full((len(self.seen) + 1, model.layout.size), np.nan)
        for name, values in episode.draws.items():
            self._given[: len(values), model.layout.positions[name].ravel()] = values

    def state(self, place: int, flat: np.ndarray) -> State:
        """A state whose output is the recorded action, or else the network's answer to what was really seen."""
        if place == len(self.seen):
            return State(self.model, flat)
        if place not in self._tensors:
            self._tensors[place] = self.model.template.evaluate(self.seen[place][None])
            if (actions := self.episode.actions) is not None:
                self._tensors[place] = with_action(self.model, self._tensors[place], actions[place])
        return State(self.model, flat, self._tensors[place])

    def is_terminal(self, place: int) -> bool | None:
        """Whether the episode terminated in this state. None if that is not known."""
        if place < len(self.seen) - 1 or self.episode.ending == "running":
            return False
        return None if self.terminal_at is None else place == self.terminal_at

    def is_given(self, place: int, position: int | slice = slice(None)) -> np.ndarray:
        """Whether an element is one of the policy's own draws, whose value is known."""
        return np.asarray(np.isfinite(self._given[place, position]))

    def with_given(self, place: int, flat: np.ndarray) -> np.ndarray:
        """The state with those values."""
        return np.where(self.is_given(place), self._given[place], flat)

    def reward(self, place: int) -> float | None:
        """The real reward of the step to this state, if it is known and the spec has one to hold against it."""
        rewards = self.episode.rewards
        if self.model.system.reward is None or rewards is None or not 0 < place < len(self.seen):
            return None
        return float(rewards[place - 1, 0]) if np.isfinite(rewards[place - 1, 0]) else None

    def reward_by_spec(self, previous: State, state: State) -> float:
        """The reward that the spec gives for a step."""
        assert self.model.system.reward
        return float(Evaluator(previous, state)(self.model.system.reward))

    def reward_miss(self, place: int, previous: State | None, state: State) -> float:
        """By how many tolerances the spec's reward is above the real one. Zero if there is nothing to compare."""
        if previous is None or (real := self.reward(place)) is None:
            return 0.0
        return (self.reward_by_spec(previous, state) - real) / (self._reward_tolerance + REWARD_ERROR * abs(real))
