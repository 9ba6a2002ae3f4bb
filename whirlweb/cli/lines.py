"""Results as lines of text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from whirlweb.api import Result
from whirlweb.cli.layout import COLOURS, SIGNS, Line, indented, table
from whirlweb.cli.traces import trace_lines
from whirlweb.core.report.drawing import text
from whirlweb.core.report.trace.execution import Execution
from whirlweb.core.report.trace.explanation import explain, explain_instant
from whirlweb.core.results import instants
from whirlweb.core.results.chance import Chance, of_error, of_estimate
from whirlweb.core.results.result import HOLDING, Bracket, Region, Relevance, StartMap, SweepPoint
from whirlweb.core.spec.forms import SAFETY_FORMS
from whirlweb.core.spec.readback import read_back
from whirlweb.core.text import counted, percent

_TITLES = {
    "escape": "An execution that leaves the range",
    "induction": "Where induction fails (possibly unreachable: not a counterexample)",
}
_ABSTRACTIONS = {
    "held": "It holds whatever the abstracted variables are.",
    "violated": "The abstraction's counterexample is a real one.",
    "spurious": "The abstraction's counterexample was spurious, so the full system was solved.",
}
_MOST_ITEMS = 12
_MOST_RATES = 4


def result_lines(result: Result, label: str, width: int) -> Iterator[Line]:
    facts = [result.method, result.k and f"k = {result.k}", text.duration(result.seconds)]
    heading = f"{SIGNS[result.verdict]} {label}: {result.verdict} ({', '.join(str(fact) for fact in facts if fact)})"
    yield Line(heading, f"bold {COLOURS[result.verdict]}")
    yield from indented(_details(result, width - 4))


def _details(result: Result, width: int) -> Iterator[Line]:
    problem = result.case.problem
    words = read_back(problem)
    yield Line(f"Claim: {words.claim}", "dim")
    if result.case.premises:
        yield Line(result.case.premises, "dim")
    if words.rates:
        left_out = [f"and {len(words.rates) - _MOST_RATES:,} more"] if len(words.rates) > _MOST_RATES else []
        rates = "; ".join([*words.rates[:_MOST_RATES], *left_out])
        yield Line(f"Each action is held for {words.period}. Meanwhile {rates}.", "dim")
    yield Line(result.summary)
    if result.allowance:
        yield Line(result.allowance)
    if result.reason and result.reason not in result.summary:
        yield Line(result.reason)
    if result.chance and result.chance.allowed is not None:
        yield from _chance(result.chance, result)
    elif result.simulation and result.simulation.summary not in result.summary and not (result.search or result.sweep):
        yield Line(result.simulation.summary)
    if result.map:
        yield from _map(result.map)
    is_one_sided = result.search and None in (result.search.proved_at, result.search.violated_at)
    if result.search and is_one_sided and result.verdict != "unknown":  # else the summary has it
        yield from _half_bracket(result.search)
    if result.sweep and problem.property.sweep:
        yield from _listed(f"Sweep of {problem.property.sweep.parameter}", list(_stretches(result.sweep)))
    if result.abstraction and result.verdict in ("proved", "violated"):
        yield Line(_ABSTRACTIONS[result.abstraction])
    if result.ranking:
        yield Line(f"Ranking function: {result.ranking.function}")
    yield from _listed("Lemmas, proved first", result.lemmas)
    where = ", which hold in the states" if problem.system.flow else ""
    yield from _listed(f"Invariants that the proof used{where}", result.invariants)
    if result.relevance:
        yield from _relevance(result.relevance)
    # A claim about chance that holds may have a failing episode too, which is left to the page.
    is_quiet = result.chance and result.verdict in HOLDING and not result.search
    for role, execution in () if is_quiet else result.case.executions().items():
        if role == "counterexample" or (role in _TITLES and result.limit != "cancelled"):
            yield from _execution(execution, result, width)
    for warning in result.warnings:
        if warning.message != result.reason:
            yield Line(f"Warning ({warning.kind}): {warning.message}", "yellow")
    if result.advice:
        yield Line(f"What to try: {result.advice}")


def _chance(known: Chance, result: Result) -> Iterator[Line]:
    if (result.search or result.sweep) and result.verdict == "likely":
        yield Line(of_error(known))
    if result.search or result.sweep:
        return
    if known.argument:
        yield Line(known.argument)
    if known.method == "splitting" and result.verdict != "unknown":  # else the summary has it
        yield Line(of_estimate(known))
    if returns := known.returns:
        least, mean, most = map(text.number, (returns.least, returns.mean, returns.most))
        yield Line(f"Returns: {mean} on average, from {least} to {most}.")
    if known.episodes:
        yield Line(f"{result.simulation.sampling if result.simulation else ''} Seed {known.seed}.".lstrip(), "dim")


def _listed(title: str, items: Sequence[str]) -> Iterator[Line]:
    if len(items) == 1:
        yield Line(f"{title}: {items[0]}")
    elif items:
        yield Line(f"{title}:")
        yield from (Line(f"  {item}") for item in items[:_MOST_ITEMS])
        if len(items) > _MOST_ITEMS:
            yield Line(f"  and {len(items) - _MOST_ITEMS:,} more (see --json)")


def _map(chart: StartMap) -> Iterator[Line]:
    """Along one variable, every stretch. In more, the regions that hold a failure."""

    def where(region: Region) -> str:
        ends = zip(chart.variables, region.low, region.high, strict=True)
        return ", ".join(f"{name} from {' to '.join(text.apart(low, high))}" for name, low, high in ends)

    counts = Counter(region.verdict for region in chart.regions)
    kinds = ", ".join(f"{count:,} {verdict}" for verdict, count in sorted(counts.items()))
    yield Line(f"Map: {percent(chart.proved)} of the starts are proved. Regions: {kinds}.")
    shown = [region for region in chart.regions if len(chart.variables) == 1 or region.verdict == "violated"]
    yield from _listed("Starts", [f"{SIGNS[region.verdict]} {region.verdict}: {where(region)}" for region in shown])


def _half_bracket(bracket: Bracket) -> Iterator[Line]:
    for verdict, value in ((bracket.holds, bracket.proved_at), ("violated", bracket.violated_at)):
        if value is not None:
            yield Line(f"It is {verdict} at {bracket.parameter} = {text.exact(value)}.")


def _stretches(points: Sequence[SweepPoint]) -> Iterator[str]:
    for verdict, group in groupby(points, key=lambda point: point.verdict):
        first, *others = (text.exact(point.value) for point in group)
        where = f"from {first} to {others[-1]} ({len(others) + 1} values)" if others else f"at {first}"
        yield f"{SIGNS[verdict]} {verdict} {where}"


def _relevance(relevance: Relevance) -> Iterator[Line]:
    if relevance.free_variables:
        yield Line(f"It holds whatever these are, within range: {', '.join(relevance.free_variables)}.")
    if not relevance.unneeded:
        yield Line("No condition was found that the proof can do without.")
    yield from _listed("Not needed", relevance.unneeded)
    yield from _listed("Kept", relevance.needed)


def _execution(execution: Execution, result: Result, width: int) -> Iterator[Line]:
    prop = result.case.problem.property
    varied = prop.search or prop.sweep
    at = f" at {varied.parameter} = {text.exact(execution.trace.parameters[varied.parameter])}" if varied else ""
    title = result.case.failure_title if execution.role == "counterexample" else _TITLES[execution.role]
    yield Line(f"{title}{at}, {counted(len(execution), 'state')}:")
    yield from indented(trace_lines(execution, width))
    if execution.role == "counterexample" and (prop.form in SAFETY_FORMS or execution.instant):
        yield from _failure(execution)


def _failure(execution: Execution) -> Iterator[Line]:
    """The comparisons in the bad state or at the bad instant, with their numbers filled in."""
    if execution.instant:
        place = f"A{instants.when(execution.trace, execution.problem.system)[1:]}"
        clauses = explain_instant(execution)
    else:
        step = min(execution.marked)
        place = f"At step {step}" if len(execution) > 1 else "Here"
        clauses = explain(execution.problem, execution.trace.states[step], execution.successor(step))
    compared = [line for clause in clauses for line in clause.lines if line.filled]
    if execution.problem.property.form != "never":
        compared = [line for line in compared if not line.holds] or compared
    described = [
        f"{line.written} is {'true' if line.holds else 'false'}: {line.filled}{f' ({line.note})' if line.note else ''}"
        for line in compared
    ]
    yield from _listed(place, described)


def comparison_lines(results: Sequence[Result], width: int) -> Iterator[Line]:
    """Property by network."""
    cells = {(result.property, result.case.provenance["Network"]): _cell(result) for result in results}
    names, networks = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
    columns = [[network, *(cells.get((name, network), "") for name in names)] for network in networks]
    yield from table([["property", *names], *columns], width)


def _cell(result: Result) -> str:
    cell = f"{SIGNS[result.verdict]} {result.verdict}"
    if result.search and result.search.proved_at is not None and result.search.violated_at is not None:
        return f"{cell} at {result.search.parameter} = {text.exact(result.search.proved_at)}"
    if result.sweep:
        counts = Counter(point.verdict for point in result.sweep)
        undecided = f", {counts['unknown']} undecided" if counts["unknown"] and result.verdict != "unknown" else ""
        return f"{cell} ({counts[result.verdict]} of {len(result.sweep)}{undecided})"
    return cell


def totals_line(results: Sequence[Result], skipped: int) -> Line:
    counts: Counter[str] = Counter(result.verdict for result in results)
    parts = [f"{counts[verdict]} {verdict}" for verdict in SIGNS if counts[verdict]]
    parts += [f"{skipped} not checked"] * bool(skipped)
    return Line(f"{', '.join(parts)} in {text.duration(sum(result.seconds for result in results))}", "bold")
