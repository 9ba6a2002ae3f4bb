"""Gives an environment of old Gym's API, or of no library at all, the interface of Gymnasium."""

from __future__ import annotations

import inspect
from typing import Any

_OPTIONAL = ("seed", "options")  # arguments of `reset` to which some give no default


class Modernised:
    """An environment whose `reset` may take no seed and give no info, and whose `step` may give four values."""

    def __init__(self, env: Any) -> None:
        self.env = env
        names = dict(inspect.signature(env.reset).parameters)
        if any(own.kind is own.VAR_KEYWORD for own in names.values()):  # a wrapper, which passes them on
            inner = inspect.signature(getattr(env, "unwrapped", env).reset).parameters
            names = {name: own for name, own in {**inner, **names}.items() if own.kind is not own.VAR_KEYWORD}
        self.takes_seed = "seed" in names
        self.needs = {name: None for name, own in names.items() if name in _OPTIONAL and own.default is own.empty}
        self.observation_space = getattr(env, "observation_space", None)
        self.action_space = getattr(env, "action_space", None)

    @property
    def unwrapped(self) -> Any:
        """The innermost environment."""
        return getattr(self.env, "unwrapped", self.env)

    def __getattr__(self, name: str) -> Any:
        if name == "env":  # while it is being copied
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        """The first observation of a new episode, and the info."""
        if seed is None:
            result = self.env.reset(**self.needs)
        elif self.takes_seed:
            result = self.env.reset(**self.needs | {"seed": seed})
        else:
            if callable(getattr(self.env, "seed", None)) and inspect.signature(self.env.seed).parameters:
                self.env.seed(seed)
            result = self.env.reset()
        if isinstance(result, tuple) and len(result) == 2 and (isinstance(result[1], dict) or result[1] is None):
            return result
        return result, {}

    def step(self, action: Any) -> tuple[Any, ...]:
        """The observation, the reward, `terminated`, `truncated` and the info."""
        result = self.env.step(action)
        if len(result) == 5:
            return tuple(result)
        observation, reward, done, info = result
        if isinstance(info, dict) and info.get("TimeLimit.truncated", False):
            return observation, reward, False, done, info
        return observation, reward, done, False, info

    def close(self) -> None:
        """Closes the environment, if it can be."""
        if callable(close := getattr(self.env, "close", None)):
            close()


def modernised(environment: Any) -> Modernised:
    """The environment behind Gymnasium's interface. Many that inherit from its `Env` still answer in the old way."""
    return environment if isinstance(environment, Modernised) else Modernised(environment)
