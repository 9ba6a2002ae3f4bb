"""A target as a `Program`. Whatever its bounds have settled is left out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from networks.circuit.affine import Affine, concatenate
from networks.circuit.formula import Clause, Comparisons
from networks.circuit.graph import VARIABLES
from networks.circuit.inline import substitute
from networks.circuit.nodes import Alias, Choice, Interval, Node, Product, Relu, Smooth
from verification.solvers.bounds import Bounds
from verification.solvers.builder import Builder
from verification.solvers.enclosures import enclose, mccormick
from verification.solvers.margins import Margins
from verification.solvers.program import Role
from verification.solvers.target import Target

Cuts = Mapping[tuple[int, int], list[float]]  # (node, element) → where its enclosure is cut into pieces
WHOLE_SLACK = 0.25  # a comparison of integers is met or missed by 1, so it can stay clear of the solvers' tolerances


class Encoding:
    """Strict comparisons must hold by `spare`: at zero, that is their closure. Curves are enclosed, so relaxed."""

    def __init__(self, target: Target, bounds: Bounds, margins: Margins, cuts: Cuts, spare: float = 0.0) -> None:
        self._target, self._bounds, self._cuts, self._spare = target, bounds, cuts, spare
        self._builder = Builder()
        self._curves: list[tuple[Node, list[Affine]]] = []
        low, high = target.box_of(bounds.intervals[VARIABLES])
        free = target.live[low[target.live] < high[target.live]]
        columns = self._builder.columns(low[free], high[free], integer=target.integer[free])
        self._copies = {VARIABLES: Affine.of(low).put(free, columns)}
        for node in target.nodes:
            self._copies[node.index] = self._encode(node)
        sides = concatenate([substitute(chunk, self._copies) for chunk in target.chunks])
        _Conditions(self._builder, target.comparisons, sides, (margins.low[0], margins.high[0]), spare).require(
            target.clause, Affine.of(1.0)
        )
        self.program = self._builder.finish()

    def point(self, values: np.ndarray) -> np.ndarray:
        return _value(self._copies[VARIABLES], values)

    def misses(self, values: np.ndarray) -> list[tuple[float, tuple[int, int], float]]:
        """Where a solution is off a curve: by how much, at which node and element, and at what first operand."""
        found = []
        for node, operands in self._curves:
            arguments = [_value(operand, values) for operand in operands]
            errors = np.abs(node.value(*arguments) - _value(self._copies[node.index], values))
            found += [(errors[at], (node.index, int(at)), arguments[0][at]) for at in np.flatnonzero(errors > 1e-8)]
        return found

    def _encode(self, node: Node) -> Affine:
        builder = self._builder
        operands = [substitute(linear, self._copies) for linear in self._target.circuit.operands(node)]
        intervals = [(low[0], high[0]) for low, high in self._bounds.operands[node.index]]
        x, (low, high) = operands[0], intervals[0]
        least, most = (end[0] for end in self._bounds.intervals[node.index])
        match node:
            case Relu():
                open_ = np.flatnonzero((low < 0) & (high > 0))
                return (x * (low >= 0)).put(open_, builder.relu(x.take(open_), low[open_], high[open_]))
            case Alias():
                long = np.flatnonzero(x.term_counts > 1)
                return x.put(long, builder.named(x.take(long), least[long], most[long]))
            case Choice():
                possible = np.flatnonzero(most > 0)
                if len(possible) == 1:
                    return Affine.of(most)
                switches = builder.switches(len(possible))
                builder.zero(switches.sum() - 1)
                conditions = _Conditions(builder, node.comparisons, x, (low, high), self._spare)
                for place, case in enumerate(possible):
                    conditions.require(node.comparisons.clauses[case], switches[place])
                return Affine.of(np.zeros(node.size)).put(possible, switches)
            case Product(gated=True):
                result = builder.columns(least, most)
                flags = np.rint(low).clip(0, 1), np.rint(high).clip(0, 1)
                mccormick(builder, result, operands, [flags, intervals[1]], Affine.of(1.0))
                return result
            case Product() | Smooth():
                cuts = {at: self._cuts[node.index, at] for at in range(node.size) if (node.index, at) in self._cuts}
                self._curves.append((node, operands))
                return enclose(builder, node, operands, intervals, (least, most), cuts)
        raise TypeError(f"cannot encode a {type(node).__name__} node")


class _Conditions:
    """Big-M rows that make a clause hold when a switch is on."""

    def __init__(self, builder: Builder, kinds: Comparisons, margins: Affine, bounds: Interval, spare: float) -> None:
        shift = np.where(kinds.whole, WHOLE_SLACK, -spare * kinds.strict)
        self._builder, self._margins, self._low = builder, margins + shift, bounds[0] + shift
        self._roles = np.where(kinds.whole, Role.STRUCTURE, np.where(kinds.strict, Role.STRICT, Role.CLOSED))
        self._possible = ~(bounds[1] + shift < 0)
        self._certain = self._possible & ((self._low > 0) | (margins.term_counts == 0))

    def require(self, clause: Clause, switch: Affine) -> None:
        if clause.holds(self._certain[None])[0]:
            return
        if not clause.holds(self._possible[None])[0]:
            self._builder.zero(switch)
        elif clause.every:
            self._require_atoms(clause.atoms[~self._certain[clause.atoms]], switch)
            for child in clause.children:
                self.require(child, switch)
        else:
            options = [Clause(True, np.array([atom]), ()) for atom in clause.atoms[self._possible[clause.atoms]]]
            options += [child for child in clause.children if child.holds(self._possible[None])[0]]
            if len(options) == 1:
                self.require(options[0], switch)
                return
            switches = self._builder.switches(len(options))
            self._builder.zero(switches.sum() - switch)
            for place, option in enumerate(options):
                self.require(option, switches[place])

    def _require_atoms(self, atoms: np.ndarray, switch: Affine) -> None:
        margins, roles = self._margins.take(atoms), self._roles[atoms]
        if switch.is_constant:
            self._builder.at_least_zero(margins, roles)
        else:
            self._builder.at_least_zero(margins - (1 - switch) * self._low[atoms], roles, int(switch.wires[0]))


def _value(x: Affine, values: np.ndarray) -> np.ndarray:
    return x.constant + np.bincount(x.rows, x.weights * values[x.wires], x.size)
