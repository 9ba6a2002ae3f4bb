"""Choosing among many terms by a whole number. Constants end up in tables, with an axis for each such number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.terms.term import Kind, Term, apply, as_kind, as_term, bare, widest

FEW = 8  # options; more of them are first sorted into their distinct values


class Table:
    """A constant array."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values.astype(str).astype(float) if values.dtype == np.float32 else values.copy()
        self.kind: Kind = "truth" if values.dtype.kind == "b" else "real" if values.dtype.kind == "f" else "integer"
        self._key = self.kind, values.shape, self.values.astype(float).tobytes()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._key == other._key


def lookup(values: np.ndarray, indexes: Sequence[Term]) -> Term:
    """The element of a constant array at these indexes, which are in bounds. Axes that make no difference go."""
    kept: list[Term] = []
    for index in indexes:
        first = values.take([index.value if index.op == "constant" else 0], len(kept))
        if index.op == "constant" or (values == first).all():
            values = first.squeeze(len(kept))
        else:
            kept.append(index)
    return apply("lookup", *kept, about=Table(values)) if kept else as_term(values[()])


def pick(selector: Term, options: Sequence[Any]) -> Term:
    """The option at `selector`, which is in bounds. A truth selects the second of two."""
    terms = [as_term(option) for option in options]
    if selector.kind == "truth" or len(terms) == 2:
        return apply("if", selector if selector.kind == "truth" else apply("==", selector, 1), terms[1], terms[0])
    if selector.op == "constant":
        return terms[selector.value]
    kind, distinct = widest(term.kind for term in terms), dict.fromkeys(terms)
    if len(distinct) == 1:
        return terms[0]
    if (joined := _one_table(selector, list(map(bare, terms)))) is not None:
        return as_kind(joined, kind)
    if len(terms) > FEW >= len(distinct):
        places = {term: place for place, term in enumerate(distinct)}
        return pick(lookup(np.array([places[term] for term in terms]), [selector]), list(distinct))
    return apply("pick", selector, *terms)


def _one_table(selector: Term, terms: Sequence[Term]) -> Term | None:
    """One look-up for them all, if each is a constant or a look-up and their indexes have one size each."""
    sizes: dict[Term, int] = {}
    for term in terms:
        if term.op not in ("constant", "lookup") or len(set(term.args)) < len(term.args):
            return None
        for index, size in zip(term.args, term.about.values.shape if term.args else (), strict=True):
            if sizes.setdefault(index, size) != size or index is selector:
                return None
    if np.prod(list(sizes.values()), dtype=float) * len(terms) > 100_000:
        return None
    rows = []
    for term in terms:
        values = term.about.values if term.args else np.array(term.value)
        values = values.transpose([term.args.index(index) for index in sizes if index in term.args])
        values = values.reshape([size if index in term.args else 1 for index, size in sizes.items()])
        rows.append(np.broadcast_to(values, tuple(sizes.values())))
    table = np.array(rows)
    return lookup(table, [selector, *sizes]) if np.isfinite(table).all() else None
