"""Runs a spec by itself: one step, or a whole execution, with the environment's choices drawn at random."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from whirlweb.core.environments.conformance.conditions import all_excesses, demands_of
from whirlweb.core.environments.conformance.fitting import Fitter
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State, computed
from whirlweb.core.text import choices, quote

DRAWS = 20  # of all the choices together, before they are searched for
ROUNDING = 1e-9  # of a range
Values = Mapping[str, Any]


class Stepper:
    def __init__(self, model: Model, seed: int | None) -> None:
        self._model, self._layout, self._generator = model, model.layout, np.random.default_rng(seed)

    def step(self, state: Values, chosen: Values) -> dict[str, np.ndarray]:
        current = self._given_state(state)
        if self._has_ended(current):
            raise SpecError("The terminal condition holds in this state, so it has no successor.")
        return dict(self._drawn(self._model.next_state, current, chosen))

    def simulate(self, start: Values | None, steps: int) -> Trace:
        states = [self._drawn(self._model.initial_state, None, {}) if start is None else self._given_state(start)]
        while len(states) <= steps and not self._has_ended(states[-1]):
            states.append(self._drawn(self._model.next_state, states[-1], {}))
        return Execution(self._model, states).trace()

    def _has_ended(self, state: State) -> bool:
        terminal = self._model.system.terminal
        return terminal is not None and bool(evaluate(terminal, state))

    def _given_state(self, values: Values) -> State:
        """A variable whose range is one value may be left out. Outputs, as a trace's states have them, are ignored."""
        layout, outputs = self._layout, {output.name for output in self._model.system.outputs}
        flat, given = self._placed({name: value for name, value in values.items() if name not in outputs})
        if (missing := ~given & (layout.low < layout.high)).any():
            raise SpecError(f"The state has no value for {layout.element_name(int(missing.argmax()))}.")
        return State(self._model, flat)

    def _placed(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """A flat state, and which of its elements were given."""
        flat, given, positions = self._layout.low.copy(), np.zeros(self._layout.size, bool), self._layout.positions
        for name, value in values.items():
            if name not in positions:
                raise SpecError(f"There is no variable {quote(str(name))}.{choices(str(name), positions, 'variables')}")
            try:
                flat[positions[name]], given[positions[name]] = value, True
            except (TypeError, ValueError):
                flat[positions[name]] = np.nan
            if not np.isfinite(flat[positions[name]]).all():
                raise SpecError(f"{quote(name)} needs finite numbers, in the shape {positions[name].shape}.")
        return flat, given

    def _drawn(self, plan: Plan, previous: State | None, chosen: Values) -> State:
        """What a step computes may leave its range, as it would in the real system."""
        layout, (fixed, given) = self._layout, self._placed(chosen)
        self._require_choices(plan, chosen, fixed)
        free = np.array([element for element in plan.free if not given[element]], dtype=int)
        demands = demands_of(self._model, starts=previous is None, follows=previous is not None)

        def made(guess: np.ndarray) -> State:
            return computed(self._model, plan, guess, previous)

        def excess(guess: np.ndarray) -> np.ndarray:
            return all_excesses(self._model, demands, previous, made(np.where(given, fixed, guess)))

        for _ in range(DRAWS):
            guess = np.where(given, fixed, self._uniform(layout.low, layout.high, layout.integer))
            if (excess(guess) <= 0).all():
                return made(guess)
        fitter = Fitter(layout, lambda place, before, flat: excess(flat), ROUNDING * (layout.high - layout.low))
        if (found := fitter.fit(guess[None], 0)) is None:
            raise SpecError(f"Found no {'successor' if previous else 'first state'} that the spec's conditions admit.")
        guess = np.where(given, fixed, found[0])
        for element in [*free, *free]:  # the fit lies on the edge of what is admitted; two sweeps leave that behind
            self._redraw(guess, element, excess)
        return made(guess)

    def _require_choices(self, plan: Plan, chosen: Values, fixed: np.ndarray) -> None:
        layout = self._layout
        for name in chosen:
            if not len(free := np.intersect1d(layout.positions[name], plan.free)):
                raise SpecError(f"The spec computes {quote(name)}, so it cannot be chosen.")
            if ((fixed < layout.low) | (fixed > layout.high))[free].any():
                raise SpecError(f"The value chosen for {quote(name)} is outside its range.")

    def _uniform(self, low: Any, high: Any, whole: Any) -> np.ndarray:
        drawn = self._generator.uniform(low, high + whole)
        return np.where(whole, np.floor(drawn), drawn)

    def _redraw(self, guess: np.ndarray, element: int, excess: Callable[[np.ndarray], np.ndarray]) -> None:
        """Slice sampling: draws from an interval that shrinks to the present value, until nothing is made worse."""
        layout, present, allowed = self._layout, guess[element], np.maximum(excess(guess), 0)
        low, high = layout.low[element], layout.high[element]
        while high - low > (1 if layout.integer[element] else ROUNDING * (layout.high - layout.low)[element]):
            guess[element] = self._uniform(low, high, layout.integer[element])
            if (excess(guess) <= allowed).all():
                return
            low, high = (guess[element], high) if guess[element] < present else (low, guess[element])
        guess[element] = present
