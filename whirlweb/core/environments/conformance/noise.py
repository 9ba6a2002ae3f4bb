"""The noise that a spec needed to explain some episodes, and whether it only makes up for a wrong action.

Enough noise explains any step. But real noise does not follow the action, while the difference between the action's
real effect and a wrong one does.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from whirlweb.core.environments.conformance.dependence import dependence
from whirlweb.core.environments.conformance.results import Departure, Noise
from whirlweb.core.environments.conformance.states.sensing import Sensors
from whirlweb.core.spec.expressions.conjuncts import split
from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.structure import constant, elementwise, size_of, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Next, OutputRef
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State
from whirlweb.core.text import quote

MOST_TERMS = 24  # of noise that are looked at


def hidden_choices(model: Model, sensors: Sensors, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the unseen choices that bear on a state: those of the state before, and its own."""
    layout, system = model.layout, model.system
    before, now = np.zeros((2, layout.size), bool)
    for assignment in plan.assignments:
        now |= assignment.reads[:-1]
        before |= layout.reads(assignment.value)[:-1] & assignment.in_step
    before &= sensors.hidden & ~sensors.inferred & np.isin(np.arange(layout.size), model.next_state.free)
    now &= ~sensors.inferred
    # Sensor noise is a choice that is observed together with something that the step computes.
    computed = model.next_state.stepped & ~np.isin(np.arange(layout.size), [*layout.older, *layout.newer])
    for observation in system.observations:
        if (reads := layout.reads(observation.value)[:-1])[computed].any():
            now |= reads & ~computed & np.isin(np.arange(layout.size), model.next_state.free)
    return before, now & sensors.hidden & np.isin(np.arange(layout.size), plan.free)


@dataclass(frozen=True, eq=False)
class _Band:
    """A transition that keeps a value within some distance of what the action makes it."""

    offset: Expr
    distance: Expr
    text: str


class NoiseSurvey:
    """Gathers the noise and the action of each step that a spec has admitted."""

    def __init__(self, model: Model, sensors: Sensors) -> None:
        self._layout = model.layout
        before, now = hidden_choices(model, sensors, model.next_state)
        self._before, self._now = np.flatnonzero(before & ~now), np.flatnonzero(now)
        self._bands = list(_bands(model))
        self._actions = list(dict.fromkeys(_actions(model, model.system.transition, set())))
        self._is_ambiguous = bool((now & sensors.inferred).any() and ((before | now) & ~sensors.inferred).any())
        self._names = [model.layout.element_name(element) for element in (*self._before, *self._now)]
        for band in self._bands:
            size = size_of(band.offset)
            self._names += [f"in {quote(band.text)}" + f" [{index}]" * (size > 1) for index in range(size)]
        self._positions = [*map(int, self._before), *map(int, self._now)]
        self._positions += [-1] * (len(self._names) - len(self._positions))  # a band's noise is no element
        self._drawn = set(np.flatnonzero(model.next_state.drawn))
        self._widest = np.zeros(len(self._names) - len(self._before) - len(self._now))  # of each band's distances
        self._noise: list[np.ndarray] = []  # for each episode: [step, term]
        self._acted: list[np.ndarray] = []  # and [step, action]
        self._places: list[tuple[int, int]] = []  # each step's episode and number

    def add(self, episode: int, states: Sequence[State]) -> None:
        """Takes in the steps of one episode."""
        if not self._names or len(states) < 2:
            return
        noise, acted = [], []
        for state, successor in pairwise(states):
            value = Evaluator(state, successor)
            offsets = [value(band.offset).ravel() for band in self._bands]
            distances = [np.broadcast_to(value(band.distance), band.offset.shape).ravel() for band in self._bands]
            self._widest = np.maximum(self._widest, np.concatenate([[], *distances]))
            noise.append(np.concatenate([state.flat[self._before], successor.flat[self._now], *offsets]))
            acted.append(np.concatenate([[], *(_as_numbers(action, value) for action in self._actions)]))
        self._noise.append(np.array(noise)[:, :MOST_TERMS])
        self._acted.append(np.array(acted))
        self._places += [(episode, step) for step in range(1, len(states))]

    def fitted(self) -> tuple[Noise, ...]:
        """Figures for each term of noise that was needed."""
        if not self._noise:
            return ()
        elements = [*self._before, *self._now]
        lows, highs = [*self._layout.low[elements], *-self._widest], [*self._layout.high[elements], *self._widest]
        return tuple(
            Noise(
                name, float(own.min()), float(own.max()), float(own.mean()), float(own.std()), [float(low), float(high)]
            )
            for name, at, own, low, high in zip(
                self._names, self._positions, np.vstack(self._noise).T, lows, highs, strict=False
            )
            if own.any() and at not in self._drawn
        )

    def departure(self, skipped: Collection[int]) -> Departure | None:
        """A departure if some noise follows the action, other than the `skipped` elements.

        Its place is the step that shows this most.
        """
        terms = [term for term, position in enumerate(self._positions[:MOST_TERMS]) if position not in skipped]
        if not self._noise or not self._actions or not terms:
            return None
        noise = [own[:, terms] for own in self._noise]
        if not (found := dependence(noise, self._acted, is_ambiguous=self._is_ambiguous)):
            return None
        name, steps = self._names[terms[found.term]], len(self._places)
        message = (
            f"its noise {name} follows the action (correlation {found.correlation:.2f} over {steps:,} steps), so it "
            "stands in for an effect that the spec has wrong. Check the action's sign and scale. If the real noise "
            "lasts from one step to the next, say so in a transition."
        )
        return Departure(*self._places[found.clearest_step], "noise", message, name)

    def notes(self) -> list[str]:
        """What a reader should know of the noise, in sentences."""
        notes = [noise.sentence for noise in self.fitted()]
        if notes and self._is_ambiguous:
            notes.append("With noise in both the plant and the sensors, a wrong effect of the action can hide in it.")
        return notes


def _bands(model: Model) -> Iterator[_Band]:
    """The transitions `abs(offset) <= distance` and `low <= value <= high` that speak of the action."""
    parts = [part for part in split(*model.system.transition) if model.layout.uses_next(part)]
    bounds = [part for part in parts if isinstance(part, Apply) and part.op in ("<=", "<")]
    for bound in bounds:
        low, value = bound.args
        if isinstance(inner := unnamed(low), Apply) and inner.op == "abs" and inner.shape == bound.shape:
            band = _Band(inner.args[0], value, bound.text)
        elif upper := next((other for other in bounds if other.args[0] is value), None):
            half = elementwise("/", [elementwise("-", [upper.args[1], low], "real"), constant(2)], "real")
            band = _Band(elementwise("-", [value, elementwise("+", [low, half], "real")], "real"), half, value.text)
        else:
            continue
        if model.layout.reads(band.offset)[OUTPUTS]:
            yield band


def _actions(model: Model, expressions: Sequence[Expr], visited: set[Expr]) -> Iterator[Expr]:
    """What these expressions take from the policy in a step: the choice among its scores, or else its outputs."""
    for expr in expressions:
        if expr in visited or isinstance(expr, Next):
            continue
        visited.add(expr)
        is_choice = isinstance(expr, Apply) and expr.op in ("argmax", "argmin") and model.layout.reads(expr)[OUTPUTS]
        if is_choice or isinstance(expr, OutputRef):
            yield expr
        else:
            yield from _actions(model, expr.operands, visited)


def _as_numbers(action: Expr, value: Evaluator) -> np.ndarray:
    """An output's values, or a 0 or 1 for each action that a choice may fall on."""
    if isinstance(action, Apply):
        return np.arange(size_of(action.args[0])) == value(action)
    return value(action).ravel()
