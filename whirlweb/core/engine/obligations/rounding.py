"""The obligation that a proof over the reals also holds for the network's file, which rounds.

Where the file computes the same to within `SHARE_OF_SPAN`, the proof stands. Elsewhere the property is proved again,
with the rounding errors left to the environment.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.obligations.audit import ALARMS
from whirlweb.core.engine.obligations.rounding_limits import Excess, excess_rounding
from whirlweb.core.engine.obligations.rounding_model import with_free_errors
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.results.events import Covered
from whirlweb.core.results.result import Limit, Result
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model

Check = Callable[[Context, Model, Property], Task[Result]]


def check_rounding(context: Context, model: Model, claim: Property, task: Task[Result], check: Check) -> Task[Result]:
    """The task's result, with no proof left in it that the file's rounding may break.

    The task decides the property over the reals, and `check` does that for any model.
    """
    result = yield from _with_true_news(context, model, claim, task)
    is_withdrawn = result.reason == ALARMS["misread"]  # by the audit, which cannot say by how much the file rounds
    vouches = result.verdict == "proved" or is_withdrawn or result.proved_share or result.map
    if not vouches:
        return result
    if not (excesses := (yield from excess_rounding(context.solver, model, claim))):
        return result
    if result.verdict != "proved" and not is_withdrawn:
        return _without_proved_starts(result)
    cause = " ".join(excess.sentence for excess in excesses.values())
    again: Result | None = Result(verdict="violated")
    if not is_withdrawn:
        again = yield from _check_with_errors(context, model, claim, excesses, check)
    if again and again.verdict == "proved":
        tolerance = max(result.tolerance, again.tolerance)
        return replace(result, tolerance=tolerance, allowance=f"{cause} The proof allows for that.", reach=None)
    finding, ways = _why_open(again, list(excesses.values()))
    reason = f"It holds over the real numbers. {cause} {finding}"
    limit: Limit = "timeout" if again and again.limit == "timeout" else "rounding"
    warnings = tuple(each for each in result.warnings if each.message != result.reason)
    unknown = Result(verdict="unknown", limit=limit, reason=reason, advice=ways, warnings=warnings)
    return _without_proved_starts(replace(unknown, simulation=result.simulation, map=result.map))


def _with_true_news(context: Context, model: Model, claim: Property, task: Task[Result]) -> Task[Result]:
    """The task, without its reports of proved starts if the file rounds by too much: a stopped run keeps the last."""
    rounds_too_much = None
    with closing(task):
        while True:
            try:
                signal = next(task)
            except StopIteration as end:
                result: Result = end.value
                return result
            if isinstance(signal, Covered) and rounds_too_much is None:
                rounds_too_much = bool((yield from excess_rounding(context.solver, model, claim)))
            yield None if isinstance(signal, Covered) and rounds_too_much else signal


def _check_with_errors(
    context: Context, model: Model, claim: Property, excesses: Mapping[str, Excess], check: Check
) -> Task[Result | None]:
    """None if the errors have no bound, or may take some operation out of its domain."""
    if not all(excess.is_bounded for excess in excesses.values()):
        return None
    aside = context.aside("rounding", context.budget.left)
    aside = replace(aside, options=replace(aside.options, map=False))
    try:
        return (yield from check(aside, *with_free_errors(model, claim, excesses)))
    except (SpecError, NetworkError):
        return None


def _why_open(again: Result | None, excesses: Sequence[Excess]) -> tuple[str, str]:
    """What the second check found, and what would settle it."""
    is_coarse = any(excess.is_below_float32 for excess in excesses)
    ways = [
        "narrow the ranges",
        "export the network in float32" if is_coarse else "keep huge numbers out of its inputs",
    ]
    if again is None:
        finding = "No proof can allow for that."
    elif again.verdict == "violated":
        finding = "An error of that size can break the property."
        ways.insert(0, "give the property a wider margin")
    else:
        finding = f"With that allowed for, it is not settled: {again.reason}"
        ways.insert(0, "allow more time" if again.limit == "timeout" else "give the property a wider margin")
    return finding, wording.one_of(ways)


def _without_proved_starts(result: Result) -> Result:
    """Sets were carried over the reals, so they vouch for no start."""
    if chart := result.map:
        regions = (replace(each, verdict="unknown") if each.verdict == "proved" else each for each in chart.regions)
        chart = replace(chart, proved=0.0, regions=tuple(regions))
    return replace(result, map=chart, proved_share=0.0 if chart else None, reach=None, cleared=0)
