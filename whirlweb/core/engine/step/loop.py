"""A goal's system as two stages, each built once: the start, and one step."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from whirlweb.core.circuit.formula import all_of, negate
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.goals.watches import watch_for
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.plan import Plan


class Loop:
    """The step's variables are a state's `varying` elements, and then the environment's choices for the next state.

    The step is exact on states that lie within their ranges. What it computes may lie outside them.
    """

    def __init__(self, goal: Goal) -> None:
        self.goal, self.model, self.watch = goal, goal.model, watch_for(goal)
        layout, terminal = self.model.layout, self.model.system.terminal
        first = Unrolling(self.model, from_initial=True)
        self.start = Stage(first[0], {"admitted": first[0].conditions})
        self._first_state = first[0].state

        run = Unrolling(self.model, from_initial=False, start=Plan(layout, ()))
        now, successor = run[0], run.unranged(1)
        conditions = self.watch.conditions(now, successor)
        conditions["ends"] = terminal is not None and now.now.holds(terminal)
        conditions["admitted"] = successor.conditions
        conditions["goes_on"] = all_of([successor.conditions, not self.watch.ends_when_met or conditions["unmet"]])
        self.step = Stage(successor, conditions)
        self._now, self._successor = now, successor
        self.varying = np.flatnonzero(now.state.term_counts)
        self.choice_low, self.choice_high = self.step.low[len(self.varying) :], self.step.high[len(self.varying) :]
        self.choice_is_whole = self.step.integer[len(self.varying) :]

        self.is_stepped = self.model.next_state.computed
        self.least, self.most = StaysInRange(self.model, None).limits()  # beyond these an element escapes

    @cached_property
    def unmet(self) -> Stage:
        """Whether a state lacks the property's condition, without the cost of a step."""
        return Stage(self._now, {"unmet": self.step.conditions["unmet"]})

    @cached_property
    def surely(self) -> Stage:
        """The step with its conditions negated. Where one of those cannot hold, the original holds for certain."""
        conditions = self.step.conditions
        return Stage(self._successor, {"met": negate(conditions["unmet"]), "refused": negate(conditions["admitted"])})

    @cached_property
    def is_chosen(self) -> np.ndarray:
        """For each element: whether the environment picks it anew at every step."""
        return np.isin(np.arange(self.model.layout.size), self.model.next_state.free)

    @cached_property
    def start_elements(self) -> np.ndarray:
        """For each of the start's variables, the element that it is, or -1."""
        elements, free = np.full(len(self.start.low), -1), self.model.initial_state.free
        own = self._first_state.take(free)
        elements[self.start.circuit.wire["variable"][own.wires]] = free[own.rows]
        return elements

    @cached_property
    def is_constant(self) -> np.ndarray:
        """For each element: whether the step plainly leaves it as it is."""
        change = self._successor.state - self._now.state
        return (change.term_counts == 0) & (change.constant == 0) & (self._successor.roundoff == 0)

    @property
    def start_sides(self) -> np.ndarray:
        """Those of the start's variables that vary."""
        return np.flatnonzero(self.start.low < self.start.high)

    @property
    def has_one_execution(self) -> bool:
        """Neither the start nor the environment has any choice."""
        return not len(self.start_sides) and bool((self.choice_low == self.choice_high).all())

    @property
    def start_names(self) -> tuple[str, ...] | None:
        """Of the elements that those are. None if some variable is none that the user has."""
        elements = self.start_elements[self.start_sides]
        layout = self.model.layout
        are_shown = (elements >= 0).all() and not layout.is_internal[elements].any()
        return tuple(map(layout.element_name, elements)) if are_shown else None

    def unit_of(self, comparison: int) -> str:
        """The unit of the one variable that a comparison of the step holds against a number, if it is that simple."""
        margin = self.step.comparisons.margins.take([comparison])
        if len(margin.wires) != 1 or abs(margin.weights[0]) != 1 or margin.wires[0] not in self._now.state.wires:
            return ""
        element, positions = (
            self._now.state.rows[self._now.state.wires == margin.wires[0]][0],
            self.model.layout.positions,
        )
        return next(each.unit for each in self.model.system.variables if element in positions[each.name])

    def guesses(self, start: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """What a replay needs of one execution, `[state, element]`: its first state, and the choices after it."""
        states = np.tile(self.start.run(start[None]).state, (len(choices) + 1, 1))
        points = np.hstack([states[1:, self.varying], choices])
        states[1:, self.is_chosen] = self._chosen.apply({VARIABLES: points})
        return states

    @cached_property
    def _chosen(self) -> Linear:
        return self.step.circuit.linear(self._successor.state.take(np.flatnonzero(self.is_chosen)))
