"""A result, and what simulation saw, in a sentence or two for a reader who knows RL and not model checking."""

from __future__ import annotations

from whirlweb.core.results import chance, findings, instants
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.results.result import Result, Trace, Verdict
from whirlweb.core.spec.clock import Clock, clock_of
from whirlweb.core.spec.flow import FORMS_OF_EVERY_INSTANT
from whirlweb.core.spec.model import Property, System
from whirlweb.core.text import counted, first_states, percent


def of_result(result: Result, claim: Property, system: System | None = None) -> str:
    """The verdict in a sentence. For an `unknown`, also what is known. A system with a flow gives the time."""
    if of_parameter := findings.summary(result, claim):
        return of_parameter
    if result.chance and result.chance.allowed is not None:
        escaped = result.simulation.escaped if result.simulation else 0
        ranges = f" The failures include {escaped:,} that left a variable's range." if escaped else ""
        return _of_chance(result.verdict, result.chance, result.chance.allowed) + ranges
    if result.verdict == "proved":
        return _of_proof(result, claim, clock_of(system) if system else None)
    if result.trace:
        return _of_violation(result.trace, claim, system)
    if result.verdict == "vacuous":
        return "Nothing was checked, because the conditions leave no execution to check."
    earned = _of_earned_bound(result.chance, result.simulation) if result.chance and result.simulation else None
    return " ".join(filter(None, [earned, "Neither proved nor violated.", *_what_is_known(result, claim)]))


def of_simulation(seen: Simulation, *, may_fail_later: bool, is_watched: bool = False) -> str:
    """How many episodes failed, how many are undecided, and how they were drawn.

    A claim that `is_watched` between the states may have failed before the step that showed it.
    """
    episodes = counted(seen.executions, "simulated episode" if seen.states > 1 else "sampled state")
    still_waiting = f"still had not got there after {counted(seen.states, 'state')}."
    if seen.failed:
        amount = "all" if seen.failed == seen.executions else f"{_share(seen.failed, seen)} of"
        extent = f" within {counted(seen.states, 'state')}" if may_fail_later and seen.states > 1 else ""
        first = (
            f", first {'by' if is_watched else 'at'} step {seen.earliest - 1:,}"
            if seen.earliest and seen.states > 1
            else ""
        )
        sentences = [f"It fails in {amount} {episodes}{extent}{first}."]
        if seen.escaped:
            sentences.append(f"That counts {seen.escaped:,} that left a variable's range.")
        if seen.undecided:
            sentences.append(f"Another {_share(seen.undecided, seen)} {still_waiting}")
    elif seen.undecided:
        sentences = [f"Of {episodes}, {seen.undecided:,} {still_waiting}"]
    else:
        sentences = [_with_the_closest_call(f"None of {episodes} fails", seen)]
    return " ".join(filter(None, [*sentences, seen.sampling]))


def of_the_only_episode(seen: Simulation, *, is_watched: bool = False) -> str:
    """How the one episode of a system in which nothing varies fared."""
    only = "Nothing in the system varies, and its only episode"
    if seen.escaped:
        return f"{only} leaves a variable's range."
    if seen.failed:
        step = f"{'by' if is_watched else 'at'} step"
        return f"{only} fails" + (f" {step} {seen.earliest - 1:,}." if seen.earliest and seen.states > 1 else ".")
    if seen.undecided:
        return f"{only} still had not got there after {counted(seen.states, 'state')}."
    return _with_the_closest_call(f"{only} does not fail", seen)


def _share(count: int, seen: Simulation) -> str:
    """Some but not all of the episodes, as a percentage that is never rounded up to 100."""
    return f"{min(100 * count / seen.executions, 99):.2g}%"


def _with_the_closest_call(none: str, seen: Simulation) -> str:
    none += f" in {counted(seen.states, 'state')}" if seen.states > 1 else ""
    if seen.longest is not None:
        spare = "" if seen.closest is None else f", with {seen.closest:,.0f} to spare"
        return f"{none}; the longest wait took {counted(seen.longest + 1, 'state')}{spare}."
    if seen.closest is None:
        return f"{none}."
    return f"{none}; the closest came within {f'{seen.closest + 0.0:.3g} {seen.unit}'.rstrip()}."


def _what_is_known(result: Result, claim: Property) -> list[str]:
    known = [result.simulation.summary] if result.simulation else []
    if result.proved_share:
        known.append(f"It is proved for {percent(result.proved_share)} of the starts.")
    if result.cleared >= (claim.within or 1):  # before that, a wait cannot have run out
        known.append(f"There is no counterexample in {first_states(result.cleared)}.")
    return known


def _of_earned_bound(known: chance.Chance, seen: Simulation) -> str:
    within, bounds = counted(seen.states, "state"), chance.of_bounds(known.low, known.high)
    return f"By a statistical test, the chance that an episode fails within {within} is {bounds}."


def _of_chance(verdict: Verdict, known: chance.Chance, allowed: float) -> str:
    limit = chance.odds(allowed)
    if verdict not in ("proved", "likely", "violated"):
        return f"{chance.in_a_line(known)} The claim allows {limit}, and is neither shown nor refuted."
    found = f"chance that an episode fails is {chance.of_bounds(known.low, known.high)}"
    if verdict == "proved":
        return f"The {found}, and it is proved to be within the {limit} that the claim allows."
    counts = chance.of_counts(known) if known.episodes else ""
    if verdict == "violated":
        return f"The {found}, which is more than the {limit} that the claim allows. {counts}".rstrip()
    return f"The {found}, within the {limit} that the claim allows. {counts} {chance.of_error(known)}"


def _of_proof(result: Result, claim: Property, clock: Clock | None) -> str:
    extent = "on every execution, of any length"
    if claim.horizon:
        time = f" ({clock.span(claim.horizon - 1)})" if clock and claim.horizon > 1 else ""
        extent = f"in {first_states(claim.horizon)}{time} of every execution"
    if claim.between and claim.horizon != 1:
        extent += ", between the states too"
    loosened = f", to within {result.tolerance:.12g}" if result.tolerance else ""
    wait = f" No wait lasts more than {counted(result.ranking.steps, 'state')}." if result.ranking else ""
    unjudged = (
        " It says nothing of the instants between the states."
        if clock and not claim.between and claim.form in FORMS_OF_EVERY_INSTANT
        else ""
    )
    return f"It holds {extent}{loosened}.{wait}{unjudged}"


def _of_violation(trace: Trace, claim: Property, system: System | None) -> str:
    count = len(trace.states)
    if trace.loop_start is not None:
        loop = count - trace.loop_start
        lead = f"After {counted(trace.loop_start, 'state')}, an" if trace.loop_start else "An"
        repeated = counted(loop, "state") if loop > 1 else "state"
        fault = "never settle" if claim.form == "settles" else "keep waiting"
        if trace.trapped:
            return f"{lead} execution can be trapped for ever near the same {repeated}, and {fault}."
        return f"{lead} execution can repeat the same {repeated} for ever, and {fault}."
    if claim.form == "at_end":
        return f"An episode can end without it, after {counted(count, 'state')}."
    if trace.ends_episode:
        return f"An episode can end after {counted(count, 'state')} while it is still waiting."
    if count == 1:
        return "It can fail in the very first state."
    if system and trace.instant:
        return f"An execution breaks it {instants.when(trace, system)}, where {instants.values(trace, system, claim)}."
    clock = clock_of(system) if system else None
    return f"An execution of {counted(count, 'state')}{f' ({clock.span(count - 1)})' if clock else ''} breaks it."
