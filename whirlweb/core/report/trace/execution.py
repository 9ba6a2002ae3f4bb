"""A trace together with the system that gives its numbers names, and the part it plays in a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from whirlweb.core.report.drawing import svg
from whirlweb.core.results.result import Instant, Trace
from whirlweb.core.spec.clock import Clock, clock_of
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.forms import WAITING_FORMS
from whirlweb.core.spec.model import REWARD, Problem

State = Mapping[str, np.ndarray]
Role = Literal["counterexample", "escape", "induction", "sample"]


@dataclass(frozen=True)
class Execution:
    """A trace with its problem, and its role in the result."""

    problem: Problem
    trace: Trace
    role: Role = "counterexample"

    def __len__(self) -> int:
        return len(self.trace.states)

    def values(self, name: str) -> np.ndarray:
        """The values of one variable or output, with time as the first axis."""
        return np.array([state[name] for state in self.trace.states], dtype=float)

    @cached_property
    def rewards(self) -> np.ndarray | None:
        """What the step out of each state earns, or NaN if none is taken. None unless the claim or system reads it."""
        system = self.problem.system
        if not system.shows_reward or REWARD in (each.name for each in system.variables + system.outputs):
            return None
        earned = [state.get(REWARD, np.nan) for state in self.trace.states]
        return np.array(earned if self.successor(len(self) - 1) else [*earned[:-1], np.nan], dtype=float)

    def successor(self, step: int) -> State | None:
        """The state after a step, or None.

        The last state of a trapped loop has none, since its successor is only near a recorded state.
        """
        after_last = None if self.trace.trapped else self.trace.loop_start
        following = step + 1 if step + 1 < len(self) else after_last
        return None if following is None else self.trace.states[following]

    @cached_property
    def clock(self) -> Clock | None:
        """The period and the unit of time, where the plant flows."""
        return clock_of(self.problem.system)

    def time_of(self, step: int) -> str:
        """Such as `time 0.15 s`. Empty without a flow."""
        return self.clock.moment(step * self.clock.period) if self.clock else ""

    @property
    def instant(self) -> Instant | None:
        """The instant of the failure, if that is between two states."""
        is_failure = self.role in ("counterexample", "induction")
        return self.trace.instant if is_failure and self.trace.fails_between_states else None

    @cached_property
    def marked(self) -> frozenset[int]:
        """The steps that make up the failure. There are none if it lies between two."""
        if self.role == "sample" or self.instant:
            return frozenset()
        if self.role == "escape" or not self.trace.bad_states:
            return frozenset({len(self) - 1})
        return frozenset(self.trace.bad_states)

    @property
    def colour(self) -> str:
        """The colour of its marks: red only for what really violates the property."""
        return svg.RED if self.role == "counterexample" else svg.AMBER

    def flags(self, step: int) -> list[str]:
        """The short labels over a step, such as `⚑ trigger`."""
        mark = {"escape": "! out of range", "induction": "? would fail"}.get(self.role, "✕ fails")
        if self.role == "counterexample" and self.problem.property.form in WAITING_FORMS:
            mark = "✕ waiting"
        elif self.role == "counterexample" and self.problem.property.form == "settles":
            mark = "✕ unsettled"
        conditions = {
            "⚑ trigger": step == self.trace.trigger,
            mark: step in self.marked,
            "✕ fails after": self.instant is not None and step == self.instant.after,
            "■ ends": self.trace.ends_episode and step == len(self) - 1,
        }
        return [flag for flag, applies in conditions.items() if applies]


def value_of(expr: Expr, state: State, successor: State | None = None) -> np.ndarray:
    """An expression's value, or NaN where it has none, as when an index has left its table."""
    try:
        return evaluate(expr, state, successor)
    except SpecError:
        return np.full(expr.shape, np.nan)
