"""Checks a proposed execution on numbers, state by state, with none of the unrolling or its encodings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.functions import NEARLY_WHOLE
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Call, Expr
from whirlweb.core.spec.expressions.truth import SLACK, Truths, shows
from whirlweb.core.spec.plan import Assignment, Plan
from whirlweb.core.spec.policy import named_outputs, network_input
from whirlweb.core.system.further_values import further_values
from whirlweb.core.system.model import Model

# How far onnxruntime's float32 may be from our float64: some thousands of roundings of the outputs, and of the inputs.
FLOAT32_OF_OUTPUTS, FLOAT32_OF_INPUTS = 1e-3, 1e-5
STEADY = 0.5  # a loop drifts if its second round moves the state as its first did, to within this share
NEARLY_ZERO = 1e-9  # an output that is larger is no rounding error of any sum in a policy


class State(Mapping[str, np.ndarray]):
    """Variables and named outputs. The network runs when an output is first read."""

    def __init__(self, model: Model, flat: np.ndarray, tensors: Mapping[str, np.ndarray] | None = None) -> None:
        self.flat, self.model, self._tensors = flat, model, tensors
        self._variables = model.layout.named(flat)
        self._answers: dict[tuple[str, bytes], Mapping[str, np.ndarray]] = {}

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
        return network_input(self.model.system, self._variables)

    @cached_property
    def tensors(self) -> Mapping[str, np.ndarray]:
        return self._tensors or self.model.template.evaluate(self.inputs[None])

    def run(self, network: str, inputs: np.ndarray) -> Mapping[str, np.ndarray]:
        if (key := (network, inputs.tobytes())) not in self._answers:
            self._answers[key] = self._answer(network, inputs[None])
        return self._answers[key]

    def _answer(self, network: str, batch: np.ndarray) -> Mapping[str, np.ndarray]:
        return self.model.template_of(network).evaluate(batch)

    def size_of_call(self, call: Call, inputs: np.ndarray) -> np.ndarray:
        sizes = self.model.template_of(call.network).size_of_terms(inputs[None])
        return np.asarray(sizes[call.tensor][0, call.positions] * np.abs(call.scale) + np.abs(call.offset))

    def size_of_terms(self, output: str) -> np.ndarray:
        (own,) = (each for each in self.model.system.outputs if each.name == output)
        return np.asarray(self._sizes[own.tensor][0, own.positions] * np.abs(own.scale) + np.abs(own.offset))

    def as_shown(self) -> dict[str, np.ndarray]:
        """An output that replay takes for zero is shown as zero, and so is -0.0."""
        values = {name: value + 0.0 for name, value in self.items()}
        for name, value in self._outputs.items():
            if ((value != 0) & (np.abs(value) < NEARLY_ZERO)).any():
                values[name] = np.where(np.abs(value) <= FEW_ULPS * self.size_of_terms(name), 0.0, value)
        return values

    @cached_property
    def _sizes(self) -> Mapping[str, np.ndarray]:
        return self.model.template.size_of_terms(self.inputs[None])

    @cached_property
    def _outputs(self) -> dict[str, np.ndarray]:
        return named_outputs(self.model.system, self.tensors)


class RuntimeState(State):
    """A state whose outputs are the file's own.

    With onnxruntime running each network.
    """

    @cached_property
    def tensors(self) -> Mapping[str, np.ndarray]:
        return self._tensors or self.model.network.reference(self.inputs[None])

    def _answer(self, network: str, batch: np.ndarray) -> Mapping[str, np.ndarray]:
        return self.model.network_named(network).reference(batch)


class Execution:
    """Consecutive states of a model, on numbers."""

    def __init__(self, model: Model, states: Sequence[State]) -> None:
        self.model, self.states = model, states

    @staticmethod
    def replayed(model: Model, guesses: np.ndarray, *, escaping: bool = False) -> Execution | None:
        """Keeps the environment's choices from the guesses and computes the rest. None if that breaks a condition.

        If `escaping`, what is computed in the last state may be out of range.
        """
        states = list(replayed_states(model, guesses, escaping=escaping))
        return Execution(model, states) if len(states) == len(guesses) else None

    def shows(self, condition: Expr, index: int, *, wanted: bool = True) -> bool:
        """A condition that uses `next` is read from this state to the one after."""
        return shows(condition, wanted, *self.states[index : index + 2])

    def loops_to(self, index: int) -> bool:
        """Whether the last state has a transition back to this one. A state that merely moves slowly has none."""
        last, start = self.states[-1], self.states[index]
        if not _is_step(self.model, last, start):
            return False
        return _is_step(self.model, last, start, slack=FEW_ULPS) or not self._drifts(index)

    def _drifts(self, index: int) -> bool:
        """Whether the loop misses its start by the same step each time round, which rounding error does not."""
        start, state = self.states[index], self.states[-1]
        state = once = completed(self.model, self.model.next_state, start.flat, state)
        for guess in (*self.states[index + 1 :], start):
            state = completed(self.model, self.model.next_state, guess.flat, state)
        first, second = once.flat - start.flat, state.flat - once.flat
        moves = np.abs(first) > FEW_ULPS * np.abs(start.flat)
        return bool((moves & (np.abs(second - first) <= STEADY * np.abs(first))).any())

    def in_file_precision(self) -> Execution | None:
        """The same states with onnxruntime's outputs. None if those are further off than float32 explains."""
        network = self.model.network
        inputs = np.array([state.inputs for state in self.states])
        theirs = network.reference(inputs)
        ours = {name: np.array([state.tensors[name] for state in self.states]) for name in theirs}
        if not _agree(network, inputs, ours, theirs) or not all(map(self._agrees_on, self.model.system.calls)):
            return None
        tensors = [{name: rows[index] for name, rows in theirs.items()} for index in range(len(inputs))]
        states = [RuntimeState(self.model, state.flat, own) for state, own in zip(self.states, tensors, strict=True)]
        return Execution(self.model, states)

    def _agrees_on(self, call: Call) -> bool:
        network, rows = self.model.network_named(call.network), []
        for index in range(len(self.states) - self.model.layout.uses_next(call)):
            with suppress(SpecError), np.errstate(over="ignore"):  # past a range, a call may have no inputs
                rows.append(Evaluator(*self.states[index : index + 2]).inputs(call).astype(np.float32))
        inputs = np.array([row for row in rows if np.isfinite(row).all()], dtype=float)
        return not len(inputs) or _agree(network, inputs, network.evaluate(inputs), network.reference(inputs))

    def trace(self, **marks: Any) -> Trace:
        """The execution as a result holds it. `marks` point at its violation."""
        states = [state.as_shown() for state in self.states]
        # Past a range, a root or a table may have no value. What rests on that is shown as it last was.
        for name, value in states[-1].items() if len(states) > 1 else ():
            states[-1][name] = np.where(np.isnan(value), states[-2][name], value) if np.isnan(value).any() else value
        if self.model.system.recorded or self.model.system.shows_reward:
            after_last = None if marks.get("loop_start") is None else self.states[marks["loop_start"]]
            for shown, state, successor in zip(states, self.states, [*self.states[1:], after_last], strict=True):
                for name, value in further_values(self.model.system, state, successor).items():
                    shown.setdefault(name, value)
        if internal := [variable.name for variable in self.model.system.variables if variable.is_internal]:
            states = [_Shown(state, internal) for state in states]
        period = self.model.system.flow.period if self.model.system.flow else None
        return Trace(self.model.parameters, tuple(states), **{**marks, "period": period})


class _Shown(dict[str, np.ndarray]):
    """A state that lists and stores no internal variable. A replay can still ask for one by its name."""

    def __init__(self, values: Mapping[str, np.ndarray], internal: Sequence[str] = ()) -> None:
        super().__init__(values)
        self._internal = {name: self.pop(name) for name in internal}

    def __missing__(self, name: str) -> np.ndarray:
        return self._internal[name]


def _agree(
    network: Network, inputs: np.ndarray, ours: Mapping[str, np.ndarray], theirs: Mapping[str, np.ndarray]
) -> bool:
    for name in theirs.keys() - network.integer_tensors:  # an argmax may flip at a near tie
        own = ours[name].reshape(theirs[name].shape)
        allowed = FLOAT32_OF_OUTPUTS * (1 + np.abs(own).max()) + FLOAT32_OF_INPUTS * np.abs(inputs).max(initial=0)
        if not (np.abs(own - theirs[name]) <= allowed).all():
            return False
    return True


def replayed_states(model: Model, guesses: np.ndarray, *, escaping: bool = False) -> Iterator[State]:
    """`Execution.replayed`, a state at a time, for as long as no condition is broken."""
    previous: State | None = None
    for index, guess in enumerate(guesses):
        may_escape = escaping and index == len(guesses) - 1
        plan = model.next_state if previous else model.initial_state
        state = completed(model, plan, guess, previous, escaping=may_escape)
        if not is_admitted(model, previous, state, escaping=may_escape):
            return
        yield state
        previous = state


def completed(
    model: Model,
    plan: Plan,
    guess: np.ndarray,
    previous: State | None,
    kind: type[State] = State,
    *,
    escaping: bool = False,
) -> State:
    """The state with the guess's choices, and all else computed.

    Unless `escaping`, a value outside its range is moved to the end. It then meets its equation only if rounding alone
    had put it outside.
    """
    return _filled(model, plan, guess, previous, kind, plan.computed | plan.pinned if escaping else False)


def computed(model: Model, plan: Plan, guess: np.ndarray, previous: State | None) -> State:
    """Keeps the environment's choices from the guess, within their ranges, and computes the rest. Checks nothing."""
    return _filled(model, plan, guess, previous, State, ~np.isin(np.arange(model.layout.size), plan.free))


def _filled(
    model: Model, plan: Plan, guess: np.ndarray, previous: State | None, kind: type[State], is_loose: np.ndarray | bool
) -> State:
    """Only the loose elements may lie outside their ranges."""
    layout = model.layout
    low, high = np.where(is_loose, -np.inf, layout.low), np.where(is_loose, np.inf, layout.high)
    flat = np.clip(np.where(layout.integer, np.rint(guess), guess), low, high)
    if previous:
        flat[layout.older] = np.clip(previous.flat[layout.newer], low[layout.older], high[layout.older])
    before = Evaluator(previous, kind(model, flat)) if previous else None  # shared by all that reads nothing newer
    for assignment in plan.assignments:
        targets = assignment.targets
        if before and assignment.in_step and not assignment.reads.any():
            values = _picked(before, assignment)
        else:
            values = values_of(assignment, previous, kind(model, flat))
        is_rounded = layout.integer[targets] & (np.isfinite(low[targets]) | is_whole(values))
        flat[targets] = np.clip(np.where(is_rounded, np.rint(values), values), low[targets], high[targets])
    return kind(model, flat)


def values_of(assignment: Assignment, previous: State | None, state: State) -> np.ndarray:
    """What an assignment computes, given the state so far."""
    return _picked(Evaluator(previous, state) if previous and assignment.in_step else Evaluator(state), assignment)


def is_admitted(model: Model, previous: State | None, state: State, *, escaping: bool = False) -> bool:
    """Whether a completed state may come first, or follow the previous one."""
    system, layout = model.system, model.layout
    if escaping:
        is_sound = _is_pinned_where_outside(model, previous, state)
    else:
        is_inside = (layout.low <= state.flat) & (state.flat <= layout.high)
        is_sound = bool(is_inside.all() and is_whole(state.flat[layout.integer]).all())
    conditions = system.assume if previous else system.initial + system.assume
    return (
        is_sound
        and _all_hold(conditions, Truths(state), where_defined=escaping)
        and (previous is None or _is_step(model, previous, state, escaping=escaping))
    )


def is_whole(values: np.ndarray) -> np.ndarray:
    """For each value: whether it is a whole number, give or take rounding."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(values - np.rint(values)) <= NEARLY_WHOLE)


def _picked(evaluate: Evaluator, assignment: Assignment) -> np.ndarray:
    try:
        return evaluate(assignment.value).ravel()[assignment.sources]
    except SpecError:  # an index that only the ranges kept in bounds
        return np.full(len(assignment.targets), np.nan)


def _is_pinned_where_outside(model: Model, previous: State | None, state: State) -> bool:
    """The environment's own choices stay in range, so one outside it must be there by an equation."""
    layout, plan = model.layout, model.next_state if previous else model.initial_state
    unexplained = plan.pinned & ~((layout.low <= state.flat) & (state.flat <= layout.high))
    for pin in plan.with_pins:
        if pin.when and unexplained[pin.targets].any():
            truths = Truths(previous, state) if previous and pin.in_step else Truths(state)
            off = np.abs(state.flat[pin.targets] - _picked(truths.value, pin))
            is_met = off <= truths.slack(pin.value).ravel()[pin.sources]
            unexplained[pin.targets] &= ~(is_met & truths.elements(pin.when, True))
    return not unexplained.any()


def _is_step(model: Model, state: State, successor: State, *, escaping: bool = False, slack: float = SLACK) -> bool:
    system, layout, truths = model.system, model.layout, Truths(state, successor, slack=slack)
    shifted, newer = successor.flat[layout.older], state.flat[layout.newer]
    return (
        bool((np.abs(shifted - newer) <= slack * np.abs(newer) * ~layout.integer[layout.older]).all())
        and (system.terminal is None or truths.shows(system.terminal, False))
        and _all_hold(system.transition, truths, where_defined=escaping)
    )


def _all_hold(conditions: Sequence[Expr], truths: Truths, *, where_defined: bool) -> bool:
    """Past a range, a condition may have no value, and then excludes nothing."""
    for condition in conditions:
        try:
            if not truths.shows(condition) and not (where_defined and truths.is_undefined(condition)):
                return False
        except SpecError:  # an index that only the ranges kept in bounds
            if not where_defined:
                return False
    return True
