"""A circuit that makes one state, together with the conditions that are read off it on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from whirlweb.core.circuit.formula import Comparisons, Formula
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Choice, Node
from whirlweb.core.engine.step.schedule import Schedule
from whirlweb.core.engine.unrolling.frame import Frame

TIE_SHARE = 1e-12  # of a comparison's constant: on points, a smaller margin is taken for rounding error


@dataclass(frozen=True, eq=False)
class Points:
    """What a stage gives for a batch of points."""

    stage: Stage
    state: np.ndarray  # [point, element]
    margins: np.ndarray  # [point, comparison]
    truths: np.ndarray  # [point, comparison]

    def holds(self, name: str) -> np.ndarray:
        """Whether each point meets the named condition."""
        return self.stage.clauses[name].holds(self.truths)

    def score(self, name: str) -> np.ndarray:
        """By how much a condition holds, or if negative fails."""
        return self.stage.clauses[name].score(self.margins)


class Stage:
    """The part of a circuit that gives one state and some named conditions, ready to run on points or on sets."""

    def __init__(self, frame: Frame, conditions: Mapping[str, Formula]) -> None:
        circuit, state = frame.now.circuit, frame.state
        self.circuit, self.conditions, self.roundoff = circuit, conditions, frame.roundoff
        self.low, self.high = circuit.box
        self.integer = circuit.wire["integer"][circuit.variable_wires]
        self.comparisons = Comparisons.of(list(conditions.values()))
        self.clauses = dict(zip(conditions, self.comparisons.clauses, strict=True))
        self.state, self.margins = circuit.linear(state), circuit.linear(self.comparisons.margins)
        self.nodes = circuit.cone([self.state, self.margins])
        tie = TIE_SHARE * np.abs(self.margins.constant) + self.comparisons.roundoff
        # A comparison holds where its margin is above this.
        self._thresholds = np.where(
            self.comparisons.strict, tie, np.where(self.comparisons.whole, -0.5, np.nextafter(-tie, -np.inf))
        )

    @property
    def cost(self) -> int:
        """Roughly the numbers that one point touches."""
        linears = [self.state, self.margins, *(each for node in self.nodes for each in self.circuit.operands(node))]
        weights = sum(block.weights.size for linear in linears for block in linear.blocks)
        return 1 + len(self.low) + weights // 20 + sum(node.size for node in self.nodes)

    @cached_property
    def schedule(self) -> Schedule:
        """How to enclose it on sets."""
        return Schedule(self.circuit, self.nodes, self.state, self.margins)

    @property
    def branches(self) -> bool:
        """Whether it has a discrete choice, such as an action."""
        return any(node.is_discrete for node in self.nodes)

    @np.errstate(all="ignore")
    def run(self, points: np.ndarray) -> Points:
        """The state and the conditions at each of `points[point, variable]`."""
        return self._points(self.circuit.values(self.nodes, points))

    @np.errstate(all="ignore")
    def run_along(self, points: np.ndarray, directions: np.ndarray, leaning: np.ndarray) -> tuple[Points, np.ndarray]:
        """`run`, and how fast the state changes, `[point, element]`, as each point moves in its direction.

        `leaning[point, case]` is added to each case's score, in units of how much that score varies over the batch. So
        a near tie can be tried both ways.
        """

        def leaning_value(node: Node, operands: list[np.ndarray]) -> np.ndarray:
            return _leaning_choice(node, operands[0], leaning) if isinstance(node, Choice) else node.value(*operands)

        trace, rates = self.circuit.trace(self.nodes, points, leaning_value), {VARIABLES: directions}
        for node in self._state_sources:
            slopes = zip(self.circuit.operands(node), node.derivatives(*trace.operands[node.index]), strict=True)
            rates[node.index] = reduce(np.add, (slope * _rate(linear, rates) for linear, slope in slopes))
        return self._points(trace.values), _rate(self.state, rates)

    def _points(self, values: dict[int, np.ndarray]) -> Points:
        margins = self.margins.apply(values)
        return Points(self, self.state.apply(values), margins, margins > self._thresholds)

    @cached_property
    def _state_sources(self) -> list[Node]:
        """The nodes that the state reads, directly or not, without looking behind a choice."""
        choices = {node.index for node in self.nodes if node.is_discrete}
        return self.circuit.cone([self.state], known=choices)


def _rate(linear: Linear, rates: dict[int, np.ndarray]) -> np.ndarray:
    total = np.zeros((len(rates[VARIABLES]), len(linear.constant)))
    for block in linear.blocks:
        if block.source in rates:
            total += rates[block.source][:, block.columns] @ block.weights
    return total


def _leaning_choice(node: Choice, margins: np.ndarray, leaning: np.ndarray) -> np.ndarray:
    margins = margins + 0.5 * node.comparisons.whole
    scores = np.column_stack([clause.score(margins) for clause in node.comparisons.clauses])
    own = leaning[:, np.arange(node.size) % leaning.shape[1]]
    return node.flags((scores + own * scores.std(axis=0).mean()).argmax(axis=1))
