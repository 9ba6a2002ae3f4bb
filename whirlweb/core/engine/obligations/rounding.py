"""The obligation that a proof over the reals also holds for the network's file, which rounds.

Where the file computes the same to within `SHARE_OF_SPAN`, the proof stands. Elsewhere the property is proved again,
with the rounding errors left to the environment.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.forms import goal_of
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

LARGE_NETWORK = 10_000  # weights


def check_rounding(context: Context, model: Model, claim: Property, task: Task[Result], check: Check) -> Task[Result]:
    """The task's result, with no proof left in it that the file's rounding may break.

    The task decides the property over the reals, and `check` does that for any model.
    """
    again = None
    if _is_costly_twice(context, model, claim) and (
        excesses := (yield from excess_rounding(context.solver, model, claim))
    ):
        again = yield from _check_with_errors(context, model, claim, excesses, check)
        if again and again.verdict == "proved":
            return replace(again, allowance=_allowance(excesses), sample=None, simulation=None, reach=None)
    result = yield from _with_true_news(context, model, claim, task)
    is_withdrawn = result.reason == ALARMS["misread"]  # by the audit, which cannot say by how much the file rounds
    vouches = result.verdict == "proved" or is_withdrawn or result.proved_share or result.map
    if not vouches or not (excesses := (yield from excess_rounding(context.solver, model, claim))):
        return result
    if is_withdrawn:
        return _left_open(result, Result(verdict="violated"), excesses)
    if result.verdict != "proved":
        return _without_proved_starts(result)
    aside = context.aside("rounding", context.budget.left)
    aside = replace(aside, options=replace(aside.options, map=False))
    again = again or (yield from _check_with_errors(aside, model, claim, excesses, check))
    if again and again.verdict == "proved":
        tolerance = max(result.tolerance, again.tolerance)
        return replace(result, tolerance=tolerance, allowance=_allowance(excesses), reach=None)
    return _left_open(result, again, excesses)


def _is_costly_twice(context: Context, model: Model, claim: Property) -> bool:
    """A large network on one narrow box often rounds by too much, so the proof with errors comes first, and alone."""
    is_large = model.network.circuit.terms > LARGE_NETWORK
    return is_large and goal_of(model, claim).complete_at == 1 and not context.options.map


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
    try:
        return (yield from check(context, *with_free_errors(model, claim, excesses)))
    except (SpecError, NetworkError):
        return None


def _cause(excesses: Mapping[str, Excess]) -> str:
    return " ".join(excess.sentence for excess in excesses.values())


def _allowance(excesses: Mapping[str, Excess]) -> str:
    return f"{_cause(excesses)} The proof allows for that."


def _left_open(proof: Result, again: Result | None, excesses: Mapping[str, Excess]) -> Result:
    """The `unknown` in place of a proof over the reals. `again` is what the check with errors found.

    What simulation saw is left out: it ran over the reals too, and the file may fail where it never did.
    """
    is_coarse = any(excess.is_below_float32 for excess in excesses.values())
    ways = [
        "narrow the ranges",
        "export the network in float32" if is_coarse else "keep huge numbers out of its inputs",
    ]
    limit: Limit = "timeout" if again and again.limit == "timeout" else "rounding"
    if again is None:
        finding = "No proof can allow for that."
    else:
        ways.insert(0, "allow more time" if limit == "timeout" else "give the property a wider margin")
        finding = f"With that allowed for, it is not settled. {again.reason}"
        if again.verdict == "violated":
            finding = "An error of that size can break the property."
    unknown = Result(
        verdict="unknown",
        limit=limit,
        reason=f"It holds over the real numbers. {_cause(excesses)} {finding}",
        advice=wording.one_of(ways),
        warnings=tuple(each for each in proof.warnings if each.message != proof.reason),
        map=proof.map,
    )
    return _without_proved_starts(unknown)


def _without_proved_starts(result: Result) -> Result:
    """Sets were carried over the reals, so they vouch for no start."""
    if chart := result.map:
        regions = (replace(each, verdict="unknown") if each.verdict == "proved" else each for each in chart.regions)
        chart = replace(chart, proved=0.0, regions=tuple(regions))
    return replace(result, map=chart, proved_share=0.0 if chart else None, reach=None, cleared=0)
