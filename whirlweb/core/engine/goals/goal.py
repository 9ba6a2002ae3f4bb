"""What each property form asks of BMC and of induction, and what a replay must show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.engine.unrolling.frame import Fact, Frame
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.model import Property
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

    def survives(self, execution: Execution, trace: Trace) -> bool:
        """Whether the trace's violation is still there in an execution with slightly different outputs."""
        return self.marks(execution) is not None

    def replay(self, guesses: np.ndarray) -> Execution | None:
        return Execution.replayed(self.model, guesses)

    def judge(self, guesses: np.ndarray) -> Trace | None:
        with suppress(SpecError):  # an index out of bounds, in a state that the system does not have
            if len(guesses) <= (self.horizon or np.inf) and (execution := self.replay(guesses)):
                return None if (marks := self.marks(execution)) is None else execution.trace(**marks)
        return None


@dataclass(frozen=True, eq=False)
class Safety(Goal):
    """`always`, or `never` where `denied`. A part that uses `next` is about each step, the others about each state."""

    parts: tuple[Expr, ...]
    denied: bool = False

    @property
    def loosenable(self) -> tuple[Expr, ...]:
        return self.parts

    @cached_property
    def about_steps(self) -> tuple[Expr, ...]:
        return tuple(part for part in self.parts if self.model.layout.uses_next(part))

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
        for part in self.parts:
            index = last - (part in self.about_steps)
            if index >= 0 and execution.shows(part, index, wanted=self.denied):
                return {"bad_states": tuple(range(index, last + 1))}
        return None

    def _claims(self, tolerance: float, *, steps: bool) -> tuple[Fact, ...]:
        margin = -tolerance if self.denied else tolerance
        return tuple(Fact(part, margin, self.denied) for part in self.parts if (part in self.about_steps) == steps)


@dataclass(frozen=True, eq=False)
class Wait(Goal):
    """A wait for `answer` begins in the first state (`eventually`), at each `trigger`, or in any state (`repeatedly`).

    It is violated when it lasts `within` states, or for ever; and, but for `repeatedly`, when the episode ends first.
    """

    answer: Expr
    repeats: bool = False
    trigger: Expr | None = None
    within: int | None = None
    counts_endings: bool = True

    @property
    def ending(self) -> Expr | None:
        return self.model.system.terminal if self.counts_endings and not self.repeats else None

    @property
    def once(self) -> bool:
        return not self.repeats and self.trigger is None

    @property
    def span(self) -> int | None:
        return self.within

    @property
    def complete_at(self) -> int | None:
        return self.within if self.once else super().complete_at

    @property
    def is_endless(self) -> bool:
        return not self.within

    def waiting(self, frame: Frame) -> Formula:
        return negate(frame.now.holds(self.answer))

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        too_long = self._waits_from(run, k - self.within, k) if self.within and k >= self.within else False
        yield Ending(any_of([too_long, self._cut_short(run, k)]), k, run.frames(k))
        if not self.within:
            yield Ending(self._lasso(run, k), k + 1, run.frames(k), is_lasso=True)

    def start(self, k: int, tolerance: float) -> Start:
        if self.trigger is not None and self.ending is None and k < (self.within or np.inf):
            return Start(claims=(Fact(self.trigger),))
        return Start(initial=self.once)

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        if self.within and k >= self.within:
            return super().step(run, k, tolerance)
        # No wait lasts k states, and no episode ends in a shorter one.
        formula = any_of([self._waits_from(run, 0, k), self._cut_short(run, k)])
        return Ending(formula, k, run.frames(k))

    def base_needed(self, k: int) -> int:
        return k - 1 if self.ending is not None or k >= (self.within or np.inf) else 0

    def marks(self, execution: Execution) -> Marks | None:
        count = since = len(execution.states)
        while since and execution.shows(self.answer, since - 1, wanted=False):
            since -= 1
        starts = [0] * (since == 0) if self.once else list(range(since, count))
        if not (starts := [at for at in starts if self.trigger is None or execution.shows(self.trigger, at)]):
            return None

        def marked(start: int, **more: Any) -> Marks:
            return {"bad_states": tuple(range(start, count)), "trigger": start if self.trigger else None, **more}

        if self.within and (late := [at for at in starts if count - at >= self.within]):
            return marked(late[-1])
        if self.ending is not None and execution.shows(self.ending, count - 1):
            return marked(starts[0], ends_episode=True)
        loop = None if self.within else next((at for at in range(since, count) if execution.loops_to(at)), None)
        return None if loop is None else marked(loop if self.repeats else starts[0], loop_start=loop)

    def survives(self, execution: Execution, trace: Trace) -> bool:
        triggered = self.trigger is None or execution.shows(self.trigger, trace.trigger or 0)
        return triggered and not any(execution.shows(self.answer, index) for index in trace.bad_states)

    def _begins(self, run: Unrolling, index: int) -> Formula:
        return run[index].now.holds(self.trigger) if self.trigger else self.repeats or index == 0

    def _waits_from(self, run: Unrolling, start: int, k: int) -> Formula:
        if (begins := self._begins(run, start)) is False:
            return False
        return all_of([begins, *(self.waiting(frame) for frame in run.frames(k)[start:])])

    def _unanswered_tails(self, run: Unrolling, k: int) -> Iterator[tuple[int, Formula]]:
        """Each start, latest first, with the formula that no state from there on answers, while that is possible."""
        tail: Formula = True
        for start in reversed(range(k)):
            if (tail := all_of([self.waiting(run[start]), tail])) is False:
                return
            yield start, tail

    def _pending(self, run: Unrolling, k: int) -> Formula:
        if self.once:
            return self._waits_from(run, 0, k)
        tails = self._unanswered_tails(run, k)
        return any_of(all_of([self._begins(run, start), tail]) for start, tail in tails)

    def _cut_short(self, run: Unrolling, k: int) -> Formula:
        if self.ending is None or (ends := run[k - 1].now.holds(self.ending)) is False:
            return False
        return all_of([ends, self._pending(run, k)])

    def _lasso(self, run: Unrolling, k: int) -> Formula:
        """The state after the last is an earlier one, with no answer from there on."""
        may_recur = _may_recur(run, k)
        if not self.model.system.initial and self.trigger is None:  # the loop is an execution in its own right
            may_recur[1:] = False
        if not may_recur.any():
            return False
        tails = self._unanswered_tails(run, k)
        loops = [all_of([run[k].same_as(run[at]), tail]) for at, tail in tails if may_recur[at]]
        return all_of([any_of(loops), self.repeats or self._pending(run, k)])


@dataclass(frozen=True, eq=False)
class Settles(Goal):
    """`condition` holds for good, from state number `within` or else from some state on, and wherever episodes end."""

    condition: Expr
    within: int | None = None

    @property
    def span(self) -> int | None:
        return self.within

    @property
    def is_endless(self) -> bool:
        return not self.within

    def unmet(self, frame: Frame) -> Formula:
        return negate(frame.now.holds(self.condition))

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        is_due = self.within is not None and k >= self.within
        yield Ending(all_of([self.unmet(run[k - 1]), is_due or self._ends(run[k - 1])]), k, run.frames(k))
        if not self.within:
            yield Ending(self._lasso(run, k), k + 1, run.frames(k), is_lasso=True)

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        *earlier, last = (self.unmet(frame) for frame in run.frames(k))
        if self.within:  # a first failure, k - 1 states or more after it was due
            return Ending(all_of([*map(negate, earlier), last]), k, run.frames(k))
        # If from state k on the condition is never lost, nor missing for k states, nor at an ending, it settles.
        is_lost = bool(earlier) and negate(earlier[-1])
        return Ending(all_of([last, any_of([is_lost, all_of(earlier), self._ends(run[k - 1])])]), k, run.frames(k))

    def base_needed(self, k: int) -> int:
        if self.within:
            return self.within + k - 2
        return k - 1 if self.model.system.terminal else 0

    def marks(self, execution: Execution) -> Marks | None:
        count, terminal = len(execution.states), self.model.system.terminal
        if execution.shows(self.condition, count - 1, wanted=False):
            if self.within and count >= self.within:
                return {"bad_states": (count - 1,)}
            if terminal is not None and execution.shows(terminal, count - 1):
                return {"bad_states": (count - 1,), "ends_episode": True}
        loop = None if self.within else next((at for at in range(count) if execution.loops_to(at)), None)
        if loop is None:
            return None
        without = tuple(at for at in range(loop, count) if execution.shows(self.condition, at, wanted=False))
        return {"bad_states": without, "loop_start": loop} if without else None

    def survives(self, execution: Execution, trace: Trace) -> bool:
        return not all(execution.shows(self.condition, index) for index in trace.bad_states)

    def _ends(self, frame: Frame) -> Formula:
        return self.model.system.terminal is not None and frame.now.holds(self.model.system.terminal)

    def _lasso(self, run: Unrolling, k: int) -> Formula:
        """The state after the last is an earlier one, and some state from there on lacks the condition."""
        may_recur, loops = _may_recur(run, k), list[Formula]()
        somewhere: Formula = False
        for at in reversed(range(k)):
            somewhere = any_of([self.unmet(run[at]), somewhere])
            if may_recur[at]:
                loops.append(all_of([run[k].same_as(run[at]), somewhere]))
        return any_of(loops)


def _may_recur(run: Unrolling, k: int) -> np.ndarray:
    """For each of the first k states, whether its intervals allow the state after them to be the same."""
    low, high = run[k].interval
    ends = np.array([frame.interval for frame in run.frames(k)])
    room = SAME_STATE * np.maximum(1, np.abs(low)) + run[k].doubt + np.array([frame.doubt for frame in run.frames(k)])
    return ((ends[:, 0] <= high + room) & (low - room <= ends[:, 1])).all(axis=1)


def goal_of(model: Model, claim: Property) -> Goal:
    if claim.form in SAFETY_FORMS:
        return Safety(model, claim.horizon, claim.conditions, denied=claim.form == "never")
    if claim.form == "settles":
        return Settles(model, claim.horizon, claim.conditions[0], claim.within)
    return Wait(model, claim.horizon, claim.conditions[0], claim.form == "repeatedly", claim.whenever, claim.within)
