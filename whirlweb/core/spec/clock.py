"""The time of a plant in continuous time, as a reader is told it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.spec.expressions.structure import unnamed
from whirlweb.core.spec.expressions.syntax import Constant, OutputRef, StateRef, Take
from whirlweb.core.spec.model import System

_TIME_UNITS = ("ms", "s", "sec", "seconds", "min", "minutes", "h", "hours", "d", "days")


@dataclass(frozen=True)
class Clock:
    """A flow's period, and the unit of time where the spec's own units show it."""

    period: float
    unit: str = ""

    def number(self, time: float) -> str:
        """A time, with enough digits to tell it from the nearest state's."""
        nearest = round(time / self.period) * self.period
        apart = (digits for digits in range(4, 13) if f"{time:.{digits}g}" != f"{nearest:.{digits}g}")
        return f"{float(f'{time:.{next(apart, 6)}g}'):.12g}"

    def moment(self, time: float) -> str:
        """Such as `time 1.45 s`."""
        return f"time {self.number(time)} {self.unit}".rstrip()

    def span(self, periods: int = 1) -> str:
        """Such as `1.45 s`, or `a time of 1.45`."""
        amount = self.number(periods * self.period)
        return f"{amount} {self.unit}" if self.unit else f"a time of {amount}"


def clock_of(system: System) -> Clock | None:
    """None without a flow.

    The unit is `s` if a variable in `rad` changes at a rate in `rad/s`, or one in `s` at the rate 1, and no other
    such pair says otherwise.
    """
    if system.flow is None:
        return None
    units = {each.name: each.unit for each in system.variables} | {each.name: each.unit for each in system.outputs}
    found = set()
    for variable, written in system.flow.rates.items():
        own, rate = units[variable.name], unnamed(written)
        while isinstance(rate, Take):
            rate = unnamed(rate.operand)
        if isinstance(rate, StateRef | OutputRef) and own and units[rate.name].startswith(f"{own}/"):
            found.add(units[rate.name].removeprefix(f"{own}/").strip())
        elif isinstance(rate, Constant) and np.all(rate.value == 1) and own in _TIME_UNITS:
            found.add(own)
    return Clock(system.flow.period, found.pop() if len(found) == 1 else "")
