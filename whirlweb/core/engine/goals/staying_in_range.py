"""The goal that no range hides an execution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.engine.goals.goal import Ending, Goal, Marks
from whirlweb.core.engine.unrolling.frame import Frame, with_rounding
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.expressions.ends import plain_ends
from whirlweb.core.system.replay import Execution

BOUNDS_ROOM = 4  # times the room that an interval leaves for rounding: about what linear bounds leave
MOST_ROOM = 1e-6  # of a range's width, or of 1 if that is less: more than this is an escape, whatever the terms
EDGE_ROOM = 1e-9  # likewise, for whoever has values or sets but does not know the terms that made them


@dataclass(frozen=True, eq=False)
class StaysInRange(Goal):
    """No step computes a value outside its variable's range, by more than rounding error."""

    @property
    def span(self) -> int:
        return 2

    @cached_property
    def at_risk(self) -> np.ndarray:
        """`[side, element]`: whether a step computes the element, and nothing as plain as a `clip` keeps it inside."""
        layout, plan = self.model.layout, self.model.next_state
        least, most = layout.low.copy(), layout.high.copy()
        least[layout.older], most[layout.older] = layout.low[layout.newer], layout.high[layout.newer]
        for each in plan.with_pins:
            low, high = plain_ends(each.value, layout.range_of if each.in_step else None)
            np.minimum.at(least, each.targets, low.ravel()[each.sources])
            np.maximum.at(most, each.targets, high.ravel()[each.sources])
        lowest, highest = with_rounding(layout.low, layout.high, 0.0, layout.integer)
        return np.array([least < lowest, most > highest]) & (plan.stepped | plan.pinned)

    @property
    def has_pins(self) -> bool:
        """Whether some element is computed only in some cases. Its escapes are missing from an `unranged` step."""
        return bool(self.model.next_state.pinned.any())

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        if k == 1:
            yield Ending(False, 1, run.frames(1))
            return
        last, (below, above) = run.escaping(k - 1), map(np.flatnonzero, self.at_risk)
        low, high = self._limits_in(last, tolerance)
        outside = [
            *run.circuit.compare(low[below], last.state.take(below), strict=True, doubt=0),
            *run.circuit.compare(last.state.take(above), high[above], strict=True, doubt=0),
        ]
        yield Ending(all_of([any_of(outside), last.conditions]), k - 1, [*run.frames(k - 1), last])

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        return next(self.violations(run, k, tolerance)) if k > 1 else Ending(True, 1, run.frames(1))

    def replay(self, guesses: np.ndarray) -> Execution | None:
        return Execution.replayed(self.model, guesses, escaping=True)

    def marks(self, execution: Execution) -> Marks | None:
        states = np.array([state.flat for state in execution.states])
        return {"bad_states": (len(states) - 1,)} if len(self.escaped(states)) else None

    def escaped(self, states: np.ndarray) -> np.ndarray:
        """The elements of the last of the states, `[state, element]`, that no rounding on the way there excuses."""
        layout, last = self.model.layout, states[-1]
        gathered = np.where(layout.integer, 0, FEW_ULPS * np.abs(states[:-1]).sum(axis=0))
        low, high = with_rounding(layout.low, layout.high, gathered, layout.integer)
        return np.flatnonzero((last < low) | (last > high))

    def limits(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """For each element that the step computes, the values beyond which it has left its range."""
        low, high = self._widened(0.0, (EDGE_ROOM + tolerance) * self._units)
        low, high = np.where(self.at_risk[0], low, -np.inf), np.where(self.at_risk[1], high, np.inf)
        return low[self.model.next_state.stepped], high[self.model.next_state.stepped]

    def _limits_in(self, frame: Frame, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """A value that varies and just reaches an end is cheap to clear only with the room that bounds take."""
        return self._widened(
            frame.doubt, np.minimum(BOUNDS_ROOM * frame.rooms, MOST_ROOM * self._units) + tolerance * self._units
        )

    def _widened(self, doubt: np.ndarray | float, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`room` is for each element, or for each side and element."""
        layout = self.model.layout
        low, high = with_rounding(layout.low, layout.high, doubt, layout.integer)
        below, above = np.where(layout.integer, 0.5, np.broadcast_to(room, (2, layout.size)))
        return low - below, high + above

    @property
    def _units(self) -> np.ndarray:
        return np.minimum(self.model.layout.high - self.model.layout.low, 1)
