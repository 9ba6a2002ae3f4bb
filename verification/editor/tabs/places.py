"""Where each form of a tab went when the document changed.

A form's prefix holds its position, as in `state-2`. So when rows move, whatever is being typed must move with them.
"""

from collections.abc import Iterator
from difflib import SequenceMatcher

from whirlweb.core.spec.errors import KeyPath

Places = dict[tuple[KeyPath, str], dict[str, str]]  # a path and a kind of form there → prefix → what it says
Moves = dict[str, str | None]  # old prefix → new prefix, or None if it is gone. Those that stayed are left out.

ROWS = "rows"  # the kind whose text an action may reword, as when it wraps a row in all(…)


def moves_between(before: Places, after: Places, removed: str = "") -> Moves:
    """`removed` is the prefix of what the user removed, which tells it from a row that says the same."""
    moves: Moves = {}
    for (path, kind), forms in before.items():
        kept = {prefix: text for prefix, text in forms.items() if not f"{prefix}-".startswith(f"{removed}-")}
        moves |= dict.fromkeys(forms)
        moves.update(_pairs(kept, after.get((path, kind), {}), may_be_reworded=kind == ROWS))
    return {old: new for old, new in moves.items() if old != new}


def chained(first: Moves, second: Moves) -> Moves:
    return second | {old: new and second.get(new, new) for old, new in first.items()}


def moved_field(name: str, moves: Moves) -> str | None:
    prefix, _, field = name.rpartition("-")
    new = moves.get(prefix, prefix)
    return new and f"{new}-{field}"


def _pairs(old: dict[str, str], new: dict[str, str], *, may_be_reworded: bool) -> Iterator[tuple[str, str]]:
    olds, news = list(old), list(new)
    matcher = SequenceMatcher(None, list(old.values()), list(new.values()), autojunk=False)
    for change, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        if change == "equal" or may_be_reworded:
            yield from zip(olds[old_start:old_end], news[new_start:new_end], strict=False)
