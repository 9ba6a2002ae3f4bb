"""Two texts side by side, and two people's changes to one text put together."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise

CONTEXT_LINES = 3


@dataclass(frozen=True)
class Line:
    kind: str  # "same", "removed" or "added"
    old: int | None
    new: int | None
    text: str


def differences(old: str, new: str) -> list[list[Line]]:
    """The changed passages, each with the lines around it."""
    olds, news = old.splitlines(), new.splitlines()
    passages = []
    for group in SequenceMatcher(None, olds, news).get_grouped_opcodes(CONTEXT_LINES):
        lines = []
        for change, old_start, old_end, new_start, new_end in group:
            if change == "equal":
                shift = new_start - old_start
                lines += [Line("same", at + 1, at + shift + 1, olds[at]) for at in range(old_start, old_end)]
            else:
                lines += [Line("removed", at + 1, None, olds[at]) for at in range(old_start, old_end)]
                lines += [Line("added", None, at + 1, news[at]) for at in range(new_start, new_end)]
        passages.append(lines)
    return passages


def merge(base: str, mine: str, theirs: str) -> str | None:
    """Both sets of changes, or None where they touch the same lines."""
    lines = base.splitlines()
    changes = sorted({*_changes(lines, mine), *_changes(lines, theirs)})
    if any(start < end or start == earlier for (earlier, end, _), (start, _, _) in pairwise(changes)):
        return None
    for start, end, replacement in reversed(changes):
        lines[start:end] = replacement
    return "\n".join(lines) + "\n"


def _changes(base: list[str], text: str) -> Iterator[tuple[int, int, tuple[str, ...]]]:
    lines = text.splitlines()
    for change, start, end, new_start, new_end in SequenceMatcher(None, base, lines).get_opcodes():
        if change != "equal":
            yield start, end, tuple(lines[new_start:new_end])
