"""What a solver is asked, and what it may answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula


@dataclass(frozen=True, eq=False)
class Query:
    """The question whether the circuit's box has a point at which the constraints and the goal all hold.

    The only difference between the two is that the search prefers a witness that is well inside the goal.
    """

    circuit: Circuit
    constraints: Sequence[Formula]
    goal: Formula = True
    accepts: Callable[[np.ndarray], bool] = lambda point: True  # a last check of a witness, such as a replay


@dataclass(frozen=True, eq=False)
class Sat:
    """A point meets the query."""

    point: np.ndarray  # a value for each variable, checked on numbers
    solver: str


@dataclass(frozen=True)
class Unsat:
    """No point exists, even with the strict comparisons that bounds could not settle relaxed to their closure."""

    solver: str


@dataclass(frozen=True)
class Boundary:
    """Some points meet the query on its boundary, or within a solver's tolerance, but none checked out on numbers."""

    solver: str


@dataclass(frozen=True)
class Unknown:
    """The query was not decided."""

    reason: str
    solver: str = field(default="", init=False)


Answer = Sat | Unsat | Boundary | Unknown
