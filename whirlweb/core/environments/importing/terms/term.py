"""A formula for one number. Equal formulas are the same object, and each is simplified as it is made."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal
from weakref import WeakValueDictionary

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood
from whirlweb.core.environments.importing.terms.arithmetic import (
    ANYTHING,
    COMPARISONS,
    SMOOTH,
    Interval,
    computed,
    enclosed,
)

Kind = Literal["truth", "integer", "real"]
KINDS: tuple[Kind, ...] = ("truth", "integer", "real")
MOST_CASES = 70
_LOGIC = ("not", "and", "or")
_WHOLE = ("floor", "trunc", "round", "count", "index", "argmax", "argmin")


def _operator(op: str, *, reflected: bool = False) -> Callable[[Term, Any], Term]:
    def method(self: Term, other: Any) -> Term:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return apply(op, other, self) if reflected else apply(op, self, other)

    return method


class Term:
    """An operation on other terms, or a leaf: `constant`, `parameter`, `variable`, `action`, `draw` or `unknown`.

    Its arithmetic operators let NumPy's own sums and products work on arrays of terms.
    """

    def __init__(
        self, op: str, args: tuple[Term, ...], kind: Kind, about: Any = None, bounds: Interval = ANYTHING
    ) -> None:
        self.op, self.args, self.kind = op, args, kind
        self.about = about  # what a leaf stands for, or an operation's tables
        self.bounds = (max(bounds[0], 0), min(bounds[1], 1)) if kind == "truth" else bounds  # for any parameters
        self.value: Any = None  # known if it is made of constants and parameters alone
        self.gap: Gap | None = about if op == "unknown" else next((arg.gap for arg in args if arg.gap), None)
        # If it depends on nothing but one leaf with few values: that leaf, and the term's value for each of those.
        self.sole: Term | None = None
        self.cases: tuple[Any, ...] = ()
        if op in ("variable", "action") and kind == "integer" and bounds[1] - bounds[0] < MOST_CASES:
            self.sole, self.cases = self, tuple(range(int(bounds[0]), int(bounds[1]) + 1))

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)

    def __neg__(self) -> Term:
        return apply("neg", self)

    def __bool__(self) -> bool:
        raise TypeError("a number that varies is used as a fixed one")

    def __repr__(self) -> str:
        return repr(self.value) if self.op == "constant" else f"<{self.op}>"


_made: WeakValueDictionary[Any, Term] = WeakValueDictionary()


def is_number(value: Any) -> bool:
    """Whether it is a term or a plain number."""
    return isinstance(value, Term | int | float | np.integer | np.floating | np.bool_)


def is_unknown(value: Any) -> bool:
    """Whether it stands for something without a model, which need not even be a number."""
    return isinstance(value, Term) and value.op == "unknown"


def unknown(gap: Gap, kind: Kind = "real") -> Term:
    """A new value of which nothing is known."""
    return Term("unknown", (), kind, gap)


def as_term(value: Any) -> Term:
    """A number as a term. A float32 counts as the decimal that it prints as, since casts to it are left out too."""
    if isinstance(value, Term):
        return value
    kind: Kind
    if isinstance(value, bool | np.bool_):
        kind, value = "truth", bool(value)
    elif isinstance(value, int | np.integer):
        kind, value = "integer", int(value)
    elif isinstance(value, float | np.floating):
        kind, value = "real", float(str(value) if isinstance(value, np.float32) else value) + 0.0
    else:
        raise NotUnderstood(f"This computes with {type(value).__name__}, which is not a number.")
    if (term := _made.get((kind, value))) is None:
        term = _made[kind, value] = Term("constant", (), kind, None, ANYTHING if value != value else (value, value))
        term.value = value
    return term


TRUE, FALSE, ZERO, ONE = map(as_term, (True, False, 0, 1))


def widest(kinds: Iterable[Kind]) -> Kind:
    """The kind that holds all of these."""
    return max(kinds, key=KINDS.index)


def as_kind(value: Any, kind: Kind) -> Term:
    """The number as Python's `bool`, `int` or `float` gives it."""
    term = as_term(value)
    if term.gap and term.op == "unknown":
        return unknown(term.gap, kind)  # a new one, or two tests of it would seem to agree
    if term.kind == kind:
        return term
    if kind == "truth":
        return apply("!=", term, 0)
    return apply("real" if kind == "real" else "count" if term.kind == "truth" else "trunc", term)


def bare(term: Term) -> Term:
    """The term without the casts that keep its value."""
    while term.op in ("real", "count"):
        term = term.args[0]
    return term


def apply(op: str, *operands: Any, about: Any = None) -> Term:
    """The term for an operation on terms or plain numbers."""
    args = tuple(map(as_term, operands))
    if op not in (*_LOGIC, "if", "pick") and (lost := [arg for arg in args if arg.op == "unknown"]):
        return lost[0]
    kind = _kind(op, args, about)
    if op not in ("real", "count"):
        args = tuple(map(bare, args))
    if (simpler := _simpler(op, args)) is not None:
        return as_kind(simpler, kind) if KINDS.index(simpler.kind) < KINDS.index(kind) else simpler
    if (term := _made.get(key := (op, args, kind, about))) is not None:
        return term
    bounds = enclosed(op, [arg.bounds for arg in args], about)
    if op == "%" and kind == "integer" and args[1].bounds[0] > 0:
        bounds = bounds[0], min(bounds[1], args[1].bounds[1] - 1)
    term = Term(op, args, kind, about, bounds)
    if all(arg.value is not None for arg in args):
        value = computed(op, [arg.value for arg in args], about)
        term.value = {"truth": bool, "integer": int, "real": float}[kind](value) if math.isfinite(value) else value
        if all(arg.op == "constant" for arg in args):
            return as_term(term.value)
    _tabulate(term)
    if kind != "real" and term.bounds[0] == term.bounds[1] and math.isfinite(term.bounds[0]):
        return as_term(bool(term.bounds[0]) if kind == "truth" else int(term.bounds[0]))
    _made[key] = term
    return term


def _tabulate(term: Term) -> None:
    """Gives exact bounds to a term of one leaf with few values, such as the action or the length of a list."""
    soles = {arg.sole for arg in term.args if arg.op != "constant"}
    if len(soles) == 1 and (sole := soles.pop()) is not None:
        columns = [arg.cases or (arg.value,) * len(sole.cases) for arg in term.args]
        cases = tuple(computed(term.op, row, term.about) for row in zip(*columns, strict=True))
        if all(map(math.isfinite, cases)):
            term.sole, term.cases, term.bounds = sole, cases, (min(cases), max(cases))


def negation(condition: Term) -> Term:
    """The opposite condition."""
    return apply("not", condition)


def all_of(conditions: Iterable[Term]) -> Term:
    """The condition that all of these hold."""
    return _connected("and", conditions, TRUE, FALSE)


def any_of(conditions: Iterable[Term]) -> Term:
    """The condition that one of these holds."""
    return _connected("or", conditions, FALSE, TRUE)


def parts_of(condition: Term, op: str) -> tuple[Term, ...]:
    """The operands of an `and` or an `or`. Any other condition is its own one part."""
    return condition.args if condition.op == op else (condition,)


def walk(*roots: Term) -> Iterator[Term]:
    """Every term in the roots once, each after its operands."""
    seen, pending = set(), [(root, False) for root in reversed(roots)]
    while pending:
        term, is_ready = pending.pop()
        if is_ready:
            yield term
        elif term not in seen:
            seen.add(term)
            pending += [(term, True), *((arg, False) for arg in reversed(term.args))]


def _connected(op: str, conditions: Iterable[Term], neutral: Term, decisive: Term) -> Term:
    parts = dict.fromkeys(part for each in conditions for part in parts_of(each, op) if part is not neutral)
    if decisive in parts or any(part.op == "not" and part.args[0] in parts for part in parts):
        return decisive
    return apply(op, *parts) if len(parts) > 1 else next(iter(parts), neutral)


def _kind(op: str, args: tuple[Term, ...], about: Any) -> Kind:
    if op in COMPARISONS or op in _LOGIC:
        return "truth"
    if op in _WHOLE:
        return "integer"
    if op in SMOOTH or op in ("/", "real", "interp", "flowed") or (op == "**" and args[1].bounds[0] < 0):
        return "real"
    if op == "lookup":
        return about.kind
    if op in ("if", "pick"):
        return widest(arg.kind for arg in args[1:])
    return widest(["integer", *(arg.kind for arg in args)])


def _is(term: Term, value: float) -> bool:
    return term.op == "constant" and term.value == value


def _simpler(op: str, args: tuple[Term, ...]) -> Term | None:
    """A shorter term with the same value, in floating point too."""
    first, last = args[0], args[-1]
    if op in COMPARISONS and any(arg.op == "constant" and not math.isfinite(arg.value) for arg in args):
        return as_term(COMPARISONS[op](*(arg.value if arg.op == "constant" else 0 for arg in args)))
    match op:
        case "+" | "-" if _is(last, 0):
            return first
        case "*" | "/" | "**" if _is(last, 1):
            return first
        case "+" | "*" if _is(first, 0 if op == "+" else 1):
            return last
        case "*" if _is(first, 0) or _is(last, 0):
            return ZERO
        case "-" if first is last:
            return ZERO
        case "-" if _is(first, 0):
            return apply("neg", last)
        case "neg" | "not" if first.op == op:
            return first.args[0]
        case "floor" | "trunc" | "round" if first.kind != "real":
            return first
        case "trunc" if first.bounds[0] >= 0:
            return apply("floor", first)
        case "abs" if first.bounds[0] >= 0:
            return first
        case "index" | "%" if first.bounds[0] >= 0 and first.bounds[1] < last.bounds[0]:
            return first
        case "min" | "max" if first is last or first.bounds[1] <= last.bounds[0]:
            return first if op == "min" else last
        case "min" | "max" if last.bounds[1] <= first.bounds[0]:
            return last if op == "min" else first
        case "==" | "!=" if first.kind == "truth" and (_is(last, 0) or _is(last, 1)):
            return first if (op == "==") == bool(last.value) else negation(first)
        case "==" | "!=" if (at_limit := _is_at_limit(first, last)) is not None:
            return at_limit if op == "==" else negation(at_limit)
        case "if":
            return _simpler_choice(*args)
    return as_term(op in ("<=", "==", ">=")) if op in COMPARISONS and first is last else None


def _is_at_limit(clipped: Term, limit: Term) -> Term | None:
    """That a clip has reached its limit, as an inequality, which sets of states can be split by."""
    if clipped.op not in ("min", "max") or limit.value is None:
        return None
    inner, own = clipped.args if clipped.args[1].value is not None else clipped.args[::-1]
    if own is limit:
        return apply(">=" if clipped.op == "min" else "<=", inner, limit)
    is_other_end = own.value is not None and (
        own.value > limit.value if clipped.op == "min" else own.value < limit.value
    )
    return _is_at_limit(inner, limit) if is_other_end else None


def _simpler_choice(condition: Term, then: Term, otherwise: Term) -> Term | None:
    if condition.op == "constant" or then is otherwise:
        return then if condition.value else otherwise
    if condition.op == "not":
        return apply("if", condition.args[0], otherwise, then)
    if then.op == "if" and then.args[0] is condition:
        return apply("if", condition, then.args[1], otherwise)
    if otherwise.op == "if" and otherwise.args[0] is condition:
        return apply("if", condition, then, otherwise.args[2])
    if then.kind == otherwise.kind == "truth":
        if then is TRUE or otherwise is FALSE:
            return any_of([condition, otherwise]) if then is TRUE else all_of([condition, then])
        if then is FALSE or otherwise is TRUE:
            return all_of([negation(condition), otherwise]) if then is FALSE else any_of([negation(condition), then])
    if condition.op in ("<", "<=", ">", ">=") and {then, otherwise} == set(condition.args):
        return apply("min" if ("<" in condition.op) == (then is condition.args[0]) else "max", otherwise, then)
    return None
