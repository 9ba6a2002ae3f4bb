"""The methods of lists, deques, tuples, sets and dicts."""

from __future__ import annotations

import math
import queue
from collections import deque
from collections.abc import Callable
from typing import Any

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.builtins import copied, in_order
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import items, plain
from whirlweb.core.environments.importing.memory.heap import CONTENT, by_length
from whirlweb.core.environments.importing.memory.values import (
    MISSING,
    Earlier,
    has_earlier,
    mapped,
    select,
    tuple_like,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import contains, equals, really
from whirlweb.core.environments.importing.operations.subscripts import entry_or, item, position, set_item, varies
from whirlweb.core.environments.importing.terms.term import any_of, apply, as_term

Items = tuple[Any, ...]


def call_method(world: World, receiver: Any, name: str, /, *args: Any, **keywords: Any) -> Any:
    """A container's method."""
    if name == "copy":
        return copied(world, receiver, None)
    methods = _Dict(world, receiver) if isinstance(receiver, dict) else _Sequence(world, receiver)
    if name == "_replace":
        return tuple_like(receiver, list((dict(zip(receiver._fields, receiver, strict=True)) | keywords).values()))
    if name == "_asdict":
        return world.new({}, receiver._asdict())
    if not name.startswith("_") and hasattr(type(methods), name):
        return getattr(methods, name)(*args, **keywords)
    if isinstance(receiver, set) and not name.endswith("update"):
        return really(world, getattr(set, name), receiver, *args)
    raise NotUnderstood(f"The method {name} of {type(receiver).__name__} has no model.")


class _Sequence:
    """The methods of a list, a deque, a tuple or a set, by their own names."""

    def __init__(self, world: World, sequence: Any) -> None:
        self._world, self._sequence = world, sequence

    def _change(self, change: Callable[[Items], Items]) -> None:
        world = self._world
        changed = world.each(contents.content(world, self._sequence), change)
        world.write(self._sequence, CONTENT, by_length(changed))

    def _change_whole(self, change: Callable[[deque[Any]], Any]) -> None:
        def changed(entries: Items) -> Items:
            real = deque(items(self._world, entries), getattr(self._sequence, "maxlen", None))
            try:
                change(real)
            except IndexError as error:
                self._world.throw(error)
            return tuple(real)

        self._change(changed)

    def _within_maxlen(self, entries: Items) -> Items:
        if (most := getattr(self._sequence, "maxlen", None)) is None:
            return entries
        if has_earlier(entries) and len(entries) <= most:
            older = apply("min", entries[0].count, most - len(entries) + 1)
            return Earlier(older, entries[0].path), *entries[1:]
        return entries[max(len(entries) - most, 0) :]

    def append(self, value: Any) -> None:
        self._change(lambda entries: self._within_maxlen((*entries, value)))

    def extend(self, values: Any) -> None:
        added = items(self._world, values)
        self._change(lambda entries: self._within_maxlen((*entries, *added)))

    def appendleft(self, value: Any) -> None:
        self._change_whole(lambda real: real.appendleft(value))

    def extendleft(self, values: Any) -> None:
        self._change_whole(lambda real: real.extendleft(items(self._world, values)))

    def insert(self, index: Any, value: Any) -> None:
        self._change_whole(lambda real: real.insert(plain(self._world, index), value))

    def rotate(self, steps: Any = 1) -> None:
        self._change_whole(lambda real: real.rotate(plain(self._world, steps)))

    def reverse(self) -> None:
        self._change_whole(deque.reverse)

    def sort(self, **options: Any) -> None:
        self._change(lambda entries: self._world.read(in_order(self._world, entries, **options)))

    def clear(self) -> None:
        self._world.write(self._sequence, CONTENT, ())

    def popleft(self) -> Any:
        return self.pop(0)

    def pop(self, index: Any = -1) -> Any:
        world = self._world
        if isinstance(self._sequence, set):
            raise NotUnderstood("This takes any one item of a set.")

        def without(entries: Items) -> Items:
            if has_earlier(entries) and (varies(index) or plain(world, index) >= 0):
                raise contents.look_back(world, entries[0], math.inf)
            at = position(world, as_term(index if varies(index) else plain(world, index)), len(entries))
            if not varies(at):
                return entries[: at.value] + entries[at.value + 1 :]
            return tuple(select(apply("<=", at, k), entries[k : k + 2]) for k in range(len(entries) - 1))

        value = item(world, self._sequence, index)
        self._change(without)
        return value

    def index(self, value: Any) -> Any:
        def first(entries: Items) -> Any:
            matches = [equals(self._world, entry, value) for entry in items(self._world, entries)]
            self._world.require(any_of(matches), ValueError())
            found = as_term(len(matches) - 1)
            for at in reversed(range(len(matches) - 1)):
                found = apply("if", matches[at], at, found)
            return found

        return self._world.each(contents.content(self._world, self._sequence), first)

    def count(self, value: Any) -> Any:
        return sum(equals(self._world, entry, value) for entry in items(self._world, self._sequence))

    def remove(self, value: Any) -> None:
        as_list = self._world.new([], contents.content(self._world, self._sequence))
        methods = _Sequence(self._world, as_list)
        methods.pop(methods.index(value))
        self._world.write(self._sequence, CONTENT, self._world.read(as_list))

    def add(self, value: Any) -> None:
        self._world.branch(contains(self._world, self._sequence, value), lambda: None, lambda: self.append(value))

    def discard(self, value: Any) -> None:
        self._world.branch(contains(self._world, self._sequence, value), lambda: self.remove(value), lambda: None)

    def update(self, values: Any) -> None:
        for value in items(self._world, values):
            self.add(value)


class _Dict:
    """The methods of a dict, by their own names."""

    def __init__(self, world: World, mapping: dict[Any, Any]) -> None:
        self._world, self._mapping = world, mapping

    def get(self, key: Any, default: Any = None) -> Any:
        return mapped(entry_or(self._world, self._mapping, key), lambda each: default if each is MISSING else each)

    def keys(self) -> Items:
        return tuple(contents.keys_of(self._world, self._mapping))

    def values(self) -> Items:
        return tuple(item(self._world, self._mapping, key) for key in self.keys())

    def items(self) -> Items:
        return tuple(zip(self.keys(), self.values(), strict=True))

    def update(self, source: Any = (), /, **entries: Any) -> None:
        world = self._world
        added = world.read(world.call(dict, source, **entries))
        kept = {key: mapped(value, lambda new, key=key: self._or_own(key, new)) for key, value in added.items()}  # type: ignore[misc]
        world.write(self._mapping, CONTENT, world.read(self._mapping) | kept)

    def setdefault(self, key: Any, default: Any = None) -> Any:
        set_item(self._world, self._mapping, key, value := self.get(key, default))
        return value

    def pop(self, key: Any, *default: Any) -> Any:
        value = self.get(key, *default) if default else item(self._world, self._mapping, key)
        set_item(self._world, self._mapping, key, MISSING)
        return value

    def clear(self) -> None:
        self._world.write(self._mapping, CONTENT, {})

    def _or_own(self, key: Any, value: Any) -> Any:
        return self._world.read(self._mapping).get(key, MISSING) if value is MISSING else value


@models(queue.Queue)
def _queue(world: World, maxsize: Any = 0) -> Any:
    """A queue is its deque."""
    if plain(world, maxsize) > 0:
        raise NotUnderstood("A queue that can be full has no model.", "Use a deque.")
    made = world.new(object.__new__(queue.Queue))
    world.write(made, "queue", world.new(deque(), ()))
    return made


def _inside(world: World, fifo: Any) -> Any:
    if type(fifo) is not queue.Queue:
        raise NotUnderstood(f"{type(fifo).__name__} has no model.")
    return world.read(fifo, "queue")


models(queue.Queue.put, queue.Queue.put_nowait)(
    lambda world, fifo, item: call_method(world, _inside(world, fifo), "append", item)
)
models(queue.Queue.get, queue.Queue.get_nowait)(lambda world, fifo: call_method(world, _inside(world, fifo), "popleft"))
models(queue.Queue.qsize)(lambda world, fifo: world.call(len, _inside(world, fifo)))
models(queue.Queue.empty)(lambda world, fifo: apply("==", world.call(len, _inside(world, fifo)), 0))
