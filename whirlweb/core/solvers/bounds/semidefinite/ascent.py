"""Solves the relaxation approximately, in the low-rank form of Burer and Monteiro.

Each wire holds a short vector, whose first coordinate is its mean and whose squared length is its mean square. A
neuron's vector may lie anywhere in the ball that its conic gives, and moves to the side that raises the objective.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.solvers.bounds.semidefinite.conics import Conics, candidates
from whirlweb.core.solvers.bounds.semidefinite.problem import Problem, Rows, applied

RANK = 16  # the length of the vectors; longer ones gain nothing
MOMENTUM_RATE = 0.5  # of the average of the gradients, without which the vectors swing to and fro
MIXING_RATE = 0.3  # at which a candidate that is broken gains share
LEAST_SHARE = 1e-4  # from which it can still come back
LEAST_RADIUS_SHARE = 1e-7  # of its operand, for a neuron that is linear: its multiplier would magnify rounding
TINY = 1e-100  # keeps a vector of no length from dividing by zero


class _Visit(NamedTuple):
    """One layer in a forward pass."""

    conics: Conics
    operand: np.ndarray  # [coordinate, neuron]
    radius: np.ndarray


class Ascent:
    """The vectors, and the mix of each neuron's candidate conics, as they improve step by step."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._radius = problem, (problem.high - problem.low) / 2
        random, centre = np.random.default_rng(0), {VARIABLES: (problem.low + problem.high)[None] / 2}
        self._uphill: Rows = {VARIABLES: TINY * random.normal(size=(RANK, len(problem.low)))}
        self._candidates: list[Conics] = []
        for node, operand, low, high in problem.layers:
            centre[node.index] = node.value(at_centre := operand.apply(centre).clip(low, high))
            self._candidates.append(candidates(node, low, high, at_centre[0]))
            self._uphill[node.index] = TINY * random.normal(size=(RANK, node.size))
        self._shares = [np.full(each.slope.shape, 1 / len(each.slope)) for each in self._candidates]

    @property
    def conics(self) -> list[Conics]:
        """Each layer's mix, as it stands."""
        return [each.mixed(shares) for each, shares in zip(self._candidates, self._shares, strict=True)]

    def step(self, fixed: Sequence[Conics] | None = None) -> list[np.ndarray]:
        """Moves the vectors, and the mix unless conics are `fixed`. Returns multipliers for the box and each layer."""
        rows, visits = self._forward(fixed or self.conics)
        if fixed is None:
            for place, visit in enumerate(visits):
                self._remix(place, visit)
        return self._backward(rows, visits)

    def _forward(self, conics: Sequence[Conics]) -> tuple[Rows, list[_Visit]]:
        problem, visits = self._problem, []
        rows = {VARIABLES: self._radius * _unit(self._uphill[VARIABLES])}
        rows[VARIABLES][0] += problem.low + self._radius
        for layer, own in zip(problem.layers, conics, strict=True):
            operand = applied(layer.operand, rows, RANK)
            least = LEAST_RADIUS_SHARE * (layer.high - layer.low + np.maximum(-layer.low, layer.high)) + TINY
            radius = np.sqrt(np.maximum(own.squared_radius(operand[0], _squared_length(operand)), least**2))
            rows[layer.node.index] = own.slope * operand + radius * _unit(self._uphill[layer.node.index])
            rows[layer.node.index][0] += own.intercept
            visits.append(_Visit(own, operand, radius))
        return rows, visits

    def _remix(self, place: int, visit: _Visit) -> None:
        each, operand = self._candidates[place], visit.operand
        # Measured from the mix's own centre line, so that the terms do not cancel.
        error = visit.radius * _unit(self._uphill[self._problem.layers[place].node.index])
        turn, shift = each.slope - visit.conics.slope, each.intercept - visit.conics.intercept
        mean, mean_square = operand[0], _squared_length(operand)
        apart = turn**2 * mean_square + 2 * turn * shift * mean + shift**2
        distance = visit.radius**2 + apart - 2 * (turn * (error * operand).sum(axis=0) + shift * error[0])
        excess = (distance - each.squared_radius(mean, mean_square)) / visit.radius**2
        shares = np.maximum(self._shares[place] * np.exp(MIXING_RATE * excess.clip(-1, 1)), LEAST_SHARE)
        self._shares[place] = shares / shares.sum(axis=0)

    def _backward(self, rows: Rows, visits: list[_Visit]) -> list[np.ndarray]:
        problem, multipliers = self._problem, []
        gradients = {index: np.zeros_like(row) for index, row in rows.items()}
        _pull_back(problem.linear, np.eye(RANK, 1) * problem.weights, gradients)
        for layer, (conics, operand, radius) in zip(problem.layers[::-1], visits[::-1], strict=True):
            own = gradients[layer.node.index]
            values = np.sqrt(_squared_length(own)) / (2 * radius)
            through = conics.slope * own + 2 * values * conics.square * operand
            through[0] += values * conics.linear
            _pull_back(layer.operand, through, gradients)
            multipliers.append(values)
        gradients[VARIABLES] *= self._radius
        for index, gradient in gradients.items():
            self._uphill[index] += MOMENTUM_RATE * (gradient - self._uphill[index])
        return [np.sqrt(_squared_length(gradients[VARIABLES])) / 2, *multipliers[::-1]]


def _pull_back(linear: Linear, gradient: np.ndarray, gradients: Rows) -> None:
    for block in linear.blocks:
        gradients[block.source][:, block.columns] += gradient @ block.weights.T


def _squared_length(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("cw,cw->w", vectors, vectors)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt(_squared_length(vectors)) + TINY**2)
