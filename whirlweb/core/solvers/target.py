"""A query in the form that batches need: its comparisons as numbers, with their gradients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.backward import Objective, gradient
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Clause, Comparisons, Formula
from whirlweb.core.circuit.graph import VARIABLES, Linear, Trace
from whirlweb.core.circuit.nodes import Interval, Node

CHUNK_ATOMS = 256  # to a matrix, so that a long unrolling needs no matrix of all nodes by all comparisons
NOISE_SHARE = 1e-11  # relative: a margin this small is rounding error
UNDEFINED_MARGIN = -1e30  # stands for NaN or an overflow, and ranks such a point below every other
WEIGHTS_PER_NUMBER = 20  # a matrix product gets through about this many in the time of one elementwise operation


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A target at a batch of points."""

    margins: np.ndarray  # [batch, atom]
    trace: Trace


class Target:
    """Formulas that must all hold, of which the last is the goal. A comparison's *margin* is how far it holds."""

    def __init__(self, circuit: Circuit, formulas: Sequence[Formula]) -> None:
        self.circuit = circuit
        self.low, self.high = circuit.box
        self.integer = circuit.wire["integer"][circuit.variable_wires]
        self.comparisons = Comparisons.of(formulas)
        self.clause = Clause(True, np.zeros(0, dtype=np.int64), self.comparisons.clauses)
        margins = self.comparisons.margins
        self.size = margins.size
        self.chunks = [
            circuit.linear(margins[start : start + CHUNK_ATOMS]) for start in range(0, max(self.size, 1), CHUNK_ATOMS)
        ]

    @cached_property
    def units(self) -> np.ndarray:
        """For each comparison: 1, or the size of its terms if that is less. Absolute thresholds are in these units."""
        margins = self.comparisons.margins
        sizes = self.circuit.size_of_terms(margins) + np.abs(margins.constant)
        return np.where(sizes > 0, np.minimum(sizes, 1), 1)

    @cached_property
    def _noise(self) -> np.ndarray:
        return (
            NOISE_SHARE * np.maximum(self.units, np.abs(self.comparisons.margins.constant)) + self.comparisons.roundoff
        )

    @cached_property
    def nodes(self) -> list[Node]:
        """The nodes that the comparisons depend on, in order."""
        return self.circuit.cone(self.chunks)

    @cached_property
    def live(self) -> np.ndarray:
        """The variables that the comparisons depend on."""
        used = np.zeros(len(self.low), dtype=bool)
        for linear in self._linears():
            for block in linear.blocks:
                if block.source == VARIABLES:
                    used[block.columns] = True
        return np.flatnonzero(used)

    @cached_property
    def cost(self) -> int:
        """Roughly the numbers that one evaluation touches."""
        weights = sum(block.weights.size for linear in self._linears() for block in linear.blocks)
        return 1 + len(self.low) + weights // WEIGHTS_PER_NUMBER + sum(node.size for node in self.nodes) + self.size

    @cached_property
    def layer_weights(self) -> int:
        """How many weights the large layers that it reads have."""
        blocks = (block for linear in self._linears() for block in linear.blocks)
        return sum(block.weights.size for block in blocks if isinstance(block.weights, Chain))

    @cached_property
    def is_curved(self) -> bool:
        """Whether any of its nodes is curved."""
        return any(node.is_curved for node in self.nodes)

    @cached_property
    def has_steps(self) -> bool:
        """Whether it reads a discrete node, and so may jump."""
        return any(node.is_discrete for node in self.nodes)

    @cached_property
    def in_goal(self) -> np.ndarray:
        """For each comparison: whether the goal has it."""
        return np.isin(np.arange(self.size), self.comparisons.clauses[-1].all_atoms)

    def box_of(self, boxes: Interval) -> Interval:
        """The first of the boxes, without any variables that the circuit has gained since."""
        return boxes[0][0, : len(self.low)], boxes[1][0, : len(self.low)]

    def inside(self, points: np.ndarray) -> np.ndarray:
        """The nearest points that the box and the integers allow."""
        return np.clip(np.where(self.integer, np.rint(points), points), self.low, self.high)

    def evaluate(self, points: np.ndarray) -> Evaluation:
        """The margins at each point, and what their gradient needs."""
        trace = self.circuit.trace(self.nodes, points)
        margins = self.margins_at(trace)
        return Evaluation(np.where(np.isfinite(margins), margins, UNDEFINED_MARGIN), trace)

    @np.errstate(all="ignore")
    def margins_at(self, trace: Trace) -> np.ndarray:
        """`[point, comparison]`: the margins that a trace gives, defined or not."""
        return np.hstack([chunk.apply(trace.values) for chunk in self.chunks])

    def weighted(self, weights: np.ndarray) -> Objective:
        """The sum of the margins, each times its `weights[row, comparison]`."""
        return [(chunk, weights[:, at * CHUNK_ATOMS : (at + 1) * CHUNK_ATOMS]) for at, chunk in enumerate(self.chunks)]

    def truths(self, margins: np.ndarray) -> np.ndarray:
        """Whether each comparison holds. A margin within rounding error of zero counts as zero."""
        kinds = self.comparisons
        return np.where(kinds.strict, margins > self._noise, margins >= np.where(kinds.whole, -0.5, -self._noise))

    def satisfied(self, margins: np.ndarray) -> np.ndarray:
        """Whether each point meets all the formulas."""
        return self.clause.holds(self.truths(margins))

    def gradient(self, evaluation: Evaluation, weights: np.ndarray) -> np.ndarray:
        """The gradient of `Σ weights × margins`, for each row of weights. One point serves any number of rows."""
        slopes = gradient(self.circuit, evaluation.trace, self.weighted(weights), len(weights))
        return np.where(np.isfinite(slopes), slopes, 0)

    def _linears(self) -> list[Linear]:
        return self.chunks + [operand for node in self.nodes for operand in self.circuit.operands(node)]
