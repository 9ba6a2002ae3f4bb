"""Carry a change of a document's data over to its YAML text, and leave every other character as it is.

Dumping the data again, even in round-trip mode, would re-indent and re-wrap the whole file. So the parser's marks say
where each value stands, and only what differs is written anew. An alias stays while it still means the same, and is
spelt out otherwise: changing one use of an anchor never changes another.
"""

import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from ruamel.yaml import YAML, events

from verification.editor.text.yaml_style import Path, block_lines, inline, is_block, load
from whirlweb.common.errors import Refused
from whirlweb.core.spec.errors import SpecError


@dataclass
class Node:
    """A block collection spans whole lines; anything else spans its own characters."""

    event: Any
    start: int
    end: int
    entries: list[tuple["Node | None", "Node"]] = field(default_factory=list)  # (key, value); a list has no keys

    @property
    def is_block(self) -> bool:
        return isinstance(self.event, events.CollectionStartEvent) and not self.event.flow_style


def rewrite(text: str, data: Any) -> str:
    """The text, changed as little as possible so that it reads as `data`."""
    old = load(text)
    if _same(old, data):
        return text
    text = text if text.endswith("\n") else text + "\n"
    patcher = _Patcher(text)
    root = patcher.root
    patched = patcher.patch(root, old, data, ())
    if patched is not None:
        result = text[: root.start] + patched + text[root.end :]
        if _reads_as(result, data):
            return result
    raise Refused("This part is written in a way that the forms cannot change safely. Change it in the YAML tab.")


def _reads_as(text: str, data: Any) -> bool:
    try:
        return _same(load(text), data)
    except SpecError:
        return False


def _fingerprint(value: Any) -> str:
    # Unlike ==, this keeps the order of keys, which definitions depend on.
    return json.dumps(value)


def _same(left: Any, right: Any) -> bool:
    return _fingerprint(left) == _fingerprint(right)


def _align(old: Any, new: Any) -> Iterator[tuple[int | None, int | None]]:
    """Pairs of an old and a new position; None where an entry was added or removed.

    Entries are matched by key. One whose key changed is matched by its value, so that it keeps its comment.
    """
    if isinstance(old, dict) and old.keys() == new.keys():  # which may have changed places
        places = {key: at for at, key in enumerate(old)}
        yield from ((places[key], at) for at, key in enumerate(new))
        return
    for olds, news in _stretches(list(old), list(new)):
        if not isinstance(old, dict) or len(olds) == len(news):
            yield from zip_longest(olds, news)
            continue
        old_values, new_values = (list(side.values())[at.start : at.stop] for side, at in ((old, olds), (new, news)))
        for before, after in _stretches(old_values, new_values):
            yield from zip_longest(olds[before.start : before.stop], news[after.start : after.stop])


def _stretches(old: list[Any], new: list[Any]) -> Iterator[tuple[range, range]]:
    """The two lists, cut into stretches that are the same or that stand in each other's place."""
    matcher = SequenceMatcher(None, list(map(_fingerprint, old)), list(map(_fingerprint, new)), autojunk=False)
    for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        yield range(old_start, old_end), range(new_start, new_end)


class _Patcher:
    def __init__(self, text: str) -> None:
        self.text = text
        self.anchors: dict[str, Any] = {}  # what each anchor written so far now stands for
        stream = iter(YAML(typ="safe", pure=True).parse(text))
        self.root = self._read(next(event for event in stream if isinstance(event, events.NodeEvent)), stream, 0)

    def _read(self, event: Any, stream: Iterator[Any], after: int) -> Node:
        start, end = event.start_mark.index, event.end_mark.index
        if isinstance(event, events.ScalarEvent) and not event.value and not event.style:
            position = self.text.find(":", after) + 1  # a key without a value
            return Node(event, position, position)
        if not isinstance(event, events.CollectionStartEvent):
            return Node(event, start, start + len(self.text[start:end].rstrip()))
        children: list[Node] = []
        while not isinstance(inner := next(stream), events.CollectionEndEvent):
            children.append(self._read(inner, stream, children[-1].end if children else start))
        node = Node(event, start, inner.end_mark.index)
        if isinstance(event, events.MappingStartEvent):
            node.entries = list(zip(children[::2], children[1::2], strict=True))
        else:
            node.entries = [(None, child) for child in children]
        if node.is_block:
            node.start, node.end = self._line_start(children[0].start), self._line_end(children[-1].end)
        return node

    def _line_start(self, position: int) -> int:
        return self.text.rfind("\n", 0, position) + 1

    def _line_end(self, position: int) -> int:
        return self.text.index("\n", position - 1) + 1

    def patch(self, node: Node, old: Any, new: Any, path: Path) -> str | None:
        """The node's new text, or None if it has to be written from scratch."""
        source = self.text[node.start : node.end]
        if isinstance(node.event, events.AliasEvent):
            kept = node.event.anchor in self.anchors and _same(self.anchors[node.event.anchor], new)
            return source if kept else None
        if self._can_align(node, old, new):
            patched: str | None = self._patch_entries(node, old, new, path)
        elif _same(old, new):
            patched = source
        else:
            patched = _refold(source, new)
        if patched is not None and node.event.anchor:
            self.anchors[node.event.anchor] = new
        return patched

    def _comments(self, node: Node, start: int) -> list[str]:
        """Those from `start` to the node's end. A # inside a scalar begins none."""
        is_collection = isinstance(node.event, events.CollectionStartEvent)
        comments = []
        for child in (each for entry in node.entries for each in entry if each):
            comments += re.findall("#.*", self.text[start : child.start]) + self._comments(child, child.start)
            start = child.end
        return comments + re.findall("#.*", self.text[start : node.end if is_collection else node.start])

    def _can_align(self, node: Node, old: Any, new: Any) -> bool:
        if not (node.entries and new and type(old) is type(new) and len(old) == len(node.entries)):
            return False
        if any(key and getattr(key.event, "value", "") == "<<" for key, _ in node.entries):
            return False
        return not node.is_block or all(
            re.fullmatch(
                " *" if key else " *- +", self.text[self._line_start((key or value).start) : (key or value).start]
            )
            for key, value in node.entries
        )

    def _patch_entries(self, node: Node, old: Any, new: Any, path: Path) -> str:
        keyed = isinstance(new, dict)
        olds, news = (list(side.items() if keyed else enumerate(side)) for side in (old, new))
        spans = [((key or value).start, value.end) for key, value in node.entries]
        if node.is_block:
            spans = [(self._line_start(start), self._line_end(end)) for start, end in spans]
        first_line = self.text[spans[0][0] : spans[0][1]]
        indent = first_line[: len(first_line) - len(first_line.lstrip(" "))]
        pieces: list[str] = []
        for before, after in _align(old, new):
            gap = self.text[spans[before - 1][1] : spans[before][0]] if before else ""  # comments, or a comma
            if not node.is_block:
                gap = (gap or ", ") if pieces and after is not None else ""
            if after is None:
                pieces += [gap] if gap else []
                continue
            key, value = news[after]
            if before is not None:
                entry = self._patch_entry(node, before, spans[before], olds[before], news[after], path, indent)
            elif node.is_block:
                entry = block_lines({key: value} if keyed else [value], path, indent)
            else:
                entry = inline({key: value} if keyed else [value], in_flow=True)[1:-1]
            pieces.append(gap + entry)
        return self.text[node.start : spans[0][0]] + "".join(pieces) + self.text[spans[-1][1] : node.end]

    def _patch_entry(
        self, parent: Node, position: int, span: tuple[int, int], old: Any, new: Any, path: Path, indent: str
    ) -> str:
        key_node, node = parent.entries[position]
        (old_key, old_value), (key, value) = old, new
        lead_end = key_node.end if key_node else node.start
        lead = self.text[span[0] : lead_end]
        if key_node and key != old_key:
            lead = self.text[span[0] : key_node.start] + inline(key, in_flow=True)
        between, tail = self.text[lead_end : node.start], self.text[node.end : span[1]]
        patched = self.patch(node, old_value, value, (*path, key))
        if patched is not None:
            return lead + between + patched + tail
        inside = node.start
        if node.is_block:
            comment = re.search(r" *#.*", between.partition("\n")[0])
            tail = (comment[0] if comment else "") + "\n"
        if key_node and "\n" in between:
            inside = self._line_end(key_node.end + 1) if node.is_block else key_node.end
        # The comments in a value that is written anew go above it.
        margin = indent if parent.is_block else " "
        above = "".join(f"{margin}{comment}\n" for comment in self._comments(node, inside))
        lead = above + lead if parent.is_block or not above else f"{above}{' ' * node.event.start_mark.column}{lead}"
        if key_node and parent.is_block and is_block(value, (*path, key)):
            return f"{lead}:{tail}{block_lines(value, (*path, key), indent + '  ')}"
        if key_node and not re.fullmatch(" *: +", between):
            between = ": "
        quoted = getattr(node.event, "style", None) == '"' and isinstance(value, str)
        return lead + between + inline(value, in_flow=not parent.is_block, quoted=quoted) + tail


def _refold(source: str, value: Any) -> str | None:
    """A long text that was folded over several lines stays so."""
    folded = re.match(r"(>-.*\n)( +)", source)
    if not (folded and isinstance(value, str) and value.isprintable() and value == " ".join(value.split()) != ""):
        return None
    header, indent = folded.groups()
    lines = textwrap.wrap(value, 100, break_long_words=False, break_on_hyphens=False)
    return header + "\n".join(indent + line for line in lines)
