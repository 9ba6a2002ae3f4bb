"""Tensors in which some elements, for some inputs, are NaN, infinite or masked out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, conjuncts, negate
from whirlweb.core.policies.lowering.choices import content_of

MINUS_INFINITY = -1e50  # stands for it in an output: below every float32, yet safe to compute with
TINY = 1e-60  # far below the least float32; the floor under a value that is about to be divided by, or its log taken
MASKED_OUT = "an element can be minus infinity"


@dataclass(frozen=True, eq=False)
class Partial:
    """A tensor that equals `value`, except at the elements whose `gaps` hold.

    A `masked` element is `fill`: minus infinity, or so far below zero that it swallows whatever is added to it. A
    `quotient`'s has a zero divisor, so it is infinite or NaN. `operators/gaps.py` has the operators that can go on from
    there. For every other, a gap is a hazard.
    """

    value: Affine
    gaps: np.ndarray  # of formulas, in the shape of `value`
    kind: Literal["masked", "nan", "quotient"]
    place: str  # where the gaps arise, and what happens there, as for a `Hazard`
    trouble: str
    fill: float = -np.inf
    division: tuple[Affine, Affine] | None = None  # a quotient's dividend and divisor

    def filled(self, circuit: Circuit) -> Affine:
        """A masked tensor as real numbers, with a finite `fill` in each gap."""
        return circuit.where(self.gaps, max(self.fill, MINUS_INFINITY), self.value)


def each(join: Callable[[Iterable[Formula]], Formula], *conditions: np.ndarray) -> np.ndarray:
    """Arrays of formulas joined element by element, with `all_of` or `any_of`."""
    return np.asarray(np.frompyfunc(lambda *parts: join(parts), len(conditions), 1)(*conditions), dtype=object)


def still_open(gaps: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The gaps of a branch that counts only where it is `taken`.

    A guard such as `x != 0` must be seen here to close the gap `x == 0`, since a solver would let the two touch.
    """

    def join(gap: Formula, guard: Formula) -> Formula:
        stated = set(map(content_of, conjuncts(gap)))
        return False if stated.issuperset(map(content_of, conjuncts(negate(guard)))) else all_of([gap, guard])

    return np.asarray(np.frompyfunc(join, 2, 1)(gaps, taken), dtype=object)
