"""Two sets of changes to one spec, put together: line by line, or key by key."""

import json
from collections.abc import Hashable, Sequence
from difflib import SequenceMatcher
from typing import Any, Literal, NamedTuple, TypeVar

from verification.editor.text.yaml_style import load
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

    def clashes_with(self, other: "_Change") -> bool:
        overlaps = self.start == other.start or (self.start < other.end and other.start < self.end)
        return overlaps and self != other


def merge_lines(base: str, mine: str, theirs: str, winner: Winner = None) -> str | None:
    """None where both changed the same lines, and there is no winner."""
    try:
        return "\n".join(_merge_sequences(base.splitlines(), mine.splitlines(), theirs.splitlines(), winner)) + "\n"
    except _Clash:
        return None


def merge_keys(base: str, mine: str, theirs: str, winner: Winner = None) -> str | None:
    """Finer than lines, but only their comments and layout are kept. So `mine` must come from the forms."""
    try:
        texts = [parse_spec(text).text for text in (base, mine, theirs)]
        base_tree, my_tree, their_tree = map(load, texts)
        return rewrite(texts[2], _merge_values(base_tree, my_tree, their_tree, winner))
    except _Clash:
        return None
    except (SpecError, Refused):
        return merge_lines(base, mine, theirs, winner)


def _merge_values(base: Any, mine: Any, theirs: Any, winner: Winner) -> Any:
    if mine in (base, theirs):
        return theirs
    if theirs == base:
        return mine
    if isinstance(mine, dict) and isinstance(theirs, dict):
        return _merge_mappings(base if isinstance(base, dict) else {}, mine, theirs, winner)
    if all(isinstance(side, list) for side in (base, mine, theirs)):
        if len(base) == len(mine) == len(theirs):
            return [_merge_values(old, my, their, winner) for old, my, their in zip(base, mine, theirs, strict=True)]
        old, my, their = ([json.dumps(item) for item in side] for side in (base, mine, theirs))
        return [json.loads(item) for item in _merge_sequences(old, my, their, winner)]
    if winner is None:
        raise _Clash
    return mine if winner == "mine" else theirs


def _merge_mappings(base: dict, mine: dict, theirs: dict, winner: Winner) -> dict:
    order = _merge_sequences(list(base), list(mine), list(theirs), "theirs")
    merged = {
        key: _merge_values(base.get(key, _ABSENT), mine.get(key, _ABSENT), theirs.get(key, _ABSENT), winner)
        for key in (*order, *theirs, *mine)
    }
    return {key: value for key, value in merged.items() if value is not _ABSENT}


def _merge_sequences(base: list[Item], mine: list[Item], theirs: list[Item], winner: Winner) -> list[Item]:
    first, second = _changes(base, mine), _changes(base, theirs)
    if winner == "theirs":
        first, second = second, first
    agreeable = [change for change in second if not any(map(change.clashes_with, first))]
    if winner is None and agreeable != second:
        raise _Clash
    merged = list(base)
    for start, end, replacement in sorted({*first, *agreeable}, reverse=True):
        merged[start:end] = replacement
    return merged


def _changes(base: Sequence[Item], changed: Sequence[Item]) -> list[_Change]:
    return [
        _Change(start, end, tuple(changed[new_start:new_end]))
        for kind, start, end, new_start, new_end in SequenceMatcher(None, base, changed).get_opcodes()
        if kind != "equal"
    ]
