"""Two sets of changes to one spec, put together: line by line, or key by key."""

import json
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any, Literal, NamedTuple, TypeVar

from verification.editor.parts.condition_tree import Group, read_condition, read_part, write_condition
from verification.editor.parts.document import RATES
from verification.editor.text.yaml_style import CONDITION_LISTS, Path, load
from verification.editor.text.yaml_text import rewrite
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError

Winner = Literal["mine", "theirs"] | None  # whose change counts where both changed the same thing
Item = TypeVar("Item", bound=Hashable)

_ABSENT = object()


class _Clash(Exception):
    pass


class _Change(NamedTuple):
    start: int
    end: int
    replacement: tuple[Any, ...]

    def clashes_with(self, other: "_Change", *, keeps_insertions: bool) -> bool:
        has_insertion = self.start == self.end or other.start == other.end
        begin_together = self.start == other.start and not (keeps_insertions and has_insertion)
        return self != other and (begin_together or (self.start < other.end and other.start < self.end))


def merge_lines(
    base: str, mine: str, theirs: str, winner: Winner = None, *, keeps_insertions: bool = False
) -> str | None:
    """The text with both sides' changes. None where both changed the same lines, and there is no winner."""
    sides = base.splitlines(), mine.splitlines(), theirs.splitlines()
    try:
        return "\n".join(_merge_sequences(*sides, winner, keeps_insertions=keeps_insertions)) + "\n"
    except _Clash:
        return None


def merge_keys(base: str, mine: str, theirs: str, winner: Winner = None) -> str | None:
    """The text with both sides' changes. None where one value, or a new comment, must give way and nobody wins."""
    try:
        old, my, their = (parse_spec(text).text for text in (base, mine, theirs))
    except SpecError:
        return merge_lines(base, mine, theirs, winner)
    try:
        tree = _merge_values(load(old), load(my), load(their), winner, ())
    except _Clash:
        return None
    texts = list(_written(tree, old, my, their, winner))
    new_comments = (_comments(my) | _comments(their)) - _comments(old)
    if whole := next((text for text in texts if new_comments <= _comments(text)), None):
        return whole
    return texts[0] if texts and winner else merge_lines(base, mine, theirs, winner)


def _written(tree: Any, base: str, mine: str, theirs: str, winner: Winner) -> Iterator[str]:
    """The merged tree in each layout that can take it, starting with those that have both sides' comments."""
    sides: dict[Winner, str] = {"mine": mine, "theirs": theirs}
    order: tuple[Winner, Winner] = ("mine", "theirs") if winner == "mine" else ("theirs", "mine")
    mixed = (merge_lines(base, mine, theirs, side, keeps_insertions=True) for side in order)
    for layout in (*mixed, *(sides[side] for side in order)):
        with suppress(SpecError, Refused):
            yield rewrite(parse_spec(layout or "").text, tree)


def _comments(text: str) -> set[str]:
    return {comment.strip() for comment in re.findall(r"(?<!\S)#.*", text)}


def _merge_values(base: Any, mine: Any, theirs: Any, winner: Winner, path: Path) -> Any:
    if mine in (base, theirs):
        return theirs
    if theirs == base:
        return mine
    # Two new entries that happen to have one name, such as two properties, are not halves of one.
    is_section = len(path) == 1 or path == RATES or path[::2] == ("properties", "parameters")
    if isinstance(mine, dict) and isinstance(theirs, dict) and (base is not _ABSENT or is_section):
        return _merge_mappings(base if isinstance(base, dict) else {}, mine, theirs, winner, path)
    if path[-1] in CONDITION_LISTS and (len(path) == 1 or path[:-2] == ("properties",)):
        return _merge_conditions(base, mine, theirs, winner)
    if all(isinstance(side, list) for side in (base, mine, theirs)):
        if len(base) == len(mine) == len(theirs):
            items = enumerate(zip(base, mine, theirs, strict=True))
            return [_merge_values(old, my, their, winner, (*path, at)) for at, (old, my, their) in items]
        old, my, their = ([json.dumps(item) for item in side] for side in (base, mine, theirs))
        return [json.loads(item) for item in _merge_sequences(old, my, their, winner)]
    if winner is None:
        raise _Clash
    return mine if winner == "mine" else theirs


def _merge_mappings(base: dict, mine: dict, theirs: dict, winner: Winner, path: Path) -> dict:
    order = _merge_sequences(list(base), list(mine), list(theirs), "theirs", keeps_insertions=True)
    merged = {}
    for key in dict.fromkeys((*order, *theirs, *mine)):
        old, my, their = (side.get(key, _ABSENT) for side in (base, mine, theirs))
        merged[key] = _merge_values(old, my, their, winner, (*path, key))
    return {key: value for key, value in merged.items() if value is not _ABSENT}


def _merge_conditions(base: Any, mine: Any, theirs: Any, winner: Winner) -> Any:
    """Row by row, whether they are written as a list or joined by `and`. Rows that both sides added all stay."""
    old, my, their = map(_rows, (base, mine, theirs))
    rows = dict.fromkeys(_merge_sequences(old, my, their, winner, keeps_insertions=True))
    return write_condition(Group("and", tuple(map(read_part, rows))), theirs, may_be_list=True) or _ABSENT


def _rows(condition: Any) -> list[str]:
    group = read_condition(None if condition is _ABSENT else condition)
    return [part.text for part in group.parts] if group.joiner == "and" else [group.text]


def _merge_sequences(
    base: list[Item], mine: list[Item], theirs: list[Item], winner: Winner, *, keeps_insertions: bool = False
) -> list[Item]:
    """With `keeps_insertions`, two insertions at one place do not clash: theirs comes first."""
    my_changes, their_changes = _changes(base, mine), _changes(base, theirs)
    firm, yielding = (their_changes, my_changes) if winner == "theirs" else (my_changes, their_changes)
    lost = {
        change
        for change in yielding
        if any(change.clashes_with(other, keeps_insertions=keeps_insertions) for other in firm)
    }
    if lost and winner is None:
        raise _Clash
    kept = [change for change in dict.fromkeys(my_changes + their_changes) if change not in lost]
    merged = list(base)
    for start, end, replacement in sorted(kept, key=lambda change: (change.start, change.end), reverse=True):
        merged[start:end] = replacement
    return merged


def _changes(base: Sequence[Item], changed: Sequence[Item]) -> list[_Change]:
    """Items that replace as many others are a change each, so that a clash in one takes no other with it."""
    changes = []
    for kind, start, end, new_start, new_end in SequenceMatcher(None, base, changed).get_opcodes():
        replacement = tuple(changed[new_start:new_end])
        if kind == "replace" and end - start == len(replacement):
            changes += [_Change(at, at + 1, (item,)) for at, item in enumerate(replacement, start)]
        elif kind != "equal":
            changes.append(_Change(start, end, replacement))
    return changes
