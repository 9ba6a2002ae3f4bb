"""One property's check, finished or under way, laid out for the templates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from whirlweb.core.engine.results import Bracket, Result, SweepPoint
from whirlweb.core.report import parameters, text
from whirlweb.core.report.case import Case, varied_parameter
from whirlweb.core.report.claim import Claim, claim_of, invariant_of
from whirlweb.core.report.ladder import Check, Progress, progress_of
from whirlweb.core.report.panel import Panel
from whirlweb.core.spec.model import Problem


@dataclass(frozen=True)
class Sheet:
    name: str
    progress: Progress
    problem: Problem | None = None  # unknown until the network has loaded, and for ever if the spec does not fit it
    result: Result | None = None
    case: Case | None = None
    sweep_point: int | None = None
    provenance: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, sweep_point: int | None = None) -> Sheet:
        progress = progress_of(case.events, running=False)
        return cls(case.result.property, progress, case.problem, case.result, case, sweep_point, case.provenance)

    @property
    def tone(self) -> str:
        if self.result is None:
            return "running"
        return "cancelled" if self.result.limit == "cancelled" else self.result.verdict

    @property
    def time(self) -> str:
        return text.duration(self.result.seconds) if self.result else ""

    @property
    def tolerance(self) -> str:
        return text.number(self.result.tolerance) if self.result and self.result.tolerance else ""

    @cached_property
    def varied(self) -> str:
        return varied_parameter(self.problem) if self.problem else ""

    @cached_property
    def claim(self) -> Claim | None:
        return claim_of(self.problem, self.varied) if self.problem else None

    @cached_property
    def panels(self) -> list[Panel]:
        executions = self.case.executions(self.sweep_point).values() if self.case else ()
        return [Panel(execution, self.varied) for execution in executions]

    @property
    def is_proof(self) -> bool:
        return self.result is not None and self.result.verdict == "proved"

    @cached_property
    def bracket(self) -> Bracket | None:
        if self.problem is None or self.problem.property.search is None:
            return None
        if self.result and self.result.search:
            return self.result.search
        latest = self.progress.probes[-1] if self.progress.probes else None
        return Bracket(self.varied, latest.proved_at if latest else None, latest.violated_at if latest else None)

    @property
    def ends(self) -> dict[str, str]:
        """The bracket's known ends, by verdict."""
        ends = {"proved": self.bracket.proved_at, "violated": self.bracket.violated_at} if self.bracket else {}
        return {verdict: text.exact(value) for verdict, value in ends.items() if value is not None}

    def invariant(self) -> str:
        """What a search has proved, in a sentence."""
        if self.case is None or self.bracket is None or self.bracket.proved_at is None:
            return ""
        return invariant_of(self.case.problem, self.varied, self.bracket.proved_at)

    def number_line(self) -> str:
        if self.problem is None or self.problem.property.search is None or self.bracket is None:
            return ""
        return parameters.number_line(self.problem.property.search, self.bracket, self.progress.probes)

    @cached_property
    def stretches(self) -> Sequence[parameters.Stretch]:
        if self.problem is None or self.problem.property.sweep is None:
            return ()
        points = self.result.sweep if self.result and self.result.sweep else self.progress.probes
        return parameters.stretches(self.problem.property.sweep, {point.value: point.verdict for point in points})

    def bars(self) -> list[parameters.Bar]:
        return parameters.bars(self.stretches)

    def tally(self) -> list[tuple[str, str]]:
        return parameters.tally(self.stretches)

    @cached_property
    def check(self) -> Check | None:
        """The queries behind the value that the page is about. Until there is a result, the latest ones."""
        result, by_value = self.result, self.progress.by_value
        if result is None or not by_value:
            return self.progress.latest
        if result.sweep:
            deciding = (point for point in result.sweep if point.verdict == result.verdict and point.value in by_value)
            point = self.chosen or next(deciding, None)
            return by_value.get(point.value) if point else self.progress.latest
        if result.search and result.search.proved_at is not None and result.verdict == "proved":
            return by_value.get(result.search.proved_at)
        return self.progress.latest

    @property
    def sweep_ends(self) -> tuple[str, str]:
        return self.stretches[0].values[0][1], self.stretches[-1].values[-1][1]

    @property
    def chosen(self) -> SweepPoint | None:
        if self.result is None or not self.result.sweep or self.sweep_point is None:
            return None
        return self.result.sweep[self.sweep_point]

    @property
    def chosen_value(self) -> str:
        return text.number(self.chosen.value, 10) if self.chosen else ""
