"""Gives each thing in the spec a name of its own, as close to the code's as may be."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable

from whirlweb.core.spec.expressions.translation import FUNCTIONS

_OWN = "observation action reward states step total_reward pi true false null least_return raises scores output sample"
_DRAWN = (
    "uniform normal lognormal exponential integers bernoulli binomial poisson categorical action_mean action_deviation"
)


class Names:
    """The names that are taken."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = {*_OWN.split(), *_DRAWN.split(), *FUNCTIONS, *keyword.kwlist, *reserved, "TRUE", "FALSE"}

    def is_free(self, name: str) -> bool:
        """Whether nothing has this name yet."""
        return tidy(name) not in self._taken

    def take(self, *wishes: str) -> str:
        """The first of these that is free, or else the last with a number."""
        names = list(map(tidy, wishes))
        name, number = next((name for name in names if name not in self._taken), names[-1]), 1
        while name in self._taken:
            number += 1
            name = f"{names[-1]}_{number}"
        self._taken.add(name)
        return name


def tidy(name: str) -> str:
    """Any text as a name."""
    name = re.sub(r"\W+", "_", name).strip("_") or "value"
    return name if name.isidentifier() else f"item_{re.sub(r'[^0-9A-Za-z_]', '', name)}"
