"""A weaker form of the goal that a probability is large: its logit is not far below any other.

That is often easier to rule out. A softmax's own bound can always fall back on "at most 1", and then gives splitting
no hint of which neurons matter.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Atom, Formula, Junction, all_of, any_of
from whirlweb.core.circuit.nodes import Smooth

LOG_ROUNDING_SHARE = 1e-6  # of a log-probability: far above what rounding leaves of the terms that cancel


def by_differences(circuit: Circuit, goal: Formula) -> Formula | None:
    """A goal that holds wherever this one does. None if this one asks for no probability to be large."""
    known: dict[tuple[bytes, bytes], tuple[Affine, Affine]] = {}
    for node in circuit.nodes:
        if isinstance(node, Smooth) and node.name == "probability":
            logarithms = node.operands[0]
            for own in (logarithms[place] for place in range(node.size)):
                known[own.wires.tobytes(), own.weights.tobytes()] = own, logarithms
    done: dict[Formula, Formula] = {}

    def weakened(formula: Formula) -> Formula:
        if formula not in done and isinstance(formula, Junction):
            parts = tuple(map(weakened, formula.parts))
            done[formula] = formula if parts == formula.parts else (all_of if formula.every else any_of)(parts)
        elif isinstance(formula, Atom) and (found := known.get((formula.wires.tobytes(), formula.weights.tobytes()))):
            return _against_the_others(circuit, formula, *found)
        return done.get(formula, formula)

    return None if not known or (weaker := weakened(goal)) is goal else weaker


def _against_the_others(circuit: Circuit, atom: Atom, own: Affine, logarithms: Affine) -> Formula:
    """No log-probability is above zero, so `own ≥ least` implies `own - other ≥ least`, where their sum cancels."""
    least = float(own.constant) - atom.constant
    differences = own - logarithms
    # Its own softmax's sum is the last thing that it reads. The others of the node may belong to another.
    keeps_the_sum = np.bincount(differences.rows, differences.wires == own.wires[-1], differences.size) > 0
    is_rival = ~keeps_the_sum & (differences.term_counts > 0)
    room = atom.roundoff + LOG_ROUNDING_SHARE * (1 + abs(least) + abs(atom.constant))
    return all_of(circuit.compare(differences.take(np.flatnonzero(is_rival)), least - room))
