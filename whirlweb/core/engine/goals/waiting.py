"""`eventually`, `repeatedly` and `whenever`: a wait that has to end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.engine.goals.goal import Ending, Goal, Marks, Start, recurring_states
from whirlweb.core.engine.unrolling.frame import Fact, Frame
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.system.replay import Execution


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
        may_recur = recurring_states(run, k)
        if not self.model.system.initial and self.trigger is None:  # the loop is an execution in its own right
            may_recur[1:] = False
        if not may_recur.any():
            return False
        tails = self._unanswered_tails(run, k)
        loops = [all_of([run[k].same_as(run[at]), tail]) for at, tail in tails if may_recur[at]]
        return all_of([any_of(loops), self.repeats or self._pending(run, k)])
