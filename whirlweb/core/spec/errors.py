"""The one error that a bad spec raises, and where in the file it lies."""

from __future__ import annotations

from typing import Literal

from whirlweb.core.text import shorten

KeyPath = tuple[str | int, ...]


class Place(str):
    """Where something stands in a spec.

    Reads as "counter.yaml, line 12, properties.arrives.always", and keeps those parts for the editor.
    """

    path: KeyPath = ()
    line: int | None = None
    column: int | None = None

    @classmethod
    def of(cls, source: str, path: KeyPath = (), line: int | None = None, column: int | None = None) -> Place:
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{shorten(key)}" for key in path).removeprefix(".")
        place = cls(", ".join(part for part in (source, f"line {line}" if line else "", keys) if part))
        place.path, place.line, place.column = path, line, column
        return place


# "blank": `...` stands where a value is yet to be written. "uncovered": some of the network's inputs have no source.
Code = Literal["invalid", "blank", "uncovered", "unchosen"]


class SpecError(Exception):
    """A spec that cannot be read, or makes no sense.

    `str()` is the whole message for the user. For programs, `code` is its kind and `subject` what it is about.
    """

    def __init__(self, message: str, place: str = "", *, code: Code = "invalid", subject: str = "") -> None:
        super().__init__(message, place)
        self.message, self.place = message, place
        self.code, self.subject = code, subject
        known = place if isinstance(place, Place) else Place()
        self.path, self.line, self.column = known.path, known.line, known.column

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message
