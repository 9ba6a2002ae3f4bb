"""One property's check, finished or under way, laid out for the templates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from whirlweb.core.report.drawing import text
from whirlweb.core.report.episodes.chance import ChanceView
from whirlweb.core.report.episodes.reach import ReachView
from whirlweb.core.report.episodes.standing import Standing, telling_states
from whirlweb.core.report.episodes.start_map import MapView
from whirlweb.core.report.trace.panel import Panel
from whirlweb.core.report.verdict import parameters
from whirlweb.core.report.verdict.case import Case, varied_parameter
from whirlweb.core.report.verdict.claim import Claim, claim_of, invariant_of
from whirlweb.core.report.verdict.ladder import Check, Progress, progress_of
from whirlweb.core.results.evidence import Film
from whirlweb.core.results.findings import bracket_of
from whirlweb.core.results.result import HOLDING, Bracket, Result, SweepPoint
from whirlweb.core.spec.model import Problem

SET_METHODS = ("reachability", "invariant")
MOST_SHELVED = 30  # red regions whose counterexamples a stand-alone report carries; each adds some 30 kB


@dataclass(frozen=True)
class Sheet:
    """Everything that a page shows of one property's check."""

    name: str
    progress: Progress
    problem: Problem | None = None  # unknown until the network has loaded, and for ever if the spec does not fit it
    result: Result | None = None
    case: Case | None = None
    sweep_point: int | None = None
    provenance: Mapping[str, str] = field(default_factory=dict)
    region: int | None = None  # of the map: its counterexample is the one to show
    prefix: str = ""  # for ids and for keys in the address, where a page has several sheets
    premises: str = ""  # what the claim takes for granted, in a line
    state: str = ""  # a stored run's, where that says more than its verdict: failed, queued or outdated
    outdated: Sequence[str] = ()  # why the proofs in a stored result need checking again
    model_check: tuple[str, str] | None = None  # for a download: a tone, and what recordings showed of the spec

    @classmethod
    def of(cls, case: Case, sweep_point: int | None = None) -> Sheet:
        """The sheet of a finished check."""
        progress = progress_of(case.events, running=False)
        parts = case.result.property, progress, case.problem, case.result, case, sweep_point, case.provenance
        return cls(*parts, premises=case.premises)

    @property
    def tone(self) -> str:
        """The verdict, or `running` or `cancelled`, which picks the page's colour."""
        if self.state or self.result is None:
            return self.state or "running"
        return "cancelled" if self.result.limit == "cancelled" else self.result.verdict

    @property
    def heading(self) -> str:
        """The verdict as a heading."""
        return "Needs checking again" if self.tone == "outdated" else self.tone.capitalize()

    @property
    def summary(self) -> str:
        """The result in a sentence, marked as an earlier version's if it needs checking again."""
        if self.result is None:
            return "This run has not finished."
        return f"An earlier version said: “{self.result.summary}”" if self.outdated else self.result.summary

    @property
    def time(self) -> str:
        """How long the check took, as text."""
        return text.duration(self.result.seconds) if self.result else ""

    @property
    def tolerance(self) -> str:
        """How far the proof loosened the property, as text. Empty if it did not."""
        return text.number(self.result.tolerance) if self.result and self.result.tolerance else ""

    @cached_property
    def varied(self) -> str:
        """The parameter that a search or sweep varies, or an empty string."""
        return varied_parameter(self.problem) if self.problem else ""

    @cached_property
    def claim(self) -> Claim | None:
        """The property in words, once it is bound to a network."""
        return claim_of(self.problem, self.varied) if self.problem else None

    @cached_property
    def panels(self) -> list[Panel]:
        """A panel for each of the result's executions."""
        executions = self.case.executions(self.sweep_point, self.region).values() if self.case else ()
        region = self.map.bounds(self.map.chart.regions[self.region]) if self.map and self.region is not None else ""
        title = self.case.failure_title if self.case else ""
        return [
            Panel(each, self.varied, region if each.role == "counterexample" else "", failure_title=title)
            for each in executions
        ]

    @cached_property
    def standing(self) -> Standing:
        """What simulation saw and how much is proved.

        A run that was stopped from outside has no findings in its result, so its last events speak for it.
        """
        result, progress = self.result, self.progress
        if self.problem is None or (self.varied and not self._is_proved_limit):
            return Standing()
        if self.chance and self.chance.chance.allowed is not None:  # its own drawing says it all
            return Standing()
        if result and result.verdict != "unknown":
            return Standing(result.simulation)
        so_far = progress.covered.proved if progress.covered and self._is_unfinished else None
        return Standing(
            simulation=(result and result.simulation) or progress.simulation,
            proved_share=result.proved_share if result and result.proved_share is not None else so_far,
            cleared=telling_states(result.cleared if result else progress.cleared, self.problem.property),
            horizon=self.problem.property.horizon,
        )

    @cached_property
    def chance(self) -> ChanceView | None:
        """The chance of failing, from the result or from the latest event. A sweep has one for each value, so none."""
        known = self.result.chance if self.result else self.progress.chance
        if known is None or (self.result and self.varied and not self.chance_at):
            return None
        return ChanceView(known)

    @property
    def chance_at(self) -> str:
        """The value at which a finished search holds, which is the one that its `chance` is about."""
        return self.ends.get(self.result.verdict, "") if self.result and self.result.verdict in HOLDING else ""

    @cached_property
    def film(self) -> Film | None:
        """The counterexample as its simulator renders it."""
        return self.case.film() if self.case and self.case.film else None

    @cached_property
    def map(self) -> MapView | None:
        """The map of the starts, from the result or from the latest event."""
        covered = self.progress.covered if self._is_unfinished else None
        chart = (self.result and self.result.map) or (covered and covered.map)
        return MapView(chart, self.problem.system) if chart and chart.regions and self.problem else None

    @cached_property
    def shelf(self) -> list[tuple[int, Panel]]:
        """The counterexamples of the map's largest red regions, by their places in it."""
        view, case = self.map, self.case
        if view is None or case is None:
            return []
        panels = []
        for place in view.red_places[:MOST_SHELVED]:
            execution = case.executions(region=place)["counterexample"]
            panels.append((place, Panel(execution, region=view.bounds(view.chart.regions[place]), is_brief=True)))
        return panels

    @cached_property
    def reach(self) -> ReachView | None:
        """The drawing of where the episodes go, for a closed loop."""
        result, case = self.result, self.case
        if not (result and case and result.reach and result.reach.variables and result.reach.episodes):
            return None
        if self.varied:
            limit = {self.varied: result.search.proved_at} if result.search and self._is_proved_limit else None
            return ReachView(result.reach, case.problem_at(limit)) if limit else None
        shown = next((panel.execution.trace for panel in self.panels if panel.role == "counterexample"), None)
        return ReachView(result.reach, case.problem, shown, self.is_proof and result.method in SET_METHODS)

    @property
    def unrolling_is_aside(self) -> bool:
        """Whether the ladder of k is only a footnote, because whole episodes say all that there is to say."""
        if self.result and self.result.verdict != "unknown":
            return self.result.method in (*SET_METHODS, "simulation")
        return self.standing.proved_share is not None

    @property
    def _is_unfinished(self) -> bool:
        """It is under way, or was stopped before the engine could sum up."""
        result = self.result
        return not self.varied and (
            result is None or (result.limit in ("cancelled", "timeout") and not result.simulation)
        )

    @property
    def _is_proved_limit(self) -> bool:
        """A search's result has the episodes of the value that it proved."""
        return self.is_proof and self.bracket is not None and self.bracket.proved_at is not None

    @property
    def is_proof(self) -> bool:
        """Whether the verdict is `proved`."""
        return self.result is not None and self.result.verdict == "proved"

    @cached_property
    def bracket(self) -> Bracket | None:
        """A search's nearest proved and violated values so far."""
        if self.problem is None or self.problem.property.search is None:
            return None
        if self.result and self.result.search:
            return self.result.search
        return bracket_of(self.progress.probes) if self.progress.probes else Bracket(self.varied, None, None)

    @property
    def ends(self) -> dict[str, str]:
        """The bracket's known ends, by verdict."""
        own = self.bracket
        ends = {own.holds: own.proved_at, "tested": own.tested_at, "violated": own.violated_at} if own else {}
        return {verdict: text.exact(value) for verdict, value in ends.items() if value is not None}

    def invariant(self) -> str:
        """What a search has proved, in a sentence."""
        if self.case is None or self.bracket is None or self.bracket.proved_at is None:
            return ""
        return invariant_of(self.case.problem, self.varied, self.bracket.proved_at)

    def number_line(self) -> str:
        """The SVG of a search's probes. Empty for any other check."""
        if self.problem is None or self.problem.property.search is None or self.bracket is None:
            return ""
        return parameters.number_line(self.problem.property.search, self.bracket, self.progress.probes)

    @cached_property
    def stretches(self) -> Sequence[parameters.Stretch]:
        """A sweep's values, grouped into runs with the same verdict."""
        if self.problem is None or self.problem.property.sweep is None:
            return ()
        points = self.result.sweep if self.result and self.result.sweep else self.progress.probes
        return parameters.stretches(self.problem.property.sweep, {point.value: point.verdict for point in points})

    def bars(self) -> list[parameters.Bar]:
        """The bars of a sweep's strip."""
        return parameters.bars(self.stretches)

    def tally(self) -> list[tuple[str, str]]:
        """How many of a sweep's values have each verdict, in words."""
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
        """A sweep's first and last value, as text."""
        return self.stretches[0].values[0][1], self.stretches[-1].values[-1][1]

    @property
    def chosen(self) -> SweepPoint | None:
        """The sweep's value that the reader has picked, if any."""
        if self.result is None or not self.result.sweep or self.sweep_point is None:
            return None
        return self.result.sweep[self.sweep_point]

    @property
    def chosen_value(self) -> str:
        """That value as text."""
        return text.number(self.chosen.value, 10) if self.chosen else ""
