"""YAML as dicts, lists and text, with the position of each key.

Scalars stay text, as typed: a number is only the simplest expression, and `name: 1.10` keeps its zero.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import KeyPath, Place, SpecError
from whirlweb.core.text import quote

_CORE_TAGS = {
    f"tag:yaml.org,2002:{name}"
    for name in ["str", "int", "float", "bool", "null", "timestamp", "merge", "value", "map", "seq"]
}
_TOO_DEEP = f"The spec is nested more than {limits.YAML_DEPTH} levels deep."


@dataclass
class Places:
    """The line of each key in a spec's text."""

    source: str
    positions: dict[KeyPath, tuple[int, int]] = field(default_factory=dict)

    def at(self, *path: str | int) -> Place:
        """A key that is missing lies where its parent does."""
        for length in range(len(path), 0, -1):
            if position := self.positions.get(path[:length]):
                return Place.of(self.source, path, *position)
        return Place.of(self.source, path)


def read_yaml(text: str, source: str) -> tuple[Any, Places]:
    """A YAML text as dicts, lists and strings, with the line of each key."""
    from ruamel.yaml import YAML, YAMLError  # not needed for VNN-LIB files
    from ruamel.yaml.composer import MaxDepthExceededError

    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = limits.YAML_DEPTH
    try:
        root = yaml.compose(text)
    except (MaxDepthExceededError, RecursionError):
        raise SpecError(_TOO_DEEP, Place.of(source)) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # a bad %YAML line or \U escape
        raise _explain(error, text, source) from None
    reader = _Reader(text, Places(source))
    return (None if root is None else reader.read(root, ())), reader.places


def as_text_tree(value: Any, source: str, path: KeyPath = ()) -> Any:
    """Python data in the form that `read_yaml` gives."""
    if len(path) > limits.YAML_DEPTH:
        raise SpecError(_TOO_DEEP, Place.of(source))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_text_tree(item, source, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, slice):
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop, value.step))
    if isinstance(value, list | tuple | range):
        return [as_text_tree(item, source, (*path, index)) for index, item in enumerate(value)]
    return None if value is None else str(value)


class _Reader:
    def __init__(self, text: str, places: Places) -> None:
        self.text = text
        self.places = places
        self.values = 0
        self.characters = 0

    def read(self, node: Any, path: KeyPath) -> Any:
        self._count(node, path)
        if node.tag not in _CORE_TAGS:
            raise SpecError(
                f"YAML reads {quote(str(node.tag))} as a tag, and a spec has none. To negate a condition, write 'not'.",
                self.places.at(*path),
            )
        if node.id == "mapping":
            return {key: self.read(value, (*path, key)) for key, value in self._entries(node, path, 0).items()}
        if node.id == "sequence":
            for index, item in enumerate(node.value):
                self._note(item, (*path, index))
                self._refuse_swallowed_item(item, (*path, index))
            return [self.read(item, (*path, index)) for index, item in enumerate(node.value)]
        if node.tag.endswith(":null"):
            return None
        return self._text(node, path)

    def _text(self, node: Any, path: KeyPath) -> str:
        text = node.value
        if not text.isascii():  # JSON writes a character beyond the basic plane as two escapes
            text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")
        if stray := re.search("[\0\ud800-\udfff]", text):
            place = Place.of(self.places.source, path, node.start_mark.line + 1, node.start_mark.column + 1)
            raise SpecError(f"The escape for U+{ord(stray[0]):04X} is not a character that text can hold.", place)
        return text

    def _count(self, node: Any, path: KeyPath) -> None:
        self.values += 1
        self.characters += len(node.value)
        if len(path) > limits.YAML_DEPTH:
            raise SpecError(_TOO_DEEP, self.places.at(*path[:2]))
        if self.values > limits.YAML_VALUES or self.characters > limits.YAML_CHARACTERS:
            raise SpecError(
                f"With its aliases written out, the spec passes the limit of {limits.YAML_VALUES:,} values "
                f"or {limits.YAML_CHARACTERS:,} characters.",
                self.places.at(*path[:2]),
            )

    def _note(self, node: Any, path: KeyPath) -> None:
        self.places.positions[path] = (node.start_mark.line + 1, node.start_mark.column + 1)

    def _entries(self, node: Any, path: KeyPath, merges: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            self._count(key, path)
            place = Place.of(self.places.source, path, key.start_mark.line + 1, key.start_mark.column + 1)
            if key.id != "scalar":
                raise SpecError("A key must be a plain name.", place)
            if key.tag.endswith(":merge"):
                for other in value.value if value.id == "sequence" else [value]:
                    if other.id != "mapping" or merges > limits.YAML_DEPTH:
                        raise SpecError("'<<' must be followed by the alias of another mapping.", place)
                    merged = self._entries(other, path, merges + 1) | merged
            elif (name := self._text(key, path)) in own:
                first = own[name][0].start_mark.line + 1
                raise SpecError(f"The key {quote(name)} is repeated; it is first given on line {first}.", place)
            else:
                own[name] = (key, value)
        for name, (key, _) in own.items():
            self._note(key, (*path, name))
        return merged | {name: value for name, (_, value) in own.items()}

    def _refuse_swallowed_item(self, item: Any, path: KeyPath) -> None:
        """YAML joins an over-indented `- b > 0` to the `- a > 0` above it, which would then read as a subtraction."""
        if item.id == "scalar" and not item.style:
            first, *others = self.text[item.start_mark.index : item.end_mark.index].split("\n")
            if re.search("[<>=≤≥≠]", first) and any(re.match(r"\s*- .*[<>=≤≥≠]", line) for line in others):
                raise SpecError(
                    "The next list item is indented further than this one, so YAML joins the two. "
                    "Line up their dashes, or put the whole in quotes if it is one condition.",
                    self.places.at(*path),
                )


def _explain(error: Exception, text: str, source: str) -> SpecError:
    lines = text.split("\n")
    problem = getattr(error, "problem", None)
    mark = getattr(error, "problem_mark", None)
    if not problem or mark is None:
        position = getattr(error, "position", None)
        if position is None:
            return SpecError(f"This is not valid YAML: {error}.", Place.of(source))
        place = Place.of(source, line=text.count("\n", 0, position) + 1)
        return SpecError(f"The file has a control character (U+{ord(text[position]):04X}). Is it a text file?", place)
    context, opened = getattr(error, "context", None) or "", getattr(error, "context_mark", None)
    if "single document" in context:
        return SpecError("A second YAML document starts here; a spec is one.", Place.of(source, line=mark.line + 1))
    hint = ""
    if opened and opened.line != mark.line and re.search("flow|quoted|simple key", context):
        mark = opened
        hint = " Is a colon missing?" if "simple key" in context else " Is a bracket or quote left open?"
    line = lines[min(mark.line, len(lines) - 1)].strip()
    shown = f" in {quote(line)}" if line else ""
    place = Place.of(source, line=mark.line + 1, column=mark.column + 1)
    return SpecError(f"This is not valid YAML: {problem}{shown}.{hint or _hint(problem, line)}", place)


def _hint(problem: str, line: str) -> str:
    if "alias" in problem:
        return " An alias (*name) needs an anchor (&name) above it."
    if re.search(r"\w\[|\d:(\s|,|}|$)|[:,]\s+:|(:|^-)\s+\[.*\]\s*[^\s,}#]", line):
        return ' Put an index, a slice or an expression with brackets in quotes, such as "1:" or "x[0] <= 1".'
    if "mapping values" in problem:
        return " Check the indentation, and put text that contains ': ' in quotes."
    return " Check the indentation." if "block" in problem else ""
