"""Draws from SciPy's distributions, frozen or not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.randomness import KNOWN, NUMPY_GLOBAL, sampled
from whirlweb.core.environments.importing.memory.contents import plain
from whirlweb.core.environments.importing.memory.ownership import GENERATORS
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import operate
from whirlweb.core.environments.importing.terms.term import apply, as_term

# For each distribution: the spec's, from its shapes and its scale. Its `loc` is added afterwards.
_ROWS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "norm": lambda scale: ("normal", 0, scale),
    "uniform": lambda scale: ("uniform", 0, scale),
    "expon": lambda scale: ("exponential", scale),
    "lognorm": lambda s, scale: ("lognormal", apply("log", scale), s),
    "poisson": lambda mu: ("poisson", mu),
    "binom": lambda n, p: ("binomial", n, p),
    "bernoulli": lambda p: ("binomial", 1, p),
    "randint": lambda low, high: ("integers", low, as_term(high) - 1),
}


@dataclass(frozen=True, eq=False)
class Frozen:
    """A distribution that the interpreted code has given its arguments."""

    dist: Any
    args: tuple[Any, ...]
    kwds: dict[str, Any]

    def rvs(self) -> None:
        """Stands for SciPy's method, whose model is `variates`."""


def is_distribution(thing: Any) -> bool:
    """Whether it is one of SciPy's distributions of single numbers, such as `norm`."""
    return type(thing).__module__.startswith("scipy.stats") and hasattr(thing, "shapes")


def variates(world: World, source: Any, /, *args: Any, **keywords: Any) -> Any:
    """`source.rvs(...)`."""
    if not is_distribution(source):
        if not is_distribution(getattr(source, "dist", None)):
            raise NotUnderstood(f"Draws from {type(source).__name__} have no counterpart in a spec.", KNOWN)
        own = dict(zip(("size", "random_state"), args, strict=False)) | keywords
        return variates(world, source.dist, *source.args, **source.kwds, **own)
    if source.name not in _ROWS:
        raise NotUnderstood(f"The distribution {source.name} has no counterpart in a spec.", KNOWN)
    shapes = source.shapes.replace(",", " ").split() if source.shapes else []
    scale = ["scale"] if hasattr(source, "pdf") else []
    given = {"loc": 0, "scale": 1} | dict(zip([*shapes, "loc", *scale, "size"], args, strict=False)) | keywords
    generator = given.get("random_state") or source.random_state or NUMPY_GLOBAL
    if not isinstance(generator, GENERATORS):
        raise NotUnderstood("This draws from a new generator with a fixed seed.", "Pass `self.np_random`.")
    names, size = [*shapes, *scale], plain(world, given.get("size"))

    def call(copy: Any, loc: Any, *values: Any) -> Any:
        return source.rvs(**dict(zip(names, values, strict=True)), loc=loc * 0, size=size, random_state=copy)

    row, values = _ROWS[source.name], [given[name] for name in ("loc", *names)]
    return operate(
        world, "add", given["loc"], sampled(world, generator, lambda _, *rest: row(*rest), values, size, call)
    )
