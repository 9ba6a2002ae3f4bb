"""The goals that no range hides an execution: in the first state, and at each step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import all_of, any_of
from whirlweb.core.engine.goals.goal import Ending, Goal, Marks
from whirlweb.core.engine.unrolling.escapes import escapes
from whirlweb.core.engine.unrolling.frame import with_rounding
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Unsat
from whirlweb.core.spec.expressions.ends import plain_ends
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.replay import Execution, is_whole

EDGE_ROOM = 1e-9  # of a range's width, or of 1 if that is less: the rounding allowed to simulated values and to sets


@dataclass(frozen=True, eq=False)
class StaysInRange(Goal):
    """No step computes a value that is out of range by more than rounding error, or a fraction for an integer."""

    @property
    def span(self) -> int:
        return 2

    @property
    def plan(self) -> Plan:
        """How the state that may escape is made."""
        return self.model.next_state

    @cached_property
    def at_risk(self) -> np.ndarray:
        """`[side, element]`: whether the element is computed, and nothing as plain as a `clip` keeps it inside."""
        layout, plan = self.model.layout, self.plan
        least, most = layout.low.copy(), layout.high.copy()
        least[layout.older], most[layout.older] = layout.low[layout.newer], layout.high[layout.newer]
        for each in plan.with_pins:
            low, high = plain_ends(each.value, layout.range_of if each.in_step else None)
            np.minimum.at(least, each.targets, low.ravel()[each.sources])
            np.maximum.at(most, each.targets, high.ravel()[each.sources])
        lowest, highest = with_rounding(layout.low, layout.high, 0.0, layout.integer)
        is_known = layout.elements_of(lambda variable: variable.name in self.model.system.stay_in_range)
        may_leave = (plan.computed | plan.pinned) & ~(is_known & (plan is self.model.next_state))
        return np.array([least < lowest, most > highest]) & may_leave

    @property
    def suspects(self) -> np.ndarray:
        """For each element: whether it needs checking at all."""
        return np.asarray(self.at_risk.any(axis=0) | self.plan.fractional)

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        yield self._escape(run, k) if k > 1 else Ending(False, 1, run.frames(1))

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        return self._escape(run, k) if k > 1 else Ending(True, 1, run.frames(1))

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
        return np.flatnonzero((last < low) | (last > high) | (layout.integer & np.isfinite(last) & ~is_whole(last)))

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """For each element, the values beyond which it has left its range. They are infinite where it cannot."""
        layout = self.model.layout
        low, high = with_rounding(layout.low, layout.high, 0.0, layout.integer)
        room = np.where(layout.integer, 0.5, EDGE_ROOM * np.minimum(layout.high - layout.low, 1))
        return np.where(self.at_risk[0], low - room, -np.inf), np.where(self.at_risk[1], high + room, np.inf)

    def _escape(self, run: Unrolling, k: int) -> Ending:
        """The executions whose state number k is the first to be out of range."""
        earlier, last = run.frames(k - 1), run.escaping(k - 1)
        known = all_of([*(frame.conditions for frame in earlier[-1:]), last.conditions])
        outside = [
            escapes(last, position, 2 * side - 1, known) for side, position in np.argwhere(self.at_risk).tolist()
        ]
        return Ending(all_of([any_of([*outside, *last.not_whole]), last.conditions]), k - 1, [*earlier, last])


@dataclass(frozen=True, eq=False)
class StartsInRange(StaysInRange):
    """The same of what equations compute in the first state. Its horizon is 1."""

    @property
    def plan(self) -> Plan:
        return self.model.initial_state

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        yield self._escape(run, 1)


def sets_see_every_escape(solver: Solver, executions: Unrolling) -> Task[bool]:
    """Whether the first state has none, and any other shows in an `unranged` step. Sets prove nothing otherwise."""
    starts, steps = StartsInRange(executions.model, 1), StaysInRange(executions.model, None)
    if starts.plan.hidden or steps.plan.hidden or (steps.suspects & (steps.plan.pinned | steps.plan.fractional)).any():
        return False
    escapes = next(starts.violations(executions, 1, 0)).formula if starts.suspects.any() else False
    return isinstance((yield from solver.solve(Query(executions.circuit, [], escapes))), Unsat)
