"""A stage on points that are each known to within a radius, so that a near tie shows as one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Comparisons
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Choice, Node
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.spec.expressions.syntax import Constant, Expr, walk

PLAIN_STEP = 2.0**-10  # products of two multiples of this add up without rounding, below PLAIN_SIZE
PLAIN_SIZE = 2.0**30
LEAST_HONEST = 1e-9  # a smaller constant may vanish in a sum while the circuit is built


class Balls(NamedTuple):
    """Each value lies within `radius` of `centre`. Both are `[point, element]`."""

    centre: np.ndarray
    radius: np.ndarray

    def at(self, rows: np.ndarray | slice) -> Balls:
        """Some of the points."""
        return Balls(self.centre[rows], self.radius[rows])

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.centre - self.radius, self.centre + self.radius


@dataclass(frozen=True, eq=False)
class Reading:
    """What a stage gives. For each condition, `[point]`: whether it may hold, and whether it must."""

    state: Balls
    may: dict[str, np.ndarray]
    must: dict[str, np.ndarray]


def has_honest_constants(*roots: Expr) -> bool:
    """Whether each constant that looks exact is so. Only then can a tie between plain numbers be trusted."""
    return not any(
        ((node.roundoff > 0) & _is_plain(node.value) | (node.value != 0) & (np.abs(node.value) < LEAST_HONEST)).any()
        for node in walk(*roots)
        if isinstance(node, Constant) and node.kind != "truth"
    )


class BallStage:
    """Arithmetic on plain numbers, such as whole ones and halves, stays exact if it `trusts_ties`."""

    def __init__(self, stage: Stage, *, trusts_ties: bool) -> None:
        self.stage, self._trusts_ties = stage, trusts_ties
        self._has_plain_terms = cache(_has_plain_terms)

    @np.errstate(all="ignore")
    def run(self, variables: Balls) -> Reading:
        """The state and the conditions at each point."""
        stage, values = self.stage, {VARIABLES: variables}
        for node in stage.nodes:
            operands = [self._apply(linear, values) for linear in stage.circuit.operands(node)]
            values[node.index] = self._case(node, *operands) if isinstance(node, Choice) else _node(node, operands)
        may, must = self._truths(stage.comparisons, self._apply(stage.margins, values))
        return Reading(
            self._with_roundoff(self._apply(stage.state, values), stage.roundoff),
            {name: clause.holds(may) for name, clause in stage.clauses.items()},
            {name: clause.holds(must) for name, clause in stage.clauses.items()},
        )

    def _apply(self, linear: Linear, values: dict[int, Balls]) -> Balls:
        centre = linear.constant[None].repeat(len(values[VARIABLES].centre), axis=0)
        radius, size, terms = np.zeros_like(centre), np.abs(centre), 1
        is_exact = self._has_plain_terms(linear)
        for block in linear.blocks:
            own = Balls(*(part[:, block.columns] for part in values[block.source]))
            centre += own.centre @ block.weights
            radius += own.radius @ block.magnitudes
            size += np.abs(own.centre) @ block.magnitudes
            terms += own.centre.shape[1]
            if is_exact.any():
                is_exact = is_exact & ((1.0 * (~_is_plain(own.centre) | (own.radius > 0))) @ block.magnitudes == 0)
        return Balls(centre, np.where(is_exact & (size < PLAIN_SIZE), 0, radius + FEW_ULPS * terms * (size + radius)))

    def _with_roundoff(self, values: Balls, roundoff: np.ndarray) -> Balls:
        """Adds what rounding may have done while the circuit was built."""
        is_exact = (values.radius == 0) & self._trusts_ties
        return Balls(values.centre, np.where(is_exact, 0, values.radius + roundoff))

    def _truths(self, kinds: Comparisons, margins: Balls) -> tuple[np.ndarray, np.ndarray]:
        """`[point, comparison]`: whether each may hold, and whether it must. One with no value may, and need not."""
        low, high = (end + 0.5 * kinds.whole for end in self._with_roundoff(margins, kinds.roundoff).ends)
        return ~np.where(kinds.strict, high <= 0, high < 0), np.where(kinds.strict, low > 0, low >= 0)

    def _case(self, node: Choice, margins: Balls) -> Balls:
        may, _ = self._truths(node.comparisons, margins)
        is_possible = np.column_stack([clause.holds(may) for clause in node.comparisons.clauses])
        is_settled = is_possible.sum(axis=1, keepdims=True) == 1
        is_possible |= ~is_possible.any(axis=1, keepdims=True)
        return Balls(np.where(is_settled, 1.0, 0.5) * is_possible, np.where(is_settled, 0.0, 0.5) * is_possible)


def _node(node: Node, operands: list[Balls]) -> Balls:
    value = node.value(*(each.centre for each in operands))
    is_exact = np.zeros(value.shape, dtype=bool)
    if node.keeps_integers or node.is_piecewise_linear or node.activation == "square":
        is_exact = np.all([(each.radius == 0) & _is_plain(each.centre) for each in operands], axis=0)
        is_exact &= np.abs(value) < PLAIN_SIZE
    if is_exact.all():
        return Balls(value, np.zeros_like(value))
    low, high = node.interval(*(each.ends for each in operands))
    return Balls(value, np.where(is_exact, 0, np.maximum(np.abs(high - value), np.abs(value - low))))


def _is_plain(values: np.ndarray) -> np.ndarray:
    steps = values / PLAIN_STEP
    return np.asarray(steps == np.rint(steps))


def _has_plain_terms(linear: Linear) -> np.ndarray:
    """For each element: whether its constant and all its weights are plain."""
    is_plain = _is_plain(linear.constant)
    for block in linear.blocks:
        is_plain = is_plain & (isinstance(block.weights, np.ndarray) and _is_plain(block.weights).all(axis=0))
    return is_plain
