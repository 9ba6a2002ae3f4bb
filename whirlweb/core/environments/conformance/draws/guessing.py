"""Gives each state of an episode the draws that explain it, before the state is checked."""

from __future__ import annotations

import numpy as np

from whirlweb.core.environments.conformance.draws.elements import drawn_elements
from whirlweb.core.environments.conformance.draws.solving import DrawSolver
from whirlweb.core.environments.conformance.evidence import Evidence
from whirlweb.core.environments.conformance.states.sensing import Sensors
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State, computed

WRONG_ENDING = 1e3  # as a miss, in tolerances


class Guesser:
    """Sorts a model's draws by where they show: in their own state, or only in the step from it."""

    def __init__(self, model: Model, sensors: Sensors) -> None:
        self._model, self._sensors, layout, system = model, sensors, model.layout, model.system
        self.elements = drawn_elements(model)
        nothing, reward = np.zeros(layout.size + 1, bool), [system.reward] if system.reward else []
        in_step = [each.value for each in model.next_state.assignments if each.in_step] + reward
        before = np.any([nothing, *map(layout.reads, in_step)], axis=0)[:-1]
        now = np.any([nothing, *(each.reads for each in model.next_state.assignments)], axis=0)[:-1] | sensors.inferred
        ends = np.any([nothing, *map(layout.reads, [system.terminal] if system.terminal else [])], axis=0)[:-1]
        now |= (
            ends | np.any([nothing, *(layout.reads(each, of_successor=True) for each in reward)], axis=0)[:-1]
        ) & ~before
        hidden = [each for each in self.elements if sensors.hidden[each.position]]
        self._before = [each for each in hidden if each.draw.every_state and (before & ~now)[each.position]]
        self._now = [each for each in hidden if each.draw.every_state and now[each.position]]
        self._first = [each for each in hidden if not each.draw.every_state] + self._now

    def typical(self, guess: np.ndarray, state: State, *, is_start: bool) -> np.ndarray:
        """The guess with each draw at its median in this state."""
        guess = guess.copy()
        for element in self.elements:
            if element.draw.every_state or is_start:
                guess[element.position] = np.nan_to_num(element.quantile(state, 0))
        return guess

    def explain(
        self, evidence: Evidence, place: int, plan: Plan, guess: np.ndarray, previous: State | None
    ) -> tuple[State | None, np.ndarray]:
        """The previous state and the guess at this one, with the draws that come nearest to what was seen."""
        model = self._model
        before = [each for each in self._before if previous and not evidence.is_given(place - 1, each.position)]
        now = self._first if plan is model.initial_state and not previous else self._now
        now = [each for each in now if not evidence.is_given(place, each.position)]
        if not before and not now:
            return previous, guess
        terminal, has_ended = model.system.terminal, evidence.is_terminal(place)

        def with_draws(values: np.ndarray) -> tuple[State | None, np.ndarray]:
            flat, earlier = guess.copy(), previous
            flat[[each.position for each in now]] = values[len(before) :]
            if previous and before:
                own = previous.flat.copy()
                own[[each.position for each in before]] = values[: len(before)]
                earlier = State(model, own, previous.tensors)
            return earlier, flat

        def misses(values: np.ndarray) -> np.ndarray:
            earlier, flat = with_draws(values)
            state = evidence.state(place, computed(model, plan, flat, earlier).flat)
            try:
                seen = (self._sensors.reading(state.flat) - evidence.seen[place]) / evidence.tolerance
                is_wrong = (
                    terminal is not None and has_ended is not None and bool(evaluate(terminal, state)) != has_ended
                )
                return np.r_[seen, evidence.reward_miss(place, earlier, state), WRONG_ENDING * is_wrong]
            except SpecError:  # a trial value took an index out of bounds
                return np.full(len(evidence.tolerance) + 2, np.nan)

        here = evidence.state(place, guess)
        draws = [(each, previous or here) for each in before] + [(each, here) for each in now]
        solver = DrawSolver(draws, misses)
        values = solver.solve(np.array([at.flat[each.position] for each, at in draws]))
        if solver.miss > 1 and evidence.reward(place) is not None:  # a wrong reward must not pass for a wrong step
            values = DrawSolver(draws, lambda own: np.delete(misses(own), -2)).solve(values)
        return with_draws(values)
