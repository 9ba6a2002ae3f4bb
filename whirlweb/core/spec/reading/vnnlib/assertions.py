"""A VNN-LIB assertion, as a condition of the spec and as what it says about the inputs alone."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import pairwise

from whirlweb.core.spec.errors import Place, SpecError
from whirlweb.core.spec.reading.vnnlib.bounds import CONSTANT, Linear, Region, Row
from whirlweb.core.spec.reading.vnnlib.declarations import INPUT, Declarations
from whirlweb.core.spec.reading.vnnlib.forms import Form
from whirlweb.core.spec.reading.vnnlib.unions import in_arrays
from whirlweb.core.text import quote

_COMPARISONS = {"<=": "<=", ">=": ">=", "<": "<", ">": ">", "=": "==", "==": "==", "distinct": "!=", "!=": "!="}
_SIGNS = {"<=": [1], "<": [1], ">=": [-1], ">": [-1], "=": [1, -1], "==": [1, -1]}  # sign × (left - right) ≤ 0
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def conjuncts(form: Form) -> Iterator[Form]:
    """The parts of a form that must all hold. A chain such as (<= 0 X_0 1) counts as its links."""
    parts = [item for item in form.items[1:] if isinstance(item, Form)]
    if parts and len(parts) == len(form.items) - 1 and (form.head == "and" or (form.head == "or" and len(parts) == 1)):
        for part in parts:
            yield from conjuncts(part)
    elif form.head in _SIGNS and len(form.items) > 3:
        yield from (Form(form.line, [form.head, *pair]) for pair in pairwise(form.items[1:]))
    else:
        yield form


class Assertions:
    """Translates the assertions of one file."""

    def __init__(self, declarations: Declarations, source: str) -> None:
        self._declarations, self._source = declarations, source

    def _error(self, message: str, line: int) -> SpecError:
        return SpecError(message, Place.of(self._source, line=line))

    def condition(self, form: Form | str, line: int) -> str:
        """The form in the spec's syntax. This finds all its faults, so it comes before the methods below."""
        if form in ("true", "false"):
            return str(form).title()
        if isinstance(form, str):
            raise self._error(f"Expected a comparison but found {quote(form)}.", line)
        head, args = form.head, form.items[1:]
        if head in _COMPARISONS and len(args) >= 2 and (head in _SIGNS or len(args) == 2):
            return f" {_COMPARISONS[head]} ".join(self._term(arg, form.line) for arg in args)
        if head in ("and", "or") and args:
            parts = [self.condition(arg, form.line) for arg in args]
            return "(" + f" {head} ".join(in_arrays(parts) if head == "or" else parts) + ")"
        if (head, len(args)) in (("not", 1), ("=>", 2)):
            listed = ", ".join(self.condition(arg, form.line) for arg in args)
            return f"(not ({listed}))" if head == "not" else f"implies({listed})"
        raise self._error(f"Cannot read {quote(head)} with {len(args)} arguments as a condition.", form.line)

    def _term(self, form: Form | str, line: int) -> str:
        if (number := _number(form)) is not None:
            if not math.isfinite(number):
                raise self._error("Every number must be finite.", line)
            return repr(number)
        if isinstance(form, str):
            if (element := self._declarations.element(form)) is None:
                raise self._error(f"{quote(form)} is neither a number nor declared.", line)
            return "{}[{}]".format(*element)
        head, args = form.head, [self._term(arg, form.line) for arg in form.items[1:]]
        if head not in ("+", "-", "*", "/") or not args or (head == "/" and len(args) == 1):
            raise self._error(f"Cannot read {quote(head)} with {len(args)} arguments as a number.", form.line)
        return f"(-{args[0]})" if head == "-" and len(args) == 1 else "(" + f" {head} ".join(args) + ")"

    def is_about_inputs(self, form: Form) -> bool:
        """Whether it compares two terms that are linear in the inputs."""
        return form.head in _SIGNS and all(self._linear(side) is not None for side in form.items[1:])

    def is_closed_bound(self, form: Form) -> bool:
        """Whether a range can say all that it does."""
        return form.head not in ("<", ">") and self.is_about_inputs(form) and _is_plain(form)

    def region(self, forms: list[Form]) -> Region:
        """A region that holds every input which satisfies all these conjuncts."""
        region = Region()
        for form in forms:
            if form.head == "or" and all(isinstance(item, Form) for item in form.items[1:]):
                branches = [list(conjuncts(item)) for item in form.items[1:] if isinstance(item, Form)]
                region.unions.append([self.region(branch) for branch in branches])
            elif form.head in _SIGNS:
                left, right = map(self._linear, form.items[1:])
                if left is not None and right is not None:
                    difference = _sum([left, _scaled(right, -1)])
                    region.rows += [Row(_scaled(difference, sign), _is_plain(form)) for sign in _SIGNS[form.head]]
        return region

    def _linear(self, form: Form | str) -> Linear | None:
        if (number := _number(form)) is not None:
            return {CONSTANT: number}
        if isinstance(form, str):
            element = self._declarations.element(form)
            return {element[1]: 1.0} if element and element[0] == INPUT else None
        terms = [term for term in map(self._linear, form.items[1:]) if term is not None]
        if len(terms) < len(form.items) - 1:
            return None
        if form.head == "+":
            return _sum(terms)
        if form.head == "-":
            return _sum([terms[0], _scaled(_sum(terms[1:]), -1)]) if terms[1:] else _scaled(terms[0], -1)
        if form.head == "*":
            terms.sort(key=lambda term: term.keys() == {CONSTANT})
        if any(term.keys() != {CONSTANT} for term in terms[1:]):
            return None
        factor = math.prod(term[CONSTANT] for term in terms[1:])
        return _scaled(terms[0], factor) if form.head == "*" else _scaled(terms[0], 1 / factor) if factor else None


def _is_plain(comparison: Form) -> bool:
    """A bare variable against a bare number, which takes no arithmetic and so no rounding."""
    numbers = [_number(side) is not None for side in comparison.items[1:]]
    return sum(numbers) == 1 and isinstance(comparison.items[1 + numbers.index(False)], str)


def _number(form: Form | str) -> float | None:
    match form:
        case str() if _NUMBER.fullmatch(form):
            return float(form)
        case Form(items=["-", inner]) if (number := _number(inner)) is not None:
            return -number
    return None


def _scaled(term: Linear, factor: float) -> Linear:
    return {key: value * factor for key, value in term.items()}


def _sum(terms: list[Linear]) -> Linear:
    parts: dict[int, list[float]] = {}
    for term in terms:
        for key, value in term.items():
            parts.setdefault(key, []).append(value)
    return {key: sum(values) for key, values in parts.items()}
