"""What a check of a spec against real episodes found. It is stored as JSON, so a new field needs a default."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from whirlweb.core.text import counted

Kind = Literal["start", "step", "ending", "range", "assumption", "observation", "noise"]


@dataclass(frozen=True)
class Departure:
    """The first place where the spec does not admit what happened."""

    episode: int  # from 1
    step: int  # how many had been taken: 0 is the start
    kind: Kind
    message: str
    variable: str | None = None
    expected: float | None = None  # by the spec: of an interval, the nearer end
    actual: float | None = None
    allowed: list[float] | None = None  # the two ends, where the spec allows an interval


@dataclass(frozen=True)
class Noise:
    """The values that a noise term of the spec had to take, to explain the episodes."""

    name: str
    least: float
    most: float
    mean: float
    deviation: float
    allowed: list[float]  # the two ends of what the spec allows it

    @property
    def sentence(self) -> str:
        """The figures in words."""
        return (
            f"The fitted noise {self.name} ran from {self.least:.3g} to {self.most:.3g}, with mean {self.mean:.2g} and "
            f"standard deviation {self.deviation:.2g}. The spec allows {self.allowed[0]:.3g} to {self.allowed[1]:.3g}."
        )


@dataclass(frozen=True)
class Conformance:
    """The outcome of a check. Its counts are of what the spec admitted, up to any departure."""

    steps: int
    starts: int
    endings: int
    departure: Departure | None = None
    notes: tuple[str, ...] = ()
    noise: tuple[Noise, ...] = ()
    foreign_actions: int = 0  # recorded actions that are not the policy's, and were used in place of its own

    @property
    def conforms(self) -> bool:
        """Whether the spec explains all of the episodes."""
        return self.departure is None

    @property
    def summary(self) -> str:
        """The outcome in a sentence."""
        if (found := self.departure) and found.kind == "noise":
            return f"This spec departs from the episodes: {found.message}"
        if found:
            where = f"at step {found.step:,}" if found.step else "at the start"
            return f"This spec departs from episode {found.episode:,} {where}: {found.message}"
        others = [counted(count, what) for count, what in ((self.starts, "start"), (self.endings, "ending")) if count]
        rest = f", with {' and '.join(others)}" if others else ""
        whose = f" The policy would not take {self.foreign_actions:,} of the actions, so this checks the plant alone."
        return (
            f"This spec explains all {counted(self.steps, 'recorded step')}{rest}.{whose * bool(self.foreign_actions)}"
        )

    def __bool__(self) -> bool:
        return self.conforms

    def __repr__(self) -> str:
        return f"<{self.summary}>"

    def as_json(self) -> dict[str, Any]:
        """What `whirl conform --json` prints."""
        lists = {"notes": list(self.notes), "noise": [asdict(each) for each in self.noise]}
        return {"conforms": self.conforms, "summary": self.summary, **asdict(self), **lists}

    @staticmethod
    def from_json(document: dict[str, Any]) -> Conformance:
        """The outcome that `as_json` wrote, in this release or an earlier one."""
        return Conformance(
            steps=document["steps"],
            starts=document["starts"],
            endings=document["endings"],
            departure=Departure(**document["departure"]) if document["departure"] else None,
            notes=tuple(document["notes"]),
            noise=tuple(Noise(**each) for each in document.get("noise", ())),
            foreign_actions=document.get("foreign_actions", 0),
        )
