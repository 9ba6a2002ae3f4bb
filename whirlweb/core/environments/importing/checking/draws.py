"""Gets the draws that the real environment is about to make, by making the same calls on copies of its generators."""

from __future__ import annotations

import copy
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np

from whirlweb.core.environments.importing.memory.events import Drawing, Event, Seeding
from whirlweb.core.environments.importing.terms.rewriting import Values
from whirlweb.core.environments.importing.terms.term import Term


class Entropy:
    """Stands in for the system's entropy, so that a generator without a seed and its copy start alike."""

    def __init__(self) -> None:
        self.rewind(0)

    def rewind(self, mark: int) -> None:
        """Goes back to the first of the seeds that belong to this mark."""
        self._next = mark * 1000

    def _seed(self, bits: int = 0) -> int:
        self._next += 1
        return self._next

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Within this, the global generators and all new ones are repeatable. Afterwards the former are as before."""
        own_seed, states = random.Random.seed, (np.random.get_state(), random.getstate())

        def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
            own_seed(generator, self._seed() if a is None else a, version)

        with (
            mock.patch("numpy.random.bit_generator.randbits", self._seed),
            mock.patch.object(random.Random, "seed", seed),
            mock.patch.object(random, "seed", seed.__get__(random.random.__self__)),  # type: ignore[attr-defined]
        ):
            np.random.seed(0)
            random.seed(0)
            try:
                yield
            finally:
                np.random.set_state(states[0])
                random.setstate(states[1])


class Foresight:
    """Keeps the copies of generators that the code itself makes, from one call to the next."""

    def __init__(self) -> None:
        self._made: dict[int, Any] = {}

    def fill(self, events: Sequence[Event], values: Values) -> None:
        """Adds to the values each draw that the call will make."""
        copies: dict[int, Any] = {}

        def value_of(given: Any) -> Any:
            if not isinstance(given, np.ndarray):
                return values[given] if isinstance(given, Term) else given
            return (
                np.array([value_of(each) for each in given.flat]).reshape(given.shape)
                if given.ndim
                else value_of(given[()])
            )

        for event in events:
            if not isinstance(event, Drawing | Seeding) or not all(
                values[each] is True or values[each] == 1 for each in event.path
            ):
                continue
            key = id(event.generator)
            if isinstance(event, Seeding):
                (self._made if event.is_new else copies)[key] = event.make()
                continue
            if key not in copies:
                copies[key] = self._made[key] if key in self._made else _copy_of(event.generator)
            try:
                drawn = np.ravel(event.repeat(copies[key], value_of)).tolist()
            except (ValueError, TypeError, ArithmeticError):  # then the real call raises too, or the check fails
                continue
            values.update(zip(event.draws, drawn, strict=False))


def _copy_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        twin = random.Random(0)
        twin.setstate(generator.getstate())
        return twin
    if isinstance(generator, np.random.RandomState):
        legacy = np.random.RandomState(type(generator._bit_generator)(0))
        legacy.set_state(generator.get_state(legacy=False))
        return legacy
    if isinstance(generator, np.random.Generator):
        bits = type(generator.bit_generator)(0)
        bits.state = generator.bit_generator.state
        return np.random.Generator(bits)
    space = copy.copy(generator)
    space._np_random = _copy_of(generator.np_random)
    return space
