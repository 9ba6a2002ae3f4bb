"""Shrinks the box of a state's new variables to what its conditions allow."""

from __future__ import annotations

import math

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Atom, Formula, Junction
from whirlweb.core.circuit.functions import NEARLY_WHOLE, ROUNDING

ROUNDS = 3  # in a sum, one variable's new bound tightens the others', by less each time
_Limits = dict[int, tuple[float, float]]
_OPEN = (-math.inf, math.inf)


def narrow(circuit: Circuit, formula: Formula, fresh: range) -> bool:
    """Whether the box of the `fresh` wires changed. The formula must be asserted by every query that reads them."""
    changed = False
    for _ in range(ROUNDS):
        if not (limits := _limits(circuit, formula, fresh)):
            break
        wires, (least, most) = np.array(list(limits)), np.array(list(limits.values())).T
        box = circuit.wire[wires]
        least = np.where(box["integer"], np.ceil(least - NEARLY_WHOLE), least)
        most = np.where(box["integer"], np.floor(most + NEARLY_WHOLE), most)
        low, high = np.maximum(box["low"], least), np.minimum(box["high"], most)
        crossed = low > high  # left as they are: the formula itself says whether that is more than rounding
        low, high = np.where(crossed, box["low"], low), np.where(crossed, box["high"], high)
        if np.array_equal(low, box["low"]) and np.array_equal(high, box["high"]):
            break
        circuit.narrow(wires, low, high)
        changed = True
        if not _has_sums(formula):
            break
    return changed


def _limits(circuit: Circuit, formula: Formula, fresh: range) -> _Limits:
    if isinstance(formula, Atom):
        return _atom_limits(circuit, formula, fresh)
    if not isinstance(formula, Junction):
        return {}
    parts = [_limits(circuit, part, fresh) for part in formula.parts]
    if not formula.every:
        common = set(parts[0]).intersection(*parts)
        return {wire: (min(p[wire][0] for p in parts), max(p[wire][1] for p in parts)) for wire in common}
    merged: _Limits = {}
    for part in parts:
        for wire, (low, high) in part.items():
            known = merged.get(wire, _OPEN)
            merged[wire] = max(low, known[0]), min(high, known[1])
    return merged


def _atom_limits(circuit: Circuit, atom: Atom, fresh: range) -> _Limits:
    if len(atom.wires) == 1 and abs(weight := float(atom.weights[0])) == 1:  # exact, so that the atom then folds away
        wire = int(atom.wires[0])
        reach = atom.constant + atom.roundoff
        limit = (-reach, math.inf) if weight > 0 else (-math.inf, reach)
        return {wire: limit} if wire in fresh else {}
    own = np.flatnonzero((atom.wires >= fresh.start) & (atom.wires < fresh.stop))
    box = circuit.wire[atom.wires]
    best = np.maximum(atom.weights * box["low"], atom.weights * box["high"])
    if not np.isfinite(best).all():
        return {}
    spare = best.sum() + atom.constant + atom.roundoff + ROUNDING * (np.abs(best).sum() + abs(atom.constant))
    edges = (best[own] - spare) / atom.weights[own]
    return {
        int(atom.wires[term]): (edge, math.inf) if atom.weights[term] > 0 else (-math.inf, edge)
        for term, edge in zip(own, edges.tolist(), strict=True)
    }


def _has_sums(formula: Formula) -> bool:
    if isinstance(formula, Junction):
        return any(map(_has_sums, formula.parts))
    return isinstance(formula, Atom) and len(formula.wires) > 1
