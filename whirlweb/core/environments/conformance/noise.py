"""The noise that a spec needed to explain some episodes, and whether it only makes up for a wrong action.

Enough noise explains any step. But real noise does not follow the action, while the difference between the action's
real effect and a wrong one does.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from whirlweb.core.environments.conformance.results import Departure, Noise
from whirlweb.core.environments.conformance.sensing import Sensors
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
LAGS = 3  # earlier steps' noise that is allowed for: a wind that lasts is one that the policy has begun to answer
FEWEST_STEPS = 12  # beyond one for each thing that is allowed for
FALSE_ALARMS = 1e-6  # the chance that independent, normal noise is said to follow the action
LEAST_ROBUST_SCORE = 3  # standard errors, by an estimate that also holds where the noise's size varies
LEAST_SHARE = 0.01  # of the noise's variance, that the action must explain
LEAST_SHARE_IF_AMBIGUOUS = 0.2  # with noise in both plant and sensors, how a fit divides it is partly arbitrary
IN_LOCKSTEP = 0.9999  # a correlation that no earlier noise can excuse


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
            Noise(name, *map(float, (own.min(), own.max(), own.mean(), own.std())), [float(low), float(high)])
            for name, own, low, high in zip(self._names, np.vstack(self._noise).T, lows, highs, strict=False)
            if own.any()
        )

    def departure(self) -> Departure | None:
        """A departure if some noise follows the action. Its place is the step that shows this most."""
        if not self._noise or not self._actions:
            return None
        noise, acted = np.vstack(self._noise), np.vstack(self._acted)
        earlier = np.vstack([_earlier(own) for own in self._noise])
        within = [np.vstack([own - own.mean(axis=0) for own in part]) for part in (self._noise, self._acted)]
        new_noise, new_action = _unexplained(noise, earlier), _unexplained(acted, earlier)
        spare = len(noise) - int(np.linalg.matrix_rank(earlier)) - 1
        least = LEAST_SHARE_IF_AMBIGUOUS if self._is_ambiguous else LEAST_SHARE
        pairs = list(np.ndindex(noise.shape[1], acted.shape[1]))
        for term, action in pairs:
            own, cause = new_noise[:, term], new_action[:, action]
            share = (own @ cause) ** 2 / (cause @ cause) / (len(noise) * noise[:, term].var())
            correlation = _correlation(within[0][:, term], within[1][:, action])
            in_lockstep = len(noise) - len(self._noise) >= FEWEST_STEPS and abs(correlation) >= IN_LOCKSTEP
            if in_lockstep or (share >= least and _is_significant(own, cause, spare, FALSE_ALARMS / len(pairs))):
                name, clearest = self._names[term], np.abs(within[0][:, term] * within[1][:, action]).argmax()
                message = (
                    f"its noise {name} follows the action (correlation {correlation:.2f} over {len(noise):,} steps), "
                    "so it stands in for an effect that the spec has wrong. Check the action's sign and scale."
                )
                return Departure(*self._places[clearest], "noise", message, name)
        return None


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


def _earlier(noise: np.ndarray) -> np.ndarray:
    """For each step of an episode: all the noise of the few steps before, and which of those steps there were."""
    marked = np.hstack([noise, np.ones((len(noise), 1))])
    padded = np.vstack([np.zeros((LAGS, marked.shape[1])), marked])
    return np.hstack([marked[:, -1:], *(padded[lag : lag + len(noise)] for lag in range(LAGS))])


def _unexplained(values: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """What a linear regression on the causes leaves of each column."""
    return np.asarray(values - causes @ np.linalg.lstsq(causes, values)[0])


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two series whose means are zero. It is zero if either stands still."""
    return float(np.nan_to_num(first @ second / np.sqrt((first @ first) * (second @ second))))


def _is_significant(noise: np.ndarray, action: np.ndarray, freedom: int, level: float) -> bool:
    """Whether the two are correlated, by Student's t-test and by a score that lets the variance differ among steps."""
    from scipy.special import betainc  # slow to import

    if freedom < FEWEST_STEPS:
        return False
    chance = betainc(freedom / 2, 0.5, max(1 - _correlation(noise, action) ** 2, 0))
    return bool(chance < level and abs(noise @ action) >= LEAST_ROBUST_SCORE * np.linalg.norm(noise * action))
