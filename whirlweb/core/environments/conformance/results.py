"""What a check of a spec against real episodes found. It is stored as JSON, so a new field needs a default."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from whirlweb.core.text import counted


@dataclass(frozen=True)
class Departure:
    """The first place where the spec does not admit what happened."""

    episode: int  # from 1
    step: int  # how many had been taken: 0 is the start
    kind: Literal["start", "step", "ending", "range", "assumption", "observation"]
    message: str
    variable: str | None = None
    expected: float | None = None  # by the spec
    actual: float | None = None


@dataclass(frozen=True)
class Conformance:
    """The counts are of what the spec admitted, up to any departure."""

    steps: int
    starts: int
    endings: int
    departure: Departure | None = None
    notes: tuple[str, ...] = ()

    @property
    def conforms(self) -> bool:
        return self.departure is None

    @property
    def summary(self) -> str:
        if found := self.departure:
            where = f"at step {found.step:,}" if found.step else "at the start"
            return f"This spec departs from episode {found.episode:,} {where}: {found.message}"
        others = [counted(count, what) for count, what in ((self.starts, "start"), (self.endings, "ending")) if count]
        rest = f", with {' and '.join(others)}" if others else ""
        return f"This spec explains all {counted(self.steps, 'recorded step')}{rest}."

    def __bool__(self) -> bool:
        return self.conforms

    def __repr__(self) -> str:
        return f"<{self.summary}>"

    def as_json(self) -> dict[str, Any]:
        """What `whirl conform --json` prints."""
        return {"conforms": self.conforms, "summary": self.summary, **asdict(self), "notes": list(self.notes)}

    @staticmethod
    def from_json(document: dict[str, Any]) -> Conformance:
        departure = Departure(**document["departure"]) if document["departure"] else None
        counts = (document[key] for key in ("steps", "starts", "endings"))
        return Conformance(*counts, departure=departure, notes=tuple(document["notes"]))  # type: ignore[misc]
