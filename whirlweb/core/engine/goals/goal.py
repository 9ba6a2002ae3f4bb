"""What each property form asks of BMC and of induction, and what a replay must show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.circuit.formula import Formula, all_of, negate
from whirlweb.core.engine.unrolling.frame import Fact, Frame
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.system.instants import worst_instant
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution

SAME_STATE = 1e-9  # relative: intervals that come this close may share a state
Marks = dict[str, Any]  # the fields of a trace that point at its violation


@dataclass(frozen=True, eq=False)
class Ending:
    """Executions that meet `formula`, on top of the conditions of the unrolling's first `depth` frames."""

    formula: Formula
    depth: int
    frames: Sequence[Frame]  # the states of the trace
    is_lasso: bool = False


@dataclass(frozen=True)
class Start:
    """Where an induction step begins."""

    initial: bool = False
    claims: tuple[Fact, ...] = ()


@dataclass(frozen=True, eq=False)
class Goal:
    """What is to be proved of a model. A tolerance loosens it in hypothesis and conclusion alike."""

    model: Model
    horizon: int | None

    @property
    def loosenable(self) -> tuple[Expr, ...]:
        """The conditions that a tolerance may loosen: those that must hold in every state, and no others."""
        return ()

    @property
    def span(self) -> int | None:
        """The most states that a violation itself takes, not counting those that lead up to it."""
        return None

    @property
    def complete_at(self) -> int | None:
        """With no counterexample of this many states or fewer, there is none at all."""
        span = None if self.model.system.initial else self.span  # every state is initial, so any suffix will do
        return min(filter(None, (self.horizon, span)), default=None)

    @property
    def is_endless(self) -> bool:
        """Whether a counterexample may be a lasso."""
        return False

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        """The ways for an execution of exactly k states to be a counterexample. Those that need no loop come first."""
        raise NotImplementedError

    def start(self, k: int, tolerance: float) -> Start:
        """What the induction step at k may assume of its first state."""
        return Start()

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        """k states that every longer counterexample has. Here: a first violation, wherever the states begin."""
        *earlier, last = (next(self.violations(run, count, tolerance)) for count in range(1, k + 1))
        formula = all_of([*(negate(ending.formula) for ending in earlier), last.formula])
        return Ending(formula, last.depth, last.frames)

    def base_needed(self, k: int) -> int:
        """How many states BMC must have cleared before the step at k counts."""
        return k - 1

    def marks(self, execution: Execution) -> Marks | None:
        """None unless the execution is a counterexample."""
        raise NotImplementedError

    def marks_between(self, execution: Execution) -> Marks | None:
        """None unless it fails at an instant between its last two states."""
        return None

    def survives(self, execution: Execution, trace: Trace) -> bool:
        """Whether the trace's violation is still there in an execution with slightly different outputs."""
        return self.marks(execution) is not None

    def replay(self, guesses: np.ndarray) -> Execution | None:
        """The execution with the guesses' choices, or None if the system has none such."""
        return Execution.replayed(self.model, guesses)

    def judge(self, guesses: np.ndarray) -> Trace | None:
        """The guesses as a trace, if they replay as a counterexample."""
        with suppress(SpecError):  # an index out of bounds, in a state that the system does not have
            if len(guesses) <= (self.horizon or np.inf) and (execution := self.replay(guesses)):
                return None if (marks := self.marks(execution)) is None else execution.trace(**marks)
        return None

    def judge_before_escape(self, guesses: np.ndarray) -> Trace | None:
        """The guesses but for the last, if a flow fails on its way there. That may be out of range, or not exist."""
        with suppress(SpecError):
            execution = self.model.system.watched and Execution.replayed(self.model, guesses, escaping=True)
            if execution and (marks := self.marks_between(execution)):
                marks["bad_states"] = marks["bad_states"][:1]
                return Execution(self.model, execution.states[:-1]).trace(**marks)
        return None


def between_marks(execution: Execution, index: int) -> Marks:
    """For a failure in the period out of this state."""
    instant = worst_instant(execution.model.system, execution.states[index], index)
    return {"bad_states": (index, index + 1), "instant": instant}


def recurring_states(run: Unrolling, k: int) -> np.ndarray:
    """For each of the first k states, whether its intervals allow the state after them to be the same."""
    low, high = run[k].interval
    ends = np.array([frame.interval for frame in run.frames(k)])
    room = (
        SAME_STATE * np.maximum(1, np.abs(low))
        + run[k].roundoff
        + np.array([frame.roundoff for frame in run.frames(k)])
    )
    return ((ends[:, 0] <= high + room) & (low - room <= ends[:, 1])).all(axis=1)
