"""Rules out a box by all of its comparisons at once.

Each comparison may hold somewhere in a box, and yet nowhere all together. If so, some weighted sum of their margins is
below zero throughout. The weights are found by ascent, along with the slopes and multipliers of its bound.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.graph import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.dual import Adam, Bound, Dual
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.splitting.neurons import Neurons
from whirlweb.core.solvers.target import Target

MOST_TERMS = 16  # an `or` that would make more is left to the bounds of each comparison
SLOPE_STEP_SHARE = 0.3  # of the way from the usual plane to another
WEIGHT_STEP_SHARE = 0.15  # of the sum of the weights
MULTIPLIER_STEP_SHARE = 0.12  # of the neuron's coefficient
LAST_STEP_SHARE = 0.3  # of the first: an ascent slows down to settle


def terms_of(clause: Clause, size: int) -> np.ndarray:
    """The clause as an `or` of `and`s, `[term, atom]`. Wherever it holds, so do all the atoms of some term."""
    if not clause.every:
        if len(clause.atoms) + len(clause.children) > MOST_TERMS:
            return np.zeros((1, size), dtype=bool)
        own = np.arange(size) == clause.atoms[:, None]
        terms = np.vstack([own, *(terms_of(child, size) for child in clause.children)])
        return terms if 0 < len(terms) <= MOST_TERMS else np.zeros((1, size), dtype=bool)
    terms = np.isin(np.arange(size), clause.atoms)[None]
    for child in reversed(clause.children):  # the goal comes last, and matters most
        if len(terms) * len(more := terms_of(child, size)) <= MOST_TERMS:
            terms = (terms[:, None] | more).reshape(len(terms) * len(more), size)
    return terms


class Hints(NamedTuple):
    """Where an ascent starts. Any values are sound, and a box's parts start from the box's own."""

    weights: np.ndarray  # [box, atom]
    slope_mix: np.ndarray  # [box, share]
    multipliers: np.ndarray  # [box, neuron]


class Ascent:
    """The tuning of bounds by gradient ascent, with a row for each term that may hold in each of some boxes."""

    def __init__(
        self,
        target: Target,
        neurons: Neurons,
        margins: Margins,
        boxes: np.ndarray,
        atoms: np.ndarray,
        is_split: np.ndarray,
    ) -> None:
        """`atoms` is `[row, atom]`, and `is_split` is `[row, neuron]`."""
        self._target, self._neurons, self._is_split = target, neurons, is_split
        self._split = [index for index, own in neurons.by_node(is_split).items() if own.any()]
        self.dual = Dual(margins.bounds, target.nodes, boxes, target.live, self._split)
        low, high = margins.low[boxes], margins.high[boxes]
        self._atoms = atoms & ~margins.certain[boxes] & np.isfinite(high - low)
        with np.errstate(all="ignore"):
            self._units = np.where(self._atoms, 1 / (high - low + UNDERFLOW**0.5), 0)
            self._nearest = np.where(self._atoms, high * self._units, np.inf).argmin(axis=1)
        self._offsets = np.where(self._atoms, margins.offsets[boxes], 0)

    def run(self, hints: Hints, steps: int) -> Task[tuple[Hints, Bound]]:
        """The best parameters that were seen, and their bound."""
        dual, count = self.dual, len(self._atoms)
        hints.weights[np.arange(count), self._nearest] += 1  # what suited the parent may not suit its part
        now = Hints(self._shared_out(hints.weights), dual.allowed(hints.slope_mix), hints.multipliers)
        best, most = Hints(*(part.copy() for part in now)), np.full(count, -np.inf)
        optimisers = Adam(), Adam(), Adam()
        for step in range(steps + 1):
            bound = self.bound(now)
            better = bound.least > most
            most[better] = bound.least[better]
            for kept, part in zip(best, now, strict=True):
                kept[better] = part[better]
            if step == steps or (most > 0).all():
                break
            now = self._moved(now, bound, optimisers, LAST_STEP_SHARE ** (step / steps))
            yield
        return best, bound if better.all() else self.bound(best)

    def bound(self, hints: Hints) -> Bound:
        """A lower bound of the negated sum, with all its room for rounding. Above zero, it rules the term out."""
        weights = hints.weights * self._units
        objective = self._target.weighted(-weights)
        multipliers = self._neurons.by_node(hints.multipliers)
        bound = self.dual.bound(objective, hints.slope_mix, {index: multipliers[index] for index in self._split})
        offset = np.einsum("ij,ij->i", weights, self._offsets)
        return replace(bound, constant=bound.constant - offset, least=bound.least - offset)

    def _moved(self, now: Hints, bound: Bound, optimisers: tuple[Adam, Adam, Adam], pace: float) -> Hints:
        dual, worst = self.dual, self.dual.worst_case(bound)
        weights = now.weights
        if (self._atoms.sum(axis=1) > 1).any():
            weights = self._shared_out(
                weights + pace * WEIGHT_STEP_SHARE * self._weight_step(now, worst, optimisers[0])
            )
        slope_mix = dual.allowed(
            now.slope_mix + pace * SLOPE_STEP_SHARE * optimisers[1].step(dual.slope_mix_gradient(bound, worst))
        )
        multipliers = now.multipliers
        if self._split:
            multipliers = multipliers + pace * MULTIPLIER_STEP_SHARE * self._multiplier_step(
                now, bound, worst, optimisers[2]
            )
            multipliers[multipliers * now.multipliers < 0] = 0  # each side has its own gradient
        return Hints(weights, slope_mix, multipliers)

    @np.errstate(all="ignore")
    def _weight_step(self, now: Hints, worst: Trace, optimiser: Adam) -> np.ndarray:
        margins = self._target.margins_at(worst) + self._offsets
        gradient = np.where(self._atoms, -margins * self._units, 0)
        gradient -= np.einsum("ij,ij->i", gradient, now.weights)[:, None]  # since the weights add up to 1
        return optimiser.step(gradient)

    def _multiplier_step(self, now: Hints, bound: Bound, worst: Trace, optimiser: Adam) -> np.ndarray:
        gradient, sizes = np.zeros_like(now.multipliers), np.zeros_like(now.multipliers)
        gradients, own_sizes, multipliers = map(self._neurons.by_node, (gradient, sizes, now.multipliers))
        for index in self._split:
            gradients[index][:] = self.dual.multiplier_gradient(index, multipliers[index], worst)
            coefficient = np.abs(bound.coefficients[index])
            own_sizes[index][:] = (coefficient + coefficient.mean(axis=1, keepdims=True)) / 2
        return np.where(self._is_split, optimiser.step(gradient) * np.nan_to_num(sizes, posinf=0), 0)

    def _shared_out(self, weights: np.ndarray) -> np.ndarray:
        """They add up to 1. A row with none starts on the comparison that is nearest to failing."""
        weights = np.where(self._atoms, np.fmax(weights, 0), 0)
        empty = np.flatnonzero(~weights.any(axis=1))
        weights[empty, self._nearest[empty]] = 1
        return weights / weights.sum(axis=1, keepdims=True)
