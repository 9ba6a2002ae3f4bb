"""The native solvers: which there are, which this installation has, and the workers that they run in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Literal, get_args

from whirlweb.core.runtime.deferred import Deferred
from whirlweb.core.runtime.workers import Pool

SolverChoice = Literal["auto", "marabou", "highs"]


@dataclass(frozen=True)
class Backend:
    """A native solver, and how to call it."""

    title: str
    package: str
    weight: float  # its share of the cores in a race
    solve: Deferred  # from a `Program` to a `Reply`


BACKENDS = {
    "highs": Backend("HiGHS", "highspy", 1.0, Deferred("whirlweb.core.solvers.backends.highs", "solve")),
    # The attack finds most of what Marabou is best at.
    "marabou": Backend("Marabou", "maraboupy", 0.25, Deferred("whirlweb.core.solvers.backends.marabou", "solve")),
}
WIDEST_MARGIN = Deferred("whirlweb.core.solvers.backends.linear", "widest_margin")

SOLVER_CHOICES = {"auto": "Whichever is faster"} | {name: BACKENDS[name].title for name in get_args(SolverChoice)[1:]}

pool = Pool([backend.solve.module for backend in BACKENDS.values()])


@cache
def installed() -> tuple[str, ...]:
    """The names of the native solvers that this installation has."""
    return tuple(name for name, backend in BACKENDS.items() if find_spec(backend.package))


def solver_versions() -> dict[str, str]:
    """The version of each installed solver."""
    from importlib.metadata import version

    return {name: version(BACKENDS[name].package) for name in installed()}
