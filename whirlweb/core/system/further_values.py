"""What a trace holds beside variables and outputs: each call of a network, and each `suppose` with the real value."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import Evaluator, State
from whirlweb.core.spec.expressions.syntax import Call, Constant, Expr, uses_next
from whirlweb.core.spec.model import REWARD, System


def further_values(system: System, state: State, successor: State | None) -> dict[str, np.ndarray]:
    """The value in a state of each network call, each `suppose`, and the reward of the step out of it.

    Each key is an expression that has this value in the state. One that has none there is left out.
    """
    wanted: dict[str, Expr] = {REWARD: system.reward} if system.reward and system.shows_reward else {}
    for node in system.recorded:
        if isinstance(node, Call):
            wanted[node.text] = node
            continue
        if node.actual and not isinstance(node.actual, Constant):
            wanted[node.actual_name] = node.actual
        wanted[node.name] = node
    evaluate, values = Evaluator(state, successor), {}
    for name, expr in wanted.items():
        if successor is not None or not uses_next(expr):
            with suppress(SpecError):  # an index out of bounds, past a range
                if np.isfinite(value := evaluate(expr) + 0.0).all():
                    values[name] = np.asarray(value)
    return values
