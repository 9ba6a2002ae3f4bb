"""What a check has found, whether or not it came to its end."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from whirlweb.core.results.chance import Chance, in_a_line
from whirlweb.core.results.events import Covered, Decided, Estimated, Event, Probed, Simulated
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import HOLDING, Bracket, Caveat, Result, StartMap, SweepPoint, Trace, Verdict
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import Problem, Property, Sweep, System

# A sweep's verdict is the first of these that any value has.
PRECEDENCE = ("violated", "unknown", "vacuous", "likely", "proved")


@dataclass
class Findings:
    """What a check's events have told so far. Whoever stops the check from outside makes its result from these."""

    decided: Result | None = None
    probes: list[Probed] = field(default_factory=list)
    covered: Covered | None = None  # the furthest that the sets got
    simulation: Simulation | None = None
    chance: Chance | None = None

    def note(self, event: Event | Decided) -> None:
        """Takes in one event."""
        match event:
            case Decided():
                self.decided = event.result
            case Probed():
                self.probes.append(event)
            case Covered() if self.covered is None or event.proved >= self.covered.proved:
                self.covered = event
            case Simulated():
                self.simulation = event.simulation
            case Estimated():
                self.chance = event.chance

    def kept_in(self, stopped: Result, problem: Problem) -> Result:
        """The `unknown` of a check that was stopped, with all that had been found: perhaps even a verdict."""
        claim = problem.property
        if self.decided:
            reason = f"{stopped.reason} The verdict was already final."
            result = replace(self.decided, seconds=stopped.seconds, reason=reason)
            return with_map_so_far(result, self.covered, problem.system)
        if not (claim.search or claim.sweep):
            words = f"{stopped.summary} {in_a_line(self.chance)}".strip() if self.chance else stopped.summary
            result = replace(stopped, simulation=self.simulation, chance=self.chance, summary=words)
            return with_map_so_far(result, self.covered, problem.system)
        if not self.probes:
            return stopped
        result = _with_values(stopped, claim.sweep, self.probes) if claim.sweep else _with_bracket(stopped, self.probes)
        return replace(result, cleared=0, summary=summary(result, claim) or stopped.summary)


def with_map_so_far(result: Result, covered: Covered | None, system: System) -> Result:
    """The result, with the starts that were proved by then. The region of its counterexample is red."""
    if covered is None or result.verdict == "proved" or result.search:
        return result
    chart = covered.map
    if chart and result.trace:
        chart = _marked(chart, result.trace, Layout(system))
    return replace(result, map=chart, proved_share=chart.proved if chart else covered.proved)


def _marked(chart: StartMap, trace: Trace, layout: Layout) -> StartMap:
    first = {layout.element_name(position): value for position, value in enumerate(layout.flat(trace.states[0]))}
    start, regions = [first[name] for name in chart.variables], list(chart.regions)
    for place, region in enumerate(regions):
        holds_it = all(low <= value <= high for low, value, high in zip(region.low, start, region.high, strict=True))
        if holds_it and region.verdict == "unknown":
            regions[place] = replace(region, verdict="violated", trace=trace)
            break
    return replace(chart, regions=tuple(regions))


def decided_values(probes: Sequence[Probed]) -> dict[float, Probed]:
    """By value, the probes that have a verdict. A check that is taken up again need not repeat them."""
    return {probe.value: probe for probe in probes if probe.verdict in (*HOLDING, "violated")}


def bracket_ends(probes: Sequence[Probed]) -> list[Probed]:
    """The probes at the ends of a search's latest bracket."""
    decided, ends = decided_values(probes), (probes[-1].proved_at, probes[-1].violated_at) if probes else ()
    return [decided[end] for end in ends if end is not None]


def bracket_of(probes: Sequence[Probed]) -> Bracket:
    """A search's bracket after these probes, of which there is at least one."""
    last = probes[-1]
    held = next((probe.verdict for probe in reversed(probes) if probe.value == last.proved_at), None)
    return bracket(last.parameter, last.proved_at, last.violated_at, held)


def bracket(parameter: str, proved_at: float | None, violated_at: float | None, held: Verdict | None) -> Bracket:
    """`held` is the verdict at `proved_at`."""
    return Bracket(parameter, proved_at, violated_at, "likely" if held == "likely" else "proved")


def _with_bracket(stopped: Result, probes: Sequence[Probed]) -> Result:
    ends = bracket_ends(probes)
    return replace(
        stopped,
        search=bracket_of(probes),
        trace=next((end.trace for end in ends if end.verdict == "violated"), None),
        warnings=one_of_each_kind(end.warnings for end in ends),
        tolerance=max((end.tolerance for end in ends), default=0.0),
    )


def _with_values(stopped: Result, sweep: Sweep, probes: Sequence[Probed]) -> Result:
    latest = {probe.value: probe for probe in probes}
    points = tuple(
        SweepPoint(value, probe.verdict, probe.k, probe.trace)
        if (probe := latest.get(value))
        else SweepPoint(value, "unknown")
        for value in sweep.values
    )
    warnings = one_of_each_kind(probe.warnings for probe in latest.values())
    tolerance = max(probe.tolerance for probe in latest.values())
    result = replace(stopped, method="sweep", sweep=points, warnings=warnings, tolerance=tolerance)
    if violations := [point for point in points if point.verdict == "violated"]:
        shown = next((point for point in violations if point.trace), violations[0])
        return replace(result, verdict="violated", limit=None, advice=None, k=shown.k, trace=shown.trace)
    return result


def one_of_each_kind(warnings: Iterable[Iterable[Caveat]]) -> tuple[Caveat, ...]:
    """The last warning of each kind, over several results."""
    return tuple({caveat.kind: caveat for own in warnings for caveat in own}.values())


def summary(result: Result, claim: Property) -> str | None:
    """What a search or a sweep found, in a sentence. None if there is nothing to say of the parameter."""
    if result.sweep and claim.sweep:
        return _of_sweep(result.sweep, claim.sweep.parameter)
    if result.search is None:
        return None
    holds = "holds" if result.search.holds == "proved" else "is likely to hold"
    ends = {holds: result.search.proved_at, "fails": result.search.violated_at}
    found = [f"{verb} at {result.search.parameter} = {_exact(end)}" for verb, end in ends.items() if end is not None]
    if result.verdict == "unknown":
        so_far = f"So far it {' and '.join(found)}." if found else "No value is decided."
        return f"The limit is not pinned down. {so_far}"
    return f"It {' and '.join(found)}." if len(found) == 2 else None


def _of_sweep(points: Sequence[SweepPoint], name: str) -> str:
    values = {verdict: [point.value for point in points if point.verdict == verdict] for verdict in PRECEDENCE}
    undecided = len(values.pop("unknown"))
    if undecided == len(points):
        return f"No value of {name} is decided, out of {undecided:,}."
    verdict, own = next((verdict, own) for verdict, own in values.items() if own)
    if len(own) == len(points) > 1:
        return f"It is {verdict} at all {len(points):,} values of {name}."
    found = f"It is {verdict} at {len(own):,} of {len(points):,} values of {name}, first at {_exact(own[0])}."
    if not undecided:
        return found
    return f"{found} Another {'value is' if undecided == 1 else f'{undecided:,} values are'} undecided."


def _exact(value: float) -> str:
    return f"{value + 0.0:.12g}"
