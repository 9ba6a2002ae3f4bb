"""The quantities that a spec compares in its guards, its claim and its lemmas.

A guard that brakes once `gap + 0.8 * closing > -0.3` keeps that very sum bounded, whatever the policy does. So these
are the likeliest faces of an invariant.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.engine.unrolling.undefined import trouble_with
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.expressions.structure import Sameness, constant, taken, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, StateRef, walk
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model

SWITCHES = ("<", "<=", ">", ">=", "minimum", "maximum")  # each changes its course where its two operands meet
MOST_FACES = 12  # that are more than one element; each costs a few dozen queries
MOST_ELEMENTS = 12  # that the step computes, each of which is a face too
WEIGHT_DIGITS = 9  # any weights are sound, and these show none of the rounding of a division


@dataclass(eq=False)
class Face:
    """A number that depends on one state, with the levels at which the spec compares it."""

    quantity: Expr
    levels: list[float] = field(default_factory=list)


class Faces:
    """The faces of one model. There are none if no condition relates two elements, since intervals then say as much."""

    def __init__(self, model: Model, conditions: Sequence[Expr]) -> None:
        self._model, self._same = model, Sameness()
        self._run = Unrolling(model, from_initial=False, start=Plan(model.layout, ()))
        self._is_kept = ~model.layout.is_internal
        self._is_kept[model.next_state.free] = False  # what is chosen anew, such as noise, only blurs a face
        self._found: dict[Hashable, Face] = {}
        elements = np.flatnonzero(self._is_kept)
        self.all: list[Face] = []
        if len(elements) <= MOST_ELEMENTS:
            for weights in np.eye(model.layout.size)[elements]:
                self._linear_face(weights)
            for left, right in self._compared(conditions):
                self._add(left, right)
        if len(self._found) > len(elements):
            self.all = list(self._found.values())[: len(elements) + MOST_FACES]

    def values(self, states: np.ndarray) -> np.ndarray:
        """`[state, face]`, for `states[state, element]`."""
        now = self._run[0]
        quantities = concatenate([now.now.number(face.quantity).ravel() for face in self.all])
        return self._run.circuit.evaluate(quantities, states[:, np.flatnonzero(now.state.term_counts)])

    def _compared(self, conditions: Sequence[Expr]) -> Iterator[tuple[Expr, Expr]]:
        """The two sides of each switch that reads one state's variables alone, and has a value in every state."""
        layout = self._model.layout
        for node in walk(*reversed(conditions)):
            is_switch = isinstance(node, Apply) and node.op in SWITCHES and len(node.args) == 2
            if is_switch and not layout.uses_next(node) and not layout.reads(node)[OUTPUTS]:
                left, right = node.operands
                if not any(map(trouble_with, walk(node))):
                    yield (right, left) if isinstance(unnamed(left), Constant) else (left, right)

    def _add(self, left: Expr, right: Expr) -> None:
        limit, inner = unnamed(right), unnamed(left)
        if isinstance(inner, Apply) and inner.op == "abs" and isinstance(limit, Constant):
            self._add(inner.args[0], limit)
            self._add(inner.args[0], constant(-limit.value))
            return
        now = self._run[0]
        difference = self._run.circuit.unaliased((now.now.number(left) - now.now.number(right)).ravel())
        if np.isin(difference.wires, now.state.wires).all():
            self._add_linear(difference)
        elif difference.size == 1 and not (left.shape or right.shape):
            self._add_curved(left, right)

    def _add_linear(self, differences: Affine) -> None:
        state = self._run[0].state
        matrix = np.zeros((differences.size, state.size))
        element_of = dict(zip(state.wires.tolist(), state.rows.tolist(), strict=True))
        matrix[differences.rows, [element_of[wire] for wire in differences.wires.tolist()]] = differences.weights
        for weights, offset in zip(matrix * self._is_kept, differences.constant, strict=True):
            if weights.any():
                first = weights[np.flatnonzero(weights)[0]]
                self._linear_face(weights / first).levels.append(-offset / first)

    def _add_curved(self, left: Expr, right: Expr) -> None:
        quantity: Expr
        quantity, level = Apply("-", (left, right), shape=(), kind="real", text=f"{left.text} - ({right.text})"), 0.0
        if isinstance(limit := unnamed(right), Constant):
            quantity, level = left, float(limit.value)
        reads = self._model.layout.reads(quantity)[:OUTPUTS]
        if reads.sum() > 1 and self._is_kept[reads].all():
            self._found.setdefault(self._same(quantity), Face(quantity)).levels.append(level)

    def _linear_face(self, weights: np.ndarray) -> Face:
        """The face of a weighted sum of elements, whose first weight is 1."""
        terms = tuple((int(at), float(f"{weights[at]:.{WEIGHT_DIGITS}g}")) for at in np.flatnonzero(weights))
        if terms not in self._found:
            self._found[terms] = Face(reduce(self._plus, terms[1:], self._element(terms[0][0])))
        return self._found[terms]

    def _plus(self, total: Expr, term: tuple[int, float]) -> Expr:
        part, size, op = self._element(term[0]), abs(term[1]), "+" if term[1] > 0 else "-"
        if size != 1:
            text = f"{np.format_float_positional(size, trim='-')} * {part.text}"
            part = Apply("*", (constant(size), part), shape=(), kind="real", text=text)
        kind = part.kind if part.kind == total.kind else "real"
        return Apply(op, (total, part), shape=(), kind=kind, text=f"{total.text} {op} {part.text}")

    def _element(self, position: int) -> Expr:
        layout = self._model.layout
        name, own = next((name, own) for name, own in layout.positions.items() if position <= own.max())
        text = layout.element_name(position)
        whole = StateRef(name, shape=own.shape, kind="integer" if layout.integer[position] else "real", text=text)
        return taken(whole, np.array(position - own.min())) if own.ndim else whole
