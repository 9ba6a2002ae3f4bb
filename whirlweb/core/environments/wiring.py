"""How a network meets an environment's spaces. Importing, conforming and testing all go by this, and so agree."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.text import counted, quote

Action = Callable[[np.ndarray], Any]  # from the network's flat output to what `env.step` takes


def is_one_hot(network: Network, space: Any) -> bool:
    """Whether the network has an input for each value of a Discrete observation."""
    return type(space).__name__ == "Discrete" and network.input_size == space.n > 1


def keys_of(network: Network, space: Any, observation: Any) -> list[Any]:
    """The keys of a Dict observation, or the indexes of a Tuple, in the order in which the network takes them.

    That is the order of its inputs if they have those names, and else the space's, as Gymnasium's `flatten` has it.
    """
    parts = getattr(space, "spaces", None)
    if isinstance(observation, tuple) and isinstance(parts, tuple):
        return list(range(len(parts)))
    if not isinstance(observation, Mapping):
        return []
    keys = list(parts if isinstance(parts, Mapping) else observation)
    return list(network.inputs) if network.inputs.keys() <= set(keys) else keys


def space_of(space: Any, key: Any) -> Any:
    """The space of one part of an observation, if its space has parts."""
    return space[key] if hasattr(space, "spaces") else None


def numbers_of(network: Network, space: Any, observation: Any) -> np.ndarray:
    """An observation's own numbers, in one row."""
    if keys := keys_of(network, space, observation):
        return np.concatenate([numbers_of(network, space_of(space, key), observation[key]) for key in keys])
    return np.array(observation, dtype=float).ravel()  # a copy, since many environments return their own state


def flat_observation(network: Network, space: Any, observation: Any) -> np.ndarray:
    """A simulator's observation as the network's input. Raises NetworkError if it does not fit."""
    try:
        flat = numbers_of(network, space, observation)
    except (TypeError, ValueError, LookupError):
        raise NetworkError("The simulator's observations are not arrays of numbers, as its space has them.") from None
    if is_one_hot(network, space) and len(flat) == 1:
        return (np.arange(space.n) + space.start == flat).astype(float)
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
    if type(space).__name__ == "MultiBinary" and size == wanted:
        return lambda output: (output > 0).astype(space.dtype).reshape(space.shape)
    if hasattr(space, "nvec") and not whole and size == space.nvec.sum():
        return lambda output: _best_of_each(space, output)
    raise NetworkError(
        f"The simulator's actions are {space}, and the network's output {quote(network.output)} is "
        f"{counted(size, 'whole number' if whole else 'number')}. In Python, pass a function as `action=`."
    )


def _best_of_each(space: Any, scores: np.ndarray) -> np.ndarray:
    best = [np.argmax(own) for own in np.split(scores, np.cumsum(space.nvec)[:-1])]
    return np.asarray(np.reshape(best, space.shape) + getattr(space, "start", 0), space.dtype)


def _member(space: Any, action: Any) -> Any:
    if not space.contains(action):
        raise NetworkError(f"The network chose the action {action}, which is not in the simulator's {space}.")
    return action
