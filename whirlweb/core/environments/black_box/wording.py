"""What a result says of a check in a simulator."""

from __future__ import annotations

import math
from collections.abc import Sequence

from whirlweb.core.environments.black_box.claims.question import Question
from whirlweb.core.environments.black_box.simulator import RealSimulator
from whirlweb.core.results import chance, findings, summaries
from whirlweb.core.results.evidence import Fault
from whirlweb.core.results.result import Result, Verdict
from whirlweb.core.spec.model import Property, Search
from whirlweb.core.text import counted, joined, listing, quote

LISTED_FAULTS = 3
ONLY_TESTED = "The claim is about every episode, and running some of them cannot prove that."
WENT_WRONG = "Some episodes went wrong in the simulator, and those never count as meeting the claim."
LOOK_AT_THE_FAULTS = "Run one of the seeds above with whirlweb.start_episode, and mend what goes wrong."
SEED_IT = "Have the simulator take every random number from the seed of its `reset`, and keep nothing between episodes."
DOES_NOT_REPEAT = "The simulator does not repeat itself: the same seed and the same actions gave different episodes."
FAILED_DIFFERENTLY = f"{DOES_NOT_REPEAT} This seed failed both times that it was run, but may not fail every time."
NO_TIME_TO_REPLAY = "An episode failed, but time ran out before its seed could be run again."
MORE_TIME = "Allow more time."
TOO_CLOSE = "The values between the two ends were not decided in their share of the time."
COARSER = "Allow more time, or ask for a coarser 'precision'."


def summary(result: Result, claim: Property, simulator: str) -> str:
    """The verdict in a few sentences."""
    run, seen, known = result.simulator, result.simulation, result.chance
    if result.search and result.search.tested_at is not None:
        return _of_tested_limit(result, simulator)
    if of_parameter := findings.summary(result, claim):
        return f"{of_parameter} That was tested in {simulator}, and is not proved."
    seed = result.trace.seed if result.trace else None
    if claim.probability is not None:
        example = (
            "" if seed is None else f" The episode with seed {seed} is one, and failed again when it was run again."
        )
        return f"{summaries.of_result(result, claim)}{example} They ran in {simulator}."
    if seed is not None and run:
        finder = "A search found an episode" if run.was_searched else "There is an episode"
        return f"{finder} of {simulator} that breaks it: seed {seed}, which was run again and failed again."
    if not (seen and known):
        return "Nothing was tested."
    if result.limit not in ("tested", "cancelled") or seen.failed:
        return f"Neither shown nor refuted in {simulator}. {seen.summary}"
    bound = f" By a statistical test, the chance that such an episode fails is {chance.of_bounds(0, known.high)}."
    bound = bound if known.high < 1 else ""
    searched = f" A search of {counted(run.searched, 'more episode')} found no failure." if run and run.searched else ""
    return f"No failure was seen in {simulator}, which is tested and not proved. {seen.summary}{bound}{searched}"


def _of_tested_limit(result: Result, simulator: str) -> str:
    bracket, episodes = result.search, result.chance.episodes if result.chance else 0
    assert bracket
    name, tried = bracket.parameter, counted(episodes, "sampled episode")
    tried += (
        f" and {result.simulator.searched:,} searched for a failure"
        if result.simulator and result.simulator.searched
        else ""
    )
    broken = "" if bracket.violated_at is None else f"It fails in {simulator} at {name} = {bracket.violated_at:.12g}. "
    return f"{broken}At {name} = {bracket.tested_at:.12g} none failed, of {tried}. That end is tested, and not proved."


def sampling(question: Question) -> str:
    """How the episodes of a failure rate were drawn, beyond the simulator's own draws."""
    freedom = question.freedom
    drawn = ["errors"] * freedom.has_errors + ["arguments"] * bool(freedom.ranged_arguments)
    return f"Their {' and '.join(drawn)} were drawn uniformly within the bounds." if drawn else ""


def premises(question: Question, simulator: RealSimulator, depth: int) -> tuple[tuple[str, str], ...]:
    """How the episodes came about, as headings with their sentences."""
    layout, freedom = question.model.layout, question.freedom
    fixed = [f"{name} = {value!r}" for name, value in simulator.arguments.items()]
    ranged = [_within(name, low, high) for name, (low, high) in freedom.arguments.items()]
    errors = [
        _within(name, *layout.range_of(name))
        for name, own in layout.positions.items()
        if own.flat[0] in question.errors and layout.range_of(name) != (0, 0)
    ]
    held = listing(question.attributes)
    acts = "samples its action" if question.model.system.draws else "takes its deterministic action"
    said = {
        "Simulator": simulator.name + (f", made with {joined(fixed + ranged)}" if fixed or ranged else ""),
        "Episodes": f"each from its own seed, until the simulator ends it, for up to {counted(depth, 'state')}",
        "The policy": f"is fed the simulator's observation as it is, and {acts}",
        "Errors at each step": joined(errors) if errors else "",
        "Read from its attributes": held,
    }
    return tuple((heading, words) for heading, words in said.items() if words)


def _within(name: str, low: float, high: float) -> str:
    return f"{name} = {low:.12g}" if low == high else f"{name} from {low:.12g} to {high:.12g}"


def faults(listed: Sequence[Fault], count: int) -> str:
    """The episodes that went wrong, with the seeds of the first few."""
    each = [
        f"With seed {fault.seed}{', as the search varied it,' * fault.was_searched} it {fault.what} "
        f"{f'at step {fault.step:,}' if fault.step else 'at the start'}."
        for fault in listed[:LISTED_FAULTS]
    ]
    return " ".join([f"The simulator went wrong in {counted(count, 'episode')}, and none counts as a success.", *each])


def unrepeated(count: int) -> str:
    """Why failures that were seen are no counterexample."""
    return f"{counted(count, 'episode')} broke the claim, but none did so again when its seed was run again."


def truncated(steps: int, claimed: int) -> str:
    """That the claim was not followed as far as it reaches."""
    return (
        f"The claim is about {counted(claimed, 'state')}, but the simulator cut episodes off after "
        f"{counted(steps, 'step')}, so it was judged on those alone. Give the simulator a longer time limit."
    )


def no_episode(refused: int) -> tuple[str, str]:
    """Why nothing was counted, and what to try."""
    if not refused:
        return "Time ran out before any episode had ended.", "Allow more time, or give the property a 'horizon'."
    reason = f"None of the simulator's {counted(refused, 'start')} met the conditions under 'initial' and 'assume'."
    return reason, "Loosen those conditions, or make the simulator start where they hold."


def unseen_info(key: str) -> tuple[str, str]:
    """Why a claim that reads `info` was not judged, and what to try."""
    return f"The simulator's `info` has not had {quote(key)} yet.", "Check its spelling, or allow more time."


def claim_a_chance(result: Result) -> str:
    """What would get a verdict: the most nines that the episodes so far would have shown."""
    nines = math.floor(-math.log10(result.chance.high)) if result.chance else 0
    probability = f"0.{'9' * max(nines, 1)}"
    return f"For the verdict 'likely', add 'probability: {probability}'. For a proof, try whirl import."


def no_tipping_point(search: Search, verdict: Verdict) -> str:
    """That both ends of a search fared alike."""
    low, high = search.between
    fate = "is violated" if verdict == "violated" else "passed its test"
    return f"It {fate} at both {search.parameter} = {low:g} and {high:g}, so no limit was found between them."
