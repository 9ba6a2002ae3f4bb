"""Runs the policy in a real simulator: any object with the interface of `gymnasium.Env`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from whirlweb.core.environments.conformance.acting import one_row_up
from whirlweb.core.environments.conformance.draws.policy import PolicyDraw
from whirlweb.core.environments.wiring import Action, action_for, flat_observation
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.recordings.episodes import Episode

STARTS_PER_EPISODE = 20  # further resets: they cost little, and a few episodes would not reach the edge of `initial`


class Step(NamedTuple):
    """What a simulator answered."""

    seen: np.ndarray
    reward: float  # NaN if it is not one number
    terminated: bool
    truncated: bool


class Agent:
    """The policy at work in a simulator. Its own output acts, since the spec's reading of it is being checked too."""

    def __init__(self, network: Network, environment: Any, action: Action | None = None) -> None:
        self._network, self._environment = network, environment
        self._action = action or action_for(network, environment.action_space)
        network.origin.require_observations_of(environment)

    def reset(self, seed: int | None) -> np.ndarray:
        """The first observation of a new episode."""
        return self._flat(self._environment.reset(seed=seed)[0])

    def step(self, seen: np.ndarray, output: np.ndarray | None = None) -> Step:
        """Acts on an observation. A policy that samples gives what it drew, as the network's `output`."""
        if output is None:
            output = self._network.evaluate(seen[None])[self._network.output].ravel()
        observation, reward, terminated, truncated, _ = self._environment.step(self._action(output))
        rewards = np.ravel(reward)
        is_number = rewards.size == 1 and rewards.dtype.kind in "biuf"
        return Step(
            self._flat(observation), float(rewards[0]) if is_number else np.nan, bool(terminated), bool(truncated)
        )

    def _flat(self, observation: Any) -> np.ndarray:
        flat = flat_observation(self._network, getattr(self._environment, "observation_space", None), observation)
        if not np.isfinite(flat).all():
            raise NetworkError("The simulator gave an observation that is NaN or infinite.")
        return flat


def run_episodes(agent: Agent, episodes: int, steps: int, seed: int, policy: PolicyDraw | None = None) -> list[Episode]:
    """Episodes of at most `steps` steps, followed by further starts that are episodes of one state.

    With `policy`, the actions are sampled.
    """
    found = []
    generator = np.random.default_rng([seed, 1])  # no simulator that is seeded with a number draws the same
    for number in range(episodes * (1 + STARTS_PER_EPISODE)):
        taken, drawn = [Step(agent.reset(seed + number), np.nan, False, False)], []
        while number < episodes and len(taken) <= steps and not (taken[-1].terminated or taken[-1].truncated):
            if policy:
                drawn.append(policy.sample(taken[-1].seen, generator))
            taken.append(agent.step(taken[-1].seen, policy.as_output(drawn[-1]) if policy else None))
        found.append(
            Episode(
                np.array([step.seen for step in taken]),
                "unknown" if len(taken) == 1 else "terminated" if taken[-1].terminated else "running",
                rewards=one_row_up(np.array([[step.reward] for step in taken])),
                draws={policy.draw.name: np.array(drawn)} if policy and drawn else {},
            )
        )
    return found
