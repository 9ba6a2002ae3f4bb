"""A target as a `Program`. Whatever its bounds have settled is left out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.chains import Chain
from whirlweb.core.circuit.functions import Rounding
from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.circuit.inline import substitute
from whirlweb.core.circuit.nodes import Alias, Choice, Difference, Interval, Node, Product, Relu, Smooth
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.milp.big_m import Asked, BigM
from whirlweb.core.solvers.milp.enclosures import between_lines, enclose, mccormick
from whirlweb.core.solvers.milp.program_builder import ProgramBuilder
from whirlweb.core.solvers.target import Target

Cuts = Mapping[tuple[int, int], list[float]]  # (node, element) → where its enclosure is cut into pieces
ON_CURVE_SHARE = 1e-8  # of its span, if under 1: a solver comes no closer, so a cut would gain nothing
MOST_WEIGHTS = 3_000_000  # of large layers in one program; more take seconds to write out, and no solver gets through
TOO_LARGE = "the network is too large for an exact solver"


class NoProgram(Exception):
    """The target cannot be written as a program. The message says why."""


class _Curve(NamedTuple):
    """A curved node as the program encloses it, kept to see how far a solution strays from it."""

    node: Node
    operands: list[Affine]
    result: Affine
    image: Interval
    first: tuple[int, int]  # its first element's key in `Cuts`


class Encoding:
    """A target as a `Program`, and the way back from a solution to a point.

    Strict comparisons must hold by `spare`: at zero, that is their closure. Curves are enclosed, so the program may
    have points that the target lacks.
    """

    def __init__(self, target: Target, margins: Margins, cuts: Cuts, spare: float = 0.0) -> None:
        if target.layer_weights > MOST_WEIGHTS:
            raise NoProgram(TOO_LARGE)
        self._target, self._bounds, self._cuts, self._spare = target, margins.bounds, cuts, spare
        self._builder = ProgramBuilder()
        self._asked: Asked = {}
        self._curves: list[_Curve] = []
        low, high = target.box_of(self._bounds.intervals[VARIABLES])
        free = target.live[low[target.live] < high[target.live]]
        columns = self._builder.columns(low[free], high[free], integer=target.integer[free])
        self._copies = {VARIABLES: Affine.of(low).put(free, columns)}
        for node in target.nodes:
            self._copies[node.index] = self._encode(node)
        sides = concatenate([substitute(chunk, self._copies, _written_out) for chunk in target.chunks])
        conditions = BigM(self._builder, self._asked, target.comparisons, sides, margins.interval(0), spare)
        conditions.require(target.clause, Affine.of(1.0))
        self.program = self._builder.finish()

    def point(self, values: np.ndarray) -> np.ndarray:
        """The circuit's variables at a solution."""
        return _value(self._copies[VARIABLES], values)

    def misses(self, values: np.ndarray) -> list[tuple[float, tuple[int, int], float]]:
        """Where a solution is off a curve: by how much, at which node and element, and at what first operand."""
        found = []
        for node, operands, result, (least, most), (index, first) in self._curves:
            arguments = [_value(operand, values) for operand in operands]
            errors = np.abs(node.value(*arguments) - _value(result, values))
            off = np.flatnonzero(errors > ON_CURVE_SHARE * np.minimum(most - least, 1))
            found += [(errors[at], (index, first + int(at)), arguments[0][at]) for at in off]
        return found

    def _encode(self, node: Node) -> Affine:
        builder = self._builder
        operands = [substitute(linear, self._copies, _written_out) for linear in self._target.circuit.operands(node)]
        intervals = [(low[0], high[0]) for low, high in self._bounds.operands[node.index]]
        x, (low, high) = operands[0], intervals[0]
        least, most = (end[0] for end in self._bounds.intervals[node.index])
        match node:
            case Relu():
                return self._relu(x, low, high)
            case Difference():
                return self._difference(node, operands, intervals)
            case Alias():
                long = np.flatnonzero(x.term_counts > 1)
                return x.put(long, builder.named(x.take(long), least[long], most[long]))
            case Choice():
                return self._choice(node, x, low, high, most)
            case Product(gated=True):
                result = builder.columns(least, most)
                flags = np.rint(low).clip(0, 1), np.rint(high).clip(0, 1)
                mccormick(builder, result, operands, [flags, intervals[1]], Affine.of(1.0))
                return result
            case Smooth(function=Rounding(offset=offset)):
                result = builder.columns(least, most, integer=True)
                along_step = x - result + offset  # at its ends lie the ties, which a witness should keep clear of
                builder.at_least_zero(along_step - self._spare * offset)
                builder.at_least_zero(1 - self._spare - along_step)
                return result
            case Product() | Smooth():
                return self._curve(node, operands, intervals, (least, most), (node.index, 0))
        raise NoProgram(f"no exact solver takes a {type(node).__name__} node")

    def _relu(self, x: Affine, low: np.ndarray, high: np.ndarray) -> Affine:
        open_ = np.flatnonzero((low < 0) & (high > 0))
        return (x * (low >= 0)).put(open_, self._builder.relu(x.take(open_), low[open_], high[open_]))

    def _choice(self, node: Choice, x: Affine, low: np.ndarray, high: np.ndarray, most: np.ndarray) -> Affine:
        """A switch for each case that may hold. Exactly one is on, and it requires its case's condition."""
        builder = self._builder
        possible = np.flatnonzero(most > 0)
        if len(possible) == 1:
            return Affine.of(most)
        switches = builder.switches(len(possible))
        builder.zero(switches.sum() - 1)
        roundoff = node.comparisons.roundoff
        conditions = BigM(builder, self._asked, node.comparisons, x, (low - roundoff, high + roundoff), self._spare)
        for place, case in enumerate(possible):
            conditions.require(node.comparisons.clauses[case], switches[place])
        return Affine.of(np.zeros(node.size)).put(possible, switches)

    def _curve(
        self, node: Node, operands: list[Affine], intervals: list[Interval], image: Interval, first: tuple[int, int]
    ) -> Affine:
        keys = {at: (first[0], first[1] + at) for at in range(operands[0].size)}
        cuts = {at: self._cuts[key] for at, key in keys.items() if key in self._cuts}
        tie = partial(between_lines, node.function) if isinstance(node, Smooth) else mccormick
        result = enclose(self._builder, tie, operands, intervals, image, cuts)
        self._curves.append(_Curve(node, operands, result, image, first))
        return result

    def _difference(self, node: Difference, operands: list[Affine], intervals: list[Interval]) -> Affine:
        """Both terms, each as usual. The node's planes tie them together, which is what prunes a search."""
        (x, step), ((low, high), (least, most)), base = operands, intervals, node.base

        def term(operand: Affine, interval: Interval, first: int) -> Affine:
            if isinstance(base, Relu):
                return self._relu(operand, *interval)
            return self._curve(base, [operand], [interval], base.interval(interval), (node.index, first))

        known = self._copies.get(base.index)
        before = term(x, (low, high), node.size) if known is None else known.take(node.places)
        result = term(x + step, (low + least, high + most), 0) - before
        for side, plane in zip((1, -1), node.planes(*intervals), strict=True):
            gap = (result - x * plane.slopes[0] - step * plane.slopes[1] - plane.intercept) * side
            self._builder.at_least_zero(gap.take(np.flatnonzero(np.isfinite(plane.intercept))))
        return result


def _written_out(x: Affine, weights: Chain) -> Affine:
    for factor in weights.factors:
        if factor.shape[1] * len(np.unique(x.wires)) > MOST_WEIGHTS:
            raise NoProgram(TOO_LARGE)
        x = x.linear_map(factor.written_out.T)
    return x


def _value(x: Affine, values: np.ndarray) -> np.ndarray:
    return x.constant + np.bincount(x.rows, x.weights * values[x.wires], x.size)
