"""What happens between two states of a plant in continuous time, on numbers."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.flows.integration import Outcome, Solutions
from whirlweb.core.results.result import Instant
from whirlweb.core.spec.expressions.evaluate import Evaluator, State
from whirlweb.core.spec.model import Flow, System

SHORT_OF_THE_END = (0.9, 0.99, 0.999, 0.9999)  # shares of the time that a solution lasts


def solution_from(system: System, state: State) -> Solutions:
    """The period out of a state, with the claim about every instant followed, if there is one.

    A solution that breaks the claim and then ends is cut short of that end, where its numbers no longer mean anything.
    """
    assert system.flow
    flow, evaluator = system.watched or system.flow.end, Evaluator(state)
    whole = evaluator.solution(flow)
    if whole.outcome[0] != Outcome.SOLVED and whole.closest and whole.closest.margin[0] < 0:
        for share in SHORT_OF_THE_END:
            part = evaluator.solution(flow, until=share * float(whole.time[0]))
            if part.closest and part.closest.margin[0] < 0:
                return part
    return whole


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
