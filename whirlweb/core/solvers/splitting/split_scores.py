"""Which variable to split: the one that causes most of the slack in a bound."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Node
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.target import CHUNK_ATOMS, Target

FAIRNESS_SHARE = 1e-3  # of the best score: what a variable gains by never having been split
OWN_SLOPE_WEIGHT = 0.1  # a bound with no slack may still need splitting, for the comparisons beside it


class Guide(NamedTuple):
    """The bound that is nearest to closing each box."""

    slopes: np.ndarray  # [box, live variable]: how it rises toward where the target may hold
    coefficients: dict[int, np.ndarray]  # [box, wire]: its coefficients on each node


def guide_by_one_atom(target: Target, bounds: Bounds, boxes: np.ndarray, atoms: np.ndarray) -> Guide:
    """The guide that comes from the upper bound of one given comparison in each box."""
    guide = Guide(np.zeros((len(boxes), len(target.live))), {})
    for number in np.unique(atoms // CHUNK_ATOMS):
        own = np.flatnonzero(atoms // CHUNK_ATOMS == number)
        rows = bounds.below(
            target.chunks[number], boxes[own], atoms[own] % CHUNK_ATOMS, -np.ones(len(own)), with_coefficients=True
        )
        guide.slopes[own[:, None], np.searchsorted(target.live, rows.columns)] = -rows.slopes
        for index, slopes in rows.coefficients.items():
            guide.coefficients.setdefault(index, np.zeros((len(boxes), slopes.shape[1])))[own] = slopes
    return guide


@np.errstate(all="ignore")
def split_scores(target: Target, bounds: Bounds, boxes: np.ndarray, guide: Guide, widths: np.ndarray) -> np.ndarray:
    """`[box, live variable]`: the split score of each variable. The highest is the one to halve.

    Each node adds slack: the gap between its planes, times its coefficient in the bound. That is shared out among
    the variables by how far each moves the node's operands.
    """
    total = OWN_SLOPE_WEIGHT * np.abs(guide.slopes) * widths
    moves: dict[int, np.ndarray] = {}  # [box, variable, wire]: how far each variable moves each wire
    for node in target.nodes:
        operands = [_moved(linear, moves, target.live, widths) for linear in target.circuit.operands(node)]
        through = _through_cases if node.is_discrete else _through_planes
        moves[node.index] = through(node, bounds, boxes, operands)
        if node.index in guide.coefficients and not node.is_linear:
            if node.is_discrete:
                shares = moves[node.index]
            else:
                causes = node.causes_of_slack(operands)
                shares = reduce(np.add, map(_shares, causes)) / len(causes)
            slack = np.abs(guide.coefficients[node.index]) * _gap(node, bounds, boxes)
            total += np.matmul(shares, slack[..., None])[..., 0]
    # Failing all that, and now and then for fairness, the variable that has been split least.
    unsplit = widths / np.maximum((target.high - target.low)[target.live], UNDERFLOW)
    usable = np.isfinite(total).all(axis=1, keepdims=True) & (total.max(axis=1, keepdims=True) > 0)
    return np.where(usable, total + FAIRNESS_SHARE * total.max(axis=1, keepdims=True) * _shares(unsplit), unsplit)


def _through_cases(node: Node, bounds: Bounds, boxes: np.ndarray, operands: list[np.ndarray]) -> np.ndarray:
    """How far each variable moves a discrete node: its share in the comparisons that are still undecided."""
    low, high = (end[boxes] for end in bounds.operands[node.index][0])
    undecided = (low <= 0) & (high >= 0)
    shares = _shares((_shares(operands[0]) * undecided[:, None]).sum(axis=2, keepdims=True))
    return shares * _gap(node, bounds, boxes)[:, None]


def _through_planes(node: Node, bounds: Bounds, boxes: np.ndarray, operands: list[np.ndarray]) -> np.ndarray:
    """How far each variable moves any other node, along the mean of its two planes."""
    below, above = bounds.planes[node.index]
    slopes = [(under + over)[boxes, None] / 2 for under, over in zip(below.slopes, above.slopes, strict=True)]
    return reduce(np.add, map(np.multiply, slopes, operands))


def _gap(node: Node, bounds: Bounds, boxes: np.ndarray) -> np.ndarray:
    """`[box, wire]`: the height of the node's enclosure, at the middle of its operands' intervals."""
    if node.is_discrete:
        low, high = bounds.intervals[node.index]
        return (high - low)[boxes]
    below, above = bounds.planes[node.index]
    gap = above.intercept - below.intercept
    for under, over, (low, high) in zip(below.slopes, above.slopes, bounds.operands[node.index], strict=True):
        gap += (over - under) * (low + high) / 2
    return gap[boxes]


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
