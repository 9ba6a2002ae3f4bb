"""The one error that a bad spec raises, and where in the file it lies."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]


class Place(str):
    """Reads as "counter.yaml, line 12, properties.arrives.always", and keeps those parts for the editor."""

    path: KeyPath = ()
    line: int | None = None
    column: int | None = None

    @classmethod
    def of(cls, source: str, path: KeyPath = (), line: int | None = None, column: int | None = None) -> Place:
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{shorten(key)}" for key in path).removeprefix(".")
        place = cls(", ".join(part for part in (source, f"line {line}" if line else "", keys) if part))
        place.path, place.line, place.column = path, line, column
        return place


class SpecError(Exception):
    """`str()` is the whole message for the user."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place
        known = place if isinstance(place, Place) else Place()
        self.path, self.line, self.column = known.path, known.line, known.column

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


def shorten(text: str, width: int = 80) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def printable(text: str) -> str:
    """Without what a terminal would obey, or XML refuse."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def quote(text: str) -> str:
    return f"'{shorten(text)}'"


def listing(names: Iterable[str], most: int = 12) -> str:
    items = [shorten(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append, with its leading space; empty when nothing is near."""
    by_folded = {name[:100].casefold(): name for name in known}
    near = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f" Did you mean {quote(by_folded[near[0]])}?" if near else ""


def choices(word: str, known: Iterable[str], what: str) -> str:
    """Like `suggestion`, but lists what there is when nothing is near."""
    names = list(known)
    return suggestion(word, names) or (f" The {what} are: {listing(names, 20)}." if names else f" There are no {what}.")
