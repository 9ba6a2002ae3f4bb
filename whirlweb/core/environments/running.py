"""One step or one execution of a spec, by the names of its variables, on the engine's simulator."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.simulation.simulator import Simulator
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.results.result import Trace
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.model import REWARD
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State, computed, is_admitted
from whirlweb.core.text import choices, quote

ROUNDING = 1e-9  # of a range
POPULATION = 60  # of the search for values that chance seldom meets
MOST_GENERATIONS = 2_000
MOST_DRAWS = 1_000  # for one state, where assumptions refuse some
Values = Mapping[str, Any]


class _WithSources(State):
    """A state that also holds the values from which its draws are computed."""

    def __init__(self, state: State, sources: Values) -> None:
        super().__init__(state.model, state.flat)
        self._sources = sources

    def __getitem__(self, name: str) -> np.ndarray:
        return self._sources[name] if name in self._sources else super().__getitem__(name)


class Runner:
    """Runs a system by itself, with the environment's choices given or drawn at random."""

    def __init__(self, model: Model) -> None:
        self._model, self._layout, self._loop = model, model.layout, Loop(Goal(model, None))
        free = model.next_state.free
        self._choices = free[(model.layout.low < model.layout.high)[free]]  # the element that each choice of a step is

    def step(self, state: Values, chosen: Values, seed: int | None) -> dict[str, np.ndarray]:
        """The next state, with its outputs. What the step computes may lie outside its range."""
        current = self._given_state(state)
        if self._has_ended(current):
            raise SpecError("The terminal condition holds in this state, so it has no successor.")
        return dict(self._successor(current, chosen, np.random.default_rng(seed))[0])

    def simulate(self, start: Values | None, steps: int, seed: int | None) -> Trace:
        """One execution. It stops at a state that is terminal, or that has left a range."""
        random, escaped = np.random.default_rng(seed), False
        states = [self._first_state(random) if start is None else self._given_state(start)]
        while len(states) <= steps and not escaped and not self._has_ended(states[-1]):
            state, escaped = self._successor(states[-1], {}, random)
            states.append(state)
        return Execution(self._model, states).trace()

    def _has_ended(self, state: State) -> bool:
        terminal = self._model.system.terminal
        return terminal is not None and bool(evaluate(terminal, state))

    def _first_state(self, random: np.random.Generator) -> State:
        starts, stage = Simulator(self._loop, 0).reset(1, int(random.integers(2**63))), self._loop.start
        if starts.admitted.any():
            return self._with_draws(State(self._model, starts.states[0]), None, (), random)
        point = _admitted_point(stage, stage.low, stage.high, random, "first state")
        return self._with_draws(State(self._model, stage.run(point[None]).state[0]), None, (), random)

    def _with_draws(
        self, state: State, previous: State | None, kept: Collection[str], random: np.random.Generator
    ) -> State:
        """The state with its drawn variables, but for the `kept` ones, drawn from their distributions."""
        model, positions = self._model, self._layout.positions
        draws = [each for each in model.system.draws if each.name not in kept and (each.every_state or not previous)]
        for _ in range(MOST_DRAWS if draws else 0):
            sources = {each.source: each.distribution.law.sample(random, each.formula.shape) for each in draws}
            for _ in draws:  # one may read another, so each pass settles at least one more
                flat = state.flat.copy()
                for draw in draws:
                    flat[positions[draw.name]] = evaluate(draw.formula, _WithSources(state, sources))
                state = computed(model, model.next_state if previous else model.initial_state, flat, previous)
            if is_admitted(model, previous, state, escaping=True):
                return state
        if draws:
            raise SpecError("Found no draws that the spec's conditions admit.")
        return state

    def _successor(self, state: State, chosen: Values, random: np.random.Generator) -> tuple[State, bool]:
        """The next state, and whether it has left a range."""
        loop, (fixed, given) = self._loop, self._placed(chosen)
        self._require_choices(chosen, fixed)
        low, high, columns = loop.choice_low.copy(), loop.choice_high.copy(), np.flatnonzero(given[self._choices])
        values = fixed[self._choices[columns]]
        if ((values < low[columns]) | (values > high[columns])).any():  # a condition has narrowed the range
            raise SpecError("Found no successor that the spec's conditions admit.")
        low[columns] = high[columns] = values
        simulator = Simulator(loop, 1)
        simulator.reset_to(state.flat[None], int(random.integers(2**63)))
        drawn = simulator.trials.choices[0, 0]
        drawn[columns] = values
        step = simulator.step(np.array([0]))
        if not step.continues[0] or (drawn[columns] != values).any():  # the simulator draws again what is refused
            known = state.flat[loop.varying]
            point = _admitted_point(loop.step, np.r_[known, low], np.r_[known, high], random, "successor")
            simulator.reset_to(state.flat[None], 0)
            simulator.trials.choices[0, 0] = point[len(known) :]
            step = simulator.step(np.array([0]))
        after = self._with_draws(State(self._model, step.states[0]), state, chosen, random)
        return after, not ((loop.least <= after.flat) & (after.flat <= loop.most)).all()

    def _given_state(self, values: Values) -> State:
        """The state with these values. A variable whose range is one value may be left out, and outputs are ignored."""
        layout, system = self._layout, self._model.system
        outputs = {REWARD, *(output.name for output in system.outputs)} - layout.positions.keys()
        values = {**dict.fromkeys(system.counts, 0), **values}
        flat, given = self._placed({name: value for name, value in values.items() if name not in outputs})
        if (missing := ~given & (layout.low < layout.high)).any():
            raise SpecError(f"The state has no value for {layout.element_name(int(missing.argmax()))}.")
        room = ROUNDING * (layout.high - layout.low) * layout.has_range
        if (outside := (flat < layout.low - room) | (flat > layout.high + room)).any():
            raise SpecError(f"In this state {layout.element_name(int(outside.argmax()))} is outside its range.")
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

    def _require_choices(self, chosen: Values, fixed: np.ndarray) -> None:
        layout = self._layout
        for name in chosen:
            if not len(free := np.intersect1d(layout.positions[name], self._model.next_state.free)):
                raise SpecError(f"The spec computes {quote(name)}, so it cannot be chosen.")
            if ((fixed < layout.low) | (fixed > layout.high))[free].any():
                raise SpecError(f"The value chosen for {quote(name)} is outside its range.")


def _admitted_point(
    stage: Stage, low: np.ndarray, high: np.ndarray, random: np.random.Generator, what: str
) -> np.ndarray:
    """A point of the box that the stage admits, found by differential evolution. `what` is for the error if none is."""
    from scipy.optimize import differential_evolution  # slow to import, and seldom needed

    varies = low < high

    def points(values: np.ndarray) -> np.ndarray:
        batch = np.tile(low, (len(values), 1))
        batch[:, varies] = values
        return batch

    def shortfall(columns: np.ndarray) -> np.ndarray:
        found = stage.run(points(columns.T))
        return np.where(found.holds("admitted"), -1, np.nan_to_num(-found.score("admitted"), nan=np.inf))

    if varies.any():
        best = differential_evolution(
            shortfall,
            np.c_[low, high][varies],
            integrality=stage.integer[varies],
            init=random.uniform(low[varies], high[varies], (POPULATION, varies.sum())),
            maxiter=MOST_GENERATIONS,
            callback=lambda intermediate_result: intermediate_result.fun < 0,
            seed=random,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        if best.fun < 0:
            return points(best.x[None])[0]
    raise SpecError(f"Found no {what} that the spec's conditions admit.")
