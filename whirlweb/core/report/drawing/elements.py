"""One number of a state, which results name as `speed` or `queue[2]`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.spec.model import System, Variable


@dataclass(frozen=True)
class Element:
    """One element of a state variable."""

    name: str
    variable: Variable
    position: int  # in the flattened variable

    @property
    def range(self) -> tuple[float, float]:
        """Its lowest and highest value."""
        return float(self.variable.low.flat[self.position]), float(self.variable.high.flat[self.position])

    def value_in(self, state: Mapping[str, np.ndarray]) -> float:
        """Its value in a state."""
        return float(np.ravel(state[self.variable.name])[self.position])

    def axis(self) -> dict[str, Any]:
        """Its name and unit, and whether it is an integer, for a script that labels an axis with it."""
        return {"name": self.name, "unit": self.variable.unit, "whole": bool(self.variable.integer)}


def element_named(system: System, name: str) -> Element:
    """The element with a name such as `speed` or `queue[2]`."""
    own, _, index = name.partition("[")
    variable = next(variable for variable in system.variables if variable.name == own)
    places = tuple(map(int, index.removesuffix("]").split(","))) if index else ()
    return Element(name, variable, int(np.ravel_multi_index(places, variable.shape)) if places else 0)
