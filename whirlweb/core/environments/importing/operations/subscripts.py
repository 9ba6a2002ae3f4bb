"""Reading and writing `container[index]`, where the index may vary."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, is_plain, plain
from whirlweb.core.environments.importing.memory.events import Overrun
from whirlweb.core.environments.importing.memory.heap import CONTENT, by_length, objects, positions_of
from whirlweb.core.environments.importing.memory.ownership import module_of
from whirlweb.core.environments.importing.memory.values import (
    MISSING,
    SEQUENCES,
    Choice,
    Rows,
    alternatives,
    has_earlier,
    select,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.formulas import clip
from whirlweb.core.environments.importing.operations.operators import equals, fill, own_method, really
from whirlweb.core.environments.importing.operations.parameters import named
from whirlweb.core.environments.importing.terms.rewriting import difference
from whirlweb.core.environments.importing.terms.tables import lookup
from whirlweb.core.environments.importing.terms.term import (
    Term,
    all_of,
    any_of,
    apply,
    as_kind,
    is_unknown,
    unknown,
)


def item(world: World, container: Any, index: Any) -> Any:
    """`container[index]`."""
    container, index = world.settled(container), world.settled(index)
    if isinstance(container, Choice):
        return world.each(container, lambda each: item(world, each, index))
    if isinstance(container, Term):
        return unknown(container.gap) if container.gap else world.throw(TypeError("a number has no items"))
    if is_unknown(index):
        return index
    if method := own_method(container, "__getitem__"):
        return world.call(method, container, index)
    if isinstance(container, Rows):
        return _of_rows(world, container, index)
    if isinstance(container, dict):
        found = _entry(world, container, index)
    elif isinstance(container, np.ndarray):
        found = _of_array(world, container, index)
    elif isinstance(container, SEQUENCES):
        found = world.each(contents.content(world, container), lambda each: _of_items(world, each, index))
        if isinstance(index, slice) and isinstance(container, list):
            found = world.new([], by_length(found))
    else:
        found = _of_library_object(world, container, index)
    label = world.findings.labels.get(id(container))
    if label and isinstance(found, Term) and found.op == "lookup":
        world.findings.names.setdefault(found.about, (label, world.line))
    return found


def set_item(world: World, container: Any, index: Any, value: Any) -> None:
    """`container[index] = value`. MISSING for the value deletes a dict's key."""
    container, index = world.settled(container), world.settled(index)
    if isinstance(container, Choice):
        world.each(container, lambda each: set_item(world, each, index, value))
    elif method := own_method(container, "__setitem__"):
        world.call(method, container, index, value)
    elif isinstance(container, dict):
        world.write(container, CONTENT, world.read(container) | {plain(world, index): value})
    elif isinstance(container, np.ndarray):
        _set_in_array(world, container, index, value)
    elif isinstance(container, SEQUENCES) and not isinstance(container, tuple):
        changed = world.each(contents.content(world, container), lambda each: _with_item(world, each, index, value))
        world.write(container, CONTENT, by_length(changed))
    elif not (isinstance(container, Term) and container.gap):
        raise NotUnderstood(f"This writes into {type(container).__name__}, which has no model.")


def varies(value: Any) -> bool:
    """Whether it is a term that depends on more than parameters."""
    return isinstance(value, Term) and value.value is None


def position(world: World, index: Any, size: int) -> Term:
    """Where an index that varies points, from 0 up. One that is out of bounds raises."""
    if index.kind == "real":
        raise NotUnderstood(index.gap or "This index is not a whole number.")
    world.require(all_of([apply(">=", index, -size), apply("<", index, size)]), IndexError())
    return apply("index", as_kind(index, "integer"), size) if size else world.throw(IndexError())


def entry_or(world: World, mapping: dict[Any, Any], key: Any) -> Any:
    """A dict's value for the key, which is MISSING where it has none."""
    entries = world.read(mapping)
    if CONTENT in entries:
        return entries[CONTENT]
    if isinstance(key, Choice):
        return world.each(key, lambda each: entry_or(world, mapping, each))
    if is_plain(world, key) or (isinstance(key, Term) and not varies(key)):
        key = plain(world, key)
        value = entries.get(key, MISSING)
        return named(world, mapping, key, value, CONTENT) if isinstance(key, str) and key.isidentifier() else value
    if isinstance(key, Term) and key.kind == "integer" and list(entries) == list(range(len(entries))) and entries:
        is_there = all_of([apply(">=", key, 0), apply("<", key, len(entries))])
        found = select(apply("index", key, len(entries)), list(entries.values()))
        return found if world.known(is_there) else Choice(is_there, (MISSING, found))
    matches = [(equals(world, each, key), value) for each, value in entries.items()]
    found = MISSING
    for is_it, value in reversed(matches):
        found = value if found is MISSING else select(is_it, [found, value]) if is_it.value is None else found
        found = value if is_it.op == "constant" and is_it.value else found
    is_there = any_of(is_it for is_it, _ in matches)
    return found if world.known(is_there) else Choice(is_there, (MISSING, found))


def _entry(world: World, mapping: dict[Any, Any], key: Any) -> Any:
    def present(value: Any) -> Any:
        if value is not MISSING:
            return value
        if not isinstance(mapping, defaultdict) or mapping.default_factory is None:
            return world.throw(KeyError())
        set_item(world, mapping, key, made := world.call(mapping.default_factory))
        return made

    found = world.settled(entry_or(world, mapping, key))
    if isinstance(found, Choice) and found.options[0] is MISSING and found.selector.kind == "truth":
        return world.branch(found.selector, lambda: present(found.options[1]), lambda: present(MISSING))
    return world.each(found, present) if any(each is MISSING for each in alternatives(found)) else found


def _of_rows(world: World, rows: Rows, index: Any) -> Any:
    first, *rest = index if isinstance(index, tuple) else [index]
    found = _of_items(world, tuple(rows), first)
    if isinstance(first, slice):
        return item(world, world.call(np.array, found), (slice(None), *rest))
    return item(world, found, tuple(rest))


def _single_number(world: World, index: Any) -> Any:
    """An array without axes as its element."""
    return world.elements(index)[()] if isinstance(index, np.ndarray) and not index.ndim else world.settled(index)


def _of_items(world: World, entries: tuple[Any, ...], index: Any) -> Any:
    index = _single_number(world, index)
    if has_earlier(entries):
        depth = math.inf
        if not any(map(varies, (index.start, index.stop) if isinstance(index, slice) else [index])):
            index = plain(world, index)
            first, last = (index.start or 0, index.stop or -1) if isinstance(index, slice) else (index, index)
            depth = -first if first < 0 and last < 0 and getattr(index, "step", None) in (None, 1) else depth
        if depth >= len(entries):
            raise contents.look_back(world, entries[0], depth)
    if varies(index):
        return select(position(world, index, len(entries)), entries)
    if isinstance(index, slice) and (places := _moving_slice(world, index, len(entries))) is not None:
        return tuple(select(place, entries) for place in places)
    try:
        return entries[_fixed_slice(world, index, len(entries)) if isinstance(index, slice) else plain(world, index)]
    except (IndexError, TypeError) as error:
        return world.throw(error)


def _with_item(world: World, entries: tuple[Any, ...], index: Any, value: Any) -> tuple[Any, ...]:
    _of_items(world, entries, index := _single_number(world, index))
    if varies(index):
        place = position(world, index, len(entries))
        return tuple(select(apply("==", place, at), [old, value]) for at, old in enumerate(entries))
    changed = list(entries)
    changed[plain(world, index)] = contents.items(world, value) if isinstance(index, slice) else value
    return tuple(changed)


def _fixed_slice(world: World, index: slice, size: int) -> slice:
    start, stop = [world.whole(clip(end, -size, size)) if varies(end) else end for end in (index.start, index.stop)]
    return plain(world, slice(start, stop, index.step))


def _moving_slice(world: World, index: slice, size: int) -> list[Term] | None:
    """The positions in a slice both of whose ends vary. Its length gets a case for each value."""
    if not (varies(index.start) and varies(index.stop)) or index.step is not None:
        return None
    start, stop = index.start, index.stop
    if world.bounds(is_negative := any_of([apply("<", start, 0), apply("<", stop, 0)]))[1]:
        world.events.append(Overrun((*world.path, is_negative), world.line, "a slice with a negative end"))
    span = difference(stop, start)
    most = size if varies(span) else plain(world, span)
    if varies(span) or not world.decide(apply("<=", stop, size)):
        most = world.whole(clip(apply("min", stop, size) - start, 0, most))
    return [apply("index", start + offset, size) for offset in range(most)]


def _parts(world: World, array: np.ndarray, index: Any) -> list[Any]:
    """An index as one part for each axis that it names, with `...` written out."""
    parts = [_single_number(world, part) for part in (index if isinstance(index, tuple) else [index])]
    if any(part is Ellipsis for part in parts) and not is_plain(world, tuple(parts)):
        at = next(at for at, part in enumerate(parts) if part is Ellipsis)
        parts[at : at + 1] = [slice(None)] * (array.ndim - len(parts) + 1)
    return parts


def _is_array_that_varies(world: World, part: Any) -> bool:
    return isinstance(part, np.ndarray | list | Choice) and any(map(varies, grid(world, part)[0].flat))


def _require_basic(parts: Sequence[Any], array: np.ndarray) -> None:
    if len(parts) > array.ndim or any(part is None or isinstance(part, np.ndarray | list | Choice) for part in parts):
        raise NotUnderstood("This mixes an index that varies with lists of indexes or new axes.")


def _of_array(world: World, array: np.ndarray, index: Any) -> Any:
    parts = _parts(world, array, index)
    if _is_array_that_varies(world, parts[0] if parts else None):
        places, dtype = grid(world, parts[0])
        if dtype.kind != "b" and len(parts) == 1:
            rows = [grid(world, _of_array(world, array, place))[0] for place in places.flat]
            return contents.new_array(world, np.stack(rows).reshape(places.shape + array.shape[1:]), array.dtype)
        if places.size > contents.MOST_SPLIT_ELEMENTS:
            raise NotUnderstood("This selects by a long mask that varies.", "Use `np.where`, which keeps the shape.")
    if axes := [axis for axis, part in enumerate(parts) if varies(part)]:
        _require_basic(parts, array)
        return _at_varying(world, array, parts, axes)
    for axis, part in enumerate(parts[: array.ndim]):
        if isinstance(part, slice) and not is_plain(world, part):
            if (moving := _moving_slice(world, part, array.shape[axis])) is not None:
                return _window(world, array, parts, axis, moving)
            parts[axis] = _fixed_slice(world, part, array.shape[axis])
    fixed = plain(world, tuple(parts))
    try:
        found = array[fixed]
    except (IndexError, TypeError) as error:
        return world.throw(error)
    if isinstance(found, np.ndarray) and contents.root_of(found) is contents.root_of(array):
        return found
    elements = world.elements(array)
    return found if elements is array else contents.result(world, elements[fixed], array.dtype)


def _at_varying(world: World, array: np.ndarray, parts: list[Any], axes: list[int]) -> Any:
    places = [position(world, parts[axis], array.shape[axis]) for axis in axes]
    if any(isinstance(part, slice) and (varies(part.start) or varies(part.stop)) for part in parts):
        raise NotUnderstood("This mixes an index that varies with a slice that does.")
    view = _of_array(world, array, tuple(slice(None) if axis in axes else part for axis, part in enumerate(parts)))
    kept = [sum(isinstance(part, slice) or varies(part) for part in parts[:axis]) for axis in axes]
    view = np.moveaxis(view, kept, range(len(axes)))
    if view.ndim == len(axes) and world.elements(view).dtype.kind in "biuf" and np.isfinite(view).all():
        return as_kind(lookup(world.elements(view), places), contents.kind_of(array.dtype) or "real")

    def chosen(rows: np.ndarray, depth: int) -> Any:
        if depth == len(places):
            return rows
        options = world.elements(rows) if rows.ndim == 1 else [chosen(row, depth + 1) for row in rows]
        return select(places[depth], list(options))

    return chosen(view, 0)


def _window(world: World, array: np.ndarray, parts: list[Any], axis: int, places: list[Term]) -> np.ndarray:
    """A slice that moves, as a copy that cannot be written to."""
    _require_basic(parts, array)
    if not places:
        return _of_array(world, array, (*parts[:axis], slice(0), *parts[axis + 1 :]))
    rows = [grid(world, item(world, array, (*parts[:axis], place, *parts[axis + 1 :])))[0] for place in places]
    elements = np.stack(rows, sum(isinstance(part, slice) for part in parts[:axis]))
    window = contents.new_array(world, elements, array.dtype)
    window.flags.writeable = False
    return window


def _set_in_array(world: World, array: np.ndarray, index: Any, value: Any) -> None:
    parts, positions = _parts(world, array, index), positions_of(array)
    if len(parts) == 1 and _is_array_that_varies(world, parts[0]):
        mask, dtype = grid(world, parts[0])
        if dtype.kind == "b" and mask.shape == array.shape and not grid(world, value)[0].ndim:
            return fill(world, array, positions, value, mask)
        if mask.size > contents.MOST_SPLIT_ELEMENTS:
            raise NotUnderstood("This writes through many indexes that vary.", "Use `np.where`, or a loop.")
    if not (axes := [axis for axis, part in enumerate(parts) if varies(part)]):
        try:
            return fill(world, array, np.asarray(positions[plain(world, tuple(parts))]), value)
        except IndexError as error:
            return world.throw(error)
    _require_basic(parts, array)
    places = [position(world, parts[axis], array.shape[axis]) for axis in axes]
    kept = [sum(isinstance(part, slice) or varies(part) for part in parts[:axis]) for axis in axes]
    positions = positions[plain(world, tuple(slice(None) if varies(part) else part for part in parts))]
    positions = np.moveaxis(positions, kept, range(len(axes)))
    shape = positions.shape[: len(axes)]
    is_there = [all_of(map(apply, ["=="] * len(at), places, at)) for at in np.ndindex(shape)]
    return fill(world, array, positions, value, objects(is_there, shape + (1,) * (positions.ndim - len(axes))))


def _of_library_object(world: World, container: Any, index: Any) -> Any:
    """An item of a string, a range or a pandas table. The first part of the index may vary."""
    if container is np.r_:
        return world.call(np.hstack, index)
    first, *rest = index if isinstance(index, tuple) and index else [index]
    if not varies(first):
        return really(world, operator.getitem, container, index)
    table = getattr(container, "obj", container) if module_of(container).startswith("pandas") else container
    labels = getattr(table, "index", None)
    is_by_label = hasattr(labels, "dtype") and "iloc" not in type(container).__name__.lower()
    if not hasattr(table, "__len__") or (is_by_label and list(labels) != list(range(len(table)))):  # type: ignore[arg-type]
        raise NotUnderstood(f"This looks up {type(container).__name__} by a number that varies.", "Use an array.")
    rest = plain(world, rest)
    if (key := (id(table), type(container), repr(rest))) not in world.findings.rows:
        world.findings.rows[key] = table, [container[(at, *rest) if rest else at] for at in range(len(table))]
    return select(position(world, first, len(table)), world.findings.rows[key][1])
