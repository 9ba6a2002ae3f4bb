"""A second line of defence: random executions, held against a proof before it is reported.

They are made by the spec's own evaluator and onnxruntime. No unrolling, folding, bound or solver has a part in them.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Budget, Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import State as Values
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.expressions.truth import Truths, is_exact
from whirlweb.core.system.model import Model
from whirlweb.core.system.random_states import Sampler
from whirlweb.core.system.replay import Execution, RuntimeState, State, completed, is_admitted

SHARE = 0.04  # of the time that the proof took
MOST_SECONDS = 5.0  # by then it has found what chance can
LEAST_STATES = 26  # tried however quick the proof was, which takes some milliseconds
LEAST_STATES_AGAIN = 2  # for each further value of a search or a sweep, where those milliseconds would add up
LENGTHS = (2, 24, 4, 128, 8, 1024)  # of the executions, in turn: many starts, and now and then a long way
CLEARLY = 1e-9  # of the terms compared: a proof is not overruled by what rounding may have gathered along the way
FILE_ROUNDING = 1e-5  # of a value's size so far: float32 outputs may carry it this far past its range
FAR_APART = 1e-3  # of an output's size: a file that is further off does not compute what was proved

_OUR_FAULT = "This is a fault in whirlweb: please report it, with the spec and the network."
ALARMS = {
    "violation": f"A proof was found, but it is WRONG: a random execution breaks the property. {_OUR_FAULT}",
    "escape": f"The ranges were shown to hold, but that is WRONG: a random execution leaves one. {_OUR_FAULT}",
    "misread": (
        "A proof was found, but it is WITHDRAWN: with onnxruntime running the network, a random execution fails, "
        "and on it onnxruntime computes other outputs than the proof was about. Its rounding is the likely cause: "
        "export the network in float32, and keep huge numbers out of its inputs."
    ),
}


@dataclass(frozen=True)
class Objection:
    """What a random execution holds against a proof."""

    kind: Literal["violation", "escape", "misread"]  # the last: the file computes something else than was proved
    trace: Trace | None = None


def audit(goal: Goal, tolerance: float, budget: Budget, least_states: int = LEAST_STATES) -> Task[Objection | None]:
    """Goes on while the budget lasts, but tries some states in any case."""
    auditor, tried = _Auditor(goal, tolerance), 0
    for length in itertools.cycle(LENGTHS):
        states, shown = list[State](), dict[tuple[Expr, int, bool], bool]()
        while len(states) < min(length, auditor.longest):
            if budget.cancelled() or (tried >= least_states and budget.spent):
                return None
            tried += 1
            try:
                outcome = auditor.extend(states, shown)
            except (SpecError, NetworkError):  # an index out of bounds, in a state that the system does not have
                break
            if isinstance(outcome, Objection):
                return outcome
            yield
            if not outcome:
                break
    return None


class _Auditor:
    def __init__(self, goal: Goal, tolerance: float) -> None:
        self._goal, self._model, self._tolerance = goal, goal.model, tolerance
        model, random = goal.model, np.random.default_rng(0)
        self._starts = Sampler(model, model.initial_state, random, RuntimeState)
        self._steps = Sampler(model, model.next_state, random, RuntimeState)
        has_memory = model.system.transition or model.system.initial or len(model.layout.older)
        self.longest = goal.horizon or (np.inf if has_memory else goal.span or np.inf)

    def extend(self, states: list[State], shown: dict[tuple[Expr, int, bool], bool]) -> Objection | bool:
        """Adds a state to the execution. False if it ends here."""
        state = self._successor(states) if states else self._starts.state()
        if not isinstance(state, State):
            return state or False
        # Only a state that comes round exactly is taken for a loop.
        if states and self._goal.is_endless and (objection := self._judged(states, shown, state)):
            return objection
        states.append(state)
        return self._judged(states, shown) or True

    def _successor(self, states: Sequence[State]) -> State | Objection | None:
        model, previous, layout = self._model, states[-1], self._model.layout
        for guess in self._steps.guesses(previous):
            state = completed(model, model.next_state, guess, previous, RuntimeState, escaping=True)
            if (beyond := np.maximum(layout.low - state.flat, state.flat - layout.high)).max(initial=0) <= 0:
                if is_admitted(model, previous, state):
                    return state
                continue
            flats = np.array([each.flat for each in (*states, state)])
            size = np.maximum(np.abs(flats[:-1]).max(axis=0), np.minimum(layout.high - layout.low, 1))
            is_clear = (beyond > FILE_ROUNDING * size * ~layout.integer).any()
            if is_clear and is_admitted(model, previous, state, escaping=True):
                trace = StaysInRange(model, self._goal.horizon).judge(flats)
                return Objection("escape", trace) if trace else self._misread(states)
            if is_admitted(model, previous, state := completed(model, model.next_state, guess, previous, RuntimeState)):
                return state
        return None

    def _judged(
        self, states: Sequence[State], shown: dict[tuple[Expr, int, bool], bool], successor: State | None = None
    ) -> Objection | None:
        """What fails in the file's precision counts only if it fails in float64 too, or if the two are far apart."""
        if successor and not any(np.array_equal(successor.flat, state.flat) for state in states):
            return None
        if self._goal.marks(_Plain(self._model, states, self._tolerance, shown, successor)) is None:
            return None
        flats = np.array([state.flat for state in states])
        with suppress(SpecError):
            if (exact := self._goal.replay(flats)) and (marks := self._goal.marks(exact)) is not None:
                again = _Plain(
                    self._model,
                    exact.states,
                    self._tolerance,
                    {},
                    successor and exact.states[marks.get("loop_start") or 0],
                )
                if self._goal.marks(again) is not None:
                    return Objection("violation", exact.trace(**marks))
        return self._misread(states)

    def _misread(self, states: Sequence[State]) -> Objection | None:
        rounded = [_RoundedState(self._model, state.flat) for state in states]
        agrees = Execution(self._model, rounded).in_file_precision() and not any(map(self._loses_digits, states))
        return None if agrees else Objection("misread")

    def _loses_digits(self, state: State) -> bool:
        """Whether an output or a call is far from its value over the reals, the rounding of its inputs included."""
        system, real = self._model.system, State(self._model, state.flat)
        pairs = [(real[each.name], state[each.name]) for each in system.outputs if not each.integer]
        calls = [each for each in system.calls if each.kind == "real" and not self._model.layout.uses_next(each)]
        pairs += [(evaluate(call, real), evaluate(call, state)) for call in calls]
        return not all((np.abs(ours - theirs) <= FAR_APART * (1 + np.abs(ours))).all() for ours, theirs in pairs)


class _RoundedState(State):
    """With the inputs that a float32 file sees, so that a threshold inside the network falls the same way."""

    @cached_property
    def inputs(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return super().inputs.astype(np.float32).astype(float)


class _Plain(Execution):
    """An execution that shows only what is beyond all doubt."""

    def __init__(
        self,
        model: Model,
        states: Sequence[State],
        tolerance: float,
        shown: dict[tuple[Expr, int, bool], bool],
        successor: State | None,
    ) -> None:
        super().__init__(model, states)
        self._tolerance, self._shown, self._successor = tolerance, shown, successor

    def shows(self, condition: Expr, index: int, *, wanted: bool = True) -> bool:
        if (key := (condition, index, wanted)) not in self._shown:
            self._shown[key] = _Clear(self._tolerance, *self.states[index : index + 2]).shows(condition, wanted)
        return self._shown[key]

    def loops_to(self, index: int) -> bool:
        return self._successor is not None and np.array_equal(self._successor.flat, self.states[index].flat)


class _Clear(Truths):
    """A comparison of reals must hold by more than the proof's tolerance, and by far more than rounding."""

    def __init__(self, tolerance: float, state: Values, successor: Values | None = None) -> None:
        super().__init__(state, successor, slack=CLEARLY)
        self._tolerance = tolerance

    def at_least(self, larger: Expr, smaller: Expr, *, slack: bool) -> np.ndarray:
        return (
            super().at_least(larger, smaller, slack=False) if is_exact(larger, smaller) else self.above(larger, smaller)
        )

    def above(self, larger: Expr, smaller: Expr) -> np.ndarray:
        holds = super().above(larger, smaller)
        if is_exact(larger, smaller) or not holds.any():
            return holds
        lead = self.value(larger).astype(float) - self.value(smaller)
        return np.asarray(lead > self._tolerance + self.slack(larger) + self.slack(smaller))

    def in_state(self, state: Values) -> Truths:
        return _Clear(self._tolerance, state)
