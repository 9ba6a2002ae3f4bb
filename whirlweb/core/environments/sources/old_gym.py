"""A stand-in for the package `gym`, which no longer installs beside NumPy 2, so that files which import it still load.

Spaces, errors and logging are Gymnasium's. Seeding differs, and wrappers pass on four values as well as five.
"""

from __future__ import annotations

import importlib
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import gymnasium
import numpy as np

_SHARED = ("spaces", "spaces.box", "spaces.discrete", "spaces.utils", "spaces.space", "error", "logger")
# Code that is as old as Gym was written for NumPy 1, and uses names that have gone since.
_NUMPY_1 = {"float": float, "int": int, "float_": np.float64, "bool8": np.bool_, "product": np.prod, "math": math}
_NUMPY_1 |= {"Inf": np.inf, "infty": np.inf, "NINF": -np.inf, "NaN": np.nan, "alltrue": np.all, "round_": np.round}
_registry: dict[str, Any] = {}


class Generator(np.random.Generator):
    """A generator that also has the older names of its methods, as Gym's did."""

    def rand(self, *shape: int) -> Any:
        return self.random(shape or None)

    def randn(self, *shape: int) -> Any:
        return self.standard_normal(shape or None)

    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        return self.integers(low, high, size, dtype)

    def random_sample(self, size: Any = None) -> Any:
        return self.random(size)


def new_generator(seed: int | None = None) -> Generator:
    """A generator with this seed, or a fresh one."""
    return Generator(np.random.PCG64(seed))


def np_random(seed: int | None = None) -> tuple[Generator, int | None]:
    """`gym.utils.seeding.np_random`."""
    return new_generator(seed), seed


class Env(gymnasium.Env):
    """`gym.Env`."""

    reward_range = (-np.inf, np.inf)

    def seed(self, seed: int | None = None) -> list[int | None]:
        return [seed]


class Wrapper(Env):
    """`gym.Wrapper`, which passes on whatever its environment gives."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.action_space, self.observation_space = env.action_space, env.observation_space

    def __getattr__(self, name: str) -> Any:
        if name == "env" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.env, name)

    @property
    def unwrapped(self) -> Any:
        return self.env.unwrapped

    def seed(self, seed: int | None = None) -> Any:
        return self.env.seed(seed)

    def reset(self, **options: Any) -> Any:
        return self.env.reset(**options)

    def step(self, action: Any) -> Any:
        return self.env.step(action)


class ObservationWrapper(Wrapper):
    """`gym.ObservationWrapper`."""

    def reset(self, **options: Any) -> Any:
        first = self.env.reset(**options)
        if isinstance(first, tuple) and len(first) == 2 and isinstance(first[1], dict):
            return self.observation(first[0]), first[1]
        return self.observation(first)

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(action)
        return self.observation(observation), *rest


class RewardWrapper(Wrapper):
    """`gym.RewardWrapper`."""

    def step(self, action: Any) -> Any:
        observation, reward, *rest = self.env.step(action)
        return observation, self.reward(reward), *rest


class ActionWrapper(Wrapper):
    """`gym.ActionWrapper`."""

    def step(self, action: Any) -> Any:
        return self.env.step(self.action(action))


class TimeLimit(Wrapper):
    """`gym.wrappers.TimeLimit`, which here always answers with five values."""

    def __init__(self, env: Any, max_episode_steps: int) -> None:
        super().__init__(env)
        self._max_episode_steps, self._elapsed_steps = max_episode_steps, 0

    def reset(self, **options: Any) -> Any:
        self._elapsed_steps = 0
        return self.env.reset(**options)

    def step(self, action: Any) -> Any:
        observation, reward, terminated, *truncated, info = self.env.step(action)
        self._elapsed_steps += 1
        return observation, reward, terminated, any(truncated) or self._elapsed_steps >= self._max_episode_steps, info


def register(id: str, entry_point: Any = None, max_episode_steps: int | None = None, **rest: Any) -> None:
    """`gym.register`."""
    _registry[id] = partial(_made, entry_point, max_episode_steps=max_episode_steps, **rest.get("kwargs") or {})


def make(id: str, **arguments: Any) -> Any:
    """`gym.make`. Gym's own environments are Gymnasium's."""
    return _registry[id](**arguments) if id in _registry else gymnasium.make(id, **arguments)


def _made(entry_point: Any, *, max_episode_steps: int | None, **arguments: Any) -> Any:
    if isinstance(entry_point, str):
        module, _, name = entry_point.partition(":")
        entry_point = getattr(importlib.import_module(module), name)
    environment = entry_point(**arguments)
    return TimeLimit(environment, max_episode_steps) if max_episode_steps else environment


@contextmanager
def gym_available() -> Iterator[None]:
    """Within this, `import gym` works, with the real one if that is installed. Once imported, it stays."""
    sys.meta_path.append(finder := _Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _Finder:
    """Comes last among Python's finders of modules, and loads the stand-in."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name == "gym" else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _install()


def _install() -> None:
    for old, new in _NUMPY_1.items():
        vars(np).setdefault(old, new)
    core = {each.__name__: each for each in (Env, Wrapper, ObservationWrapper, RewardWrapper, ActionWrapper)}
    registration = {"register": register, "make": make, "spec": gymnasium.spec, "registry": _registry}
    modules: dict[str, dict[str, Any]] = {
        "gym": core | registration | {"Space": gymnasium.Space, "GoalEnv": Env, "__version__": "0.21.0"},
        "gym.core": core | {"ObsType": gymnasium.core.ObsType, "ActType": gymnasium.core.ActType},
        "gym.utils": {"EzPickle": gymnasium.utils.EzPickle, "colorize": gymnasium.utils.colorize},
        "gym.utils.seeding": {"np_random": np_random},
        "gym.wrappers": {"TimeLimit": TimeLimit},
        "gym.wrappers.time_limit": {"TimeLimit": TimeLimit},
        "gym.envs": registration,
        "gym.envs.registration": registration,
    }
    for name, members in modules.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(members, __path__=[], __spec__=ModuleSpec(name, None))
        vars(sys.modules[name])["__getattr__"] = partial(_of_gymnasium, name)
    for name in (*_SHARED, "envs.classic_control", "envs.classic_control.utils"):
        sys.modules[f"gym.{name}"] = importlib.import_module(f"gymnasium.{name}")
    for name in (*modules, *(f"gym.{name}" for name in (*_SHARED, "envs.classic_control"))):
        parent, _, own = name.rpartition(".")
        if parent in modules:
            setattr(sys.modules[parent], own, sys.modules[name])


def _of_gymnasium(module: str, name: str) -> Any:
    """What the stand-in lacks is the same as in Gymnasium, if that has it."""
    twin = sys.modules.get(module.replace("gym", "gymnasium", 1))
    if name.startswith("__") or not hasattr(twin, name):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(twin, name)
