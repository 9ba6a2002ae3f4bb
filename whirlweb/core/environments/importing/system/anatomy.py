"""The environment's objects as a tree, in which a path names each place that may hold state."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import combinations
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, Line
from whirlweb.core.environments.importing.memory.contents import attribute_names, count, kind_of
from whirlweb.core.environments.importing.memory.heap import CONTENT, root_of
from whirlweb.core.environments.importing.memory.ownership import is_instance
from whirlweb.core.environments.importing.memory.values import (
    ABSENT,
    CONTAINERS,
    MISSING,
    Choice,
    alternatives,
    has_earlier,
    mapped,
    restricted,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.terms.tables import FEW
from whirlweb.core.environments.importing.terms.term import FALSE, TRUE, Term, all_of, as_term, is_number, unknown

# A path starts with a cell. Each further step is an attribute's name, a `Key`, `OLDER`, or an item's place from the
# end (a tuple of them for an array), so that a history keeps its newest item in one place as it fills.
Path = tuple[Any, ...]
OLDER = "<older items>"
_AT_TIMES = Gap("The condition is not worked out.", Line())
_MOST_OWNERS = 200  # paths to one object that are paired up
_MOST_VISITS = 4  # to one object by different paths


@dataclass(frozen=True)
class Key:
    """A dict's key, as a step of a path."""

    key: Hashable


@dataclass(frozen=True, eq=False)
class Node:
    """One value, taken apart. Values of the same form differ only in their parts."""

    form: tuple[Any, ...]
    value: Any
    parts: Mapping[Any, Any] = field(default_factory=dict)
    gap: Gap | None = None

    @property
    def is_keyed(self) -> bool:
        """Whether a part that it lacks is unset, as opposed to out of its shape."""
        return self.form[0] in ("dict", "object")

    def part(self, step: Any) -> Any:
        """The value one step further."""
        is_unset = self.is_keyed and isinstance(step, Key if self.form[0] == "dict" else str)
        return self.parts.get(step, MISSING if is_unset else ABSENT)


class Anatomy:
    """Takes the values of one world apart. Of a list under `tails`, only that many of the newest items count."""

    def __init__(self, world: World, tails: Mapping[Path, int]) -> None:
        self.world, self._tails = world, tails
        self._touched = {holder for holder, _ in world.store}
        self._found: dict[Path, Any] = {}
        self._quiet: dict[int, tuple[Any, bool]] = {}

    def nodes(self, path: Path, value: Any) -> Any:
        """The value's node, or a `Choice` of nodes."""
        return mapped(value, lambda each: self._node(path, each))

    def at(self, path: Path, holders: Mapping[Any, Any]) -> Any:
        """The nodes at a path, as they were when it was first asked for."""
        if path not in self._found:
            value = (
                part(self.at(path[:-1], holders), path[-1])
                if path[1:]
                else self.world.read(holders[path[0]], path[0][1])
            )
            self._found[path] = self.nodes(path, value)
        return self._found[path]

    def is_quiet(self, value: Any) -> bool:
        """Whether the code has changed nothing that can be reached from it, and none of that varies."""
        if isinstance(value, Term | Choice):
            return isinstance(value, Term) and value.value is not None
        if isinstance(value, np.ndarray):
            return id(root_of(value)) not in self._touched
        if id(value) not in self._quiet:
            if not isinstance(value, (tuple, *CONTAINERS)) and (is_number(value) or not is_instance(value)):
                return True
            self._quiet[id(value)] = value, False  # on a circle, assume the worst
            self._quiet[id(value)] = (
                value,
                id(value) not in self._touched and all(map(self.is_quiet, self._inside(value))),
            )
        return self._quiet[id(value)][1]

    def shared(self, roots: Mapping[Any, Any]) -> dict[frozenset[Path], bool]:
        """The pairs of paths that lead to the same changeable object, each with whether they do on every run."""
        owners: dict[int, list[tuple[Path, Term]]] = {}
        for path, identity, condition in self._changeable(roots):
            owners.setdefault(identity, []).append((path, condition))
        return {
            frozenset((first, second)): both is TRUE
            for paths in owners.values()
            for (first, one), (second, other) in combinations(paths[:_MOST_OWNERS], 2)
            if first != second and (both := all_of([one, other])) is not FALSE
        }

    def _changeable(self, roots: Mapping[Any, Any]) -> Iterator[tuple[Path, int, Term]]:
        """Each path to an array, container or object, with its id and the condition under which it leads there."""
        visits: dict[int, int] = {}
        pending: list[tuple[Path, Any, Term, tuple[int, ...]]]
        pending = [((cell,), self.world.read(holder, cell[1]), TRUE, ()) for cell, holder in roots.items()]
        while pending:
            path, value, condition, above = pending.pop()
            if isinstance(value, Choice):
                for option in (options := list(alternatives(value))):
                    is_it = restricted(value, id, id(option))[0] if len(options) <= FEW else unknown(_AT_TIMES, "truth")
                    pending.append((path, option, all_of([condition, as_term(is_it)]), above))
            elif isinstance(value, np.ndarray):
                yield path, id(root_of(value)), condition
            elif id(value) not in above and (isinstance(value, (tuple, *CONTAINERS)) or is_instance(value)):
                if not isinstance(value, tuple):
                    yield path, id(value), condition
                visits[id(value)] = visits.get(id(value), 0) + 1
                nodes = alternatives(self._node(path, value)) if visits[id(value)] <= _MOST_VISITS else ()
                parts = ((step, inner) for node in nodes for step, inner in node.parts.items() if not is_number(inner))
                pending += [((*path, step), inner, condition, (*above, id(value))) for step, inner in parts]

    def _inside(self, value: Any) -> Any:
        if isinstance(value, dict):
            return value.values()
        if isinstance(value, (tuple, *CONTAINERS)):
            return value
        return [self.world.read(value, name) for name in attribute_names(self.world, value)]

    def _node(self, path: Path, value: Any) -> Any:
        world = self.world
        if is_number(value) and not isinstance(value, Enum):
            return Node(("number",), term := as_term(value), gap=term.gap)
        if isinstance(value, np.ndarray):
            steps = (
                tuple(at - size for at, size in zip(index, value.shape, strict=True))
                for index in np.ndindex(value.shape)
            )
            elements = zip(
                (step[0] if len(step) == 1 else step for step in steps), world.elements(value).flat, strict=True
            )
            return Node(("array", value.shape, kind_of(value.dtype) or value.dtype), value, dict(elements))
        if isinstance(value, tuple):
            return Node(("tuple", type(value), len(value)), value, _from_the_end(value))
        if isinstance(value, dict):
            entries = world.read(value)
            parts = {Key(key): each for key, each in entries.items()}
            return Node(("dict",), value, parts, entries[CONTENT].gap if CONTENT in entries else None)
        if isinstance(value, list | deque | set):
            return mapped(world.read(value), lambda entries: self._list_node(path, value, entries))
        if is_instance(value):
            return Node(
                ("object", type(value)), value, {key: world.read(value, key) for key in attribute_names(world, value)}
            )
        return Node(
            ("constant", value if isinstance(value, str | bytes) or hasattr(value, "__func__") else id(value)), value
        )

    def _list_node(self, path: Path, value: Any, entries: tuple[Any, ...]) -> Node:
        sort, tail, is_open = (type(value), getattr(value, "maxlen", None)), self._tails.get(path), has_earlier(entries)
        if is_open and (tail is None or len(entries) <= tail or isinstance(entries[0].path, Gap)):
            moved = Gap("A list that grows is moved or shortened.", self.world.line, "Use a deque with `maxlen`.")
            return Node(("list",), value, gap=entries[0].path if isinstance(entries[0].path, Gap) else moved)
        if tail is None or len(entries) < tail:
            return Node(("list", sort, len(entries), False), value, _from_the_end(entries))
        parts = _from_the_end(entries[len(entries) - tail :]) | {OLDER: count(entries) - tail}
        return Node(("list", sort, tail, True), value, parts)


def part(nodes: Any, step: Any) -> Any:
    """The value one step further from whichever node it is."""
    return mapped(nodes, lambda node: node.part(step))


def number_of(nodes: Any) -> Any:
    """The term of the nodes that are numbers, or ABSENT."""
    return mapped(nodes, lambda node: node.value if node.form == ("number",) else ABSENT)


def _from_the_end(entries: tuple[Any, ...]) -> dict[Any, Any]:
    return {at - len(entries): entry for at, entry in enumerate(entries)}
