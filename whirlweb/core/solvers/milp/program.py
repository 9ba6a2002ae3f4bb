"""The one form in which Marabou and HiGHS both get a query: columns, linear rows, ReLUs and integers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

# Past this range, a unit of an integer is lost in a solver's tolerances, and it may rule out a program that has points.
WIDEST_INTEGER = 2**30


class Role(IntEnum):
    """What a row of a program stands for."""

    STRUCTURE = 0
    CLOSED = 1  # a comparison, which is better met with a little to spare
    STRICT = 2  # one that needs something to spare


@dataclass(frozen=True, eq=False)
class Program:
    """A mixed-integer program with ReLUs.

    Every number is finite but the rows' ends. Row `r` has the terms from `starts[r]` up to `starts[r + 1]`.
    """

    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray
    derived: np.ndarray  # a column whose bounds follow from the rest
    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    row_low: np.ndarray
    row_high: np.ndarray
    defines: np.ndarray  # a row that is the equation of a new column
    role: np.ndarray
    guard: np.ndarray  # the 0-or-1 column that switches a comparison on, or -1
    relus: np.ndarray  # [count, 2]: the second column is the ReLU of the first

    @property
    def has_wide_integers(self) -> bool:
        """Whether some integer's range is too wide for a solver's `unsat` to be trusted."""
        return bool(((self.high - self.low)[self.integer] > WIDEST_INTEGER).any())


@dataclass(frozen=True, eq=False)
class Reply:
    """A native solver's answer to a program."""

    status: Literal["sat", "unsat", "unknown", "declined"]  # the last, for a program that it is known to get wrong
    values: np.ndarray | None = None
    polished: bool = False  # the values meet every row to within rounding, not just to a solver's tolerance
    reason: str = ""


TOO_WIDE = Reply("declined", reason="an integer's range is too wide for it")
