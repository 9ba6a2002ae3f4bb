"""Runs the policy in a real simulator: any object with the interface of `gymnasium.Env`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.recordings.episodes import Episode
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State
from whirlweb.core.text import counted, quote

STARTS_PER_EPISODE = 20  # further resets: they cost little, and a few episodes would not reach the edge of `initial`
FOLLOWS_WITHIN = 1e-3  # of the largest value that an input takes in a trace

Action = Callable[[np.ndarray], Any]  # from the network's flat output to what `env.step` takes


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """A trace, played again in a simulator from its first state."""

    observations: np.ndarray  # [step, input]: the simulator's, after each step
    terminated: bool  # the simulator ended the episode, at the last of them
    departs_at: int | None  # the first step at which they are not the trace's

    @property
    def follows(self) -> bool:
        """Whether the simulator kept to the trace all the way."""
        return self.departs_at is None

    def __repr__(self) -> str:
        if self.departs_at is not None:
            return f"<The simulator leaves the trace at step {self.departs_at:,}.>"
        ending = ", and ends the episode there" if self.terminated else ""
        return f"<The simulator follows the trace for all {counted(len(self.observations), 'step')}{ending}.>"


class Agent:
    """The policy at work in a simulator. Its own output acts, since the spec's reading of it is being checked too."""

    def __init__(self, network: Network, environment: Any, action: Action | None = None) -> None:
        self._network, self._environment = network, environment
        self._action = action or action_for(network, environment.action_space)
        network.origin.require_observations_of(environment)

    def reset(self, seed: int) -> np.ndarray:
        """The first observation of a new episode."""
        return self._flat(self._environment.reset(seed=seed)[0])

    def step(self, seen: np.ndarray) -> tuple[np.ndarray, bool, bool]:
        """The next observation, and whether the episode has terminated or is truncated."""
        output = self._network.evaluate(seen[None])[self._network.output].ravel()
        observation, _, terminated, truncated, _ = self._environment.step(self._action(output))
        return self._flat(observation), bool(terminated), bool(truncated)

    def _flat(self, observation: Any) -> np.ndarray:
        flat = flat_observation(self._network, observation)
        if not np.isfinite(flat).all():
            raise NetworkError("The simulator gave an observation that is NaN or infinite.")
        return flat


def flat_observation(network: Network, observation: Any) -> np.ndarray:
    """A simulator's observation as the network's input. Raises NetworkError if it does not fit."""
    parts = [observation]
    if isinstance(observation, Mapping):
        by_name = network.inputs.keys() <= observation.keys()
        parts = [observation[key] for key in (network.inputs if by_name else observation)]
    try:
        flat = np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])
    except (TypeError, ValueError):
        raise NetworkError("The simulator's observations are not arrays of numbers.") from None
    if len(flat) != network.input_size:
        values, inputs = counted(len(flat), "value"), counted(network.input_size, "input")
        raise NetworkError(f"The simulator's observations have {values}, but the network has {inputs}.")
    return flat


def action_for(network: Network, space: Any) -> Action:
    """How the network's own output acts in this space. Raises NetworkError if it does not fit."""
    size, whole = network.tensors[network.output].size, network.output in network.integer_tensors
    wanted = math.prod(space.shape or ())
    if hasattr(space, "low") and size == wanted:
        scale, offset = network.origin.action_scaling(space)
        low, high = space.low, space.high
        return lambda output: np.clip((output * scale + offset).reshape(space.shape), low, high).astype(space.dtype)
    if not hasattr(space, "low") and whole and size == wanted:
        return lambda output: _member(space, np.rint(output).astype(np.int64).reshape(space.shape)[()])
    if space.shape == () and size == getattr(space, "n", None):
        return lambda output: int(np.argmax(output)) + int(getattr(space, "start", 0))
    raise NetworkError(
        f"The simulator's actions are {space}, and the network's output {quote(network.output)} is "
        f"{counted(size, 'whole number' if whole else 'number')}. In Python, pass a function as `action=`."
    )


def _member(space: Any, action: Any) -> Any:
    if not space.contains(action):
        raise NetworkError(f"The network chose the action {action}, which is not in the simulator's {space}.")
    return action


def run_episodes(agent: Agent, episodes: int, steps: int, seed: int) -> list[Episode]:
    """Episodes of at most `steps` steps, followed by further starts that are episodes of one state."""
    found = []
    for number in range(episodes * (1 + STARTS_PER_EPISODE)):
        seen, terminated, truncated = [agent.reset(seed + number)], False, False
        while number < episodes and len(seen) <= steps and not (terminated or truncated):
            observation, terminated, truncated = agent.step(seen[-1])
            seen.append(observation)
        found.append(
            Episode(np.array(seen), "unknown" if len(seen) == 1 else "terminated" if terminated else "running")
        )
    return found


def replay(model: Model, trace: Trace, agent: Agent, place: Callable[[Mapping[str, np.ndarray]], None]) -> Replay:
    """The trace, replayed: `place` puts the simulator in its first state, and the policy acts past any time limit."""
    traced = np.array([State(model, model.layout.flat(state)).inputs for state in trace.states])
    agent.reset(0)
    place(trace.states[0])
    seen, terminated = [traced[0]], False
    while len(seen) < len(traced) and not terminated:
        observation, terminated, _ = agent.step(seen[-1])
        seen.append(observation)
    allowed = FOLLOWS_WITHIN * np.abs(traced).max(axis=0) + np.finfo(np.float32).eps
    apart = (np.abs(np.array(seen) - traced[: len(seen)]) > allowed).any(axis=1)
    departs_at = int(apart.argmax()) if apart.any() else len(seen) if len(seen) < len(traced) else None
    return Replay(np.array(seen)[1:], terminated, departs_at)


def place_by_state_attribute(model: Model, environment: Any, state: Mapping[str, np.ndarray]) -> None:
    """Sets the simulator's `state` array to the spec's first variables, as suits Gymnasium's classic control tasks."""
    inner, flat = getattr(environment, "unwrapped", environment), model.layout.flat(state)
    current = getattr(inner, "state", None)
    if not isinstance(current, np.ndarray | tuple | list) or np.size(current) > len(flat):
        raise SpecError("This simulator has no `state` that the spec's variables fit. Pass a function as `place=`.")
    inner.state = flat[: np.size(current)].reshape(np.shape(current))
