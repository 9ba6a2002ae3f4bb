"""Runs the written spec, through its own parser and evaluator, on given actions and draws."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from whirlweb.core.environments.conformance.binding import model_of
from whirlweb.core.environments.importing.terms.rewriting import Values
from whirlweb.core.environments.importing.terms.term import Term
from whirlweb.core.environments.importing.writing.document import Document
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.system.replay import State, computed


class SpecRun:
    """The spec's side of the check. A state is its flat vector."""

    def __init__(self, document: Document, text: str) -> None:
        self._policy = policy = document.policy
        self._model = model = model_of(parse_spec(text, "the imported spec"), policy.network, None, {})
        self.positions: dict[Term, int] = {}  # of each variable and draw
        self.names: dict[Term, str] = {}
        for entry in document.layout.entries:
            for index, term in np.ndenumerate(entry.elements):
                self.positions[term] = int(model.layout.positions[entry.name][index])
                self.names[term] = entry.element(index)
        self._draws = {term: at for term, at in self.positions.items() if term.op == "draw"}
        self._first = self._draws | {draw: self.positions[own] for draw, own in document.layout.held_draws.items()}
        self._fresh = {draw: self.positions[own] for own, draw in document.layout.fresh.items()}

    def start(self, values: Values) -> np.ndarray:
        """The first state, for the draws of `reset`."""
        guess = _with(np.zeros(self._model.layout.size), self._first, values)
        return computed(self._model, self._model.initial_state, guess, None).flat

    def step(
        self, flat: np.ndarray, action: np.ndarray, output: np.ndarray, values: Values
    ) -> tuple[np.ndarray, float]:
        """The next state and the reward, if the network gives this output and the step makes these draws."""
        model, flat = self._model, _with(flat, self._draws, values)
        for name, own in self._policy.drawn_for(action).items():
            flat[model.layout.positions[name]] = own
        tensors = dict.fromkeys(model.network.tensors, output)
        state = State(model, flat, tensors)
        successor = computed(model, model.next_state, _with(flat, self._fresh, values), state)
        reward = model.system.reward
        return successor.flat, float("nan") if reward is None else float(Evaluator(state, successor)(reward))

    def observation(self, flat: np.ndarray) -> np.ndarray:
        """What the network is fed."""
        return State(self._model, flat).inputs

    def is_terminal(self, flat: np.ndarray) -> bool:
        """Whether the episode ends here."""
        terminal = self._model.system.terminal
        return terminal is not None and bool(Evaluator(State(self._model, flat))(terminal))


def _with(flat: np.ndarray, positions: Mapping[Term, int], values: Values) -> np.ndarray:
    flat = flat.copy()
    for draw, at in positions.items():
        if not math.isnan(drawn := values[draw]):
            flat[at] = drawn
        elif math.isfinite(draw.bounds[0]):  # it is not made on this path, so any that can be will do
            flat[at] = draw.bounds[0]
    return flat
