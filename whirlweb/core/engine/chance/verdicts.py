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
NEAR_FACTOR = 2  # an estimate within this factor of the limit is what makes a test slow


def result_of(progress: ChanceProgress, options: Options, trace: Trace | None = None) -> Result:
    """The verdict so far. `trace` is a replayed failing episode, without which nothing is `violated`."""
    chance, verdict = progress.chance(), progress.verdict
    result = Result(verdict="unknown", chance=chance, simulation=progress.tally.simulation())
    if progress.is_contradictory:
        alarm = Caveat("solver", CONTRADICTION)
        return replace(result, chance=None, limit="numerical", reason=CONTRADICTION, warnings=(alarm,))
    if verdict == "violated" and trace is None:
        return replace(result, limit="numerical", reason=NO_REPLAY)
    if verdict == "unknown":
        return _undecided(result, chance, options, trace)
    result = replace(result, verdict=verdict, method="bound" if chance.argument else "simulation")
    return replace(result, trace=trace, k=len(trace.states)) if trace and verdict == "violated" else result


def _undecided(result: Result, chance: Chance, options: Options, trace: Trace | None) -> Result:
    limit: Limit = "timeout"
    reason, ways = wording.out_of_time(options), ["allow more time"]
    needed = confidence.episodes_needed(chance.allowed, chance.error / 2)
    if chance.undecided > chance.allowed * chance.episodes:
        reason = f"{chance.undecided:,} of the episodes neither met the claim nor broke it, which is too many."
        ways = ["give the property a 'horizon'", "make sure that every state has a successor"]
    elif chance.estimate and chance.allowed / NEAR_FACTOR < chance.estimate < chance.allowed * NEAR_FACTOR:
        reason += (
            " The chance of failing is close to what the claim allows, and telling them apart takes many episodes."
        )
        ways.append("move the 'probability' further from the estimate")
    elif not chance.allowed:
        reason += " No number of episodes shows a probability of 1."
        ways = ["leave 'probability' out to ask for a proof", "lower it a little"]
    elif needed > chance.episodes:
        reason += f" Showing {odds(chance.allowed)} takes {rough_count(needed)} episodes, if none of them fails."
        ways.append("claim a lower 'probability'")
    return replace(result, limit=limit, reason=reason, advice=wording.one_of(ways), rare_failure=trace)
