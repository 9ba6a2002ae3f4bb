"""What is to be bounded: a linear function of the neurons of a circuit, on one box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.graph import Linear
from whirlweb.core.circuit.nodes import Node

Rows = dict[int, np.ndarray]  # a node's index, or VARIABLES → [coordinate, wire]. Coordinate 0 is the constant.


class Layer(NamedTuple):
    """A node of neurons, with an interval that holds each one's operand on the whole box."""

    node: Node
    operand: Linear
    low: np.ndarray
    high: np.ndarray


class Problem(NamedTuple):
    """The largest value of `linear`'s elements, summed with these weights."""

    linear: Linear
    weights: np.ndarray
    layers: Sequence[Layer]  # in order
    low: np.ndarray  # of every variable
    high: np.ndarray


def applied(linear: Linear, rows: Rows, coordinates: int) -> np.ndarray:
    """`[coordinate, element]`: an affine function of wires that are themselves given in coordinates."""
    result = np.zeros((coordinates, len(linear.constant)))
    result[0] = linear.constant
    for block in linear.blocks:
        source = rows[block.source]
        result[: len(source)] += source[:, block.columns] @ block.weights
    return result
