"""Reads containers and arrays as they are on the present path, and makes new ones."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood
from whirlweb.core.environments.importing.memory.events import Overrun
from whirlweb.core.environments.importing.memory.heap import CONTENT, as_objects, objects, positions_of, root_of
from whirlweb.core.environments.importing.memory.values import (
    CONTAINERS,
    MISSING,
    SEQUENCES,
    Choice,
    Earlier,
    Rows,
    alternatives,
    has_earlier,
    mapped,
    restricted,
    tuple_like,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.terms.term import (
    Kind,
    Term,
    any_of,
    apply,
    as_kind,
    as_term,
    is_number,
    is_unknown,
    unknown,
)

DTYPES = {"truth": np.dtype(bool), "integer": np.dtype(np.int64), "real": np.dtype(float)}
MOST_SPLIT_ELEMENTS = 6  # of an array that varies and is needed as a plain one: each multiplies the cases
MOST_ITEMS = 200_000  # that a loop goes through


def alike(world: World, value: Any, key: Callable[[Any], Hashable]) -> Any:
    """The value, with only options of one key. If they have several, the statement is run for each."""
    value = world.settled(value)
    *keys, last = {key(option): None for option in alternatives(value)}
    for wanted in keys:
        condition, rest = restricted(value, key, wanted)
        if world.decide(condition):
            return rest
    return restricted(value, key, last)[1] if keys else value


def single(world: World, value: Any) -> Any:
    """The one object that the value is. If it may be several, the statement is run for each."""
    while isinstance(value := world.settled(value), Choice):
        selector = value.selector
        at = world.decide(selector) if selector.kind == "truth" else world.whole(selector, 0, len(value.options) - 1)
        value = value.options[at]
    return value


def content(world: World, sequence: Any) -> Any:
    """A sequence's items as a tuple, or a `Choice` of tuples. The first item may be `Earlier`."""
    return tuple(sequence) if isinstance(sequence, tuple) else world.settled(world.read(sequence))


def count(items: tuple[Any, ...]) -> Any:
    """The number of items in a content."""
    return items[0].count + (len(items) - 1) if has_earlier(items) else len(items)


def look_back(world: World, earlier: Earlier, depth: float) -> NotUnderstood:
    """Notes that a growing list is read this far from its end, so that the next run tracks as much of it."""
    if isinstance(earlier.path, Gap):
        return NotUnderstood(earlier.path)
    world.findings.depths[earlier.path] = max(depth, world.findings.depths.get(earlier.path, 0))
    advice = "Keep a running sum, or a deque with `maxlen`."
    return NotUnderstood(Gap("This reads a list that grows without bound.", world.line, advice, passing=True))


def require_whole(world: World, value: Any) -> None:
    """Notes that an array of a growing list is used as a whole, if the value is one."""
    if isinstance(value, Rows):
        raise look_back(world, value[0], math.inf)


def keys_of(world: World, mapping: dict[Any, Any]) -> list[Any]:
    """The keys that a dict has on this path."""
    entries = world.read(mapping)
    if is_unknown(lost := entries.get(CONTENT)):
        raise NotUnderstood(lost.gap)
    return [key for key, value in entries.items() if world.decide(mapped(value, lambda each: each is not MISSING))]


def items(world: World, value: Any) -> list[Any]:
    """What a loop over the value goes through."""
    options = alike(world, mapped(world.settled(value), lambda each: _items(world, each)), len)
    if has_earlier(next(alternatives(options))):
        raise look_back(world, next(alternatives(options))[0], math.inf)
    return list(single(world, options))


def _items(world: World, value: Any) -> Any:
    if isinstance(value, Term) and value.gap:
        raise NotUnderstood(value.gap)
    if isinstance(value, (*SEQUENCES, set)):
        return content(world, value)
    if isinstance(value, dict):
        return tuple(keys_of(world, value))
    if isinstance(value, np.ndarray) and value.ndim:
        return tuple(value if value.ndim > 1 else world.elements(value))
    if isinstance(value, str | bytes | range | frozenset | type) and len(value) <= MOST_ITEMS:  # type: ignore[arg-type]
        return tuple(value)  # type: ignore[arg-type]
    raise NotUnderstood(f"This goes through {'a number' if is_number(value) else type(value).__name__}.")


def new_list(world: World, entries: Iterable[Any]) -> list[Any]:
    """A list that the code makes."""
    return world.new([], tuple(entries))


def kind_of(dtype: np.dtype) -> Kind | None:
    """The kind of term that an array of this type holds, if it holds numbers."""
    kinds: dict[str, Kind] = {"b": "truth", "i": "integer", "u": "integer", "f": "real"}
    return kinds.get(dtype.kind)


def cast(world: World, value: Any, dtype: np.dtype) -> Any:
    """One element as an array of this type stores it. float32 counts as exact."""
    if (kind := kind_of(dtype)) is None:
        if dtype.kind == "c":
            raise NotUnderstood("This computes with complex numbers.")
        return value
    if isinstance(value, Choice):
        value = mapped(value, lambda each: as_term(each) if is_number(each) else world.unknown("This is no number."))
    if dtype == np.float16:
        raise NotUnderstood("This rounds to float16.", "Use float32 or float64.")
    term = as_kind(value, kind)
    if kind == "integer" and (dtype.kind == "u" or dtype.itemsize < 4):
        limits = np.iinfo(dtype)
        wraps = any_of([apply("<", term, limits.min), apply(">", term, limits.max)])
        if world.bounds(wraps)[1]:
            world.events.append(Overrun((*world.path, wraps), world.line, f"a number that does not fit {dtype}"))
    return term.value if term.op == "constant" else term


def new_array(world: World, elements: np.ndarray, dtype: Any) -> np.ndarray:
    """An array that the code makes, with these elements cast to its type."""
    dtype = np.dtype(dtype)
    stored = objects([cast(world, element, dtype) for element in elements.flat], (elements.size,))
    return world.new(np.ones(elements.shape, dtype), stored)


def result(world: World, elements: Any, dtype: Any) -> Any:
    """What NumPy returns for these elements: an array, or a number if there are no axes."""
    if isinstance(elements, np.ndarray) and elements.ndim:
        return new_array(world, elements, dtype)
    return cast(world, elements[()] if isinstance(elements, np.ndarray) else elements, np.dtype(dtype))


def grid(world: World, value: Any) -> tuple[np.ndarray, np.dtype]:
    """The elements and the dtype that `np.array(value)` would have."""
    value = world.settled(value)
    if isinstance(value, np.ndarray):
        return as_objects(world.elements(value)), value.dtype
    if isinstance(value, Term):
        if value.gap and value.op == "unknown" and value.kind == "real":
            raise NotUnderstood(value.gap)  # it may have any shape
        return objects([value], ()), DTYPES[value.kind]
    if isinstance(value, Choice):
        value = alike(world, value, lambda each: grid(world, each)[0].shape if each is not None else None)
        grids = {id(each): grid(world, each) for each in alternatives(value)}
        shape = next(iter(grids.values()))[0].shape
        flat = mapped(value, lambda each: tuple(grids[id(each)][0].flat))
        return objects(flat, shape), np.result_type(*(dtype for _, dtype in grids.values()))
    if isinstance(value, (*SEQUENCES, range)):
        rows = [
            (objects([row], ()), DTYPES["real"]) if is_unknown(row) else grid(world, row) for row in items(world, value)
        ]
        if len({row.shape for row, _ in rows}) > 1:
            gaps = [row.item().gap for row, _ in rows if not row.ndim and is_unknown(row.item())]
            raise NotUnderstood(gaps[0] if gaps else "This makes an array of rows with different lengths.")
        if not rows:
            return objects([], (0,)), DTYPES["real"]
        return np.stack([row for row, _ in rows]), np.result_type(*{dtype for _, dtype in rows})
    real = np.asarray(value)
    return as_objects(real), real.dtype


def is_plain(world: World, value: Any) -> bool:
    """Whether there is no term in it, not even a parameter."""
    if isinstance(value, Term | Choice | Earlier):
        return isinstance(value, Term) and value.op == "constant"
    if isinstance(value, np.ndarray):
        elements = world.elements(value)
        return elements.dtype != object or all(is_plain(world, element) for element in elements.flat)
    if isinstance(value, slice):
        return is_plain(world, (value.start, value.stop, value.step))
    if isinstance(value, CONTAINERS):
        value = world.read(value)
        return is_plain(world, tuple(value.values()) if isinstance(value, dict) else value)
    return not isinstance(value, tuple) or all(is_plain(world, item) for item in value)


def plain(world: World, value: Any) -> Any:
    """The value as a real object. For a choice or a small whole number, the statement is run for each case."""
    value = single(world, value)
    if isinstance(value, Term):
        if value.value is not None:
            return world.fixed(value)
        if value.gap or value.kind == "real":
            raise NotUnderstood(value.gap or "This needs a fixed number, and is given one that varies.")
        return world.decide(value) if value.kind == "truth" else world.whole(value)
    if isinstance(value, np.ndarray):
        if (elements := world.elements(value)) is value:
            return value
        if sum(isinstance(each, Term) and each.value is None for each in elements.flat) > MOST_SPLIT_ELEMENTS:
            raise NotUnderstood("This needs a fixed array, and is given one that varies.")
        return objects([plain(world, element) for element in elements.flat], value.shape).astype(value.dtype)
    if isinstance(value, slice):
        return slice(*plain(world, (value.start, value.stop, value.step)))
    if isinstance(value, dict):
        return {key: plain(world, world.read(value)[key]) for key in keys_of(world, value)}
    if isinstance(value, (*SEQUENCES, set)):
        entries = [plain(world, item) for item in items(world, value)]
        if isinstance(value, deque):
            return deque(entries, value.maxlen)
        return tuple_like(value, entries) if isinstance(value, tuple) else type(value)(entries)
    return value


def forget(world: World, value: Any, gap: Gap) -> None:
    """Makes the content of a container unknown, since something without a model may have changed it."""
    for each in alternatives(value):
        if isinstance(each, np.ndarray):
            world.set_elements(root_of(each), positions_of(each), objects([unknown(gap)], ()))
        elif isinstance(each, dict):
            world.write(each, CONTENT, dict.fromkeys([*world.read(each), CONTENT], unknown(gap)))
        elif isinstance(each, CONTAINERS):
            world.write(each, CONTENT, (Earlier(unknown(gap, "integer"), gap),))


def can_forget(value: Any) -> bool:
    """Whether `forget` covers all that there is to it."""
    return isinstance(value, (np.ndarray, *CONTAINERS)) and not (
        isinstance(value, np.ndarray) and not value.flags.writeable
    )


def attribute_names(world: World, instance: Any) -> list[str]:
    """The attributes that an object may have on this path."""
    slots = [name for each in type(instance).__mro__ for name in getattr(each, "__slots__", ())]
    written = [name for holder, name in world.store if holder == id(instance)]
    return [name for name in dict.fromkeys([*getattr(instance, "__dict__", ()), *slots, *written]) if name[:2] != "__"]
