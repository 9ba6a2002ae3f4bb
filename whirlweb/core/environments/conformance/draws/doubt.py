"""Which values of a fitted episode the observations leave in doubt, judged by what each expression reads."""

from __future__ import annotations

import numpy as np

from whirlweb.core.spec.expressions.syntax import Expr, StateRef
from whirlweb.core.spec.layout import elements_reading
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model


class Doubt:
    """Carries masks of doubtful elements through a model. Outputs are never in doubt: they answer what was seen."""

    def __init__(self, model: Model) -> None:
        self._model, self._layout = model, model.layout
        self._known: dict[tuple[Expr, bytes, bytes], np.ndarray] = {}

    def of(self, expr: Expr, here: np.ndarray, after: np.ndarray | None = None) -> np.ndarray:
        """For each element of an expression: whether it reads a doubtful element of the state, or of its successor."""

        def is_marked(leaf: Expr, in_next: bool) -> np.ndarray | bool:
            mask = after if in_next else here
            return isinstance(leaf, StateRef) and mask is not None and mask[self._layout.positions[leaf.name]]

        if (key := (expr, here.tobytes(), b"" if after is None else after.tobytes())) not in self._known:
            self._known[key] = elements_reading(expr, is_marked)
        return self._known[key]

    def spread(self, plan: Plan, before: np.ndarray | None, chosen: np.ndarray) -> np.ndarray:
        """The doubt in a state that is computed from doubtful elements `before` it, and doubtful `chosen` ones."""
        doubt = chosen.copy()
        if before is not None:
            doubt[self._layout.older] = before[self._layout.newer]
        for assignment in plan.assignments:
            states = (before, doubt) if assignment.in_step and before is not None else (doubt, None)
            doubt[assignment.targets] = self.of(assignment.value, *states).ravel()[assignment.sources]
        return doubt

    def in_reading(self, doubt: np.ndarray) -> np.ndarray:
        """For each input of the network: whether it is computed from a doubtful element."""
        system, reading = self._model.system, np.zeros(self._model.network.input_size, bool)
        for variable in system.variables:
            if variable.inputs is not None:
                reading[variable.inputs] = doubt[self._layout.positions[variable.name]]
        for observation in system.observations:
            reading[observation.inputs] = self.of(observation.value, doubt)
        return reading
