"""Places in the user's code, and the two ways in which it may be beyond the import."""

from __future__ import annotations

import linecache
from dataclasses import dataclass
from pathlib import Path

from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import shorten

BLACK_BOX = "`whirl import --black-box` writes a spec without equations, for `whirl verify --gym` to test."


@dataclass(frozen=True)
class Line:
    """A line of source code."""

    file: str = ""
    number: int = 0

    @property
    def text(self) -> str:
        """The code on it."""
        return linecache.getline(self.file, self.number).strip()

    def __str__(self) -> str:
        return f"{Path(self.file).name}, line {self.number}" if self.file else ""


@dataclass(frozen=True)
class Gap:
    """Something that has no model. It stops the import only if the spec would depend on it."""

    reason: str
    line: Line
    advice: str = ""
    harmless: bool = False  # it comes from drawing or logging, so its methods change nothing that they are given
    passing: bool = False  # a later run may close it, by tracking more of a list


class NotUnderstood(Exception):
    """An operation has no model. The interpreter goes on with an unknown value for its result."""

    def __init__(self, reason: str | Gap, advice: str = "") -> None:
        self.reason, self.advice = reason, advice

    def gap(self, line: Line) -> Gap:
        """The gap that it leaves, if it was met on this line."""
        return self.reason if isinstance(self.reason, Gap) else Gap(self.reason, line, self.advice)


class Refusal(SpecError):
    """The environment cannot be imported. The message has the file, the line, the cause and the way forward."""

    def __init__(self, gap: Gap) -> None:
        code = f"\n    {shorten(gap.line.text, 110)}" if gap.line.text else ""
        advice = f"{gap.advice} Otherwise, {BLACK_BOX}" if gap.advice else BLACK_BOX
        super().__init__(f"{gap.reason}{code}\n{advice}", str(gap.line))
        self.gap = gap
