"""Gymnasium: `contains` and `sample` of its simple spaces, which Dict and Tuple build on, and its checking wrapper."""

from __future__ import annotations

from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.randomness import draw
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.heap import as_objects, objects
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import has_array
from whirlweb.core.environments.importing.terms.term import all_of, apply

_SIMPLE = [
    f"{package}.{name}"
    for package in ("gymnasium", "gym")
    for name in ("Box", "Discrete", "MultiDiscrete", "MultiBinary")
]


def ends_of(space: Any) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each element of a simple space, in its shape."""
    if hasattr(space, "low"):
        return space.low, space.high
    if type(space).__name__ == "MultiBinary":
        return np.zeros(space.shape, int), np.ones(space.shape, int)
    counts = np.asarray(space.nvec if hasattr(space, "nvec") else space.n)
    start = np.zeros_like(counts) + getattr(space, "start", 0)
    return np.asarray(start), np.asarray(start + counts - 1)


@models(*(f"{space}.contains" for space in _SIMPLE))
def _contains(world: World, space: Any, x: Any) -> Any:
    (low, high), (elements, dtype) = ends_of(space), contents.grid(world, x)
    if hasattr(space, "low"):
        is_of_type = not has_array(x) or np.can_cast(dtype, space.dtype)
    else:
        is_of_type = dtype.kind in "biu" or type(space).__name__ == "MultiBinary"
    if elements.shape != low.shape or not is_of_type:
        return False
    rows = zip(as_objects(low).flat, elements.flat, as_objects(high).flat, strict=True)
    return all_of(part for a, value, b in rows for part in (apply(">=", value, a), apply("<=", value, b)))


@models(*(f"{space}.sample" for space in _SIMPLE))
def _sample(world: World, space: Any, mask: Any = None, probability: Any = None) -> Any:
    low, high = map(as_objects, ends_of(space))
    if mask is not None or probability is not None or np.isinf(np.array([low, high], float)).any():
        raise NotUnderstood("This samples a space that is unbounded, or with a mask.", "Draw from `self.np_random`.")
    name = "uniform" if space.dtype.kind == "f" else "integers"
    space.np_random  # noqa: B018 (it is made on first use, and a copy must have the same one)
    terms = draw(
        world, space, [(name, *ends) for ends in zip(low.flat, high.flat, strict=True)], lambda copy, _: copy.sample()
    )
    return contents.result(world, objects(terms, low.shape), space.dtype)


@models("gymnasium.Space.seed", "gym.Space.seed")
def _seed(world: World, space: Any, seed: Any = None) -> Any:
    raise NotUnderstood("This seeds a space.")


@models("gymnasium.PassiveEnvChecker.step", "gym.PassiveEnvChecker.step")
def _unchecked_step(world: World, checker: Any, action: Any) -> Any:
    return world.call(checker.env.step, action)


@models("gymnasium.PassiveEnvChecker.reset", "gym.PassiveEnvChecker.reset")
def _unchecked_reset(world: World, checker: Any, **options: Any) -> Any:
    return world.call(checker.env.reset, **options)
