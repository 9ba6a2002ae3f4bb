"""A circuit in which a network makes each comparison once, however many of its nodes ask for it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Atom, Formula


class NetworkCircuit(Circuit):
    """A circuit that shares equal two-way choices.

    At a tie a proof lets each choice go both ways, so two copies of one choice could contradict each other.
    """

    def __init__(self) -> None:
        super().__init__()
        self._either_or: dict[Hashable, Affine] = {}

    def choose(self, cases: Sequence[Formula]) -> Affine:
        """The flags of `Circuit.choose`: the very same ones, if this two-way choice was made before."""
        if len(cases) != 2:
            return super().choose(cases)
        key = tuple(map(content_of, cases))
        if key not in self._either_or:
            flags = super().choose(cases)
            self._either_or |= {key: flags, key[::-1]: flags[::-1]}
        return self._either_or[key]


def content_of(formula: Formula) -> Hashable:
    """A key that is equal for formulas that say the same in the same terms."""
    if isinstance(formula, Atom):
        return formula.wires.tobytes(), formula.weights.tobytes(), formula.constant, formula.strict, formula.whole
    return formula if isinstance(formula, bool) else (formula.every, frozenset(map(content_of, formula.parts)))
