"""One step of a batch of solutions, with an estimate of its error: explicit, and implicit for a stiff plant.

Arrays are `[element, row]`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Rates = Callable[[np.ndarray], np.ndarray]

# Dormand and Prince's pair of orders 5 and 4. The last stage is the step's end.
_STAGES = [
    np.array([1 / 5]),
    np.array([3 / 40, 9 / 40]),
    np.array([44 / 45, -56 / 15, 32 / 9]),
    np.array([19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    np.array([9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
    np.array([35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
]
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_BULGE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
EXTRAPOLATIONS = 5  # the implicit step's order
NUDGE = 1e-7  # of an element's size, for the Jacobian. Any matrix gives the same order, so it need not be exact.


class Step(NamedTuple):
    """Where a step leads."""

    end: np.ndarray
    rate: np.ndarray  # at the end
    error: np.ndarray
    bulge: np.ndarray  # times θ²(1 - θ)²: what the solution adds to the cubic through both ends, θ of the way along
    stiffness: np.ndarray  # [row]: the step's length in units of the plant's fastest time constant


def explicit_step(rates: Rates, start: np.ndarray, rate: np.ndarray, length: np.ndarray) -> Step:
    """A Runge-Kutta step of order 5. `rate` is that at the start."""
    stages = np.empty((7, *start.shape))
    flat, point = stages.reshape(7, -1), start
    stages[0] = rate
    for number, weights in enumerate(_STAGES, 1):
        before, point = point, start + length * (weights @ flat[:number]).reshape(start.shape)
        stages[number] = rates(point)
    error, bulge = (length * (weights @ flat).reshape(start.shape) for weights in (_ERROR, _BULGE))
    stiffness = length * np.abs(stages[6] - stages[5]).sum(axis=0) / np.abs(point - before).sum(axis=0)
    return Step(point, stages[6], error, bulge, stiffness)


def implicit_step(rates: Rates, start: np.ndarray, rate: np.ndarray, length: np.ndarray) -> Step:
    """Linearly implicit Euler steps, in 1, 2, 3, … parts, and extrapolated to infinitely many."""
    units, nudges = np.eye(len(start)), NUDGE * (np.abs(start) + NUDGE * (1 + np.abs(length * rate)))
    columns = [
        (rates(start + nudges * unit[:, None]) - rate) / nudge for unit, nudge in zip(units, nudges, strict=True)
    ]
    jacobian = np.nan_to_num(np.transpose(columns), posinf=0, neginf=0)  # [row, element, by element]
    table: list[np.ndarray] = []
    for parts in range(1, EXTRAPOLATIONS + 1):
        damping, moved = np.linalg.inv(units - length[:, None, None] / parts * jacobian), np.zeros_like(start)
        for part in range(parts):
            moved = moved + np.einsum("rij,jr->ir", damping, length / parts * (rates(start + moved) if part else rate))
        row = [moved]
        for order, coarser in enumerate(table, 1):
            row.append(row[-1] + (row[-1] - coarser) * (parts - order) / order)
        table = row
    end = start + table[-1]
    return Step(end, rates(end), table[-1] - table[-2], np.zeros_like(start), np.full(len(length), np.inf))
