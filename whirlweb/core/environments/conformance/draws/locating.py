"""For each draw of a fitted episode, an interval that holds the real one.

A fit is only one explanation of the observations. So a draw is narrowed down only by the signs of it that no other
doubtful value bears on, and its interval holds every value that leaves those signs as they were.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from whirlweb.core.environments.conformance.draws.doubt import Doubt
from whirlweb.core.environments.conformance.draws.elements import Drawn
from whirlweb.core.environments.conformance.evidence import Evidence
from whirlweb.core.environments.conformance.states.sensing import Sensors
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.replay import State, computed

SCORES = (-4.5, -1.2, 0.0, 1.2, 4.5)  # where other values are tried, in standard normal terms
PRECISION = 1e-3  # of the width between the second and the fourth of those: a draw known as closely is exact
SLACK = 4  # tolerances, by which a sign of a draw may move and still be as it was
BISECTIONS = 5
EVERYWHERE = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Located:
    """One draw: the value that was fitted, the ends of all that it may have been, and its distribution's arguments."""

    element: Drawn
    step: int
    value: float
    ends: tuple[float, float]
    is_exact: bool
    arguments: list[np.ndarray]


class Locator:
    """Locates the draws of one episode, whose `states` the spec admits."""

    def __init__(self, sensors: Sensors, doubt: Doubt, evidence: Evidence, states: Sequence[State]) -> None:
        self._sensors, self._doubt, self._evidence, self._states = sensors, doubt, evidence, states
        self._model, layout = evidence.model, evidence.model.layout
        self._nothing, self._varies = np.zeros(layout.size, bool), layout.low < layout.high
        self._revealed = sensors.revealed(states[-1].flat)
        self._before: np.ndarray | None = None  # the doubt in the previous state
        self._place = 0

    def locate(self, elements: Sequence[Drawn]) -> Iterator[Located]:
        """Each draw in turn, but for those that only a step after the last would show."""
        for place, state in enumerate(self._states):
            self._place, is_start = place, not place and self._evidence.episode.from_start
            own = [each for each in elements if each.draw.every_state or is_start]
            found, chosen = self._narrowed(own)
            doubt = self._doubt.spread(self._plan, self._before, chosen) & ~self._revealed
            for element in own:
                if element in found or self._place + 1 < len(self._states):
                    is_known = not any(self._doubt.of(each, doubt).any() for each in element.draw.arguments)
                    ends, is_exact = found[element] if is_known and element in found else (EVERYWHERE, False)
                    value = float(state.flat[element.position])
                    yield Located(element, self._place, value, ends, is_exact, element.arguments(state))
            self._before = doubt

    @property
    def _plan(self) -> Plan:
        first = self._model.initial_state if self._evidence.episode.from_start else self._model.any_state
        return self._model.next_state if self._place else first

    def _unseen_choices(self, plan: Plan, place: int) -> np.ndarray:
        return np.asarray(~plan.computed & self._varies & ~self._revealed & ~self._evidence.is_given(place))

    def _narrowed(self, elements: Sequence[Drawn]) -> tuple[dict[Drawn, tuple[tuple[float, float], bool]], np.ndarray]:
        """The ends of the draws that this state or the next shows, and the choices that are left in doubt."""
        found: dict[Drawn, tuple[tuple[float, float], bool]] = {}
        chosen, count = self._unseen_choices(self._plan, self._place), -1
        while count < len(found):  # a draw that is known exactly may clear the way for another
            count = len(found)
            for element in (each for each in elements if each not in found):
                if located := self._located(element, chosen):
                    found[element] = located
                    chosen[element.position] &= not located[1]
        return found, chosen

    def _located(self, element: Drawn, chosen: np.ndarray) -> tuple[tuple[float, float], bool] | None:
        state = self._states[self._place]
        value, alone = float(state.flat[element.position]), np.arange(len(chosen)) == element.position
        is_seen = self._evidence.is_given(self._place, element.position) or not self._sensors.hidden[element.position]
        signs = self._reached(alone, self._nothing, self._nothing)
        if not is_seen:
            later = self._unseen_choices(self._model.next_state, self._place + 1)
            signs &= ~self._reached(chosen & ~alone, self._before, later)
            if not signs.any():
                return None
        scale = element.quantile(state, SCORES[3]) - element.quantile(state, SCORES[1])
        room = 0.0 if element.is_whole else PRECISION * scale
        if is_seen:
            room = room and max(room, float(self._sensors.error_of(element.position, self._evidence.tolerance)))
            return (value - room, value + room), True
        try:
            low, high = _ends(element, state, value, room, self._probe(element, signs))
        except SpecError:  # a trial value took an index out of bounds
            return None
        return (low, high), bool(value - room <= low and high <= value + room)

    def _reached(self, chosen: np.ndarray, before: np.ndarray | None, later: np.ndarray) -> np.ndarray:
        """Which signs some doubtful elements bear on: this state's reading and ending, the next reading, the reward."""
        doubt, system, place = self._doubt, self._model.system, self._place
        predicted = doubt.spread(self._plan, before if place else None, chosen)
        here, has_step = predicted & ~self._revealed, place + 1 < len(self._states)
        there = doubt.spread(self._model.next_state, here, later)
        ending = system.terminal and self._evidence.is_terminal(place) is not None and doubt.of(system.terminal, here)
        has_reward = system.reward and has_step and self._evidence.reward(place + 1) is not None
        reward = system.reward and has_reward and doubt.of(system.reward, here, there)
        return np.r_[doubt.in_reading(predicted), bool(ending), doubt.in_reading(there) & has_step, bool(reward)]

    def _probe(self, element: Drawn, signs: np.ndarray) -> Callable[[float], np.ndarray]:
        """A function from a value of the draw to these signs of it, in tolerances."""
        model, evidence, place, plan = self._model, self._evidence, self._place, self._plan
        state, inputs = self._states[place], len(evidence.tolerance)
        feeds_its_state = any(each.reads[element.position] for each in plan.assignments)
        reads_now, reads_ending, reads_step = signs[:inputs].any(), signs[inputs], signs[inputs + 1 :].any()

        def probe(value: float) -> np.ndarray:
            flat, found = state.flat.copy(), np.zeros(len(signs))
            flat[element.position] = value
            if feeds_its_state:
                flat = computed(model, plan, flat, self._states[place - 1] if place else None).flat
            if reads_now:
                found[:inputs] = self._sensors.reading(flat) / evidence.tolerance
            here = State(model, np.where(self._revealed, state.flat, flat), state.tensors)
            if reads_ending and model.system.terminal:
                found[inputs] = 2 * SLACK * bool(evaluate(model.system.terminal, here))
            if reads_step:
                there = computed(model, model.next_state, self._states[place + 1].flat, here).flat
                found[inputs + 1 : -1] = self._sensors.reading(there) / evidence.tolerance
                found[-1] = signs[-1] and evidence.reward_miss(place + 1, here, evidence.state(place + 1, there))
            return found[signs]

        return probe


def _ends(
    element: Drawn, state: State, value: float, room: float, probe: Callable[[float], np.ndarray]
) -> tuple[float, float]:
    """The least and the most of the values whose signs may be those of the fitted one."""
    fitted, step = probe(value), 1 if element.is_whole else room
    beside = [] if element.is_categorical else [value - step, value + step]
    points = sorted({value, *beside, *element.values(state, SCORES)})
    moved = {point: probe(point) - fitted if point != value else 0 * fitted for point in points}

    def may_lie_between(*ends: float) -> bool:
        own = np.array([moved[end] for end in ends])
        return not ((own.min(axis=0) > SLACK) | (own.max(axis=0) < -SLACK)).any()

    def narrowed(inside: float, outside: float) -> float:
        for _ in range(BISECTIONS if abs(outside - inside) > 1.5 * step else 0):
            middle = (inside + outside) / 2
            middle = float(np.rint(middle)) if element.is_whole else middle
            moved[middle] = probe(middle) - fitted
            inside, outside = (middle, outside) if may_lie_between(middle, outside) else (inside, middle)
        return outside

    alike = [point for point in points if may_lie_between(point)]
    low, high = alike[0], alike[-1]
    if element.is_categorical:
        return low, high
    gaps = [gap for gap in pairwise(points) if may_lie_between(*gap) and (gap[1] - gap[0] > 1 or not element.is_whole)]
    if gaps and gaps[0][0] < low:
        low = narrowed(gaps[0][1], gaps[0][0])
    if gaps and gaps[-1][1] > high:
        high = narrowed(*gaps[-1])
    return -np.inf if low == points[0] and low in alike else low, np.inf if high == points[
        -1
    ] and high in alike else high
