"""`settles` and `at_end`: a condition that comes to hold for good, or by the episode's end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.engine.goals.goal import Ending, Goal, Marks, between_marks, recurring_states
from whirlweb.core.engine.unrolling.frame import Frame
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.system.instants import instant_of_state
from whirlweb.core.system.replay import Execution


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
        may_recur, loops = recurring_states(run, k), list[Formula]()
        somewhere: Formula = False
        for at in reversed(range(k)):
            somewhere = any_of([self.unmet(run[at]), somewhere])
            if may_recur[at]:
                loops.append(all_of([run[k].same_as(run[at]), somewhere]))
        return any_of(loops)


@dataclass(frozen=True, eq=False)
class SettlesThroughout(Settles):
    """The same with a flow: from then on it holds `between` the states too."""

    between: Expr = field(kw_only=True)

    @property
    def complete_at(self) -> int | None:
        span = self.within + 1 if self.within and not self.model.system.initial else None
        return min(filter(None, (self.horizon, span)), default=None)

    def lost_after(self, frame: Frame) -> Formula:
        """That the condition fails at some instant of the period out of a state."""
        return negate(frame.now.holds(self.between))

    def violations(self, run: Unrolling, k: int, tolerance: float) -> Iterator[Ending]:
        plain, *lassos = super().violations(run, k, tolerance)
        is_due = self.within is not None and k > self.within
        yield replace(plain, formula=any_of([plain.formula, is_due and self.lost_after(run[k - 2])]))
        yield from lassos

    def step(self, run: Unrolling, k: int, tolerance: float) -> Ending:
        if k == 1 or not self.within:
            return Ending(True, k, run.frames(k))
        *earlier, last = (any_of([self.lost_after(run[at - 1]), self.unmet(run[at])]) for at in range(1, k))
        return Ending(all_of([*map(negate, [self.unmet(run[0]), *earlier]), last]), k, run.frames(k))

    def marks(self, execution: Execution) -> Marks | None:
        if (marks := super().marks(execution)) is None:
            return self.marks_between(execution)
        index = marks["bad_states"][-1]
        return marks | {"instant": instant_of_state(self.model.system, execution.states[index], index)}

    def marks_between(self, execution: Execution) -> Marks | None:
        index = len(execution.states) - 2
        is_broken = self.within and index + 1 >= self.within and execution.shows(self.between, index, wanted=False)
        return between_marks(execution, index) if is_broken else None

    def survives(self, execution: Execution, trace: Trace) -> bool:
        if trace.fails_between_states:
            return execution.shows(self.between, trace.bad_states[0], wanted=False)
        return super().survives(execution, trace)


@dataclass(frozen=True, eq=False)
class AtEnd(Settles):
    """`at_end` with a horizon. That is to settle within the horizon, after which nothing counts."""
