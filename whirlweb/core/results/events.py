"""The stream that a check yields. The last event, and only the last, is `Finished`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from whirlweb.core.results.chance import Chance
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import Caveat, Result, StartMap, Trace, Verdict, as_json

QueryKind = Literal["bmc", "induction", "ranking"]
# What the queries are about. Each scope has its own ladder of k, and each probe of a search or sweep starts afresh.
Scope = Literal["property", "range", "rounding", "lemma", "abstraction", "vacuity", "trigger", "relevance"]
# The least and the greatest value of a searched or swept parameter that a query is about. Most are about one.
Values = tuple[float, float] | None


@dataclass(frozen=True)
class Checking:
    """A solver has been asked about executions of k states."""

    k: int
    query: QueryKind
    scope: Scope = "property"
    values: Values = None


@dataclass(frozen=True)
class Answered:
    """A solver's answer to that question.

    A `sat` from BMC is a candidate counterexample. From induction it only means that this k proves nothing.
    """

    k: int
    query: QueryKind
    answer: Literal["sat", "unsat", "unknown"]
    solver: str  # "bounds", "attack", "split", "marabou" or "highs"; empty when none answered
    seconds: float
    scope: Scope = "property"
    values: Values = None


@dataclass(frozen=True)
class Cleared:
    """No counterexample has this many states or fewer."""

    states: int


@dataclass(frozen=True)
class Probed:
    """One value of a search or sweep is decided; a search also gives its bracket so far."""

    parameter: str
    value: float
    verdict: Verdict
    proved_at: float | None = None
    violated_at: float | None = None
    # With these, whoever stops a check can still tell all that it had found.
    k: int | None = field(default=None, compare=False)
    trace: Trace | None = field(default=None, compare=False, repr=False)
    warnings: tuple[Caveat, ...] = field(default=(), compare=False)
    tolerance: float = field(default=0.0, compare=False)

    @property
    def result(self) -> Result:
        """As much of that value's result as this event keeps."""
        return Result(
            verdict=self.verdict, k=self.k, trace=self.trace, warnings=self.warnings, tolerance=self.tolerance
        )


@dataclass(frozen=True)
class Simulated:
    """What the episodes drawn so far have shown."""

    simulation: Simulation


@dataclass(frozen=True)
class Estimated:
    """What is known so far of the chance that an episode fails."""

    chance: Chance


@dataclass(frozen=True)
class Covered:
    """This share of the starts is proved so far. If a map was asked for, here is a coarse one."""

    proved: float
    map: StartMap | None = None


@dataclass(frozen=True)
class Decided:
    """The verdict is final, and the check goes on only to add a map or what mattered. The Python API hides this."""

    result: Result


@dataclass(frozen=True)
class Finished:
    """The check is over, and this is its result."""

    result: Result


Event = Checking | Answered | Cleared | Probed | Simulated | Estimated | Covered | Finished


def event_json(event: Event | Decided) -> dict[str, Any]:
    """An event as plain JSON, with its class's name under `type`."""
    return {"type": type(event).__name__.lower(), **as_json(event)}
