"""Follows one real episode through a spec: finds states that the spec admits and that give the same observations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.environments.conformance.conditions import Demand, all_excesses, demands_of, excess_of_each
from whirlweb.core.environments.conformance.fitting import Fitter
from whirlweb.core.environments.conformance.sensing import Sensors
from whirlweb.core.policies.recordings.episodes import Episode
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State, computed
from whirlweb.core.text import listing, quote

FLOAT32_ERROR = 1e-6  # of the largest value that an input takes: about ten of float32's roundings
NEARBY = 3  # states that are moved to mend one step, before the whole episode is
OFTEN = 3  # mends of that kind in one episode, after which it is quicker to fit all of it


@dataclass(frozen=True)
class Misfit:
    """The fields of a `Departure` that do not say where it is."""

    kind: Any
    message: str
    variable: str | None = None
    expected: float | None = None
    actual: float | None = None


class Follower:
    """`tolerance` is the error allowed in each input of the network."""

    def __init__(self, model: Model, sensors: Sensors, episode: Episode, tolerance: np.ndarray) -> None:
        self._model, self._sensors, self._episode, self._tolerance = model, sensors, episode, tolerance
        self._seen = episode.observations
        self._mends = 0
        self._reach = len(self._seen)  # a fit of more states than this has failed
        self._tensors: dict[int, dict[str, np.ndarray]] = {}

    def follow(self) -> tuple[int, Misfit | None]:
        """How many states the spec admits, and what is wrong with the next one."""
        states: list[np.ndarray] = []
        while len(states) < len(self._seen):
            flat, misfit = self._next(states)
            if misfit is None:
                states.append(flat)
            elif (mended := self._mended([*states, flat])) is not None:
                states = list(mended)
            else:
                return len(states), misfit
        if self._episode.ending == "soon" and not self._ends_soon(states[-1]):
            return len(states) - 1, Misfit(
                "ending", "the episode ended, but the terminal condition holds neither here nor one step later."
            )
        return len(states), None

    def _state(self, place: int, flat: np.ndarray) -> State:
        """Its outputs are the network's answer to what was really seen, so a near tie falls as it really did."""
        if place not in self._tensors:
            self._tensors[place] = self._model.template.evaluate(self._seen[place][None])
        return State(self._model, flat, self._tensors[place])

    def _demands(self, place: int) -> list[Demand]:
        is_last = place == len(self._seen) - 1
        terminal = {"terminated": True, "running": False}.get(self._episode.ending) if is_last else False
        return demands_of(
            self._model, starts=not place and self._episode.from_start, follows=place > 0, terminal=terminal
        )

    def _next(self, states: list[np.ndarray]) -> tuple[np.ndarray, Misfit | None]:
        """The likeliest next state. Each step sets out from what was seen, so errors do not add up."""
        model, layout, place = self._model, self._model.layout, len(states)
        previous = self._state(place - 1, states[-1]) if place else None
        plan = model.next_state if place else model.initial_state if self._episode.from_start else model.any_state
        guess = np.clip(0, layout.low, layout.high)  # for what the environment chooses: no noise, if that may be
        if self._sensors.has_hidden:
            guess = computed(model, plan, guess, previous).flat
        actual = self._sensors.nearest(guess, self._seen[place], self._tolerance, afresh=not place)
        has_choices = (actual != guess)[plan.free].any()
        expected = (
            computed(model, plan, actual, previous).flat if has_choices or not self._sensors.has_hidden else guess
        )
        misfit = self._mismatch(place, expected, actual)
        if not misfit and (demand := self._broken_demand(place, plan, previous, expected)):
            misfit = self._explained(demand, actual)
        return np.clip(actual, layout.low, layout.high), misfit

    def _mismatch(self, place: int, expected: np.ndarray, actual: np.ndarray) -> Misfit | None:
        layout, seen = self._model.layout, self._seen[place]
        within = np.clip(expected, layout.low, layout.high)
        if (np.abs(self._sensors.reading(within) - seen) <= self._tolerance).all():
            rounding = FLOAT32_ERROR * np.abs(expected)
            if (np.abs(expected - within) <= rounding).all():
                return None
        reading = self._sensors.reading(actual)
        if not (np.abs(reading - seen) <= self._tolerance).all():
            worst = int(np.argmax(np.abs(reading - seen) / self._tolerance))
            message = f"input {worst} is {seen[worst]:.8g}, but the nearest state gives {reading[worst]:.8g}."
            return Misfit("observation", message, f"input {worst}", float(reading[worst]), float(seen[worst]))
        rounding = self._rounding(np.array([expected, actual]))
        beyond = np.maximum(actual - layout.high, layout.low - actual) / rounding
        worst = int(
            np.argmax(beyond if beyond.max() > 1 else np.nan_to_num(np.abs(expected - actual) / rounding, nan=np.inf))
        )
        name = layout.element_name(worst)
        value = float(actual[worst]) if abs(actual[worst]) > FLOAT32_ERROR * rounding[worst] else 0.0  # not 2e-16
        if beyond[worst] > 1:
            low, high = layout.low[worst], layout.high[worst]
            message = f"{name} is {value:.8g}, outside its range of {low:.8g} to {high:.8g}."
            return Misfit("range", message, name, float(np.clip(value, low, high)), value)
        message = f"{name} is {value:.8g}, but the spec makes it {expected[worst]:.8g}."
        others = [
            layout.element_name(int(i)) for i in np.flatnonzero(np.abs(expected - actual) > rounding) if i != worst
        ]
        message += f" It also differs in {listing(others, 4)}." if others else ""
        computed_value = float(expected[worst]) if np.isfinite(expected[worst]) else None
        return Misfit("step" if place else "start", message, name, computed_value, value)

    def _broken_demand(self, place: int, plan: Plan, previous: State | None, expected: np.ndarray) -> Demand | None:
        """`expected` meets the plan's assignments exactly, and is within the tolerance of what was seen."""
        left = {source for requirement in plan.requirements for source in requirement.sources}
        demands = [each for each in self._demands(place) if each.section == "terminal" or each.condition in left]
        excesses = excess_of_each(demands, previous, self._state(place, expected))
        return next((demand for demand, excess in zip(demands, excesses, strict=True) if not (excess <= 0).all()), None)

    def _explained(self, demand: Demand, actual: np.ndarray) -> Misfit:
        layout, text = self._model.layout, quote(demand.condition.text)
        read = np.flatnonzero(layout.reads(demand.condition, of_successor=demand.section == "transition")[:-1])
        values = listing([f"{layout.element_name(i)} = {actual[i]:.8g}" for i in read[:7]], 6)
        at = f" at {values}" if values else ""
        variable, value = (layout.element_name(read[0]), float(actual[read[0]])) if len(read) == 1 else (None, None)
        if demand.section == "terminal":
            happened, says = ("ended", "does not hold") if demand.wanted else ("went on", "holds")
            return Misfit(
                "ending",
                f"the episode {happened}{at}, but the terminal condition {text} {says}.",
                variable,
                None,
                value,
            )
        kind = {"initial": "start", "transition": "step", "assume": "assumption"}[demand.section]
        return Misfit(kind, f"the {demand.section} condition {text} fails{at}.", variable, None, value)

    def _rounding(self, states: np.ndarray) -> np.ndarray:
        """The error allowed in each element of a state."""
        layout = self._model.layout
        size = np.abs(np.nan_to_num(states, posinf=0, neginf=0)).max(axis=0)
        rounding = FLOAT32_ERROR * np.maximum(
            size, np.minimum(layout.high - layout.low, np.abs(self._seen).max()) / 100
        )
        rounding[self._sensors.elements] = self._sensors.in_state_units(self._tolerance)
        return np.maximum(rounding, np.finfo(np.float32).tiny)

    def _mended(self, states: list[np.ndarray]) -> np.ndarray | None:
        """These states or more, if rounding or other hidden values make the last one fit."""
        self._mends += 1
        fitted = self._fitted(np.array(states), max(0, len(states) - NEARBY))
        if fitted is None and self._sensors.leaves_doubt and len(states) > NEARBY:
            fitted, self._mends = self._fitted(np.array(states), 0), OFTEN
        if fitted is None or not self._sensors.leaves_doubt or self._mends < OFTEN:
            return fitted
        # Hidden values that suit the steps so far may not suit the next. So fit the whole episode, or much of it.
        self._mends, ahead = 0, list(fitted)
        while len(ahead) < self._reach:
            ahead.append(self._next(ahead)[0])
        while len(ahead) > len(fitted):
            if (longer := self._fitted(np.array(ahead), 0)) is not None:
                return longer
            self._reach = len(ahead) - 1
            ahead = ahead[: (len(ahead) + len(fitted)) // 2]
        return fitted

    def _fitted(self, states: np.ndarray, first: int) -> np.ndarray | None:
        def constraints(place: int, before: np.ndarray | None, flat: np.ndarray) -> np.ndarray:
            previous = None if before is None else self._state(place - 1, before)
            miss = self._sensors.reading(flat) - self._seen[place]
            own = all_excesses(self._model, self._demands(place), previous, self._state(place, flat))
            return np.concatenate([own, miss - self._tolerance, -miss - self._tolerance])

        try:
            return Fitter(self._model.layout, constraints, self._rounding(states)).fit(states, first)
        except SpecError:  # a trial value took an index out of bounds
            return None

    def _ends_soon(self, last: np.ndarray) -> bool:
        model, layout = self._model, self._model.layout
        free = model.next_state.free
        if model.system.terminal is None or (layout.low[free] < layout.high[free]).any():
            return True  # the state after was not recorded, and the spec does not determine it
        state = self._state(len(self._seen) - 1, last)
        ending = [Demand("terminal", model.system.terminal)]
        candidates = (state, computed(model, model.next_state, last, state))
        return any((excess_of_each(ending, None, candidate)[0] <= 0).all() for candidate in candidates)
