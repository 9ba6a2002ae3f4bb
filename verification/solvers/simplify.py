"""Settles comparisons that restate or contradict an asserted one.

Closure loses the difference between `x <= 1` and `x > 1`, so without this no induction step could rule out a value
that merely stays where it is, as the older elements of a window do.
"""

from __future__ import annotations

from collections.abc import Sequence

from networks.circuit.formula import Atom, Formula, Junction, all_of, any_of, conjuncts
from networks.circuit.functions import ROUNDING

_Direction = tuple[bytes, bytes]
_Limit = tuple[float, bool]  # the smaller is the stronger: a lower constant, then strict before closed


def simplify(formulas: Sequence[Formula]) -> list[Formula]:
    """Formulas whose conjunction means the same."""
    asserted: dict[_Direction, _Limit] = {}
    for part in conjuncts(all_of(formulas)):
        if isinstance(part, Atom):
            direction, limit = _direction(part), _limit(part)
            asserted[direction] = min(limit, asserted.get(direction, limit))
    settled: dict[Formula, Formula] = {}

    def refuted(atom: Atom) -> bool:
        opposite = atom.negation
        if not len(atom.wires) or (limit := asserted.get(_direction(opposite))) is None:
            return False
        near_tie = 0 < abs(limit[0] - opposite.constant) < ROUNDING * max(1, abs(limit[0]))  # settles nothing
        return limit <= _limit(opposite) and not near_tie

    def settle(formula: Formula) -> Formula:
        if isinstance(formula, Atom):
            return False if refuted(formula) else formula
        if isinstance(formula, Junction) and formula not in settled:
            settled[formula] = (all_of if formula.every else any_of)(map(settle, formula.parts))
        return settled.get(formula, formula)

    return [settle(formula) for formula in formulas]


def _direction(atom: Atom) -> _Direction:
    return atom.wires.tobytes(), atom.weights.tobytes()


def _limit(atom: Atom) -> _Limit:
    return atom.constant, not atom.strict
