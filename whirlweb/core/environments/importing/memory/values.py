"""The values that code works on, beside real objects and terms: one of several objects, and an untracked past."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.terms.tables import pick
from whirlweb.core.environments.importing.terms.term import Term, is_number, is_unknown


class Marker(Enum):
    """Stands where there is no value."""

    ABSENT = "no run reads it, so any value will do"
    MISSING = "the attribute, variable or key is not set"


ABSENT, MISSING = Marker.ABSENT, Marker.MISSING
SEQUENCES = (list, deque, tuple)
CONTAINERS = (list, deque, dict, set)


@dataclass(frozen=True, eq=False)
class Choice:
    """One of several objects, by a term: a whole number, or a truth that selects the second of two."""

    selector: Term
    options: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Earlier:
    """The first item of a growing list's content: it stands for the older items, which are only counted."""

    count: Any
    path: Any  # where the list is in the state


class Rows(tuple[Any, ...]):
    """An array that was made of a growing list, as that list's content. Only its last rows can be read."""


def is_same(first: Any, second: Any) -> bool:
    """Whether no code can tell the two apart."""
    if first is second:
        return True
    return type(first) is type(second) and isinstance(first, int | float | str | bytes | np.generic) and first == second


def tuple_like(model: tuple[Any, ...], items: Sequence[Any]) -> tuple[Any, ...]:
    """A tuple of the model's type, which may be a named one."""
    return tuple.__new__(type(model), items)


def select(selector: Term, options: Sequence[Any]) -> Any:
    """The option at `selector`, as one value: a term for numbers, a tuple for tuples, and otherwise a `Choice`."""
    if selector.op == "constant":
        return options[selector.value]
    present = [option for option in options if option is not ABSENT]
    if not present or all(is_same(present[0], option) for option in present):
        return present[0] if present else ABSENT
    first = present[0]
    if all(is_number(option) and not isinstance(option, Enum) for option in present):
        return pick(selector, [first if option is ABSENT else option for option in options])
    if all(isinstance(option, Earlier) and option.path == first.path for option in present):
        return Earlier(select(selector, [each if each is ABSENT else each.count for each in options]), first.path)
    if isinstance(first, tuple) and all(
        type(each) is type(first) and _extent(each) == _extent(first) for each in present
    ):
        columns = ([each if each is ABSENT else each[at] for each in options] for at in range(len(first)))
        return tuple_like(first, [select(selector, column) for column in columns])
    if is_unknown(selector):
        return Term("unknown", (), "real", selector.gap)
    return Choice(selector, tuple(options))


def mapped(value: Any, function: Callable[[Any], Any]) -> Any:
    """The function's result for whichever object the value is. The function must change nothing."""
    done: dict[int, Any] = {}

    def visit(each: Any) -> Any:
        if id(each) not in done:
            if isinstance(each, Choice):
                done[id(each)] = select(each.selector, [visit(option) for option in each.options])
            else:
                done[id(each)] = each if each is ABSENT else function(each)
        return done[id(each)]

    return visit(value)


def alternatives(value: Any) -> Iterator[Any]:
    """Each object that the value may be."""
    seen, pending = set(), [value]
    while pending:
        if id(each := pending.pop()) not in seen and each is not ABSENT:
            seen.add(id(each))
            if isinstance(each, Choice):
                pending += reversed(each.options)
            else:
                yield each


def restricted(value: Any, key: Callable[[Any], Hashable], wanted: Hashable) -> tuple[Any, Any]:
    """Whether the value is an object with the wanted key, and the value for when it is."""
    is_wanted = mapped(value, lambda each: key(each) == wanted)
    return is_wanted, mapped(value, lambda each: each if key(each) == wanted else ABSENT)


def has_earlier(items: Sequence[Any]) -> bool:
    """Whether a list's content leaves out its older items."""
    return bool(len(items)) and isinstance(items[0], Earlier)


def _extent(items: tuple[Any, ...]) -> tuple[int, bool]:
    return len(items), has_earlier(items)
