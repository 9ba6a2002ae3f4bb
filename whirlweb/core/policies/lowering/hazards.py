"""The inputs at which a network has no real value: a zero divisor, an index past its table, an integer overflow.

The circuit computes something there all the same, so the engine must rule these inputs out before it proves anything.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, any_of, negate
from whirlweb.core.policies.errors import NetworkError

LARGEST_EXACT = 2**53  # float64, in which we compute, holds every integer up to here


@dataclass(frozen=True, eq=False)
class Hazard:
    """One way in which a network can have no real value, and the inputs at which it does."""

    place: str  # "node 'ratio' (Div)"
    trouble: str  # "the divisor can be zero"
    excess: Affine  # flat; the trouble happens where some element is above zero


class Hazards:
    """Collects the hazards of one circuit. `place` is the part of the file that is being read."""

    def __init__(self, circuit: Circuit) -> None:
        self.found: list[Hazard] = []
        self.place = ""
        self._circuit = circuit

    def above_zero(self, excess: Affine, trouble: str) -> None:
        """Records a hazard that happens where an element of `excess` is above zero, unless bounds rule it out."""
        excess = excess.ravel()
        if (excess.constant[excess.term_counts == 0] > 0).any():
            raise NetworkError(f"{trouble}, whatever the input.")
        possible = np.flatnonzero(~(self._circuit.raw_interval(excess)[1] <= 0))
        if len(possible):
            self.found.append(Hazard(self.place, trouble, excess.take(possible)))

    def outside(self, whole: Affine, low: float, high: float, trouble: str) -> None:
        """Records that an integer must stay from `low` to `high`. Half a step of room absorbs rounding."""
        self.above_zero(concatenate([(low - 0.5 - whole).ravel(), (whole - high - 0.5).ravel()]), trouble)

    def outside_type(self, whole: Affine, dtype: np.dtype, what: str = "the result") -> None:
        """Records that an integer must fit its type."""
        limits = np.iinfo(dtype)
        low, high = max(limits.min, -LARGEST_EXACT), min(limits.max, LARGEST_EXACT)
        self.outside(whole, low, high, f"{what} can leave the range of {dtype.name}, {low:,} to {high:,}")

    def when(self, conditions: Iterable[Formula], trouble: str) -> None:
        """Records a hazard that happens where any of the conditions holds."""
        happens = any_of(conditions)
        self.above_zero(self._circuit.choose([happens, negate(happens)])[0] - 0.5, trouble)
