"""Where a computed value passes an end of its range, case by case.

A solver cannot tell a value that just reaches an end from one that passes it by a hair, and no tolerance may excuse an
escape. So the cases of `if`, `min`, `max` and `clip` are taken one by one, and those that only reach the end are ruled
out here by arithmetic.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Atom, Formula, all_of, any_of, conjuncts, negate
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.unrolling.frame import Frame, with_rounding
from whirlweb.core.engine.unrolling.lowering import Lowering
from whirlweb.core.spec.expressions.structure import places_in, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Take
from whirlweb.core.spec.layout import Layout

SUM_ROOM = 4  # times the room that an interval leaves for rounding: about what linear bounds leave
NODE_ROOM = 32 * ROUNDING  # of the terms, behind a product, a curve or a ReLU: each one's interval has its own room
MOST_ROOM = 1e-6  # of a range's width, or of 1 if that is less: more than this is an escape, whatever the terms
MOST_CASES = 100  # for one element; what is left after those is asked as a whole
MOST_GUARDS = 40  # that are tried against one case, the innermost first


def escapes(frame: Frame, position: int, sign: int, known: Formula) -> Formula:
    """That an element of an unranged frame is above its range, or below it if `sign` is -1. `known` holds anyway."""
    end = _End(frame.now.circuit, frame.now.layout, position, sign)
    stored = end.passed_by(frame.state.take([position]), frame.roundoff[position], known)
    if stored is False or not (computations := frame.computations_of(position)):  # a window's shift has none
        return stored
    ways = [
        all_of([is_used, end.cases(lowering, value, source, all_of([known, is_used]))])
        for lowering, value, source, is_used in computations
    ]
    return all_of([stored, any_of(ways)]) if ways[1:] else ways[0]  # of several pins, the last that is used counts


class _End:
    """One end of one element's range."""

    def __init__(self, circuit: Circuit, layout: Layout, position: int, sign: int) -> None:
        self._circuit, self._layout, self._position, self._sign = circuit, layout, position, sign
        self._cases_left = MOST_CASES

    def passed_by(self, value: Affine, roundoff: float, known: Formula) -> Formula:
        """That a value lies beyond it, by more than rounding explains. False if a known comparison rules that out."""
        low, high = self._layout.ends_of(self._position)
        integer = self._layout.integer[self._position]
        end = with_rounding(np.array(low), np.array(high), roundoff, integer)[self._sign > 0]
        room = 0.5 if integer else min(self._room(value), MOST_ROOM * min(high - low, 1))
        passes = self._circuit.compare(value * self._sign, end * self._sign + room, strict=True, roundoff=0).item()
        if not isinstance(passes, Atom):
            return passes
        guards = [part for part in conjuncts(known) if isinstance(part, Atom)][-MOST_GUARDS:]
        return not any(_contradict(self._circuit, passes, guard) for guard in guards) and passes

    def cases(self, lowering: Lowering, expr: Expr, place: int, known: Formula) -> Formula:
        """The cases in which one element of an expression lies beyond it."""
        expr, self._cases_left = unnamed(expr), self._cases_left - 1

        def own(operand: Expr) -> int:
            return int(places_in(operand, expr.shape).flat[place])

        def of(operand: Expr, guard: Formula = True) -> Formula:
            return guard and all_of([guard, self.cases(lowering, operand, own(operand), all_of([known, guard]))])

        larger, smaller = (any_of, all_of) if self._sign > 0 else (all_of, any_of)
        match expr if self._cases_left > 0 else None:
            case Take(operand=operand, positions=positions):
                return self.cases(lowering, operand, int(positions.flat[place]), known)
            case Apply(op="if", args=(guard, then, otherwise)):
                holds = lowering.truth(guard).flat[own(guard)]
                return any_of([of(then, holds), of(otherwise, negate(holds))])
            case Apply(op="maximum" | "minimum" as op, args=operands):
                return (larger if op == "maximum" else smaller)(map(of, operands))
            case Apply(op="clip", args=(value, low, high)):
                return smaller([larger([of(value), of(low)]), of(high)])
        return self._one_case(lowering, expr, place, known)

    def _room(self, value: Affine) -> float:
        """What bounds need to clear a value that varies and just reaches the end."""
        circuit = self._circuit
        behind_nodes = circuit.size_of_terms(value, circuit.wire["variable"][value.wires] < 0)
        return float((SUM_ROOM * circuit.raw_interval(value)[2 + (self._sign > 0)] + NODE_ROOM * behind_nodes).item())

    def _one_case(self, lowering: Lowering, expr: Expr, place: int, known: Formula) -> Formula:
        if copied := self._layout.elements(expr):  # it is in range, or else it is an escape in its own right
            end = self._layout.high if self._sign > 0 else self._layout.low
            if self._sign * end[copied.positions.flat[place]] <= self._sign * end[self._position]:
                return False
        return self.passed_by(lowering.number(expr).take([place]), lowering.roundoff(expr).flat[place], known)


def _contradict(circuit: Circuit, first: Atom, second: Atom) -> bool:
    """Whether intervals rule out a sum of two comparisons in which a wire cancels: `x <= 6` and `x + 4 > 10`."""
    _, own, other = np.intersect1d(first.wires, second.wires, return_indices=True)
    if not len(factors := (ratios := -first.weights[own] / second.weights[other])[ratios > 0]):
        return False
    total = _margin(first) + _margin(second) * factors[0]
    return circuit.compare(total, 0, roundoff=first.roundoff + factors[0] * second.roundoff).item() is False


def _margin(atom: Atom) -> Affine:
    return Affine(np.array(atom.constant), np.zeros_like(atom.wires), atom.wires, atom.weights)
