"""A comparison as a weighted sum of terms, so that its spelling no longer matters."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cache

from whirlweb.core.spec.expressions.structure import Sameness, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Next

Terms = dict[Expr | None, Fraction]  # each term's weight; None stands for the number 1


def next_of(expr: Expr) -> Expr:
    """`next(expr)`."""
    return Next(expr, shape=expr.shape, kind=expr.kind, text=f"next({expr.text})", place=expr.place)


def terms_of_difference(sides: Sequence[Expr], same: Sameness) -> Terms:
    """The first side less the second, with the terms that are written alike added up, in exact decimals."""
    left, right = sides
    first_of_its_kind: dict[int, Expr] = {}

    @cache
    def terms(expr: Expr, in_next: bool) -> Terms:
        match inner := unnamed(expr):
            case Constant() if not inner.shape:
                return {None: _decimal(inner)}
            case Next():
                return terms(inner.operand, True)
            case Apply(op="+" | "-", args=(a, b)):
                return _added(terms(a, in_next), terms(b, in_next), 1 if inner.op == "+" else -1)
            case Apply(op="neg", args=(a,)):
                return _added({}, terms(a, in_next), -1)
            case Apply(op="*", args=(Constant(shape=()) as factor, a) | (a, Constant(shape=()) as factor)):
                return _added({}, terms(a, in_next), _decimal(factor))
            case Apply(op="/", args=(a, Constant(shape=()) as divisor)) if divisor.value:
                return _added({}, terms(a, in_next), 1 / _decimal(divisor))
        term = next_of(inner) if in_next and not isinstance(inner, Constant) else inner
        return {first_of_its_kind.setdefault(same(term), term): Fraction(1)}

    return _added(terms(left, False), terms(right, False), -1)


def direction(terms: Terms, same: Sameness) -> Hashable:
    """A key that two sums share if one is a positive multiple of the other."""
    size = sum(map(abs, terms.values()))
    return frozenset((term and same(term), weight / size) for term, weight in terms.items())


def is_never_negative(expr: Expr) -> bool:
    """Whether its form shows that, as with a square, a size, or a sum of those."""
    same = Sameness()

    @cache
    def shows_it(node: Expr) -> bool:
        match inner := unnamed(node):
            case Constant():
                return bool((inner.value >= 0).all())
            case Next():
                return shows_it(inner.operand)
            case Apply(op="abs" | "sqrt"):
                return True
            case Apply(op="**", args=(_, Constant() as power)):
                return bool(((power.value > 0) & (power.value % 2 == 0)).all())
            case Apply(op="*", args=(a, b)) if same(a) == same(b):
                return True
            case Apply(op="+" | "*" | "/" | "sum" | "mean" | "max" | "maximum" | "stack"):
                return all(map(shows_it, inner.args))
        return False

    return shows_it(expr)


def _added(first: Terms, second: Terms, factor: Fraction | int) -> Terms:
    total = {term: first.get(term, Fraction(0)) + factor * second.get(term, 0) for term in first | second}
    return {term: weight for term, weight in total.items() if weight}


def _decimal(number: Constant) -> Fraction:
    return Fraction(repr(float(number.value)))
