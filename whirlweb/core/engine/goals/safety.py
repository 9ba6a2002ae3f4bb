"""`always` and `never`: a condition on every state, or on every step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from whirlweb.core.circuit.formula import all_of, negate
from whirlweb.core.engine.goals.goal import Ending, Goal, Marks, Start, between_marks
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.syntax import Expr, is_about_a_step
from whirlweb.core.system.instants import instant_of_state
from whirlweb.core.system.replay import Execution


@dataclass(frozen=True, eq=False)
class Safety(Goal):
    """`always`, or `never` where `denied`. A part that uses `next` is about each step, the others about each state.

    With a flow, the last part may be about the instants `between` two states.
    """

    parts: tuple[Expr, ...]
    denied: bool = False
    between: bool = False

    @property
    def loosenable(self) -> tuple[Expr, ...]:
        return self.parts

    @cached_property
    def about_steps(self) -> tuple[Expr, ...]:
        return tuple(part for part in self.parts if is_about_a_step(part))

    @property
    def span(self) -> int:
        return 2 if self.about_steps else 1

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        last = run[k - 1]
        good = [claim.formula(last.now) for claim in self._claims(tolerance, steps=False)]
        good += [claim.formula(last.step) for claim in self._claims(tolerance, steps=True) if k > 1]
        yield Ending(negate(all_of(good)), k, run.frames(k))

    def start(self, k: int, tolerance: float) -> Start:
        return Start(claims=self._claims(tolerance, steps=False) if k > 1 else ())

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        return super().step(run, k, tolerance) if k >= self.span else Ending(True, k, run.frames(k))

    def marks(self, execution: Execution) -> Marks | None:
        last = len(execution.states) - 1
        for part in self.parts[: len(self.parts) - self.between]:
            index = last - (part in self.about_steps)
            if index >= 0 and execution.shows(part, index, wanted=self.denied):
                marks: Marks = {"bad_states": tuple(range(index, last + 1))}
                if self.between and index == last:
                    marks["instant"] = instant_of_state(self.model.system, execution.states[last], last)
                return marks
        return self.marks_between(execution)

    def marks_between(self, execution: Execution) -> Marks | None:
        index = len(execution.states) - 2
        is_broken = self.between and index >= 0 and execution.shows(self.parts[-1], index, wanted=self.denied)
        return between_marks(execution, index) if is_broken else None

    def survives(self, execution: Execution, trace: Trace) -> bool:
        if trace.fails_between_states:
            return execution.shows(self.parts[-1], trace.bad_states[0], wanted=self.denied)
        return super().survives(execution, trace)

    def _claims(self, tolerance: float, *, steps: bool) -> tuple[Fact, ...]:
        margin = -tolerance if self.denied else tolerance
        return tuple(Fact(part, margin, self.denied) for part in self.parts if (part in self.about_steps) == steps)
