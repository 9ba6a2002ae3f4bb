"""Expressions during a flow's period: what in them moves, and the rest as arguments that are held."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.circuit.formula import Atom, Clause, Comparisons, Formula, all_of, any_of
from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.structure import Sameness, constant, elementwise, size_of, taken, unnamed
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Arguments,
    Call,
    Constant,
    Expr,
    Lookup,
    Motion,
    Named,
    StateRef,
    Supposed,
    Take,
    walk,
)
from whirlweb.core.text import quote

AT_STEPS = "To judge it in the states alone, add 'at_steps: true'."
_ORDERS = ("<", "<=", ">=", ">")


class Mover:
    """Rewrites expressions, with `moved` in place of each variable that flows and `held` round all that is still."""

    def __init__(
        self,
        flowing: Collection[str],
        held_names: Collection[str],
        moved: Callable[[StateRef], Expr],
        held: Callable[[Expr], Expr] = lambda expr: expr,
        made: Callable[[Expr], Expr] = lambda expr: expr,
    ) -> None:
        self._flowing, self._held_names, self._moved, self._held, self._made = flowing, held_names, moved, held, made
        self._moves: dict[Expr, bool] = {}
        self._rewritten: dict[Expr, Expr] = {}

    def moves(self, expr: Expr) -> bool:
        """Whether it changes during a period."""
        if expr not in self._moves:
            match expr:
                case StateRef():
                    self._moves[expr] = expr.name in self._flowing
                case Supposed() if any(isinstance(node, Call) for node in walk(expr)):  # as any output is held
                    self._moves[expr] = False
                case Named() if expr.name in self._held_names:
                    self._moves[expr] = False
                case _:
                    self._moves[expr] = any(map(self.moves, expr.operands))
        return self._moves[expr]

    def __call__(self, expr: Expr) -> Expr:
        if expr not in self._rewritten:
            self._rewritten[expr] = self._rewrite(expr)
        return self._rewritten[expr]

    def _rewrite(self, expr: Expr) -> Expr:
        match expr:
            case Constant():
                return expr
            case _ if not self.moves(expr):
                return self._held(expr)
            case StateRef():
                return self._moved(expr)
            case Named():
                return self(expr.body)
            case Take():
                return self._made(replace(expr, operand=self(expr.operand)))
            case Lookup():
                return self._made(replace(expr, table=self(expr.table), index=self(expr.index)))
            case Apply():
                return self._made(replace(expr, args=tuple(map(self, expr.args))))
        raise SpecError(
            f"{quote(expr.text)} runs a network on values that move during the period. A network is run only in the "
            "states: put its result in a variable, or in a claim add 'at_steps: true'.",
            expr.place,
        )


def motion_of(
    period: float, rates: Mapping[StateRef, Expr], held_names: Collection[str], claim: Expr | None = None
) -> tuple[Motion, tuple[Expr, ...]]:
    """The flow over its own arguments, and the expressions that give those. A claim is followed in all its elements."""
    arguments = _ArgumentList(list(rates))
    mover = Mover({each.name for each in rates}, held_names, arguments.place_of, arguments.place_of)
    own = tuple(map(mover, rates.values()))
    margins = _Margins()
    clause = margins.clause_of(mover(claim)) if claim else None
    motion = Motion(period, sum(map(size_of, rates)), own, _switches(own), tuple(margins.found), clause)
    return motion, tuple(arguments.parts)


class _ArgumentList:
    """Gives each expression a place among a flow's arguments."""

    def __init__(self, flowing: Sequence[Expr]) -> None:
        self.parts: list[Expr] = []
        self._all = Arguments(shape=(limits.FLOW_ARGUMENTS,), kind="real", text="the flow's arguments")
        self._same, self._places = Sameness(), dict[int, Expr]()
        for variable in flowing:
            self.place_of(variable)

    def place_of(self, expr: Expr) -> Expr:
        if (key := self._same(expr)) not in self._places:
            positions = sum(map(size_of, self.parts)) + np.arange(size_of(expr)).reshape(expr.shape)
            if positions.max() >= limits.FLOW_ARGUMENTS:
                message = f"A flow may move and read {limits.FLOW_ARGUMENTS} values in all, and this is one too many."
                raise SpecError(message, expr.place)
            self.parts.append(expr)
            own = replace(taken(self._all, positions), text=expr.text, place=expr.place)
            self._places[key] = (
                elementwise(">", [own, constant(0.5)], "truth")
                if expr.kind == "truth"
                else replace(own, kind=expr.kind)
            )
        return self._places[key]


def _switches(rates: Iterable[Expr]) -> tuple[Expr, ...]:
    found: list[Expr] = []
    for node in walk(*rates):
        match node:
            case Apply(op="floor" | "round" | "//" | "argmax" | "argmin"):
                found.append(node)
            case Apply(op="%"):
                found.append(replace(node, op="//", kind="integer"))
            case Apply(op="<" | "<=" | "==" | "!=" | ">=" | ">") if not _is_held_truth(node):
                found.append(replace(node, op=node.op if node.op in _ORDERS else ">="))
    return tuple(found)


def _is_held_truth(comparison: Apply) -> bool:
    return comparison.text == constant(0.5).text


class _Margins:
    """A condition as a clause over numbers, each of which is positive where its comparison holds."""

    def __init__(self) -> None:
        self.found: list[Expr] = []
        self._truths: dict[tuple[Expr, bool], np.ndarray] = {}

    def clause_of(self, condition: Expr) -> Clause | None:
        """None if it comes to the same whatever moves."""
        if isinstance(formula := all_of(self._truth(condition, wanted=True).flat), bool):
            return None
        comparisons = Comparisons.of([formula])
        return _renumbered(comparisons.clauses[0], comparisons.margins.wires)

    def _truth(self, expr: Expr, *, wanted: bool) -> np.ndarray:
        if (expr, wanted) not in self._truths:
            self._truths[expr, wanted] = np.asarray(self._formulas(unnamed(expr), wanted), dtype=object)
        return self._truths[expr, wanted]

    def _formulas(self, expr: Expr, wanted: bool) -> np.ndarray | Formula:
        def part(operand: Expr) -> np.ndarray:
            return self._truth(operand, wanted=wanted)

        match expr:
            case Constant():
                return np.asarray(expr.value == wanted).astype(object)
            case Take():
                return part(expr.operand).ravel()[expr.positions]
            case Apply(op="not"):
                return self._truth(expr.args[0], wanted=not wanted)
            case Apply(op="and" | "or"):
                return _joined(*map(part, expr.args), every=(expr.op == "and") == wanted)
            case Apply(op="all" | "any"):
                return (all_of if (expr.op == "all") == wanted else any_of)(part(expr.args[0]).flat)
            case Apply(op="implies", args=(premise, conclusion)):
                return _joined(self._truth(premise, wanted=not wanted), part(conclusion), every=not wanted)
            case Apply(op="if", args=(guard, then, otherwise)):  # so that it has a margin where the guard changes too
                ways = zip((False, True), (then, otherwise), strict=True)
                each = (_joined(self._truth(guard, wanted=other), part(way), every=False) for other, way in ways)
                return _joined(*each, every=True)
            case Apply(op="stack"):
                return np.stack(list(map(part, expr.args)))
            case Apply(op="==" | "!=", args=(a, b)):
                if "real" in (a.kind, b.kind):
                    message = f"{quote(expr.text)} may be so for a single instant, which no search would find."
                    raise SpecError(f"{message} Compare with <= or >=. {AT_STEPS}", expr.place)
                is_equal = (expr.op == "==") == wanted
                sides = (self._above(*pair, strict=not is_equal) for pair in ((a, b), (b, a)))
                return _joined(*sides, every=is_equal)
            case Apply() if expr.op in _ORDERS:
                larger, smaller = expr.args if (">" in expr.op) == wanted else expr.args[::-1]
                return self._above(larger, smaller, strict=("=" in expr.op) != wanted)
        return self._atoms(elementwise("-", [expr, constant(0.5)] if wanted else [constant(0.5), expr], "real"))

    def _above(self, larger: Expr, smaller: Expr, *, strict: bool) -> np.ndarray:
        """An `abs` is taken as its two straight sides."""
        if isinstance(smaller, Apply) and smaller.op == "abs":
            return _joined(*(self._above(larger, side, strict=strict) for side in _sides(smaller)), every=True)
        if isinstance(larger, Apply) and larger.op == "abs":
            return _joined(*(self._above(side, smaller, strict=strict) for side in _sides(larger)), every=False)
        lead = elementwise("-", [larger, smaller], "real")
        if "real" in (larger.kind, smaller.kind):
            return self._atoms(lead)
        return self._atoms(elementwise("+", [lead, constant(-0.5 if strict else 0.5)], "real"))

    def _atoms(self, margin: Expr) -> np.ndarray:
        first, atoms = sum(map(size_of, self.found)), np.empty(size_of(margin), dtype=object)
        if first + len(atoms) > limits.FLOW_COMPARISONS:
            message = f"A claim about every instant may make {limits.FLOW_COMPARISONS:,} comparisons. {AT_STEPS}"
            raise SpecError(message, margin.place)
        self.found.append(margin)
        atoms[:] = [Atom(np.array([first + place]), np.ones(1), 0.0) for place in range(len(atoms))]
        return atoms.reshape(margin.shape)


def _sides(size: Apply) -> tuple[Expr, Expr]:
    return size.args[0], elementwise("neg", size.args, size.kind)


def _joined(*truths: np.ndarray, every: bool) -> np.ndarray:
    join = np.frompyfunc(lambda *parts: (all_of if every else any_of)(parts), len(truths), 1)
    return np.asarray(join(*truths), dtype=object)


def _renumbered(clause: Clause, numbers: np.ndarray) -> Clause:
    return Clause(clause.every, numbers[clause.atoms], tuple(_renumbered(each, numbers) for each in clause.children))
