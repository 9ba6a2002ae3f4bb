"""Settles comparisons that restate or contradict an asserted one.

Closure loses the difference between `x <= 1` and `x > 1`, so without this no induction step could rule out a value
that merely stays where it is, as the older elements of a window do.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Atom, Formula, Junction, all_of, any_of, conjuncts
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.circuit.nodes import Alias

MOST_OPENED = 32  # comparisons of the goal whose aliases are opened, which takes a new sum for each
_Direction = tuple[bytes, bytes]
_Limit = tuple[float, bool]  # the smaller is the stronger: a lower constant, then strict before closed


def simplify(circuit: Circuit, formulas: Sequence[Formula]) -> list[Formula]:
    """Formulas whose conjunction means the same. The last is the goal."""
    asserted: dict[_Direction, Atom] = {}
    for part in conjuncts(all_of(formulas)):
        if isinstance(part, Atom):
            direction = _direction(part)
            asserted[direction] = min(part, asserted.get(direction, part), key=_limit)
    settled: dict[Formula, Formula] = {}
    newest = set(_atoms(conjuncts(formulas[-1])[-1])[:MOST_OPENED])

    def refuted(atom: Atom, *, is_opened: bool = False) -> bool:
        opposite = atom.negation
        if not len(atom.wires) or (known := asserted.get(_direction(opposite))) is None:
            return False
        near = known.roundoff + atom.roundoff + (0 if atom.whole else ROUNDING * abs(known.constant))
        # With the same constant but another roundoff, it has taken a step too small for float64 to show.
        is_restated = known.constant == opposite.constant and (is_opened or known.roundoff == atom.roundoff)
        is_clear = abs(known.constant - opposite.constant) > near  # any other near tie settles nothing
        return _limit(known) <= _limit(opposite) and (is_restated or is_clear)

    def refuted_a_step_back(atom: Atom) -> bool:
        """A conserved quantity is the same sum before and after the step, once the step's aliases are opened."""
        if (opened := _without_aliases(circuit, atom)) is atom:
            return False
        return opened is False or (isinstance(opened, Atom) and refuted(opened, is_opened=True))

    def settle(formula: Formula) -> Formula:
        if isinstance(formula, Atom):
            return False if refuted(formula) or (formula in newest and refuted_a_step_back(formula)) else formula
        if isinstance(formula, Junction) and formula not in settled:
            settled[formula] = (all_of if formula.every else any_of)(map(settle, formula.parts))
        return settled.get(formula, formula)

    return [settle(formula) for formula in formulas]


def _atoms(formula: Formula) -> list[Atom]:
    if isinstance(formula, Junction):
        return [atom for part in formula.parts for atom in _atoms(part)]
    return [formula] if isinstance(formula, Atom) else []


def _without_aliases(circuit: Circuit, atom: Atom) -> Formula:
    nodes = [circuit.nodes[index] for index in circuit.wire["node"][atom.wires]]
    if not any(isinstance(node, Alias) for node in nodes):
        return atom
    terms = [
        node.operands[0].take([wire - node.start]) if isinstance(node, Alias) else Affine.of_wires(wire[None])
        for node, wire in zip(nodes, atom.wires, strict=True)
    ]
    opened = concatenate(terms) * atom.weights
    size = (circuit.size_of_terms(opened) + np.abs(opened.constant)).sum() + abs(atom.constant)
    roundoff = atom.roundoff + FEW_ULPS * size  # for the terms that cancel
    margin = opened.sum() + atom.constant
    is_conserved = margin.is_constant and not margin.constant  # exactly, which is a tie for certain
    return circuit.compare(
        margin, 0, strict=atom.strict, whole=atom.whole, roundoff=0 if is_conserved else roundoff
    ).item()


def _direction(atom: Atom) -> _Direction:
    return atom.wires.tobytes(), atom.weights.tobytes()


def _limit(atom: Atom) -> _Limit:
    return atom.constant, not atom.strict
