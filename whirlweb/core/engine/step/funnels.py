"""Where a network's last wide layer meets the rest of a circuit.

Many nodes may read that layer, but only along a few directions: an action, or the differences between scores. A funnel
works those out once, and the readers then read the funnel in the layer's place.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from whirlweb.core.circuit.graph import Block, Linear

MOST_DIRECTIONS = 32
SAME_WEIGHT_SHARE = 1e-13  # weights this close are equal: it is far inside the room left for rounding


def funnelled(source: int, size: int, readers: Mapping[object, Linear]) -> tuple[Linear, dict[object, Linear]] | None:
    """The funnel of one node, and the readers rewritten to read that. None if they read too many directions."""
    directions: list[np.ndarray] = []
    readings: dict[Block, list[tuple[int, int, float]]] = {}  # direction, element, factor
    for block in (block for linear in readers.values() for block in linear.blocks if block.source == source):
        if not isinstance(block.weights, np.ndarray):
            return None
        weights = np.zeros((size, block.weights.shape[1]))
        weights[block.columns] = block.weights
        readings[block] = []
        for element in np.flatnonzero(weights.any(axis=0)).tolist():
            factor = weights[np.abs(weights[:, element]).argmax(), element]
            readings[block].append((_place_of(weights[:, element] / factor, directions), element, factor))
            if len(directions) > min(MOST_DIRECTIONS, size - 1):
                return None

    def rewritten(block: Block) -> Block:
        weights = np.zeros((len(directions), block.weights.shape[1]))
        for direction, element, factor in readings[block]:
            weights[direction, element] = factor
        return Block(source, slice(0, len(directions)), weights)

    funnel = Linear(np.zeros(len(directions)), (Block(source, slice(0, size), np.column_stack(directions)),))
    return funnel, {
        key: Linear(linear.constant, tuple(rewritten(block) if block in readings else block for block in linear.blocks))
        for key, linear in readers.items()
    }


def _place_of(direction: np.ndarray, known: list[np.ndarray]) -> int:
    for place, other in enumerate(known):
        if (np.abs(direction - other) <= SAME_WEIGHT_SHARE * np.abs(other)).all():
            return place
    known.append(direction)
    return len(known) - 1
