"""What happens between two states of a plant in continuous time, on numbers."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.flows.integration import Solutions
from whirlweb.core.results.result import Instant
from whirlweb.core.spec.expressions.evaluate import Evaluator, State
from whirlweb.core.spec.model import Flow, System


def solution_from(system: System, state: State) -> Solutions:
    """The period out of a state, with the claim about every instant followed, if there is one."""
    assert system.flow
    return Evaluator(state).solution(system.watched or system.flow.end)


def moving_values(flow: Flow, arguments: np.ndarray) -> dict[str, np.ndarray]:
    """The variables that flow, from the flow's flat arguments."""
    return {name: np.asarray(arguments[positions]) for name, positions in flow.positions.items()}


def worst_instant(system: System, state: State, index: int) -> Instant:
    """Where the claim about every instant is furthest from holding, in the period out of state `index`."""
    closest = solution_from(system, state).closest
    assert system.flow and closest
    time = index * system.flow.period + float(closest.time[0])
    return Instant(time, index, moving_values(system.flow, closest.point[0]))


def instant_of_state(system: System, state: State, index: int) -> Instant:
    """A state itself, as an instant."""
    assert system.flow
    return Instant(index * system.flow.period, index, {name: state[name] for name in system.flow.positions})
