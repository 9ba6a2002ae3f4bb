"""What a solver is asked, and what it may answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula


@dataclass(frozen=True, eq=False)
class Query:
    """Is there a point in the circuit's box at which the constraints and the goal all hold?

    The two differ only in taste: a good witness is well inside the goal.
    """

    circuit: Circuit
    constraints: Sequence[Formula]
    goal: Formula = True
    accepts: Callable[[np.ndarray], bool] = lambda point: True  # the asker's own, last word on a witness


@dataclass(frozen=True, eq=False)
class Sat:
    point: np.ndarray  # a value for each variable, checked on numbers
    solver: str


@dataclass(frozen=True)
class Unsat:
    """No point exists, even with the strict comparisons that bounds could not settle relaxed to their closure."""

    solver: str


@dataclass(frozen=True)
class Boundary:
    """The closure has points, or all but has, and none of them stood up to a check on numbers."""

    solver: str


@dataclass(frozen=True)
class Unknown:
    reason: str
    solver: str = field(default="", init=False)


Answer = Sat | Unsat | Boundary | Unknown
