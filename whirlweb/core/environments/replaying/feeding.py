"""Answers a simulator's calls for random numbers with the draws of a trace."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

SAME_WITHIN = 1e-4  # as a share: the simulator may compute a distribution's arguments in float32

Call = tuple[str, tuple[Any, ...]]  # a distribution, and its arguments as a spec has them


def _integers(low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False) -> Call:
    low, high = (0, low) if high is None else (low, high)
    return "integers", (low, np.asarray(high) - (not endpoint))


_NUMPY: dict[str, Callable[..., Call]] = {
    "normal": lambda loc=0, scale=1, size=None: ("normal", (loc, scale)),
    "standard_normal": lambda size=None: ("normal", (0, 1)),
    "randn": lambda *shape: ("normal", (0, 1)),
    "uniform": lambda low=0, high=1, size=None: ("uniform", (low, high)),
    "random": lambda size=None: ("uniform", (0, 1)),
    "rand": lambda *shape: ("uniform", (0, 1)),
    "lognormal": lambda mean=0, sigma=1, size=None: ("lognormal", (mean, sigma)),
    "exponential": lambda scale=1, size=None: ("exponential", (scale,)),
    "poisson": lambda lam=1, size=None: ("poisson", (lam,)),
    "binomial": lambda n, p, size=None: ("binomial", (n, p)),
    "integers": _integers,
    "randint": _integers,
}
_STANDARD: dict[str, Callable[..., Call]] = {
    **dict.fromkeys(("gauss", "normalvariate"), lambda mu=0, sigma=1: ("normal", (mu, sigma))),
    "uniform": lambda a, b: ("uniform", (a, b)),
    "random": lambda: ("uniform", (0, 1)),
    "randint": lambda a, b: ("integers", (a, b)),
    "expovariate": lambda lambd=1: ("exponential", (1 / lambd,)),
}


@dataclass(frozen=True, eq=False)
class Offer:
    """One element of a trace's draw, for the simulator to take."""

    name: str
    distribution: str
    arguments: Sequence[np.ndarray]
    value: float

    def answers(self, distribution: str, arguments: Sequence[Any]) -> bool:
        """Whether it is a draw from just this distribution."""
        return distribution == self.distribution and all(
            np.shape(own) == np.shape(other) and np.allclose(own, other, SAME_WITHIN, 1e-12)
            for own, other in zip(self.arguments, arguments, strict=True)
        )


class Feeder:
    """Holds the `offers` of one step. A call that none of them answers is drawn for real."""

    def __init__(self) -> None:
        self.offers: list[Offer] = []
        self.taken: set[str] = set()  # the variables that the simulator has taken a draw of
        self.unanswered = 0

    @contextmanager
    def standing_in(self, environment: Any) -> Iterator[None]:
        """Takes the place of the global generators, and of those that the environment and its wrappers hold."""
        with ExitStack() as patches:
            for module, calls in ((np.random, _NUMPY), (random, _STANDARD)):
                for name, method in self._methods(module, calls).items():
                    patches.enter_context(patch.object(module, name, method))
            for layer in _layers(environment):
                for name, held in list(getattr(layer, "__dict__", {}).items()):
                    if isinstance(held, np.random.Generator | np.random.RandomState | random.Random):
                        methods = self._methods(held, _STANDARD if isinstance(held, random.Random) else _NUMPY)
                        patches.enter_context(patch.object(layer, name, _StandIn(held, methods)))
            yield

    def _methods(self, generator: Any, calls: dict[str, Callable[..., Call]]) -> dict[str, Callable[..., Any]]:
        methods: dict[str, Callable[..., Any]] = {
            name: partial(self._drawn, getattr(generator, name), call)
            for name, call in calls.items()
            if hasattr(generator, name)
        }
        return methods | {"choice": partial(self._chosen, generator.choice)}

    def _drawn(self, real: Callable[..., Any], read: Callable[..., Call], *given: Any, **named: Any) -> Any:
        drawn = real(*given, **named)
        try:
            distribution, arguments = read(*given, **named)
        except TypeError:  # an option that no spec has
            self.unanswered += 1
            return drawn
        values, columns = np.array(drawn), [np.broadcast_to(each, np.shape(drawn)) for each in arguments]
        for at in np.ndindex(values.shape):
            if (value := self._take(distribution, [column[at] for column in columns])) is not None:
                values[at] = value
        return values if isinstance(drawn, np.ndarray) else type(drawn)(values)

    def _chosen(self, real: Callable[..., Any], cases: Any, *given: Any, **named: Any) -> Any:
        drawn = real(cases, *given, **named)
        cases = range(cases) if isinstance(cases, int | np.integer) else cases
        if given or named.keys() - {"p"}:
            self.unanswered += 1
            return drawn
        if named.get("p") is None:
            case = self._take("integers", [0, len(cases) - 1])
        else:
            case = self._take("categorical", [np.asarray(named["p"])])
        return drawn if case is None else cases[int(case)]

    def _take(self, distribution: str, arguments: Sequence[Any]) -> float | None:
        for offer in self.offers:
            if offer.answers(distribution, arguments):
                self.offers.remove(offer)
                self.taken.add(offer.name)
                return offer.value
        self.unanswered += 1
        return None


class _StandIn:
    """A generator, some of whose methods are replaced."""

    def __init__(self, generator: Any, methods: dict[str, Callable[..., Any]]) -> None:
        self._generator, self._methods = generator, methods

    def __getattr__(self, name: str) -> Any:
        return self._methods.get(name) or getattr(self._generator, name)


def _layers(environment: Any) -> Iterator[Any]:
    """The environment's wrappers from the outside in, and then itself."""
    while environment is not None:
        yield environment
        environment = getattr(environment, "__dict__", {}).get("env")
