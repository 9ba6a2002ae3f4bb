"""What a search or a sweep has found, whether or not it came to its end."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from whirlweb.core.results.events import Probed
from whirlweb.core.results.result import Bracket, Caveat, Result, SweepPoint
from whirlweb.core.spec.model import Property

PRECEDENCE = ("violated", "unknown", "vacuous", "proved")  # a sweep's verdict is the first that any value has


def with_findings(stopped: Result, claim: Property, probes: Sequence[Probed]) -> Result:
    """The `unknown` of a check that was stopped from outside, with what its events had already told."""
    latest = {probe.value: probe for probe in probes}
    if claim.search and probes:
        bracket = Bracket(claim.search.parameter, probes[-1].proved_at, probes[-1].violated_at)
        ends = [latest[end] for end in (bracket.proved_at, bracket.violated_at) if end is not None]
        trace = next((end.trace for end in ends if end.verdict == "violated"), None)
        result = replace(stopped, search=bracket, trace=trace, warnings=one_of_each_kind(end.warnings for end in ends))
    elif claim.sweep and probes:
        points = tuple(
            SweepPoint(value, probe.verdict, probe.k, probe.trace)
            if (probe := latest.get(value))
            else SweepPoint(value, "unknown")
            for value in claim.sweep.values
        )
        warnings = one_of_each_kind(probe.warnings for probe in latest.values())
        result = replace(stopped, method="sweep", sweep=points, warnings=warnings)
        if violations := [point for point in points if point.verdict == "violated"]:
            shown = next((point for point in violations if point.trace), violations[0])
            result = replace(result, verdict="violated", limit=None, advice=None, k=shown.k, trace=shown.trace)
    else:
        return stopped
    return replace(result, cleared=0, summary=summary(result, claim) or stopped.summary)


def one_of_each_kind(warnings: Iterable[Iterable[Caveat]]) -> tuple[Caveat, ...]:
    """The last warning of each kind, over several results."""
    return tuple({caveat.kind: caveat for own in warnings for caveat in own}.values())


def summary(result: Result, claim: Property) -> str | None:
    """What a search or a sweep found, in a sentence. None if there is nothing to say of the parameter."""
    if result.sweep and claim.sweep:
        return _of_sweep(result.sweep, claim.sweep.parameter)
    if result.search is None:
        return None
    ends = {"holds": result.search.proved_at, "fails": result.search.violated_at}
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
