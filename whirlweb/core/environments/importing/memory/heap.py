"""What the code has written, laid over the real objects, which stay as they are.

A cell is an attribute, a variable, or the whole content of a container. The content of a list, deque or set is a tuple;
that of a dict is a dict that is never changed; that of an array is the flat memory that all its views share. An array
of terms is a real array, which gives the shape and the dtype, with the terms as its content.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import CellType, FunctionType, MemberDescriptorType
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.memory.values import (
    ABSENT,
    MISSING,
    Choice,
    Earlier,
    alternatives,
    has_earlier,
    mapped,
    restricted,
    select,
)
from whirlweb.core.environments.importing.terms.term import Term, as_term

CONTENT = "<content>"
Cell = tuple[int, str]
Store = dict[Cell, Any]


class Scope:
    """The local variables of one call."""


def root_of(array: np.ndarray) -> np.ndarray:
    """The array whose memory this one is a view of."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def positions_of(array: np.ndarray) -> np.ndarray:
    """Where each element lies in the memory of the array's root."""
    root = root_of(array)
    if root.dtype != array.dtype or not (root.flags.c_contiguous or root.flags.f_contiguous):
        raise NotUnderstood("This array is a view of memory that is laid out in another way.", "Copy it.")
    if not array.size:
        return np.zeros(array.shape, np.intp)
    start = (array.ctypes.data - root.ctypes.data) // root.itemsize
    places = np.arange(root.size)
    strides = [stride // root.itemsize * places.itemsize for stride in array.strides]
    return as_strided(places[start:], array.shape, strides, writeable=False)


def as_objects(values: np.ndarray) -> np.ndarray:
    """A copy that can hold terms."""
    return (values.astype(str).astype(float) if values.dtype == np.float32 else values).astype(object)


def objects(items: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """An array of exactly these items, whatever they are."""
    return np.fromiter(items, object, len(items)).reshape(shape)


class Heap:
    """Reads and writes cells."""

    def __init__(self, named_arrays: dict[int, np.ndarray]) -> None:
        self.named_arrays = named_arrays  # by id, the first content of those that have become parameters
        self.store: Store = {}
        self.holders: dict[int, Any] = {}  # keeps each object alive, so that its id stays its own
        self.born: set[int] = set()  # the objects that interpreted code has made
        self.written: set[Cell] = set()  # on any path of this run
        self.watchers: list[Callable[[Cell, bool], None]] = []  # told of each cell that is used, and if it is written

    def read(self, holder: Any, name: str = CONTENT) -> Any:
        """The cell's value, or MISSING."""
        cell = id(holder), name
        self._tell(cell, is_written=False)
        return self.store[cell] if cell in self.store else self._original(holder, name)

    def write(self, holder: Any, name: str, value: Any) -> None:
        """Sets the cell."""
        self.holders[id(holder)] = holder
        self.store[id(holder), name] = value
        self.written.add((id(holder), name))
        self._tell((id(holder), name), is_written=True)

    def _tell(self, cell: Cell, *, is_written: bool) -> None:
        for watcher in self.watchers:
            watcher(cell, is_written)

    def new(self, holder: Any, content: Any = MISSING) -> Any:
        """Takes in an object that the code has just made, and returns it."""
        self.holders[id(holder)] = holder
        self.born.add(id(holder))
        if content is not MISSING:
            self.store[id(holder), CONTENT] = content
        return holder

    def elements(self, array: np.ndarray) -> np.ndarray:
        """The array's elements as they are now. Do not write to the result."""
        root = id(root_of(array))
        self._tell((root, CONTENT), is_written=False)
        content = self.store.get((root, CONTENT), self.named_arrays.get(root))
        return array if content is None else content[positions_of(array).ravel()].reshape(array.shape)

    def set_elements(self, array: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
        """Writes objects to these positions of the array's root."""
        content = as_objects(self.read(root_of(array)))
        content[positions.ravel()] = np.broadcast_to(values, positions.shape).ravel()
        self.write(root_of(array), CONTENT, content)

    def merged(self, selector: Term, stores: Sequence[Store | None]) -> Store:
        """One store for several branches, of which `selector` says which was taken. None is one that never ends."""
        first, *others = (store for store in stores if store is not None)
        merged = dict(first)
        differing = {cell: None for other in others for cell in other if first.get(cell, ABSENT) is not other[cell]}
        differing |= {cell: None for other in others for cell in first.keys() - other.keys()}
        for cell in differing:
            holder = self.holders[cell[0]]
            default = ABSENT if cell[0] in self.born else self._original(holder, cell[1])
            values = [ABSENT if store is None else store.get(cell, default) for store in stores]
            merged[cell] = (_merged_content if cell[1] == CONTENT else select)(selector, values)
        return merged

    def _original(self, holder: Any, name: str) -> Any:
        return self.named_arrays[id(holder)] if id(holder) in self.named_arrays else _original(holder, name)


def _original(holder: Any, name: str) -> Any:
    if name == CONTENT:
        if isinstance(holder, np.ndarray):
            return holder.ravel("K")
        return dict(holder) if isinstance(holder, dict) else tuple(holder)
    if type(holder) is dict:  # a module's globals
        return holder.get(name, MISSING)
    if isinstance(holder, CellType | FunctionType) or isinstance(
        getattr(type(holder), name, None), MemberDescriptorType
    ):
        return getattr(holder, name, MISSING)
    return getattr(holder, "__dict__", {}).get(name, MISSING)


def _merged_content(selector: Term, contents: Sequence[Any]) -> Any:
    present = [content for content in contents if content is not ABSENT]
    if all(content is present[0] for content in present):
        return present[0]
    if isinstance(present[0], np.ndarray):
        return _merged_memory(selector, [each if each is ABSENT else as_objects(each) for each in contents])
    if isinstance(present[0], Mapping):
        keys = {key: None for content in present for key in content}
        return {
            key: select(selector, [each if each is ABSENT else each.get(key, MISSING) for each in contents])
            for key in keys
        }
    return by_length(select(selector, contents))


def _merged_memory(selector: Term, memories: Sequence[Any]) -> np.ndarray:
    first, *others = (memory for memory in memories if memory is not ABSENT)
    for at in np.flatnonzero(np.any([first != other for other in others], axis=0)):
        first[at] = select(selector, [memory if memory is ABSENT else memory[at] for memory in memories])
    return first


def by_length(content: Any) -> Any:
    """A list's content with one option for each length, so that many branches do not make many options."""
    if lost := [each for each in alternatives(content) if isinstance(each, Term)]:
        return (Earlier(lost[0], lost[0].gap),)
    if not isinstance(content, Choice):
        return content

    def extent(items: Any) -> tuple[int, bool]:
        return len(items), has_earlier(items)

    result = ABSENT
    for length in sorted({extent(items) for items in alternatives(content)}, reverse=True):
        condition, items = restricted(content, extent, length)
        result = select(as_term(condition), [result, mapped(items, tuple)])
    return result
