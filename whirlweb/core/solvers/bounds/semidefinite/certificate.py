"""Turns any conics and multipliers into a sound bound, by one Cholesky factorisation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.solvers.bounds.semidefinite.conics import Conics, fitted
from whirlweb.core.solvers.bounds.semidefinite.problem import Layer, Problem, Rows, applied

LARGE_PIVOT = 1e200  # in the constant's place, which then never fails the factorisation


class Certificate:
    """A problem in coordinates that each lie in [-1, 1]: the constant 1, the variables, and each neuron's error."""

    def __init__(self, problem: Problem) -> None:
        """Each of the problem's layers must then be added, in order."""
        centre = (problem.low + problem.high) / 2
        radius = (problem.high - problem.low) / 2 + ROUNDING * np.maximum(-problem.low, problem.high)
        self._problem = problem
        self._rows: Rows = {VARIABLES: np.vstack([centre, np.diag(radius)])}
        self._starts = [1, 1 + len(centre)]  # of the variables' coordinates, each layer's, and the next layer's
        self._operands: list[np.ndarray] = []  # [coordinate, neuron]
        self.scales = [np.ones(len(centre))]  # of the coordinates in the box's constraints, and in each layer's
        self.conics: list[Conics] = []  # as they hold for the rows that were computed, with their rounding

    def add(self, layer: Layer, guess: Conics) -> None:
        """Adds a layer, with its conics moved until they hold."""
        conics, error = fitted(guess, layer.node, layer.low, layer.high)
        operand = applied(layer.operand, self._rows, self._starts[-1])
        size = np.maximum(self._size_of(layer.operand), np.maximum(-layer.low, layer.high))
        error = error + (room := ROUNDING * (np.abs(conics.slope) * size + np.abs(conics.intercept) + error))
        terms = (np.abs(conics.square) * size + np.abs(conics.linear)) * size + np.abs(conics.constant)
        constant = conics.constant + 2 * room * error + ROUNDING * terms + UNDERFLOW
        scale = np.maximum(error, np.sqrt(UNDERFLOW))
        self._rows[layer.node.index] = np.vstack([conics.slope * operand, np.diag(scale)])
        self._rows[layer.node.index][0] += conics.intercept
        self._starts.append(self._starts[-1] + layer.node.size)
        self._operands.append(operand)
        self.scales.append(scale)
        self.conics.append(conics._replace(constant=constant))

    def bound(self, multipliers: Sequence[np.ndarray]) -> float:
        """An upper bound, from multipliers for the variables and then each layer. Infinite if they give none.

        The objective plus each constraint's slack times its multiplier is a quadratic. If that is concave, its peak
        is the bound.
        """
        if not all((each >= 0).all() for each in multipliers):
            return np.inf
        form = self._lagrangian(multipliers)
        negated = -form[::-1, ::-1]  # the constant comes last
        negated[-1, -1] = LARGE_PIVOT
        try:
            factor = np.linalg.cholesky(negated)
        except np.linalg.LinAlgError:
            return np.inf
        rise = negated[-1, -1] = factor[-1, :-1] @ factor[-1, :-1]
        # The factors are exact for a matrix that is off by a rounding of √(diagonal × diagonal) in each entry.
        terms = np.sqrt(np.diag(negated)).sum() ** 2 + np.abs(form[0, 0])
        terms += self._size_of(self._problem.linear) @ np.abs(self._problem.weights)
        bound = form[0, 0] + rise + ROUNDING * terms
        return float(bound) if np.isfinite(bound) and np.isfinite(factor).all() else np.inf

    def _lagrangian(self, multipliers: Sequence[np.ndarray]) -> np.ndarray:
        """The symmetric matrix of that quadratic."""
        problem, count = self._problem, self._starts[-1]
        form, line = np.zeros((count, count)), applied(problem.linear, self._rows, count) @ problem.weights
        line[0] += multipliers[0].sum()
        for operand, conics, own in zip(self._operands, self.conics, multipliers[1:], strict=True):
            earlier = slice(len(operand))
            form[earlier, earlier] += operand * (own * conics.square) @ operand.T
            line[earlier] += operand @ (own * conics.linear)
            line[0] += own @ conics.constant
        for (start, stop), own, scale in zip(pairwise(self._starts), multipliers, self.scales, strict=True):
            form[np.arange(start, stop), np.arange(start, stop)] -= own * scale**2
        form[0] += line / 2
        form[:, 0] += line / 2
        return form

    def _size_of(self, linear: Linear) -> np.ndarray:
        """For each element, the sum of the sizes of all the terms that make it."""
        size = np.abs(linear.constant)
        for block in linear.blocks:
            size = size + np.abs(self._rows[block.source]).sum(axis=0)[block.columns] @ block.magnitudes
        return size
