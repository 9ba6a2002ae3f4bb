"""Random states that meet a system's conditions, made with the plain evaluator and none of the unrolling."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.spec.equations.linear import isolated, linear_form
from whirlweb.core.spec.expressions.structure import elementwise, places_in, size_of, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Expr
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.plan import Assignment, Plan, Requirement
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State, completed, is_admitted, values_of

TRIES = 6  # for one state; conditions that chance meets less often are beyond sampling
FACE_SHARES = (0, 0, 0.3, 1)  # of a draw's elements that lie at an end of their range, where extremes tend to be
MOST_REARRANGED = 64  # elements of a comparison that is worth solving for a bound


@dataclass(frozen=True, eq=False)
class _Limit:
    """A bound on some free elements that is known before any of them is chosen."""

    at: Assignment
    is_upper: np.ndarray | bool


class Sampler:
    """Draws single states for the audit and for sizing a tolerance, favouring the ends of the ranges."""

    def __init__(self, model: Model, plan: Plan, random: np.random.Generator, kind: type[State] = State) -> None:
        self._model, self._plan, self._random, self._kind = model, plan, random, kind
        self._limits = [limit for each in plan.requirements for limit in _limits(model.layout, plan, each)]
        self._fixed_box = self._within(
            [each for each in self._limits if not each.at.in_step], None, model.layout.low, model.layout.high
        )
        self._pins = [each for each in plan.with_pins if each.when]

    def guesses(self, previous: State | None) -> Iterator[np.ndarray]:
        """Choices within the plain bounds. Where an equation may hold, they often meet it."""
        layout, random = self._model.layout, self._random
        low, high = self._within([each for each in self._limits if each.at.in_step], previous, *self._fixed_box)
        for _ in range(TRIES if len(self._plan.free) else 1):
            share = random.random(layout.size)
            share = np.where(
                random.random(layout.size) < FACE_SHARES[random.integers(len(FACE_SHARES))],
                np.rint(share),
                share,
            )
            guess = np.where(layout.integer, np.floor(low + share * (high + 1 - low)), low + share * (high - low))
            guess = np.minimum(guess, high)
            for pin in self._pins:
                if random.random() < 0.5:
                    so_far = completed(self._model, self._plan, guess, previous, self._kind)
                    guess[pin.targets] = values_of(pin, previous, so_far)
            yield guess

    def state(self, previous: State | None = None) -> State | None:
        """A first state, or a successor. None if no try met the conditions."""
        states = (completed(self._model, self._plan, guess, previous, self._kind) for guess in self.guesses(previous))
        return next((state for state in states if is_admitted(self._model, previous, state)), None)

    def _within(
        self, limits: list[_Limit], previous: State | None, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not limits:
            return low, high
        layout = self._model.layout
        low, high, unknown = low.copy(), high.copy(), self._kind(self._model, layout.low)
        for limit in limits:
            values = values_of(limit.at, previous, unknown)
            np.fmin.at(high, limit.at.targets, np.where(limit.is_upper, values, np.inf))
            np.fmax.at(low, limit.at.targets, np.where(limit.is_upper, -np.inf, values))
        return np.where(layout.integer, np.ceil(low), low), np.where(layout.integer, np.floor(high), high)


def _limits(layout: Layout, plan: Plan, requirement: Requirement) -> Iterator[_Limit]:
    condition, in_step = requirement.condition, requirement.in_step
    if not isinstance(condition, Apply) or condition.op not in ("<", "<=", ">", ">="):
        return
    smaller, larger = condition.args if "<" in condition.op else condition.args[::-1]
    pairs = [(smaller, larger)]
    if isinstance(inner := unnamed(smaller), Apply) and inner.op == "abs":
        pairs = [(inner.args[0], larger), (elementwise("neg", [larger], larger.kind), inner.args[0])]
    free = np.isin(np.arange(layout.size), plan.free)
    for pair in pairs:
        found = _as_written(layout, pair, condition.shape, in_step) or _rearranged(
            layout, condition, pair, free, in_step
        )
        if found and not found.at.reads.any():
            yield found


def _as_written(layout: Layout, pair: tuple[Expr, Expr], shape: tuple[int, ...], in_step: bool) -> _Limit | None:
    for is_upper, (side, value) in ((True, pair), (False, pair[::-1])):
        if (own := layout.elements(side)) and own.of_successor == in_step:
            targets, reads = np.broadcast_to(own.positions, shape).ravel(), layout.reads(value, of_successor=in_step)
            return _Limit(Assignment(targets, value, places_in(value, shape).ravel(), in_step, reads), is_upper)
    return None


def _rearranged(
    layout: Layout, condition: Apply, pair: tuple[Expr, Expr], free: np.ndarray, in_step: bool
) -> _Limit | None:
    """As in `next(x) - x <= 1`."""
    if size_of(condition) > MOST_REARRANGED:
        return None
    form = linear_form(layout, replace(condition, args=pair), free, in_step=in_step)
    if not form or not (solved := isolated(form, np.arange(size_of(condition)))):
        return None
    rows, targets, value = solved
    at = Assignment(targets, value, np.arange(len(targets)), in_step, layout.reads(value, of_successor=in_step))
    return _Limit(at, (form.slopes[rows].sum(axis=1) > 0).astype(bool))
