"""Follows one real episode through a spec: finds states that the spec admits and that give the same observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.environments.conformance.draws.guessing import Guesser
from whirlweb.core.environments.conformance.evidence import Evidence
from whirlweb.core.environments.conformance.explaining import Attempt, Explainer, Misfit
from whirlweb.core.environments.conformance.states.conditions import Demand, all_excesses, demands_of, excess_of_each
from whirlweb.core.environments.conformance.states.exactness import Exactness
from whirlweb.core.environments.conformance.states.fitting import Fitter
from whirlweb.core.environments.conformance.states.sensing import FLOAT32_ERROR, Sensors
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.replay import State, computed

NEARBY = 3  # states that are moved to mend one step, before the whole episode is
OFTEN = 3  # mends of that kind in one episode, after which it is quicker to fit all of it


@dataclass(frozen=True, eq=False)
class Followed:
    """The states that the spec admits for an episode's first observations, and what is wrong with the next one."""

    states: list[State]
    misfit: Misfit | None = None


class Follower:
    """Follows one episode. A spec with draws needs a `guesser`."""

    def __init__(self, evidence: Evidence, sensors: Sensors, guesser: Guesser | None) -> None:
        self._evidence, self._sensors, self._guesser = evidence, sensors, guesser
        self._model, self._episode = evidence.model, evidence.episode
        self._seen, self._tolerance = evidence.seen, evidence.tolerance
        self._mends = 0
        self._reach = len(self._seen)  # a fit of more states than this has failed
        self._exactness = Exactness(self._model.layout, sensors.elements)
        self._exact: dict[int, np.ndarray] = {}  # for each state, the elements that no rounding has touched

    def follow(self) -> Followed:
        """The episode's states, as far as the spec admits them."""
        states: list[np.ndarray] = []
        misfit = None
        while len(states) < len(self._seen) and not misfit:
            attempt = self._next(states)
            if attempt.fits:
                states.append(attempt.kept)
            elif (mended := self._mended([*states, attempt.kept])) is not None:
                states = list(mended)
            elif attempt.is_as_seen and not attempt.broken:
                misfit = self._wrong_reward(len(states), attempt)
            else:
                rounding = self._sensors.rounding(
                    np.array([attempt.expected.flat, attempt.actual]), self._seen, self._tolerance
                )
                misfit = Explainer(self._sensors, attempt, self._tolerance, rounding).misfit()
        if not misfit and self._episode.ending == "soon" and not self._ends_soon(states):
            misfit = Misfit(
                "ending", "the episode ended, but the terminal condition holds neither here nor one step later."
            )
            states.pop()
        return Followed([self._evidence.state(place, flat) for place, flat in enumerate(states)], misfit)

    def _wrong_reward(self, place: int, attempt: Attempt) -> Misfit:
        assert attempt.previous
        real, own = self._evidence.reward(place), self._evidence.reward_by_spec(attempt.previous, attempt.expected)
        message = f"the reward is {real:.8g}, but the spec makes it {own:.8g}."
        return Misfit("reward", message, "reward", own if np.isfinite(own) else None, real)

    def _demands(self, place: int) -> list[Demand]:
        starts = not place and self._episode.from_start
        return demands_of(self._model, starts=starts, follows=place > 0, terminal=self._evidence.is_terminal(place))

    def _next(self, states: list[np.ndarray]) -> Attempt:
        """The likeliest next state. Each step sets out from what was seen, so errors do not add up.

        The last of the `states` is given the draws that explain the step.
        """
        model, layout, place = self._model, self._model.layout, len(states)
        seen, previous = self._seen[place], self._evidence.state(place - 1, states[-1]) if place else None
        plan = model.next_state if place else model.initial_state if self._episode.from_start else model.any_state
        guess = np.clip(0, layout.low, layout.high)  # for what the environment chooses: no noise, if that may be
        if self._guesser:
            previous, guess = self._with_draws(self._guesser, place, plan, guess, previous)
            states[-1:] = [previous.flat] if previous else []
        if self._sensors.has_hidden:
            guess = computed(model, plan, guess, previous).flat
        expected, actual = guess, self._sensors.nearest(guess, seen, self._tolerance, afresh=not place)
        if not self._sensors.has_hidden or (actual != guess)[plan.free].any():
            # The observation has shown what the environment chose, and the hidden values follow from that.
            expected = computed(model, plan, actual, previous).flat
            actual = self._sensors.nearest(expected, seen, self._tolerance, afresh=not place)
        self._exact[place] = self._exactness.of_state(plan, self._exact.get(place - 1), actual == expected)
        state, reading = (
            self._evidence.state(place, expected),
            self._sensors.reading(np.clip(expected, layout.low, layout.high)),
        )
        is_as_seen = self._is_in_range(expected) and bool((np.abs(reading - seen) <= self._tolerance).all())
        broken = self._broken_demand(place, plan, previous, state) if is_as_seen else None
        fits = is_as_seen and not broken and abs(self._evidence.reward_miss(place, previous, state)) <= 1
        return Attempt(plan, previous, state, actual, seen, is_as_seen, fits, broken)

    def _with_draws(
        self, guesser: Guesser, place: int, plan: Plan, guess: np.ndarray, previous: State | None
    ) -> tuple[State | None, np.ndarray]:
        evidence, seen, is_start = self._evidence, self._seen[place], not place and self._episode.from_start
        guess = self._sensors.with_direct_inputs(computed(self._model, plan, guess, previous).flat, seen)
        guess = guesser.typical(guess, evidence.state(place, guess), is_start=is_start)
        guess = computed(self._model, plan, self._sensors.with_direct_inputs(guess, seen), previous).flat
        if not place:
            guess = self._sensors.nearest(guess, seen, self._tolerance, afresh=True)
        return guesser.explain(evidence, place, plan, evidence.with_given(place, guess), previous)

    def _is_in_range(self, flat: np.ndarray) -> bool:
        """Whether each value is in its range, and is whole if it must be."""
        layout = self._model.layout
        beyond = np.abs(flat - np.clip(np.where(layout.integer, np.rint(flat), flat), layout.low, layout.high))
        return bool((beyond <= FLOAT32_ERROR * np.abs(flat) * ~layout.integer).all())

    def _broken_demand(self, place: int, plan: Plan, previous: State | None, state: State) -> Demand | None:
        """The first condition that fails in a state which the plan has computed."""
        left = {source for requirement in plan.requirements for source in requirement.sources}
        demands = [each for each in self._demands(place) if each.section == "terminal" or each.condition in left]
        excesses = excess_of_each(demands, previous, state)
        return next((demand for demand, excess in zip(demands, excesses, strict=True) if not (excess <= 0).all()), None)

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
            ahead.append(self._next(ahead).kept)
        while len(ahead) > len(fitted):
            if (longer := self._fitted(np.array(ahead), 0)) is not None:
                return longer
            self._reach = len(ahead) - 1
            ahead = ahead[: (len(ahead) + len(fitted)) // 2]
        return fitted

    def _fitted(self, states: np.ndarray, first: int) -> np.ndarray | None:
        def constraints(place: int, before: np.ndarray | None, flat: np.ndarray) -> np.ndarray:
            previous = None if before is None else self._evidence.state(place - 1, before)
            state = self._evidence.state(place, flat)
            own = all_excesses(self._model, self._demands(place), previous, state)
            if place == len(self._seen):
                return own
            miss = self._sensors.reading(flat) - self._seen[place]
            reward = self._evidence.reward_miss(place, previous, state)
            rewards = [] if self._evidence.reward(place) is None else [reward - 1, -reward - 1]
            return np.concatenate([own, miss - self._tolerance, -miss - self._tolerance, rewards])

        exact = np.array([self._exact[place] | self._evidence.is_given(place) for place in range(len(states))])
        rounding = self._sensors.rounding(states, self._seen, self._tolerance)
        try:
            return Fitter(self._model.layout, constraints, rounding, exact).fit(states, first)
        except SpecError:  # a trial value took an index out of bounds
            return None

    def _ends_soon(self, states: list[np.ndarray]) -> bool:
        """Whether the last state may be terminal, or may have a terminal successor, which was not recorded."""
        model, layout, last = self._model, self._model.layout, len(states) - 1
        if model.system.terminal is None:
            return True
        state = self._evidence.state(last, states[-1])
        successor = computed(model, model.next_state, states[-1], state)
        if (excess_of_each([Demand("terminal", model.system.terminal)], None, state)[0] <= 0).all():
            return True
        self._evidence.terminal_at = last + 1
        if self._is_in_range(successor.flat) and not self._broken_demand(last + 1, model.next_state, state, successor):
            return True
        computes = Exactness(layout, np.zeros(0, int))  # nothing of the successor was seen
        self._exact[last + 1] = computes.of_state(model.next_state, self._exact[last], np.ones(layout.size, bool))
        for run in (np.array([*states, successor.flat]), np.array(states)):
            self._evidence.terminal_at = len(run) - 1
            if self._fitted(run, max(0, len(run) - NEARBY)) is not None:
                return True
            if self._sensors.leaves_doubt and len(run) > NEARBY and self._fitted(run, 0) is not None:
                return True
        return False
