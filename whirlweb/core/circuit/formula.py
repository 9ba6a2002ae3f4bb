"""Boolean combinations of linear comparisons, with negation pushed down to the comparisons."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine


@dataclass(frozen=True, eq=False)
class Atom:
    """`weights · wires + constant ≥ 0`, or `> 0` if strict. A `whole` one is integer-valued and never strict.

    Rounding may have moved its left side by `roundoff`. Where that is so close to zero, a proof must take it both ways.
    """

    wires: np.ndarray
    weights: np.ndarray
    constant: float
    strict: bool = False
    whole: bool = False
    roundoff: float = 0.0

    @cached_property
    def negation(self) -> Atom:
        """The comparison that holds exactly where this one does not."""
        if self.whole:
            return Atom(self.wires, -self.weights, -self.constant - 1, whole=True, roundoff=self.roundoff)
        return Atom(self.wires, -self.weights, -self.constant, strict=not self.strict, roundoff=self.roundoff)


@dataclass(frozen=True, eq=False)
class Junction:
    """An `and` or an `or` of two or more formulas."""

    every: bool  # `and` rather than `or`
    parts: tuple[Atom | Junction, ...]

    @cached_property
    def negation(self) -> Junction:
        """The formula that holds exactly where this one does not."""
        return Junction(not self.every, tuple(part.negation for part in self.parts))


Formula = bool | Atom | Junction


def all_of(parts: Iterable[Formula]) -> Formula:
    """The `and` of the parts, flattened, with constants and repeats folded away."""
    return _join(True, parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    """The `or` of the parts, flattened, with constants and repeats folded away."""
    return _join(False, parts)


def negate(formula: Formula) -> Formula:
    """The formula that holds exactly where this one does not."""
    return formula.negation if isinstance(formula, Atom | Junction) else not formula


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    """The parts of an `and`, or else the formula alone."""
    return formula.parts if isinstance(formula, Junction) and formula.every else (formula,)


def _join(every: bool, parts: Iterable[Formula]) -> Formula:
    kept: dict[Atom | Junction, None] = {}
    for part in parts:
        if isinstance(part, Junction) and part.every == every:
            kept.update(dict.fromkeys(part.parts))
        elif isinstance(part, Atom | Junction):
            kept[part] = None
        elif part != every:
            return not every
    if len(kept) > 1:
        return Junction(every, tuple(kept))
    return next(iter(kept), every)


@dataclass(frozen=True, eq=False)
class Clause:
    """A formula over numbered atoms, for working on a batch at once."""

    every: bool
    atoms: np.ndarray
    children: tuple[Clause, ...]

    @property
    def all_atoms(self) -> np.ndarray:
        """The numbers of its atoms, and of its children's."""
        found, pending = dict[Clause, np.ndarray](), [self]
        while pending:
            if (clause := pending.pop()) not in found:
                found[clause] = clause.atoms
                pending.extend(clause.children)
        return np.concatenate(list(found.values()))

    def holds(self, truths: np.ndarray) -> np.ndarray:
        """Whether it holds in each row of `truths[batch, atom]`."""
        own = truths[:, self.atoms]
        result = own.all(axis=1) if self.every else own.any(axis=1)
        for child in self.children:
            result = result & child.holds(truths) if self.every else result | child.holds(truths)
        return np.asarray(result)

    def score(self, margins: np.ndarray) -> np.ndarray:
        """How well it holds: the least of `margins[batch, atom]` under an `and`, the most under an `or`."""
        parts = self._scores(margins)
        return parts.min(axis=1, initial=np.inf) if self.every else parts.max(axis=1, initial=-np.inf)

    def deciding(self, margins: np.ndarray) -> np.ndarray:
        """For each batch row, a mask of the atoms in the conjunction that comes nearest to making it hold."""
        mask = np.zeros(margins.shape, dtype=bool)
        self._mark(margins, np.arange(len(margins)), mask)
        return mask

    def _scores(self, margins: np.ndarray) -> np.ndarray:
        return np.column_stack([margins[:, self.atoms], *(child.score(margins) for child in self.children)])

    def _mark(self, margins: np.ndarray, rows: np.ndarray, mask: np.ndarray) -> None:
        if self.every:
            mask[np.ix_(rows, self.atoms)] = True
            for child in self.children:
                child._mark(margins, rows, mask)
        elif len(self.atoms) or self.children:
            best = self._scores(margins[rows]).argmax(axis=1) - len(self.atoms)
            mask[rows[best < 0], self.atoms[best[best < 0]]] = True
            for child in np.unique(best[best >= 0]):
                self.children[child]._mark(margins, rows[best == child], mask)

    def rebuilt(self, formulas: Sequence[Formula] | np.ndarray) -> Formula:
        """The formula that has `formulas[i]` in place of atom `i`."""
        own = [formulas[atom] for atom in self.atoms]
        return _join(self.every, own + [child.rebuilt(formulas) for child in self.children])


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The atoms of some formulas as one array, and each formula as a clause over it."""

    margins: Affine
    strict: np.ndarray
    whole: np.ndarray
    roundoff: np.ndarray
    clauses: tuple[Clause, ...]
    atoms: tuple[Atom, ...]

    @staticmethod
    def of(formulas: Sequence[Formula]) -> Comparisons:
        """The comparisons of these formulas. An atom that several share is numbered once."""
        numbers: dict[Atom, int] = {}
        clauses: dict[Formula, Clause] = {}

        def clause(formula: Formula) -> Clause:
            if formula not in clauses:
                if isinstance(formula, Junction):
                    every, parts = formula.every, formula.parts
                else:
                    every, parts = (True, (formula,)) if isinstance(formula, Atom) else (bool(formula), ())
                own = [numbers.setdefault(part, len(numbers)) for part in parts if isinstance(part, Atom)]
                children = tuple(clause(part) for part in parts if isinstance(part, Junction))
                clauses[formula] = Clause(every, np.array(own, dtype=np.int64), children)
            return clauses[formula]

        compiled = tuple(clause(formula) for formula in formulas)
        atoms = list(numbers)
        margins = Affine(
            np.array([atom.constant for atom in atoms], dtype=float),
            np.repeat(np.arange(len(atoms)), np.array([len(atom.wires) for atom in atoms], dtype=np.int64)),
            np.concatenate([np.zeros(0, dtype=np.int64), *(atom.wires for atom in atoms)]),
            np.concatenate([np.zeros(0), *(atom.weights for atom in atoms)]),
        )
        strict = np.array([atom.strict for atom in atoms], dtype=bool)
        whole = np.array([atom.whole for atom in atoms], dtype=bool)
        roundoff = np.array([atom.roundoff for atom in atoms], dtype=float)
        return Comparisons(margins, strict, whole, roundoff, compiled, tuple(atoms))
