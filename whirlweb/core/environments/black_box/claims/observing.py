"""Reads a spec's inputs backwards: which of its variables an observation gives, and how."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Named, StateRef, Take
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import System

ONE_TURN = math.pi + 1e-3  # a range within this of zero is one turn, with pi rounded up


class Term(NamedTuple):
    """An element of the flat state, or its cosine or sine."""

    function: Literal["", "cos", "sin"]
    element: int


Sum = dict[Term | None, float]  # each term's weight; under None, the constant


@dataclass(frozen=True, eq=False)
class Inverse:
    """The elements of the flat state that an observation gives, and the errors that the spec adds to it."""

    elements: np.ndarray  # each is `(observation[inputs] - offset) / scale`
    inputs: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    angles: np.ndarray  # [angle, 3]: an element, and the inputs that are its cosine and its sine
    errors: np.ndarray  # free elements, each of which is added to one input
    error_inputs: np.ndarray
    error_weights: np.ndarray

    @property
    def known(self) -> np.ndarray:
        """Every element that has a value in a simulator's episode."""
        return np.concatenate([self.elements, self.angles[:, 0], self.errors])

    def fill(self, states: np.ndarray, observations: np.ndarray) -> None:
        """Writes what `observations[episode, input]` give into `states[episode, element]`."""
        states[:, self.elements] = (observations[:, self.inputs] - self.offset) / self.scale
        if len(self.angles):
            angles, cosines, sines = self.angles.T
            states[:, angles] = np.arctan2(observations[:, sines], observations[:, cosines])


def inverse_of(system: System, is_free: np.ndarray) -> Inverse:
    """`is_free` marks the elements that nothing in the spec decides, which beside another are a sensor's error."""
    layout = Layout(system)
    plain: dict[int, tuple[int, float, float]] = {}
    curves: dict[Term, int] = {}
    errors: dict[int, tuple[int, float]] = {}
    for place, total in _inputs(system, layout).items():
        terms = [term for term, weight in total.items() if term and weight]
        added = [term for term in terms if is_free[term.element] and not term.function]
        if len(terms) == 2 and len(added) == 1 and added[0].element not in errors:
            errors[added[0].element] = place, total[added[0]]
            terms.remove(added[0])
        if len(terms) != 1:
            continue
        weight, constant = total[terms[0]], total.get(None, 0.0)
        if not terms[0].function:
            plain.setdefault(terms[0].element, (place, weight, constant))
        elif (weight, constant) == (1, 0):
            curves[terms[0]] = place
    angles = [
        (element, place, curves[Term("sin", element)])
        for (function, element), place in curves.items()
        if function == "cos" and Term("sin", element) in curves and element not in plain
        if max(-layout.low[element], layout.high[element]) <= ONE_TURN
    ]
    inputs, scale, offset = np.reshape(list(plain.values()), (-1, 3)).T
    error_inputs, error_weights = np.reshape(list(errors.values()), (-1, 2)).T
    return Inverse(
        elements=np.array(list(plain), dtype=int),
        inputs=inputs.astype(int),
        scale=scale,
        offset=offset,
        angles=np.array(angles, dtype=int).reshape(-1, 3),
        errors=np.array(list(errors), dtype=int),
        error_inputs=error_inputs.astype(int),
        error_weights=error_weights,
    )


def _inputs(system: System, layout: Layout) -> dict[int, Sum]:
    """Each input of the network that is a weighted sum of terms, as that sum."""

    @cache
    def sums(expr: Expr) -> np.ndarray:
        """For each element its `Sum`, or None."""
        match expr:
            case Constant():
                return _each(lambda value: {None: float(value)}, expr.value)
            case StateRef():
                return _each(lambda element: {Term("", element): 1.0}, layout.positions[expr.name])
            case Named():
                return sums(expr.body)
            case Take():
                return np.asarray(sums(expr.operand).ravel()[expr.positions])
            case Apply(op="stack"):
                return np.stack([sums(item) for item in expr.args])
            case Apply(op="+" | "-" | "*" | "/" | "neg" | "cos" | "sin" as op):
                return _each(lambda *parts: None if None in parts else _applied(op, *parts), *map(sums, expr.args))
        return np.full(expr.shape, None)

    found: dict[int, Sum] = {}
    for variable in system.variables:
        if variable.inputs is not None:
            parts = variable.inputs, layout.positions[variable.name], variable.scale, variable.offset
            for place, element, scale, offset in zip(*(part.ravel().tolist() for part in parts), strict=True):
                found[place] = {Term("", element): scale, None: offset}
    for observation in system.observations:
        totals = np.broadcast_to(sums(observation.value), observation.inputs.shape)
        found |= {int(place): total for place, total in zip(observation.inputs.flat, totals.flat, strict=True) if total}
    return found


def _each(function: Callable[..., Sum | None], *arrays: np.ndarray) -> np.ndarray:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays))


def _applied(op: str, first: Sum, second: Sum | None = None) -> Sum | None:
    if second is None:
        if op == "neg":
            return _times(first, -1)
        term, *others = first
        is_an_element = term and not term.function and not others and first[term] == 1
        return {Term("cos" if op == "cos" else "sin", term.element): 1.0} if term and is_an_element else None
    if op in ("+", "-"):
        second = second if op == "+" else _times(second, -1)
        return {term: first.get(term, 0.0) + second.get(term, 0.0) for term in first | second}
    if second.keys() == {None} and (op == "*" or second[None]):
        return _times(first, second[None] if op == "*" else 1 / second[None])
    return _times(second, first[None]) if op == "*" and first.keys() == {None} else None


def _times(total: Sum, factor: float) -> Sum:
    return {term: weight * factor for term, weight in total.items()}
