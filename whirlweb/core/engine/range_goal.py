"""The goal that no range hides an execution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.engine.goals import Ending, Goal, Marks
from whirlweb.core.engine.replay import Execution
from whirlweb.core.engine.unrolling.unrolling import Unrolling


@dataclass(frozen=True, eq=False)
class StaysInRange(Goal):
    """No step computes a value outside its variable's range."""

    @property
    def span(self) -> int:
        return 2

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        if k == 1:
            yield Ending(False, 1, run.frames(1))
            return
        last, (low, high) = run.unranged(k - 1), self.limits(tolerance)
        values = last.state.take(np.flatnonzero(self.model.next_state.stepped))
        outside = [*run.circuit.compare(low, values, strict=True), *run.circuit.compare(values, high, strict=True)]
        yield Ending(all_of([any_of(outside), last.conditions]), k - 1, [*run.frames(k - 1), last])

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        return next(self.violations(run, k, tolerance)) if k > 1 else Ending(True, 1, run.frames(1))

    def replay(self, guesses: np.ndarray) -> Execution | None:
        return Execution.replayed(self.model, guesses, escaping=True)

    def marks(self, execution: Execution) -> Marks | None:
        return {"bad_states": (len(execution.states) - 1,)} if len(self.escaped(execution.states[-1].flat)) else None

    def escaped(self, state: np.ndarray) -> np.ndarray:
        stepped, (low, high) = np.flatnonzero(self.model.next_state.stepped), self.limits(0)
        return stepped[(state[stepped] < low) | (state[stepped] > high)]

    def limits(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """For each element that the step computes, the values beyond which it has left its range."""
        layout, stepped = self.model.layout, self.model.next_state.stepped
        low, high = layout.low[stepped], layout.high[stepped]
        room = np.where(layout.integer[stepped], 0.5, tolerance + 1e-9 * np.maximum(1, np.maximum(-low, high)))
        return low - room, high + room
