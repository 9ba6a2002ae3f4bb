"""What a check of a spec against real episodes found. It is stored as JSON, so a new field needs a default."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from whirlweb.core.text import counted, listing

Kind = Literal["start", "step", "ending", "range", "assumption", "observation", "reward", "noise", "draw"]
OF_ALL_STEPS = ("noise", "draw")  # the kinds of departure that no one step shows
IMPORTED = "Imported from "  # how the opening comment begins in a spec that `whirl import` has written
FALSE_ALARMS = 1e-6  # the chance that true draws are said not to follow their distributions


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
class Draws:
    """How many draws of one variable were held against its distribution."""

    name: str
    distribution: str
    count: int
    tested: int  # those that the observations tell apart from all else that is hidden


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
    rewards: int = 0
    draws: tuple[Draws, ...] = ()
    imported_from: str = ""  # the source, if this is the check that `whirl import` made

    @property
    def conforms(self) -> bool:
        """Whether the spec explains all of the episodes."""
        return self.departure is None

    @property
    def summary(self) -> str:
        """The outcome in a sentence."""
        if (found := self.departure) and found.kind in OF_ALL_STEPS:
            return f"This spec departs from the episodes: {found.message}"
        if found:
            where = f"at step {found.step:,}" if found.step else "at the start"
            return f"This spec departs from episode {found.episode:,} {where}: {found.message}"
        if self.imported_from:
            return (
                f"Imported from {self.imported_from}. This spec agrees with that code in {counted(self.steps, 'step')} "
                f"of {counted(self.starts, 'episode')}, on the same draws."
            )
        counts = {"start": self.starts, "ending": self.endings, "reward": self.rewards}
        counts["draw"] = sum(each.tested for each in self.draws)
        *others, last = [counted(count, what) for what, count in counts.items() if count] or [""]
        rest = f", with {', '.join(others)}{' and ' * bool(others)}{last}" * bool(last)
        whose = f" The policy would not take {self.foreign_actions:,} of the actions, so this checks the plant alone."
        untested = [each.name for each in self.draws if not each.tested]
        return (
            f"This spec explains all {counted(self.steps, 'recorded step')}{rest}.{whose * bool(self.foreign_actions)}"
            + (f" The draws of {listing(untested, 4)} could not be tested." if untested else "")
        )

    def __bool__(self) -> bool:
        return self.conforms

    def __repr__(self) -> str:
        return f"<{self.summary}>"

    def as_json(self) -> dict[str, Any]:
        """What `whirl conform --json` prints."""
        lists = {"notes": list(self.notes), "noise": [*map(asdict, self.noise)], "draws": [*map(asdict, self.draws)]}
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
            rewards=document.get("rewards", 0),
            draws=tuple(Draws(**each) for each in document.get("draws", ())),
            imported_from=document.get("imported_from", ""),
        )
