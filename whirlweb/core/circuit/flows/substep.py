"""One substep of a flow on sets, with a bound on all that it leaves out.

The rates are expanded to first order on a *sweep*, a set that is guessed to hold every solution during the substep.
What is left is a linear system with a bounded disturbance, which is solved by its Taylor series in time. If that
system's solutions stay strictly inside the sweep, the true ones cannot have left it either. This needs no smoothness:
it holds at a kink, and at a jump for every way of sliding along it.

Vectors are rows, so `v @ matrix` applies a matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.flows.field import Linearisation, Sweep

LEAST_STRAY = 1e-150  # so that an element which cannot move still has an inside
STRAY_ROUNDS = 5  # of seeking a bound that the elements' effects on each other keep to
STRAY_ROOM = 1.1  # by which each round overshoots
MOST_TERMS = 24  # of the Taylor series
MOST_DOUBLINGS = 16  # their rounding stays inside the room that is left for it
SERIES_SHARE = 0.03  # of the residual: what the terms that are left out may add


class Substep(NamedTuple):
    """From arguments z, the moving elements go `advance + (z - start) @ gains` further, to within `error`.

    Arrays are `[piece, …]`, and mean something only where it `is_bounded` and the sweep holds `stray`.
    """

    is_bounded: np.ndarray
    advance: np.ndarray
    gains: np.ndarray  # [piece, argument, element]
    error: np.ndarray
    stray: np.ndarray  # how far a solution may get from its own start plus the drift so far
    sag: np.ndarray  # how far it may get from the straight line between its ends


def substep(rates: Linearisation, sweep: Sweep, length: np.ndarray) -> Substep:
    """Solves the linearised flow for `length[piece, 1]`."""
    size = sweep.drift.shape[1]
    matrix, magnitudes = rates.slopes[:, :size], np.abs(rates.slopes[:, :size])
    own = np.einsum("pee->pe", matrix)
    # By itself, an element turns a steady push into a move of `response` times that. The others push it too.
    response = response_of(own, length)
    coupling = magnitudes * (1 - np.eye(size)) * response[:, None]
    velocity, turn = 2 * sweep.drift / length, times(sweep.drift, matrix)
    push = np.abs(rates.value - velocity) + np.abs(turn) + rates.residual + times(sweep.boxes[:, 0], magnitudes)
    push += np.einsum("pge->pe", np.abs(sweep.generators @ rates.slopes))
    stray = sweep.boxes[:, 1]
    for _ in range(STRAY_ROUNDS):
        stray = STRAY_ROOM * (times(stray, coupling) + response * push) + LEAST_STRAY
    spare = stray - times(stray, coupling)
    is_bounded = (spare > (1 + 1e-9) * response * push).all(axis=1)

    speed = np.abs(velocity) + push + times(stray, magnitudes)
    integral, left_out = _integral(matrix, length, speed, rates.residual, is_bounded)
    is_bounded &= (left_out <= rates.residual).all(axis=1)
    error = _moved_by(response * (rates.residual + left_out), coupling, stray, spare)
    sag = np.minimum(length**2 / 8 * times(speed, magnitudes) + 2 * error, 2 * stray)
    return Substep(is_bounded, times(rates.value - turn, integral), rates.slopes @ integral, error, stray, sag)


def response_of(own: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    """The integral of exp(own × t), from 0 to `length`."""
    exponent = own * length
    return np.asarray(length * np.where(np.abs(exponent) > 1e-12, np.expm1(exponent) / exponent, 1 + 1e-12))


def times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each piece's vector times its matrix."""
    return np.asarray((vectors[:, None] @ matrices)[:, 0])


def _moved_by(direct: np.ndarray, coupling: np.ndarray, stray: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """A bound on `direct @ (1 + coupling + coupling² + …)`. That of `spare` is `stray`, which bounds the tail."""
    total, term = direct, times(direct, coupling)
    for _ in range(3):
        total, term = total + term, times(term, coupling)
    return np.asarray(total + (term / spare).max(axis=1, keepdims=True) * stray)


def _integral(
    matrix: np.ndarray, length: np.ndarray, speed: np.ndarray, residual: np.ndarray, matters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The integral of exp(matrix × t) over the substep, and a bound on the disturbance from cutting its series off.

    For a stiff plant the series is summed for a small part of the substep, which is then doubled.
    """
    stiffness = np.abs(np.einsum("pee->pe", matrix) * length)[matters].max(initial=1)
    doublings = min(int(np.ceil(np.log2(stiffness))), MOST_DOUBLINGS)
    part = length[:, :, None] / 2**doublings
    scaled, unit = matrix * part, np.eye(matrix.shape[1])
    magnitudes, left_out, terms = np.abs(scaled), speed, 0
    while terms < MOST_TERMS and (not terms or (left_out > SERIES_SHARE * residual)[matters].any()):
        terms += 1
        left_out = times(left_out, magnitudes) / terms
    series = np.broadcast_to(unit, matrix.shape)
    for order in range(terms, 1, -1):
        series = unit + (scaled if order == terms else scaled @ series) / order
    integral = part * series
    for _ in range(doublings):
        integral = 2 * integral + integral @ matrix @ integral
    return integral, left_out
