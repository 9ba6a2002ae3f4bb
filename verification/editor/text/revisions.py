"""Two texts side by side."""

from dataclasses import dataclass
from difflib import SequenceMatcher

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
