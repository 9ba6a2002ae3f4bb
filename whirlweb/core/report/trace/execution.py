"""A trace together with the system that gives its numbers names, and the part it plays in a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from whirlweb.core.report.drawing import svg
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.forms import WAITING_FORMS
from whirlweb.core.spec.model import Problem

State = Mapping[str, np.ndarray]
Role = Literal["counterexample", "escape", "induction", "sample"]


@dataclass(frozen=True)
class Execution:
    problem: Problem
    trace: Trace
    role: Role = "counterexample"

    def __len__(self) -> int:
        return len(self.trace.states)

    def values(self, name: str) -> np.ndarray:
        """One variable or output, with time as the first axis."""
        return np.array([state[name] for state in self.trace.states], dtype=float)

    def successor(self, step: int) -> State | None:
        """After the last state of a trapped loop comes one that is only near a recorded one, so it has none."""
        after_last = None if self.trace.trapped else self.trace.loop_start
        following = step + 1 if step + 1 < len(self) else after_last
        return None if following is None else self.trace.states[following]

    @cached_property
    def marked(self) -> frozenset[int]:
        """The steps to look at."""
        if self.role == "sample":
            return frozenset()
        if self.role == "escape" or not self.trace.bad_states:
            return frozenset({len(self) - 1})
        return frozenset(self.trace.bad_states)

    @property
    def colour(self) -> str:
        """Red is kept for what really violates the property."""
        return svg.RED if self.role == "counterexample" else svg.AMBER

    def flags(self, step: int) -> list[str]:
        mark = {"escape": "! out of range", "induction": "? would fail"}.get(self.role, "✕ fails")
        if self.role == "counterexample" and self.problem.property.form in WAITING_FORMS:
            mark = "✕ waiting"
        elif self.role == "counterexample" and self.problem.property.form == "settles":
            mark = "✕ unsettled"
        conditions = {
            "⚑ trigger": step == self.trace.trigger,
            mark: step in self.marked,
            "■ ends": self.trace.ends_episode and step == len(self) - 1,
        }
        return [flag for flag, applies in conditions.items() if applies]


def value_of(expr: Expr, state: State, successor: State | None = None) -> np.ndarray:
    """NaN where there is none: in a state that has left its range, an index may be out of bounds."""
    try:
        return evaluate(expr, state, successor)
    except SpecError:
        return np.full(expr.shape, np.nan)
