"""What a system asks of each state of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from whirlweb.core.environments.conformance.states.excess import excesses
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

Section = Literal["initial", "transition", "assume", "terminal"]


@dataclass(frozen=True, eq=False)
class Demand:
    """A condition of the spec, and the truth that it must have."""

    section: Section
    condition: Expr
    wanted: bool = True


def demands_of(model: Model, *, starts: bool, follows: bool, terminal: bool | None = None) -> list[Demand]:
    """What is asked of a state that starts an episode, follows another, or neither. `terminal=None` leaves it open."""
    system = model.system
    demands = [Demand("initial", condition) for condition in system.initial if starts]
    demands += [Demand("transition", condition) for condition in system.transition if follows]
    demands += [Demand("assume", condition) for condition in system.assume]
    if terminal is not None and system.terminal is not None:
        demands.append(Demand("terminal", system.terminal, terminal))
    return demands


def excess_of_each(demands: list[Demand], previous: State | None, state: State) -> list[np.ndarray]:
    """For each demand, numbers that are above zero where it fails."""
    here = Evaluator(state)
    step = Evaluator(previous, state) if previous else here
    return [
        excesses(demand.condition, demand.wanted, step if demand.section == "transition" else here, here)
        for demand in demands
    ]


def all_excesses(model: Model, demands: list[Demand], previous: State | None, state: State) -> np.ndarray:
    """The excesses of all the demands in one array, followed by how far each window is from having slid."""
    layout = model.layout
    slip = state.flat[layout.older] - previous.flat[layout.newer] if previous else np.zeros(0)
    return np.concatenate([*excess_of_each(demands, previous, state), slip, -slip])
