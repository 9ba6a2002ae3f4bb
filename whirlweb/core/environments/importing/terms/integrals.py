"""The solution of a differential equation as a term.

A `flowed` term is one element of the solution at its end. Its operands are an `Integral`'s fields in a row, so that
rewriting reaches into the rates. In those, `flowing` leaves stand for the solution on its way, and for the time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.terms.arithmetic import computed
from whirlweb.core.environments.importing.terms.term import Term, apply, walk

EXACT = {"rtol": 1e-9, "atol": 1e-11}  # a solver's tolerances, at which its error is far below float32's


@cache
def flowing(element: int | None) -> Term:
    """One element of the solution on its way. None is for the time since it set out."""
    return Term("flowing", (), "real", element)


@dataclass(frozen=True)
class Integral:
    """A differential equation, followed for some time."""

    condition: Term  # under which the code solves it
    span: Term
    starts: tuple[Term, ...]
    rates: tuple[Term, ...]
    turn: int  # the same only for integrals whose conditions exclude each other

    @staticmethod
    def of(term: Term) -> Integral:
        """The integral that a `flowed` term is an element of."""
        _, condition, span, *rest = term.args
        return Integral(condition, span, tuple(rest[: len(rest) // 2]), tuple(rest[len(rest) // 2 :]), term.about[0])

    def ends(self) -> list[Term]:
        """A term for each element of the solution at its end."""
        operands = flowing(None), self.condition, self.span, *self.starts, *self.rates
        return [apply("flowed", *operands, about=(self.turn, at)) for at in range(len(self.starts))]

    def solved(self, values: Mapping[Term, Any]) -> list[float]:
        """Those elements as numbers, or NaN. `values` gives any term that does not flow."""
        from scipy.integrate import odeint  # slow to import

        moving = flowing_terms(self.rates)
        now = {arg: values[arg] for term in moving for arg in term.args if arg not in moving}
        now |= {rate: values[rate] for rate in self.rates if rate not in moving}
        starts, span = [values[start] for start in self.starts], values[self.span]

        def rates(solution: np.ndarray, time: float) -> list[float]:
            for term in moving:
                if term.args:
                    now[term] = computed(term.op, [now[arg] for arg in term.args], term.about)
                else:
                    now[term] = time if term.about is None else float(solution[term.about])
            return [now[rate] for rate in self.rates]

        if not np.isfinite([span, *starts, *rates(np.array(starts), 0)]).all():
            return [math.nan] * len(starts)
        return list(odeint(rates, starts, [0, span], mxstep=100_000, **EXACT)[-1].tolist())


def flowing_terms(roots: tuple[Term, ...]) -> dict[Term, None]:
    """The terms in the roots that change as the solution does, each after its operands."""
    found: dict[Term, None] = {}
    for term in walk(*roots):
        if term.op == "flowing" or (term.op != "flowed" and any(arg in found for arg in term.args)):
            found[term] = None
    return found
