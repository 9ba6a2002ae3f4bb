"""One state of an execution with values changed by hand, and what the network makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.execution import Execution, State
from whirlweb.core.report.trace.explanation import Clause, explain
from whirlweb.core.report.trace.side_by_side import SideBySide, side_by_side
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.model import System
from whirlweb.core.text import counted

MOST_ROWS = 24


@dataclass(frozen=True)
class Change:
    """One output element, before and after the state was changed."""

    name: str
    before: str
    after: str


@dataclass(frozen=True)
class Outcome:
    """The outputs and the property's conditions in the changed state."""

    changes: list[Change]
    left_out: int
    clauses: list[Clause]
    broken: list[str]  # why the system could not be in this state
    cases: SideBySide | None
    leaves_out_period: bool  # the claim is about the instants after the state too


def changed_state(system: System, values: Any) -> dict[str, np.ndarray]:
    """A state from a flat list of numbers for each variable. Raises ValueError with a message for the user."""
    state = {}
    for variable in system.variables:
        try:
            state[variable.name] = np.array(values[variable.name], dtype=float).reshape(variable.shape)
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            raise ValueError(f"{variable.name} needs {counted(variable.low.size, 'number')}.") from None
        if not np.isfinite(state[variable.name]).all():
            raise ValueError(f"{variable.name} must be finite.")
    return state


def outcome_of(execution: Execution, step: int, state: State) -> Outcome:
    """What follows from changing one step's state.

    `state` has the changed variables, and all that the networks make of them.
    """
    system, recorded = execution.problem.system, execution.trace.states[step]
    changes = []
    for output in system.outputs:
        values = state[output.name]
        digits = max(text.digits_to_rank(scores, 6) for scores in (recorded[output.name], values))
        for position, (before, after) in enumerate(zip(np.ravel(recorded[output.name]), np.ravel(values), strict=True)):
            name = text.with_unit(output.name + text.index(position, np.shape(values)), output.unit)
            changes.append(Change(name, text.number(before, digits), text.number(after, digits)))
    return Outcome(
        changes=changes[:MOST_ROWS],
        left_out=max(0, len(changes) - MOST_ROWS),
        clauses=explain(execution.problem, state, execution.successor(step)),
        broken=list(_broken(system, state, recorded)),
        cases=side_by_side(system, state, execution.successor(step)),
        leaves_out_period=execution.problem.property.between is not None,
    )


def _broken(system: System, state: State, recorded: State) -> Iterator[str]:
    for variable in system.variables:
        values = state[variable.name]
        changed = values != recorded[variable.name]
        if np.any(changed & ((values < variable.low) | (values > variable.high))):
            yield f"{variable.name} is outside its range"
        if variable.integer and np.any(values != np.rint(values)):
            yield f"{variable.name} must be a whole number"
    now, before = Evaluator(state), Evaluator(recorded)
    for condition in system.assume:
        # A recorded state may miss an equation by rounding, and that is not the user's doing.
        if np.any(before(condition) & ~now(condition)):
            yield f"it breaks the assumption {condition.text}"
