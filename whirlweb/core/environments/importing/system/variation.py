"""Which places differ from one moment to another, and a heap in which those places hold variables."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, Line
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.heap import CONTENT, objects, positions_of, root_of
from whirlweb.core.environments.importing.memory.values import (
    ABSENT,
    Choice,
    Earlier,
    alternatives,
    select,
    tuple_like,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.system.anatomy import OLDER, Anatomy, Key, Node, Path, number_of, part
from whirlweb.core.environments.importing.terms.term import Kind, Term, as_kind, bare, unknown, widest

MOST_FORMS = 34  # of one place: the lengths of a list, the words that a mode may be
FORM = "<form>"  # as the last step of a variable's path: which of its forms the place has


def label_of(path: Path) -> str:
    """The last name on a path, as the code has it."""
    names = [step.key if isinstance(step, Key) else step for step in (path[0][1], *path[1:])]
    return next(name for name in reversed(names) if isinstance(name, str) and not name.startswith("<"))


def _with_owners(first: Path, second: Path) -> Iterator[frozenset[Path]]:
    """Two paths, and then the two that they go on from by the same steps."""
    yield frozenset((first, second))
    while len(first) > 1 < len(second) and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
        yield frozenset((first, second))


@dataclass
class Variation:
    """All that has been seen to differ."""

    tails: dict[Path, int] = field(default_factory=dict)  # of growing lists: how many of the newest items are kept
    kinds: dict[Path, Kind] = field(default_factory=dict)  # of the numbers that vary
    forms: dict[Path, dict[Any, Node]] = field(default_factory=dict)  # of every place that was looked at, with examples
    lost: dict[Path, Gap] = field(default_factory=dict)  # places whose value cannot be tracked
    partners: dict[Path, set[Path]] = field(default_factory=dict)  # paths that lead to one object, but not always
    signed: set[Path] = field(default_factory=set)  # whole numbers that may be negative, unlike most counters
    appeared: set[Path] = field(default_factory=set)  # places that exist only at times

    @property
    def changing(self) -> set[Path]:
        """The places that hold state."""
        return {
            *self.kinds,
            *self.lost,
            *self.appeared,
            *(path for path, forms in self.forms.items() if len(forms) > 1),
        }

    @property
    def extent(self) -> tuple[Any, ...]:
        """Changes whenever something new is seen."""
        forms = sum(len(forms) - 1 for forms in self.forms.values())
        return (
            dict(self.kinds),
            forms,
            len(self.lost),
            len(self.appeared),
            len(self.signed),
            sum(map(len, self.partners.values())),
        )

    def compare(self, before: Anatomy, after: Anatomy, roots: Mapping[Any, Any], *, by_value: bool = False) -> None:
        """Notes what differs between two worlds. `by_value` takes a parameter for the number that it is."""

        def visit(path: Path, old: Any, new: Any, above: tuple[int, ...]) -> None:
            if path in self.lost or (old is new and (after.is_quiet(new) or id(new) in above)):
                return
            if old is ABSENT:
                self.appeared.add(path)
            olds, news = before.nodes(path, old), after.nodes(path, new)
            nodes = [*alternatives(olds), *alternatives(news)]
            if not self._note_forms(path, nodes, after.world.line):
                return
            self._note_number(path, number_of(olds), number_of(news), by_value)
            for step in {step: None for node in nodes for step in node.parts}:
                if (inner := part(news, step)) is not ABSENT:
                    visit((*path, step), part(olds, step), inner, (*above, id(new)))

        for cell, holder in roots.items():
            visit((cell,), before.world.read(holder, cell[1]), after.world.read(holder, cell[1]), ())

    def compare_sharing(self, first: Mapping[frozenset[Path], bool], second: Mapping[frozenset[Path], bool]) -> None:
        """Notes the paths that lead to one object at some times and not at others."""
        for pair in first.keys() | second.keys():
            if not any(first.get(each) and second.get(each) for each in _with_owners(*pair)):
                for path in pair:
                    self.partners.setdefault(path, set()).update(pair - {path})

    def _note_forms(self, path: Path, nodes: list[Node], line: Line) -> bool:
        forms = self.forms.setdefault(path, {})
        for node in nodes:
            forms.setdefault(node.form, node)
            if node.gap:
                self.lost.setdefault(path, node.gap)
        longest = max((getattr(node.value, "maxlen", None) or 0 for node in nodes), default=0)
        if len(forms) > max(MOST_FORMS, min(longest, 2 * MOST_FORMS) + 1):
            reason = f"`{label_of(path)}` grows without bound, or takes too many forms."
            self.lost.setdefault(path, Gap(reason, line, "Keep a running sum, or a deque with `maxlen`."))
        return path not in self.lost

    def _note_number(self, path: Path, old: Any, new: Any, by_value: bool) -> None:
        if new is ABSENT:
            return
        if old is not ABSENT and new.value is not None and old.value is not None:
            is_itself = new.op == "parameter" and new.about[0].name == label_of(path)
            is_equal = old.value == new.value or (math.isnan(old.value) and math.isnan(new.value))
            if bare(old) is bare(new) or (is_equal and (by_value or is_itself)):
                return
        known = [self.kinds[path]] if path in self.kinds else []
        self.kinds[path] = widest([new.kind, *known, *([] if old is ABSENT else [old.kind])])


class Generaliser:
    """Puts new values in the places that hold state, in the objects themselves wherever that keeps their sharing."""

    def __init__(self, world: World, variation: Variation, make: Callable[[Path, Kind], Term]) -> None:
        self._world, self._variation, self._make = world, variation, make
        self._anatomy = Anatomy(world, variation.tails)
        self._steps: dict[Path, dict[Any, None]] = {}
        changing = variation.changing
        for path in (path for path in (*variation.forms, *variation.lost) if path in changing):
            for depth in range(len(path) + 1):
                self._steps.setdefault(path[:depth], {}).update(dict.fromkeys(path[depth : depth + 1]))
        self._done: set[int] = set()

    def apply(self, roots: Mapping[Any, Any]) -> None:
        """Rewrites the world."""
        for cell, holder in roots.items():
            if (cell,) in self._steps:
                self._world.write(holder, cell[1], self._value((cell,), self._world.read(holder, cell[1])))
        self._world.written.clear()

    def _value(self, path: Path, value: Any) -> Any:
        variation = self._variation
        if path not in self._steps:
            return value
        if path in variation.lost:
            return self._lost(value, variation.lost[path], path)
        nodes = self._anatomy.nodes(path, value)
        examples = list(variation.forms.get(path, {}).values()) or list(alternatives(nodes))[:1]
        is_own = not isinstance(value, Choice) and value is not ABSENT and path not in variation.partners
        if is_own and len(examples) == 1 and examples[0].parts and not isinstance(value, tuple):
            if id(value) in self._done:
                return value
            self._done.add(id(value))
        parts = {step: self._value((*path, step), part(nodes, step)) for step in self._steps[path]}

        def built(example: Node) -> Any:
            own = next((node for node in alternatives(nodes) if node.form == example.form), None)
            steps = {*example.parts, *(own.parts if own else ())}
            steps |= {step for step in parts if example.part(step) is not ABSENT}
            order = [
                step for step in dict.fromkeys([*example.parts, *(own.parts if own else ()), *parts]) if step in steps
            ]
            filled = {step: parts[step] if step in parts else part(nodes, step) for step in order}
            return self._built(path, example, own if is_own else None, filled)

        options = list(map(built, examples))
        if all(example.form[:2] == examples[0].form[:2] and example.form[0] == "list" for example in examples):
            entries = self._chosen(path, options)
            if is_own and isinstance(value, type(examples[0].value)):
                self._world.write(value, CONTENT, entries)
                return value
            return self._world.new(copy.copy(examples[0].value), entries)
        lists = zip(examples, options, strict=True)
        return self._chosen(
            path, [self._world.new(copy.copy(e.value), o) if e.form[0] == "list" else o for e, o in lists]
        )

    def _chosen(self, path: Path, options: list[Any]) -> Any:
        return options[0] if len(options) == 1 else select(self._make((*path, FORM), "integer"), options)

    def _lost(self, value: Any, gap: Gap, path: Path) -> Any:
        if isinstance(value, contents.CONTAINERS) and path not in self._variation.partners:
            contents.forget(self._world, value, gap)
            return value
        return unknown(gap)

    def _built(self, path: Path, example: Node, own: Node | None, parts: dict[Any, Any]) -> Any:
        """A value of the example's form with these parts. For a list it is only the content."""
        world = self._world
        match example.form[0]:
            case "number":
                return (
                    self._make(path, self._variation.kinds[path])
                    if path in self._variation.kinds
                    else (own or example).value
                )
            case "tuple":
                return tuple_like(example.value, list(parts.values()))
            case "list":
                older = (Earlier(parts.pop(OLDER), path),) if OLDER in parts else ()
                return (*older, *parts.values())
            case "array":
                kind = contents.kind_of(example.value.dtype)
                elements = objects(
                    [as_kind(each, kind) if kind else each for each in parts.values()], example.value.shape
                )
                if own:
                    world.set_elements(root_of(own.value), positions_of(own.value), elements)
                return own.value if own else world.new(np.ones_like(example.value, order="C"), elements.ravel())
            case "dict":
                made = own.value if own else world.new(copy.copy(example.value))
                world.write(made, CONTENT, {step.key: each for step, each in parts.items()})
                return made
            case "object":
                made = own.value if own else world.new(object.__new__(type(example.value)))
                for name, each in parts.items():
                    if not own or (*path, name) in self._steps:
                        world.write(made, name, each)
                return made
        return (own or example).value
