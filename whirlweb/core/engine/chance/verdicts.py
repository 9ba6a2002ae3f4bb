"""A result from what is known of the chance of failing."""

from __future__ import annotations

from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.chance import confidence
from whirlweb.core.engine.chance.progress import ChanceProgress
from whirlweb.core.engine.options import Options
from whirlweb.core.results.chance import Chance, odds, rough_count
from whirlweb.core.results.result import Caveat, Limit, Result, Trace

CONTRADICTION = "Simulation contradicts a proved bound on the chance, so neither is trusted. Please report this."
NO_REPLAY = "It fails too often by the counts, but no failing episode was found that replays."
NO_EPISODE = "No episode could be drawn: chance seldom or never meets the initial conditions."
TOO_LITTLE_TIME = "The test could not finish within the time limit, so it stopped early."


def result_of(
    progress: ChanceProgress, options: Options, trace: Trace | None = None, *, is_late: bool = True
) -> Result:
    """The verdict so far. `trace` is a replayed failing episode, without which nothing is `violated`.

    Unless it `is_late`, the test gave up before the time limit.
    """
    chance, verdict = progress.chance(), progress.verdict
    result = Result(verdict="unknown", chance=chance, simulation=progress.tally.simulation())
    if progress.is_contradictory:
        alarm = Caveat("solver", CONTRADICTION)
        return replace(result, chance=None, limit="numerical", reason=CONTRADICTION, warnings=(alarm,))
    if verdict == "violated" and trace is None:
        return replace(result, limit="numerical", reason=NO_REPLAY)
    if verdict == "unknown":
        late = wording.out_of_time(options) if is_late else TOO_LITTLE_TIME
        limit, reason, ways = _why_undecided(progress, chance, late)
        return replace(result, limit=limit, reason=reason, advice=wording.one_of(ways), rare_failure=trace)
    result = replace(result, verdict=verdict, method="bound" if chance.argument else "simulation")
    if trace and verdict == "violated":
        return replace(result, trace=trace, k=len(trace.states))
    return replace(result, rare_failure=trace)


def _why_undecided(progress: ChanceProgress, chance: Chance, late: str) -> tuple[Limit, str, list[str]]:
    """What stopped the test, why in words, and what can help. `late` is the sentence on the time limit."""
    allowed, goal = progress.allowed, progress.watch.goal
    needed = confidence.episodes_needed(allowed, chance.error / 2)
    if progress.drawn and not chance.episodes:
        return "numerical", NO_EPISODE, ["write 'initial' as bounds on each variable", "use 'starts'"]
    if chance.undecided > allowed * chance.episodes:
        ways = ["limit the wait with 'within'"] if goal.is_endless else []
        ways += [] if goal.complete_at or goal.horizon else ["give the property a 'horizon'"]
        ways += [] if ways else ["make sure that no draw breaks an assumption, and no variable grows without limit"]
        return "numerical", f"{chance.undecided:,} of the episodes neither met the claim nor broke it.", ways
    if not allowed:
        return "timeout", "No number of episodes shows a probability of 1.", ["lower it", "leave 'probability' out"]
    if chance.method == "splitting" and (chance.estimate or 0) > allowed:
        reason = f"{late} The estimate is over what the claim allows, but failures are too rare to count."
        return "timeout", reason, ["look at the likeliest way to fail", "claim a lower 'probability'"]
    if needed > chance.episodes and (chance.estimate or 0) < allowed:
        reason = f"{late} Showing {odds(allowed)} takes {rough_count(needed)} episodes, if none of them fails."
        return "timeout", reason, ["allow more time", "claim a lower 'probability'"]
    reason = f"{late} The chance of failing is near what the claim allows, and telling them apart takes many episodes."
    return "timeout", reason, ["allow more time", "move the 'probability' further from the estimate"]
