"""Checks a proposed execution on numbers, state by state, with none of the unrolling or its encodings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.engine.model import Model
from whirlweb.core.engine.results import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.expressions.truth import at_least, compares, shows
from whirlweb.core.spec.plan import Plan
from whirlweb.core.spec.policy import named_outputs, network_input


class State(Mapping[str, np.ndarray]):
    """Variables and named outputs. The network runs when an output is first read."""

    def __init__(self, model: Model, flat: np.ndarray, tensors: Mapping[str, np.ndarray] | None = None) -> None:
        self.flat, self._model, self._tensors = flat, model, tensors
        self._variables = model.layout.named(flat)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._variables[name] if name in self._variables else self._outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._variables, *self._outputs])

    def __bool__(self) -> bool:
        return True  # or asking would count the outputs, and so run the network

    def __len__(self) -> int:
        return len(self._variables) + len(self._outputs)

    @cached_property
    def inputs(self) -> np.ndarray:
        return network_input(self._model.system, self._variables)

    @cached_property
    def tensors(self) -> Mapping[str, np.ndarray]:
        return self._tensors or self._model.template.evaluate(self.inputs[None])

    @cached_property
    def _outputs(self) -> dict[str, np.ndarray]:
        return named_outputs(self._model.system, self.tensors)


class Execution:
    def __init__(self, model: Model, states: Sequence[State]) -> None:
        self.model, self.states = model, states

    @staticmethod
    def replayed(model: Model, guesses: np.ndarray, *, escaping: bool = False) -> Execution | None:
        """Keeps the environment's choices from the guesses and computes the rest. None if that breaks a condition.

        If `escaping`, what the last step computes may be out of range.
        """
        states = list(replayed_states(model, guesses, escaping=escaping))
        return Execution(model, states) if len(states) == len(guesses) else None

    def shows(self, condition: Expr, index: int, *, wanted: bool = True) -> bool:
        """A condition that uses `next` is read from this state to the one after."""
        return shows(condition, wanted, *self.states[index : index + 2])

    def loops_to(self, index: int) -> bool:
        last, start = self.states[-1], self.states[index]
        return _is_step(self.model, last, start)

    def in_file_precision(self) -> Execution | None:
        """The same states with onnxruntime's outputs. None if those are further off than float32 explains."""
        network = self.model.network
        inputs = np.array([state.inputs for state in self.states])
        theirs = network.reference(inputs)
        for name in theirs.keys() - network.integer_tensors:  # an argmax may flip at a near tie
            ours = np.array([state.tensors[name] for state in self.states]).reshape(theirs[name].shape)
            allowed = 1e-3 * (1 + np.abs(ours).max()) + 1e-5 * np.abs(inputs).max(initial=0)
            if not (np.abs(ours - theirs[name]) <= allowed).all():
                return None
        tensors = [{name: rows[index] for name, rows in theirs.items()} for index in range(len(inputs))]
        return Execution(self.model, [State(self.model, s.flat, t) for s, t in zip(self.states, tensors, strict=True)])

    def trace(self, **marks: Any) -> Trace:
        states = tuple({name: value + 0.0 for name, value in state.items()} for state in self.states)  # no -0.0
        return Trace(self.model.parameters, states, **marks)


def replayed_states(model: Model, guesses: np.ndarray, *, escaping: bool = False) -> Iterator[State]:
    """`Execution.replayed`, a state at a time, for as long as no condition is broken."""
    system, layout = model.system, model.layout
    previous: State | None = None
    for index, guess in enumerate(guesses):
        state = computed(model, model.next_state if previous else model.initial_state, guess, previous)
        excused = model.next_state.stepped if escaping and index == len(guesses) - 1 else False
        in_range = (at_least(state.flat, layout.low) & at_least(layout.high, state.flat)) | excused
        if not in_range.all() or not np.isfinite(state.flat).all():
            return
        conditions = system.assume if previous else system.initial + system.assume
        if not all(_admits(condition, state, beyond_range=excused is not False) for condition in conditions):
            return
        if previous and not _is_step(model, previous, state, beyond_range=excused is not False):
            return
        yield state
        previous = state


def _admits(condition: Expr, *states: State, beyond_range: bool) -> bool:
    try:
        return shows(condition, True, *states)
    except SpecError:  # an index that only the ranges kept in bounds; such a condition excludes nothing
        return beyond_range


def computed(model: Model, plan: Plan, guess: np.ndarray, previous: State | None) -> State:
    """Keeps the environment's choices from the guess, within their ranges, and computes the rest. Checks nothing."""
    layout = model.layout
    flat = np.clip(np.where(layout.integer, np.rint(guess), guess), layout.low, layout.high)
    if previous:
        flat[layout.older] = previous.flat[layout.newer]
    from_previous = Evaluator(previous) if previous else None  # shared, as are the definitions in the assignments
    for assignment in plan.assignments:
        if from_previous and assignment.in_step and not layout.uses_next(assignment.value):
            evaluate = from_previous
        else:
            so_far = State(model, flat.copy())
            evaluate = Evaluator(previous, so_far) if previous and assignment.in_step else Evaluator(so_far)
        values = evaluate(assignment.value).ravel()[assignment.sources]
        flat[assignment.targets] = np.where(layout.integer[assignment.targets], np.rint(values), values)
    return State(model, flat)


def _is_step(model: Model, state: State, successor: State, *, beyond_range: bool = False) -> bool:
    system, layout = model.system, model.layout
    return (
        bool(compares("==", True, successor.flat[layout.older], state.flat[layout.newer]).all())
        and (system.terminal is None or shows(system.terminal, False, state))
        and all(_admits(condition, state, successor, beyond_range=beyond_range) for condition in system.transition)
    )
