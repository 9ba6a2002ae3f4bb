"""The names that one property can use, and the reading of text with them."""

from __future__ import annotations

import ast
import copy
import keyword
import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.expressions.grammar import Parsed, parse
from whirlweb.core.spec.expressions.indexing import select
from whirlweb.core.spec.expressions.syntax import Constant, Expr, Supposition, uses_next
from whirlweb.core.spec.expressions.translation import FUNCTIONS, Reader
from whirlweb.core.spec.expressions.typing_rules import TypingRules, broadcast, shape_words
from whirlweb.core.text import quote, suggestion

ParseCache = dict[tuple[str, bool], Parsed]
NETWORK = "a network"  # a role, as are these two, which `suppose` may change
GIVEN = ("a variable", "a parameter")
_BUILT_IN = {"pi": math.pi, "π": math.pi} | {
    spelling: truth for truth in (True, False) for spelling in (str(truth).lower(), str(truth).upper())
}


class ForeignParameterError(SpecError):
    """The name is a parameter, but only of other properties."""


class Scope:
    """The names that a spec's expressions may use, and the reading of those expressions."""

    def __init__(self, cache: ParseCache, foreign: Mapping[str, str] | None = None) -> None:
        self.builder = TypingRules()
        self._uses: dict[str, set[str]] = {}  # definition → the names in it; under "", those used outside any
        self._cache = cache
        self._foreign = foreign or {}  # parameter → a property that has it
        self._roles: dict[str, str] = {}
        self.values: dict[str, Expr] = {}
        self._deferred: dict[str, Callable[[], Expr]] = {}
        self._open: list[str] = []
        self._fixed_only = False
        self.supposition: Supposition | None = None
        self.read_call: Callable[[Scope, Parsed, ast.Call], Expr] | None = None  # once there is a system
        self.read_flowed: Callable[[Scope, Expr, str], Expr] | None = None  # once there is a flow

    def supposing(self, supposition: Supposition, make: Callable[[Scope, str], Expr]) -> Scope:
        """A scope with those changes, in which `make` gives every name that is computed."""
        inner = copy.copy(self)
        inner.supposition = supposition
        inner.values = {name: self.values[name] for name in self.given_names}
        inner.values |= {change.name: change.after for change in supposition.changes}
        inner._deferred = {name: partial(make, inner, name) for name in self._roles}
        return inner

    def outside(self, text: str) -> str:
        """How an expression of this scope is written outside every `suppose`."""
        return self.supposition.outside(text) if self.supposition else text

    def role_of(self, name: str) -> str | None:
        """What kind of thing a name stands for, or None if it is not declared."""
        return self._roles.get(key_of(name))

    def is_taken(self, name: str) -> bool:
        """Whether the spec has the name anywhere, if only as another property's parameter."""
        return name in self._roles or name in self._foreign

    @property
    def given_names(self) -> list[str]:
        return [name for name, role in self._roles.items() if role in GIVEN]

    def declare(self, name: str, role: str, place: Place) -> None:
        """`role` completes "x is …"."""
        if not name.isidentifier() or keyword.iskeyword(name):
            why = "is a reserved word" if keyword.iskeyword(name) else "may have only letters, digits and underscores"
            raise SpecError(
                f"The name {quote(name)} {why}{'' if name[:1].isalpha() else ', and no digit first'}.", place
            )
        if key_of(name) in self._roles:
            raise SpecError(f"{quote(name)} is already {self._roles[key_of(name)]}. Give each its own name.", place)
        self._roles[key_of(name)] = role

    def assign(self, name: str, value: Expr) -> None:
        """Gives a declared name its expression."""
        self.values[key_of(name)] = value

    def defer(self, name: str, make: Callable[[], Expr]) -> None:
        """Definitions and observations may use each other, so each is made when it is first needed."""
        self._deferred[key_of(name)] = make

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Makes errors within the block name this place."""
        outer, self.builder.place = self.builder.place, place
        try:
            yield
        finally:
            self.builder.place = outer

    def resolve(self, name: str, *, is_use: bool = True) -> Expr:
        """The expression that a name stands for."""
        name = key_of(name)
        if name not in self._roles:
            if name in _BUILT_IN:
                return self.builder.constant(np.array(_BUILT_IN[name]), name)
            raise self._unknown(name)
        if is_use:
            self._uses.setdefault(self._open[-1] if self._open else "", set()).add(name)
        if self._fixed_only and self._roles[name] != "a parameter":
            raise self.builder.error(
                f"Only numbers and parameters may stand here, and {quote(name)} is {self._roles[name]}."
            )
        if self._roles[name] == NETWORK:
            raise self.builder.error(
                f"{quote(name)} is a network. Write {name}([a, b]), or suppose(e, network={name})."
            )
        if name not in self.values:
            self.values[name] = self._make(name)
        return self.values[name]

    def is_used(self, name: str) -> bool:
        """A mention in a definition counts only if that is used in its turn."""
        used, pending = set[str](), [""]
        while pending:
            fresh = self._uses.get(pending.pop(), set()) - used
            used |= fresh
            pending += fresh
        return key_of(name) in used

    def _make(self, name: str) -> Expr:
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise self.builder.error(f"{quote(name)} is defined in terms of itself: {circle}.")
        self._open.append(name)
        try:
            return self._deferred[name]()
        except RecursionError:
            raise self.builder.too_deep() from None
        finally:
            self._open.pop()

    def _unknown(self, name: str) -> SpecError:
        if name in self._foreign:
            return ForeignParameterError(
                f"{quote(name)} is a parameter of the property {quote(self._foreign[name])} only. "
                "Add it to the top-level parameters to share it.",
                self.builder.place,
            )
        if name.lower() in ("inf", "infinity", "nan"):
            return self.builder.error(f"{quote(name)} is not a finite number. Give the widest value that can occur.")
        if name in ("reward", "total_reward"):
            return self.builder.error(f"{quote(name)} needs a reward. Add one to the spec, as in 'reward: 1'.")
        if name in FUNCTIONS:
            return self.builder.error(f"{name} is a function: write {name}(…).")
        return self.builder.error(f"Unknown name {quote(name)}.{suggestion(name, self._roles)}")

    def syntax(self, text: str, place: str, *, as_index: bool = False) -> tuple[ast.expr, Reader]:
        """A text's syntax, and a reader for it."""
        if (text, as_index) not in self._cache:
            self._cache[text, as_index] = parse(text, place, as_index=as_index)
        parsed = self._cache[text, as_index]
        return parsed.root, self.reader(parsed)

    def reader(self, parsed: Parsed) -> Reader:
        """A reader of that syntax in this scope."""

        def of_networks(name: str, node: ast.Call) -> Expr | None:
            if name == "flowed" and self.read_flowed and name not in self._roles and len(node.args) == 1:
                return self.read_flowed(self, self.reader(parsed).read(node.args[0]), parsed.text(node))
            if self.role_of(name) != NETWORK and (name != "suppose" or name in self._roles):
                return None
            if self._fixed_only or self.read_call is None:
                raise self.builder.error(f"Only numbers and parameters may stand here, not {quote(parsed.text(node))}.")
            return self.read_call(self, parsed, node)

        return Reader(parsed, self.builder, self.resolve, self._roles, of_networks)

    def expression(self, text: str, place: str) -> Expr:
        """The checked expression in a text."""
        root, reader = self.syntax(text, place)
        with self.at(place):
            return reader.read(root)

    def condition(self, text: str, place: str, *, may_use_next: bool = False) -> Expr:
        """Truths of any shapes, all of which are to hold."""
        expr = self.expression(text, place)
        with self.at(place):
            self.builder.require_truth(expr)
        if self.builder.facts[expr].uses_next and not may_use_next:
            used = "next(…)" if uses_next(expr) else "flowed(…)"
            raise SpecError(
                f"{quote(expr.text)} uses {used}, which only 'transition', 'always' and 'never' may.", place
            )
        return expr

    def single_truth(self, text: str, place: str, *, may_use_next: bool = False) -> Expr:
        """A condition that is one truth, and no array of them."""
        expr = self.condition(text, place, may_use_next=may_use_next)
        with self.at(place):
            self.builder.require_one_shape(expr)
            if math.prod(expr.shape) > 1:
                raise self.builder.error(
                    f"{quote(expr.text)} is an array of {math.prod(expr.shape):,} truths, but one is needed. "
                    "Write all(…) or any(…) around it."
                )
            return self.builder.apply("all", [expr], expr.text) if expr.shape else expr

    @contextmanager
    def _fixed(self, place: str) -> Iterator[None]:
        self._fixed_only = True
        try:
            with self.at(place):
                yield
        finally:
            self._fixed_only = False

    def _array(self, node: ast.expr, reader: Reader) -> np.ndarray:
        expr = reader.read(node)
        if not isinstance(expr, Constant) or expr.kind == "truth":
            raise self.builder.error(f"Expected a number, not {quote(expr.text)}.")
        return expr.value

    def numbers(self, text: str, place: str) -> np.ndarray:
        """An expression over parameters."""
        with self._fixed(place):
            return self._array(*self.syntax(text, place))

    def number(self, text: str, place: str) -> float:
        """A number, which may be an expression over parameters."""
        value = self.numbers(text, place)
        if value.shape:
            raise SpecError(f"Expected one number, not the list {quote(text)}.", place)
        return float(value)

    def count(self, text: str, place: str) -> int:
        """A number of states."""
        value = self.number(text, place)
        if abs(value - round(value)) > 1e-9 or not 1 <= round(value) <= limits.STATES:
            raise SpecError(f"Expected a whole number of states from 1 to {limits.STATES:,}, not {value:g}.", place)
        return round(value)

    def pair(self, text: str, place: str) -> tuple[np.ndarray, np.ndarray]:
        """`[low, high]`, whose ends may differ in shape."""
        root, reader = self.syntax(text, place)
        with self._fixed(place):
            if isinstance(root, ast.List | ast.Tuple):
                ends = [self._array(end, reader) for end in root.elts]
            else:
                ends = list(np.atleast_1d(self._array(root, reader)))
        if len(ends) != 2:
            hint = " For a range per element, write [[lows], [highs]]." if ends and ends[0].shape else ""
            raise SpecError(f"Expected two ends, as in [0, 1.5], not {quote(text)}.{hint}", place)
        return np.asarray(ends[0]), np.asarray(ends[1])

    def shape(self, text: str, place: str, size: int | None = None) -> tuple[int, ...]:
        """With `size`, the shape must hold that many elements, and one axis may be -1."""
        root, reader = self.syntax(text, place)
        with self._fixed(place):
            items = root.elts if isinstance(root, ast.List | ast.Tuple) else [root]
            lengths = [length for item in items for length in self._array(item, reader).ravel().tolist()]
            self.builder.reserve([1] * len(lengths), text)
            if size is not None and lengths.count(-1) == 1 and 0 not in lengths:
                lengths[lengths.index(-1)] = size / -math.prod(lengths)
            if any(length < 1 or length % 1 for length in lengths):
                raise self.builder.error(f"A shape needs positive whole numbers that fit, not {quote(text)}.")
            shape = tuple(map(int, lengths))
            self.builder.reserve(shape, text)
        if size is not None and math.prod(shape) != size:
            raise SpecError(
                f"The shape {list(shape)} holds {math.prod(shape):,} values, but there are {size:,}.", place
            )
        return shape

    def positions(self, text: str, place: str, shape: tuple[int, ...], what: str) -> np.ndarray:
        """The flat positions that an index picks from `what`."""
        root, reader = self.syntax(text, place, as_index=True)
        with self._fixed(place):
            return select(self.builder, shape, reader.index(root), text, what)


def spread(values: np.ndarray, shape: Sequence[int], place: str) -> np.ndarray:
    """The values, one for each element."""
    if broadcast(values.shape, tuple(shape)) != tuple(shape):
        raise SpecError(f"A list of {shape_words(values.shape)} does not fit {shape_words(shape)}.", place)
    return np.broadcast_to(values, shape).copy()


def key_of(name: str) -> str:
    """The form in which names are compared.

    Python's parser reads the micro sign as the Greek mu, and so on.
    """
    return unicodedata.normalize("NFKC", name)
