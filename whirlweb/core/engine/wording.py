"""Why a check stopped, what to try next, and its warnings, for a reader who knows RL and not model checking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from whirlweb.core.engine.options import Options
from whirlweb.core.results.result import Limit, Result
from whirlweb.core.spec.model import Search, System
from whirlweb.core.text import counted, first_states, quote

CANCELLED = "The check was cancelled."
KEEP_CLEAR_OF_THE_EDGE = "Narrow a range, or add an assumption that keeps well clear of it."
LEAVE_OUT_THE_SLIVER = "More time will not help. Ask for a map of the starts, or give the claim a 'probability'."
ROUNDING = "The violation holds in exact arithmetic, but not in the network file's own precision."
RUNTIME_DISAGREES = "A counterexample was found, but onnxruntime computes other outputs on it, so it is not shown."
NO_MARABOU = "Marabou is not installed (it needs Python 3.11 on x86-64), so HiGHS solved alone."


def out_of_time(options: Options) -> str:
    """The reason for an `unknown` at the time limit."""
    return f"The time limit of {number(options.timeout)} s was reached."


def one_of(ways: Sequence[str]) -> str:
    """Alternatives as one sentence."""
    *firsts, last = ways
    sentence = f"{', '.join(firsts)}, or {last}." if firsts else f"{last}."
    return sentence[0].upper() + sentence[1:]


def with_a_horizon(states: int) -> str:
    """The advice to settle for the states that were cleared."""
    return f"prove it for {first_states(states)} with a horizon of {states}"


def lingers(start: Mapping[str, float], states: int) -> str:
    """Of a start that float64 cannot come near enough to fail from."""
    place = ", ".join(f"{name} = {value!r}" for name, value in start.items())
    return (
        f"Episodes wait the longer the nearer they start to {place}, up to {states:,} states at the last digits of "
        "float64. Over the real numbers some start there probably waits for ever, so a proof is unlikely."
    )


def why_unknown(
    limit: Limit, gap: str | None, out_of_room: bool, options: Options, other_ways: Sequence[str] = ()
) -> tuple[str, str]:
    """The reason, and what to try."""
    if gap:
        return gap, "Give the comparison a small margin, or bring very large ranges closer together."
    if limit == "timeout":
        reason = out_of_time(options)
        ways = ["Allow more time", "narrow the ranges"]
        if options.engine == "paper":
            ways.insert(1, "use the faster method (engine 'auto')")
    elif out_of_room:
        reason, ways = "Longer executions would not fit in memory.", ["Narrow the ranges"]
    else:
        reason, ways = f"The limit of {counted(options.max_k, 'state')} was reached.", ["Raise the limit on k"]
    return reason, one_of([*ways, *other_ways])


def other_ways(*, induction_failed: bool, cleared: int, is_bounded: bool) -> list[str]:
    """Only those that can help. A lemma leaves BMC as it is, and an unbounded wait takes no horizon."""
    ways = ["add a lemma that rules out the failing sequence"] if induction_failed else []
    if not is_bounded:
        return [*ways, "limit the wait with 'within'"]
    return [*ways, with_a_horizon(cleared)] if cleared else ways


def why_vacuous(can_start: bool, needed: int | None, system: System) -> tuple[str, str]:
    """The reason for `vacuous`, and what to try."""
    if not can_start:
        return "No state meets the ranges, 'initial' and 'assume' together.", "Look for two that contradict each other."
    culprits = "'assume', 'transition' and 'terminal'" if system.terminal else "'assume' and 'transition'"
    advice = "Look for an assumption that the transitions must break sooner or later."
    if needed:
        return (
            f"{culprits} end every execution before it has {counted(needed, 'state')}, which the property needs.",
            advice,
        )
    return f"{culprits} end every execution, and the property speaks only of endless ones.", advice


def trigger_unreachable(trigger: str) -> str:
    """The warning that a `whenever` never happens."""
    return f"{quote(trigger)} never happens, so the property holds without ever being put to the test."


def no_tipping_point(search: Search, verdict: str) -> str:
    """The warning that both ends of a search agree."""
    low, high = map(number, search.between)
    return f"The property is {verdict} at both {search.parameter} = {low} and {high}. Values between were not checked."


def probe_undecided(parameter: str, value: float, result: Result) -> str:
    """The reason that one value left a search or a sweep undecided."""
    return f"At {parameter} = {number(value)} the verdict is {result.verdict}. {result.reason}"


def number(value: float) -> str:
    """A number with all the digits that matter."""
    return f"{value + 0.0:.12g}"
