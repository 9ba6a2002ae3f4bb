"""Branching on a neuron: its operand's interval is cut in two. Where variables are many, halving one does little."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.graph import Trace
from whirlweb.core.solvers.bounds.dual import Bound
from whirlweb.core.solvers.bounds.propagation import Bounds, Known
from whirlweb.core.solvers.target import Target

FINEST_SHARE = 1e-6  # of its size: an interval this narrow has nothing left to gain


class Neurons:
    """The wires of a target's one-operand nodes on one axis, and all its operands' intervals on another, `known`."""

    def __init__(self, target: Target) -> None:
        self._nodes = target.nodes
        self._own = [node for node in target.nodes if node.activation is not None]
        self._starts = np.cumsum([0, *(node.size for node in self._own)])
        self.count = int(self._starts[-1])
        self._is_relu = np.repeat([node.bends_only_at_zero for node in self._own], np.diff(self._starts)).astype(bool)
        sizes = [operand.size for node in self._nodes for operand in node.operands for _ in range(2)]
        self._ends = np.cumsum(sizes, dtype=np.int64)
        columns = self.unpack(np.arange(sum(sizes))[None])
        self.low_columns, self.high_columns = (  # of `known`, for each neuron
            np.concatenate([np.zeros(0, dtype=np.int64), *(columns[node.index][0][side][0] for node in self._own)])
            for side in (0, 1)
        )

    def by_node(self, array: np.ndarray) -> dict[int, np.ndarray]:
        """Views of `[row, neuron]`."""
        places = zip(self._own, self._starts, strict=False)
        return {node.index: array[:, start : start + node.size] for node, start in places}

    def pack(self, bounds: Bounds) -> np.ndarray:
        """The intervals of all the operands as one array, `[box, end]`."""
        ends = [end for node in self._nodes for interval in bounds.operands[node.index] for end in interval]
        return np.hstack([np.zeros((bounds.count, 0)), *ends])

    def unpack(self, known: np.ndarray) -> Known:
        """The intervals of each node's operands, from such an array."""
        ends = iter(np.split(known, self._ends, axis=1))
        return {node.index: tuple((next(ends), next(ends)) for _ in node.operands) for node in self._nodes}

    def contradicted(self, before: np.ndarray, after: np.ndarray, is_split: np.ndarray) -> np.ndarray:
        """The boxes in which new bounds put a neuron wholly on the other side of its split."""
        if not is_split.any():
            return np.zeros(len(before), dtype=bool)
        low, high = self.low_columns, self.high_columns
        return np.asarray((is_split & ((after[:, low] < before[:, low]) | (after[:, high] > before[:, high]))).any(1))

    @np.errstate(all="ignore")
    def slack(self, bound: Bound, worst: Trace, known: np.ndarray) -> np.ndarray:
        """`[row, neuron]`: what the bound loses at each, both where it is reached and where the neuron would be cut."""
        slack, cuts = np.zeros((len(known), self.count)), self.by_node(self.cuts(known))
        low, high = known[:, self.low_columns], known[:, self.high_columns]
        lows, highs = self.by_node(low), self.by_node(high)
        for node, own in zip(self._own, self.by_node(slack).values(), strict=True):
            (slope,), intercept = bound.planes[node.index]
            reached = np.clip(worst.operands[node.index][0], lows[node.index], highs[node.index])
            for point in (reached, cuts[node.index]):
                own += bound.coefficients[node.index] * (node.value(point) - slope * point - intercept)
        divisible = np.where(self._is_relu, (low < 0) & (high > 0), high - low > FINEST_SHARE * np.maximum(-low, high))
        return np.where(divisible & np.isfinite(slack) & np.isfinite(high - low), slack, 0)

    @np.errstate(all="ignore")
    def cuts(self, known: np.ndarray) -> np.ndarray:
        """Where each would be cut: at zero, where activations bend, unless that is near a smooth one's end."""
        low, high = known[:, self.low_columns], known[:, self.high_columns]
        middle = (low + high) / 2
        return np.where(self._is_relu | (np.abs(middle) < (high - low) / 4), 0, middle)
