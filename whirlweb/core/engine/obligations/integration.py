"""A counterexample of a flow must fail by more than the error of its integration.

That error is estimated, by replaying the same choices far less exactly. Each period is also held against the sound
enclosure of its solution, which sees what numerical steps may pass over, such as a narrow pulse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.simulation.enclosures import NAME_THE_CHANGE, lies_in_its_enclosures
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.expressions.evaluate import FLOW_TOLERANCE, Evaluator, field_of
from whirlweb.core.system.instants import solution_from
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State, completed

WITHIN_THE_ERROR = "An execution seems to break the property, but by less than the error of integrating the flow."
GIVE_A_MARGIN = "Move the property's limit a little, either way."
MISSED_SOMETHING = (
    "An execution seems to break the property, but its integration stepped over a brief change in the flow's rates."
)


class _RoughState(State):
    """A state from which the flow is integrated less exactly."""

    flow_tolerance = 1000 * FLOW_TOLERANCE


def doubt_of_integration(goal: Goal, trace: Trace, states: Sequence[State]) -> tuple[str, str] | None:
    """Why the trace may be no counterexample of the exact flow, and what to do. None if it is one."""
    model = goal.model
    if not model.system.flow or (len(states) == 1 and not trace.fails_between_states):
        return None
    if not lies_in_its_enclosures(model, states, trace.bad_states[0] if trace.fails_between_states else None):
        return MISSED_SOMETHING, NAME_THE_CHANGE
    rough: list[State] = [_RoughState(model, states[0].flat)]
    for state in states[1:]:
        rough.append(completed(model, model.next_state, state.flat, rough[-1], _RoughState, escaping=True))
    errors = _errors(model, states, rough)
    versions = [Execution(model, rough), *_nudged(model, states, errors)]
    is_clear = np.isfinite(errors).all() and all(goal.survives(each, trace) for each in versions)
    if is_clear and trace.fails_between_states:
        is_clear = _fails_clearly(model, states[trace.bad_states[0]], rough[trace.bad_states[0]])
    return None if is_clear else (WITHIN_THE_ERROR, GIVE_A_MARGIN)


def _errors(model: Model, states: Sequence[State], rough: Sequence[State]) -> np.ndarray:
    """`[state, element]`. A value that a step has clipped or reset has only what the two replays show."""
    flow, layout = model.system.flow, model.layout
    assert flow
    exact = np.array([state.flat for state in states])
    errors = np.abs(exact - [state.flat for state in rough])
    flowing = np.concatenate([layout.positions[name].ravel() for name in flow.positions])
    least = FLOW_TOLERANCE * np.abs(exact[:, flowing]).max(axis=0)
    for index, state in enumerate(states[:-1], 1):
        end = Evaluator(state)(flow.end)
        errors[index, flowing] += least * ((exact[index, flowing] == end) & (end != state.flat[flowing]))
    return np.asarray(errors)


def _nudged(model: Model, states: Sequence[State], errors: np.ndarray) -> Iterator[Execution]:
    """The execution with one element moved at a time, far enough to make up for the others."""
    elements = np.flatnonzero(errors.any(axis=0) & ~model.layout.integer)
    for unit in np.eye(errors.shape[1])[elements]:
        for moves in (len(elements) * errors * unit, -len(elements) * errors * unit):
            yield Execution(model, [State(model, state.flat + move) for state, move in zip(states, moves, strict=True)])


def _fails_clearly(model: Model, state: State, rough: State) -> bool:
    """Whether the claim fails at the worst instant of the period, with each element moved by its error there."""
    watched = model.system.watched
    exact, other = (solution_from(model.system, each).closest for each in (state, rough))
    assert watched and exact and other
    field, point = field_of(watched.motion), exact.point[0]
    assert field.margins and field.claim
    start = Evaluator(state).arguments(watched)[0]
    moves = np.diag(field.size * FLOW_TOLERANCE * np.maximum(np.abs(point), np.abs(start)) * (point != start))
    margins = field.claim.score(field.margins((point + np.vstack([moves, -moves])).T).T)
    return bool(margins.max() + abs(exact.margin[0] - other.margin[0]) < 0)
