"""Big-M rows that make a clause hold when a switch is on."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Clause, Comparisons
from whirlweb.core.circuit.nodes import Interval
from whirlweb.core.solvers.milp.program import Role
from whirlweb.core.solvers.milp.program_builder import ProgramBuilder

# For each margin, by its terms, constant and roundoff: the switches that ask for it, and whether they ask strictly.
Asked = dict[tuple[bytes, bytes, float, float], list[tuple[Affine, bool]]]
WHOLE_SLACK = 0.25  # a comparison of integers is met or missed by 1, so it can stay clear of the solvers' tolerances
WITHIN_TOLERANCE = 1e-10  # of a margin's span: the solvers allow this much roundoff unasked


class BigM:
    """Writes clauses over one array of comparisons into a program."""

    def __init__(
        self, builder: ProgramBuilder, asked: Asked, kinds: Comparisons, margins: Affine, bounds: Interval, spare: float
    ) -> None:
        """The bounds of the margins must include their roundoff."""
        shift = np.where(kinds.whole, WHOLE_SLACK, -spare * kinds.strict * np.fmin(bounds[1] - bounds[0], 1))
        self._builder, self._asked, self._kinds = builder, asked, kinds
        # A column starts at zero, so a large constant cancels in the program, and its rounding is left to show.
        roundoff = kinds.roundoff + np.where(kinds.whole, 0, FEW_ULPS * np.abs(kinds.margins.constant))
        roundoff = np.where(roundoff > WITHIN_TOLERANCE * (bounds[1] - bounds[0]), roundoff, 0)
        self._margins, self._low = margins + shift + roundoff, bounds[0] + shift
        self._roles = np.where(kinds.whole, Role.STRUCTURE, np.where(kinds.strict, Role.STRICT, Role.CLOSED))
        self._possible = ~(bounds[1] + shift < 0)
        self._certain = self._possible & (self._low > 0)

    def require(self, clause: Clause, switch: Affine) -> None:
        """Adds rows that make the clause hold wherever the switch is 1."""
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
        for atom in atoms.tolist():
            self._exclude_opposites(atom, switch)
        atoms = atoms[self._margins.term_counts[atoms] > 0]  # a constant that bounds left open is a tie
        margins, roles = self._margins.take(atoms), self._roles[atoms]
        if switch.is_constant:
            self._builder.at_least_zero(margins, roles)
        else:
            self._builder.at_least_zero(margins - (1 - switch) * self._low[atoms], roles, int(switch.wires[0]))

    def _exclude_opposites(self, atom: int, switch: Affine) -> None:
        """The closures of `y < 5` and `y >= 5` overlap, but no execution takes both branches."""
        own, strict = self._kinds.margins, bool(self._kinds.strict[atom])
        terms = slice(*np.searchsorted(own.rows, [atom, atom + 1]))
        wires, weights, constant = own.wires[terms].tobytes(), own.weights[terms], float(own.constant[atom])
        if wires:
            roundoff = float(self._kinds.roundoff[atom])
            for other, other_is_strict in self._asked.get((wires, (-weights).tobytes(), -constant, roundoff), ()):
                if strict or other_is_strict:
                    self._builder.at_least_zero(1 - switch - other)
            self._asked.setdefault((wires, weights.tobytes(), constant, roundoff), []).append((switch, strict))
