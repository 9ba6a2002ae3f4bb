"""Carries the user's properties from an earlier spec over to one that was just imported."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, MappingNode

from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.forms import FORMS
from whirlweb.core.spec.reading.tree import read_yaml
from whirlweb.core.text import listing

BORROWED = ("parameters", "outputs", "define", "networks")  # what a property may need, and the code may not have
OF_THE_CODE = ("state", "observe", *BORROWED)
LENGTH = "states"  # only properties read this parameter, but the code decides it

Tree = dict[str, Any]


@dataclass(frozen=True)
class Updated:
    """The new spec's text, and what a user should know of how it was put together."""

    text: str
    notes: tuple[str, ...] = ()


def with_properties_of(earlier: str, imported: str) -> Updated:
    """The imported spec with the earlier one's properties, and all that only those use. Raises SpecError."""
    earlier, imported = parse_spec(earlier, "the earlier spec").text, parse_spec(imported, "the imported spec").text
    old, new = read_yaml(earlier, "the earlier spec")[0], read_yaml(imported, "the imported spec")[0]
    kept = {**_needed(old, new), "properties": list(_section(old, "properties"))}
    merged = dict(new)
    for section, names in kept.items():
        if names:
            merged[section] = _section(new, section) | {name: old[section][name] for name in names}
    # Their own lines keep their comments. An anchor or a flow style may not survive the move, and plain data always do.
    for own_lines in (_entries(earlier), {}):
        text = _spliced(imported, {section: _lines(old, own_lines, section, names) for section, names in kept.items()})
        with suppress(SpecError):
            if read_yaml(text, "the spec")[0] == merged:
                return Updated(text, tuple(_notes(old, new, kept)))
    raise SpecError("The properties cannot be carried over, since the imported spec has been laid out anew.")


def _section(tree: Tree, name: str) -> Tree:
    return dict(tree.get(name) or {})


def _words(value: Any) -> set[str]:
    """The names that an entry may use."""
    if isinstance(value, dict):
        return _words([*value, *(each for key, each in value.items() if key != "description")])
    if isinstance(value, list):
        return {word for each in value for word in _words(each)}
    return set(re.findall(r"\w+", str(value)))


def _needed(old: Tree, new: Tree) -> dict[str, list[str]]:
    """By section, the earlier entries that its properties use, and that the new equations do not decide."""
    equations = _words({key: value for key, value in new.items() if key not in ("properties", "parameters")})
    decided = {name for section in OF_THE_CODE for name in _section(new, section)}
    decided -= _section(new, "parameters").keys() - equations - {LENGTH}
    pending, used = list(_words(_section(old, "properties"))), set()
    while pending:
        if (word := pending.pop()) not in used and word not in decided:
            used.add(word)
            pending += _words([_section(old, section).get(word, "") for section in BORROWED])
    return {section: [name for name in _section(old, section) if name in used] for section in BORROWED}


def _spans(node: MappingNode, lines: list[str], end: int) -> dict[str, range]:
    """The lines of each entry of a block mapping that stops before line `end`, with the comments just above it."""
    starts = []
    for key, _ in node.value:
        start = key.start_mark.line
        while lines[start - 1].startswith(" " * key.start_mark.column + "#") and start:
            start -= 1
        starts.append(start)
    return {key.value: range(*ends) for (key, _), *ends in zip(node.value, starts, [*starts[1:], end], strict=True)}


def _outline(text: str) -> dict[str, tuple[range, dict[str, range]]]:
    """The lines of each top-level key, and those of each entry under it."""
    root, lines = YAML(typ="safe", pure=True).compose(text), text.splitlines()
    if root.flow_style:
        return {}
    sections = _spans(root, lines, len(lines))
    return {
        key.value: (own, _spans(node, lines, own.stop) if isinstance(node, MappingNode) and not node.flow_style else {})
        for (key, node), own in zip(root.value, sections.values(), strict=True)
    }


def _entries(text: str) -> dict[tuple[str, str], str]:
    lines = text.splitlines()
    return {
        (section, name): textwrap.dedent("\n".join(lines[span.start : span.stop]))
        for section, (_, entries) in _outline(text).items()
        for name, span in entries.items()
    }


def _lines(old: Tree, own_lines: dict[tuple[str, str], str], section: str, names: list[str]) -> dict[str, str]:
    def plain(name: str) -> str:
        return f"{json.dumps(name)}: {json.dumps(old[section][name], ensure_ascii=False)}"

    return {name: textwrap.indent(own_lines.get((section, name)) or plain(name), "  ") for name in names}


def _spliced(text: str, kept: dict[str, dict[str, str]]) -> str:
    """The text with these entries in place of its own of the same names, or else at the end of their sections."""
    lines, outline, added = [[line] for line in text.splitlines()], _outline(text), []
    for section, entries in kept.items():
        span, own = outline.get(section, (None, {}))
        for name in entries.keys() & own.keys():
            lines[own[name].start : own[name].stop] = [[entries[name]], *([] for _ in own[name][1:])]
        further = [entry for name, entry in entries.items() if name not in own]
        if span:
            lines[span.stop - 1] += further
        elif further:
            added += [f"{section}:", *further]
    return "\n".join([*(line for group in lines for line in group), *added]) + "\n"


def _notes(old: Tree, new: Tree, kept: dict[str, list[str]]) -> Iterator[str]:
    if kept["properties"]:
        yield f"These properties were kept: {listing(kept['properties'])}."
    if foreign := [name for section in BORROWED for name in kept[section] if name not in _section(new, section)]:
        yield f"They use {listing(foreign)}, which the code does not give. See that each still means what it did."
    for name, fresh in _section(new, "properties").items():
        own = _section(old, "properties").get(name)
        if own and any(own.get(form) != fresh.get(form) for form in FORMS):
            claim = next(f"{form}: {fresh[form]}" for form in FORMS if form in fresh)
            yield f"The code now suggests '{claim}' for {name}. To take that, delete yours and import again."
    parameters = _section(old, "parameters")
    if changed := [
        f"{name} from {parameters[name]} to {value}"
        for name, value in _section(new, "parameters").items()
        if name in parameters and parameters[name] != value and name not in kept["parameters"]
        if not isinstance(value, list)
    ]:
        yield f"The code has changed {listing(changed)}."
