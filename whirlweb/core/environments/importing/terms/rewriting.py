"""Terms with some of their parts replaced, and their values and bounds when the leaves have some."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.terms.arithmetic import (
    COMPARISONS,
    MIRRORED,
    OPPOSITE,
    Interval,
    computed,
    enclosed,
    narrowed,
    support,
)
from whirlweb.core.environments.importing.terms.integrals import Integral
from whirlweb.core.environments.importing.terms.term import Term, all_of, any_of, apply, as_term, bare, walk

Bounds = Mapping[Term, Interval]
MOST_TRIALS = 4000  # combinations of values that are tried one by one
_SIDE_DEPTH = 3  # how far into a side of an `if` its condition is used to narrow bounds


def rebuilt(term: Term, args: Iterable[Term]) -> Term:
    """The same operation on other operands."""
    if term.op in ("and", "or"):
        return (all_of if term.op == "and" else any_of)(args)
    return apply(term.op, *args, about=term.about)


class Substitution:
    """Replaces terms wherever they occur, the largest first. `done` maps each part that it has met to its new form."""

    def __init__(self, replacements: Mapping[Term, Term]) -> None:
        self.done = dict(replacements)

    def __call__(self, root: Term) -> Term:
        for term in walk(root):
            if term not in self.done:
                args = [self.done[arg] for arg in term.args]
                self.done[term] = term if args == list(term.args) else rebuilt(term, args)
        return self.done[root]


def leaves(roots: Iterable[Term], *ops: str) -> list[Term]:
    """The leaves of these sorts that the roots depend on."""
    return [term for term in walk(*roots) if term.op in ops]


def difference(left: Term, right: Term) -> Term:
    """`left - right`, without what cancels."""
    weights: dict[Term, int] = defaultdict(int)
    pending = [(left, 1), (right, -1)]
    while pending:
        term, sign = pending.pop()
        if (term := bare(term)).op in ("+", "-"):
            pending += [(term.args[0], sign), (term.args[1], sign if term.op == "+" else -sign)]
        else:
            weights[term] += sign
    return as_term(sum(term * weight for term, weight in weights.items() if weight))


class Values(dict[Term, Any]):
    """The value of any term, given those of its leaves. A leaf that has none is NaN."""

    def __missing__(self, term: Term) -> Any:
        if term.value is not None:
            return term.value
        if term.op == "flowed":
            integral = Integral.of(term)
            self.update(zip(integral.ends(), solution := integral.solved(self), strict=True))
            return solution[term.about[1]]
        value = computed(term.op, [self[arg] for arg in term.args], term.about) if term.args else math.nan
        self[term] = value
        return value


def implied_bounds(conditions: Iterable[Term], bounds_of: Bounds | None = None) -> dict[Term, Interval]:
    """What conditions that all hold say of the terms that they compare."""
    found: dict[Term, Interval] = {}

    def current(term: Term) -> Interval:
        return found.get(term) or (term.bounds if bounds_of is None else bounds_of[term])

    def note(condition: Term, holds: bool) -> None:
        found[condition] = (float(holds), float(holds))
        if condition.op == "not":
            note(condition.args[0], not holds)
        elif condition.op == ("and" if holds else "or"):
            for part in condition.args:
                note(part, holds)
        elif condition.op in COMPARISONS:
            op, (left, right) = condition.op if holds else OPPOSITE[condition.op], condition.args
            for term, sign, other in ((left, op, right), (right, MIRRORED[op], left)):
                if term.op != "constant":
                    found[term] = narrowed(current(term), sign, current(other), whole=term.kind != "real")

    for condition in conditions:
        note(condition, True)
    return found


class Enclosure(dict[Term, Interval]):
    """Bounds on any term, given bounds on some. With `as_set`, parameters have their present values."""

    def __init__(self, given: Bounds, *, as_set: bool, arguments: Mapping[Term, tuple[Term, ...]]) -> None:
        super().__init__(given)
        self._as_set, self._arguments = as_set, arguments  # of each draw

    def __missing__(self, term: Term) -> Interval:
        if self._as_set and term.value is not None:
            return term.value, term.value
        if term.op == "draw":
            return support(term.about.distribution, [self[arg] for arg in self._arguments[term]])
        parts = [self[arg] for arg in term.args]
        if term.op == "if":
            for side, condition in ((1, term.args[0]), (2, apply("not", term.args[0]))):
                parts[side] = self._within(term.args[side], implied_bounds([condition], self), _SIDE_DEPTH)
        self[term] = self._of(term, parts)
        return self[term]

    def _within(self, term: Term, known: Bounds, depth: int) -> Interval:
        if term in known:
            return known[term] if known[term][0] <= known[term][1] else self[term]
        if not (depth and term.args) or term.op == "pick":
            return self[term]
        low, high = self._of(term, [self._within(arg, known, depth - 1) for arg in term.args])
        return max(low, self[term][0]), min(high, self[term][1])

    def possible_values(self, leaf: Term) -> Sequence[Any] | None:
        """Every value of a whole number with bounds, or None."""
        if leaf.op == "draw" and leaf.about.distribution == "categorical":
            return [at for at, weight in enumerate(self._arguments[leaf]) if self[weight][1] > 0]
        low, high = self[leaf]
        if low == high or (leaf.kind != "real" and high - low < MOST_TRIALS):
            return [low] if leaf.kind == "real" else range(int(low), int(high) + 1)
        return None

    @staticmethod
    def _of(term: Term, parts: list[Interval]) -> Interval:
        low, high = enclosed(term.op, parts, term.about) if parts else term.bounds
        if term.op == "%" and term.kind == "integer" and parts[1][0] > 0:
            high = min(high, parts[1][1] - 1)
        if term.kind == "integer":
            low, high = float(np.ceil(low)), float(np.floor(high))
        return max(low, term.bounds[0]), min(high, term.bounds[1])


def is_impossible(condition: Term, bounds: Enclosure) -> bool:
    """Whether the bounds show that it never holds, or trying every value of its few whole numbers does."""
    if not bounds[condition][1]:
        return True
    inputs = leaves([condition], "variable", "action", "draw", "parameter", "unknown")
    options = [bounds.possible_values(leaf) for leaf in inputs]
    if any(each is None for each in options) or math.prod(len(each or ()) for each in options) > MOST_TRIALS:
        return False
    return not any(
        Values(zip(inputs, row, strict=True))[condition] for row in product(*(each or () for each in options))
    )
