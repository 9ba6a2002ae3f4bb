"""The second-order terms of a smooth network on a set, added up before they are bounded.

Each neuron's band leaves out a parabola. Bounded one by one these pile up, but as one quadratic form of the variables
most of them cancel, and only the neurons' third-order remainders pile up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import TINY_DIVISOR
from whirlweb.core.circuit.functions import ROUNDING, Band, Parabola
from whirlweb.core.circuit.nodes import Interval

LEAST_HEIGHT = 1e-9  # a flatter parabola may be mostly rounding error, which a thin set's form would magnify


class Bend(NamedTuple):
    """A layer's wires are their bands' middle lines plus `shift + height × (δ @ directions)²`, to within `rest`.

    δ is the variables' distance from the set's centre. Arrays are `[piece, wire]`.
    """

    shift: np.ndarray
    height: np.ndarray
    directions: np.ndarray  # [piece, variable, wire]
    rest: np.ndarray


def bend_of(band: Band, parabola: Parabola, slopes: np.ndarray, radius: np.ndarray, slack: np.ndarray) -> Bend:
    """For an operand that has these slopes in the variables, and may be off by `slack` within its `radius`."""
    per_radius = 1 / (radius + TINY_DIVISOR)
    unknown = slack * per_radius
    rest = parabola.residual + np.abs(parabola.height) * unknown * (2 - unknown)
    is_closer = (rest < band.residual) & (np.abs(parabola.height) > LEAST_HEIGHT)
    return Bend(
        np.where(is_closer, parabola.value - band.value, 0),
        np.where(is_closer, parabola.height, 0),
        slopes * per_radius[:, None],
        np.where(is_closer, rest, band.residual),
    )


class QuadraticError:
    """The error of some elements, `[piece, element]`, as layers' effects on them are added."""

    def __init__(self, pieces: int, elements: int, variables: int) -> None:
        self._shift, self._rest = np.zeros((pieces, elements)), np.zeros((pieces, elements))
        self._form = np.zeros((pieces, elements, variables, variables))

    def add(self, effects: np.ndarray, bend: Bend) -> None:
        """`effects` is `[piece, element, wire]`."""
        rest = bend.rest + ROUNDING * np.abs(bend.height)
        self._shift += (effects @ bend.shift[:, :, None])[:, :, 0]
        self._rest += (np.abs(effects) @ rest[:, :, None])[:, :, 0]
        weighed = (effects * bend.height[:, None])[:, :, None] * bend.directions[:, None]
        pieces, elements, variables, wires = weighed.shape
        form = weighed.reshape(pieces, -1, wires) @ bend.directions.transpose(0, 2, 1)
        self._form += form.reshape(pieces, elements, variables, variables)

    def on(self, generators: np.ndarray) -> Interval:
        """Its bounds on the zonotopes with these generators."""
        pairs = generators[:, None] @ self._form @ generators.transpose(0, 2, 1)[:, None]
        squares = np.einsum("pegg->peg", pairs)
        signed, unsigned = squares.sum(axis=2), np.abs(squares).sum(axis=2)
        reach = self._rest + (1 + ROUNDING) * np.einsum("pegh->pe", np.abs(pairs)) - unsigned / 2
        return self._shift + signed / 2 - reach, self._shift + signed / 2 + reach
