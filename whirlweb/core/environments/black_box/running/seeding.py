"""Makes one seed decide a whole episode, wherever the environment takes its random numbers from."""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.environments.black_box.running.trials import SEEDS

GlobalState = tuple[Any, Any]


def global_state() -> GlobalState:
    """The state of the generators behind `random` and `np.random`."""
    return random.getstate(), np.random.get_state()


def restore(state: GlobalState) -> None:
    """Puts back what `global_state` gave."""
    random.setstate(state[0])
    np.random.set_state(state[1])


def has_moved(state: GlobalState) -> bool:
    """Whether either generator has been used since `global_state` gave this."""
    own, (_, key, *rest) = global_state()
    return own != state[0] or rest != list(state[1][2:]) or not np.array_equal(key, state[1][1])


def made(make: Callable[[], Any], seed: int) -> tuple[Any, bool]:
    """A new environment, and whether making it used the global generators."""
    _seed_globals(seed ^ SEEDS)  # other numbers than the episode's own
    before = global_state()
    return make(), has_moved(before)


def reset(environment: Any, seed: int) -> tuple[Any, Any]:
    """`environment.reset(seed=seed)`, once the global generators and the environment's own are seeded too."""
    _seed_globals(seed)
    getattr(environment.unwrapped, "np_random", None)  # Gymnasium makes it on first use, and many forget to seed it
    for name, value in getattr(environment.unwrapped, "__dict__", {}).items():
        if _draws(value):
            _reseed(value, np.random.SeedSequence([seed, *name.encode()]))
    return tuple(environment.reset(seed=seed))


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _draws(value: Any) -> bool:
    is_a_space = all(hasattr(type(value), method) for method in ("sample", "seed", "contains"))
    return is_a_space or isinstance(value, np.random.Generator | np.random.RandomState | random.Random)


def _reseed(generator: Any, sequence: np.random.SeedSequence) -> None:
    """In place, since another object may hold it too."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(sequence).state
    else:
        generator.seed(int(sequence.generate_state(1)[0]))
