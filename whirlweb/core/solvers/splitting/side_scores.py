"""Which variable to split: the one that causes most of the slack in a bound."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Alias, Choice, Difference
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.target import CHUNK, Target

FAIRNESS = 1e-3  # of the best score: what a variable gains by never having been split
OWN_SLOPE = 0.1  # a bound with no slack may still need splitting, for the sake of the comparisons beside it


class Guide(NamedTuple):
    """The bound that is nearest to closing each box."""

    slopes: np.ndarray  # [box, live variable]: how it rises toward where the target may hold
    pulls: dict[int, np.ndarray]  # [box, wire]: its coefficients on each node


def guide_by_one_atom(target: Target, bounds: Bounds, boxes: np.ndarray, atoms: np.ndarray) -> Guide:
    guide = Guide(np.zeros((len(boxes), len(target.live))), {})
    for number in np.unique(atoms // CHUNK):
        own = np.flatnonzero(atoms // CHUNK == number)
        rows = bounds.below(target.chunks[number], boxes[own], atoms[own] % CHUNK, -np.ones(len(own)), pull=True)
        guide.slopes[own[:, None], np.searchsorted(target.live, rows.columns)] = -rows.slopes
        for index, slopes in rows.pull.items():
            guide.pulls.setdefault(index, np.zeros((len(boxes), slopes.shape[1])))[own] = slopes
    return guide


def side_scores(target: Target, bounds: Bounds, boxes: np.ndarray, guide: Guide, widths: np.ndarray) -> np.ndarray:
    """A score for each of the boxes and each live variable.

    Each node adds slack: the gap between its planes, times its coefficient in the bound. That is shared out among
    the variables by how far each moves the node's operands.
    """
    with np.errstate(all="ignore"):
        total = OWN_SLOPE * np.abs(guide.slopes) * widths
        moves: dict[int, np.ndarray] = {}  # [box, variable, wire]: how far each variable moves each wire
        for node in target.nodes:
            operands = [_moved(linear, moves, target.live, widths) for linear in target.circuit.operands(node)]
            intervals = [(low[boxes], high[boxes]) for low, high in bounds.operands[node.index]]
            if isinstance(node, Choice):
                undecided = (intervals[0][0] <= 0) & (intervals[0][1] >= 0)
                shares = _shares((_shares(operands[0]) * undecided[:, None]).sum(axis=2, keepdims=True))
                low, high = bounds.intervals[node.index]
                gap = (high - low)[boxes]
                shares = moves[node.index] = shares * gap[:, None]
            else:
                below, above = bounds.planes[node.index]
                pairs = [(under[boxes], over[boxes]) for under, over in zip(below.slopes, above.slopes, strict=True)]
                middles = [(under + over)[:, None] / 2 for under, over in pairs]
                moves[node.index] = reduce(np.add, map(np.multiply, middles, operands))
                if isinstance(node, Alias):
                    continue
                gap = (above.intercept - below.intercept)[boxes]
                for (under, over), (low, high) in zip(pairs, intervals, strict=True):
                    gap += (over - under) * (low + high) / 2
                if isinstance(node, Difference):  # its slack goes with all that the two terms sweep, not with the step
                    operands = [np.abs(operands[0]) + np.abs(operands[1])]
                shares = reduce(np.add, map(_shares, operands)) / len(operands)
            if node.index in guide.pulls:
                total += np.matmul(shares, (np.abs(guide.pulls[node.index]) * gap)[..., None])[..., 0]
    # Failing all that, and now and then for fairness, the variable that has been split least.
    unsplit = widths / np.maximum((target.high - target.low)[target.live], UNDERFLOW)
    usable = np.isfinite(total).all(axis=1, keepdims=True) & (total.max(axis=1, keepdims=True) > 0)
    return np.where(usable, total + FAIRNESS * total.max(axis=1, keepdims=True) * _shares(unsplit), unsplit)


def _moved(linear: Linear, moves: dict[int, np.ndarray], live: np.ndarray, widths: np.ndarray) -> np.ndarray:
    total = np.zeros((*widths.shape, len(linear.constant)))
    for block in linear.blocks:
        if block.source == VARIABLES:
            places = np.searchsorted(live, block.indexes)
            weights = block.weights if isinstance(block.weights, np.ndarray) else block.weights.toarray()
            total[:, places] += widths[:, places, None] * weights
        else:
            source = moves[block.source][..., block.columns]
            total += (source.reshape(-1, source.shape[2]) @ block.weights).reshape(total.shape)
    return total


def _shares(moves: np.ndarray) -> np.ndarray:
    sizes = np.abs(moves)
    return sizes / (sizes.sum(axis=1, keepdims=True) + UNDERFLOW)
