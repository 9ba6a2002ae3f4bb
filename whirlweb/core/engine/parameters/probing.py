"""One check within a search or a sweep, and the events that say which values it is about."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.chance.progress import Stake
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.property_check import check_one
from whirlweb.core.results.events import Answered, Checking, Probed
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model


def check_values(
    context: Context,
    model: Model,
    claim: Property,
    low: float,
    high: float,
    *,
    sample: bool = True,
    stake: Stake | None = None,
) -> Task[Result]:
    """`check_one` of a model that stands for the values from `low` to `high`."""
    with closing(check_one(context, model, claim, sample=sample, stake=stake)) as task:
        while True:
            try:
                signal = next(task)
            except StopIteration as end:
                result: Result = end.value
                break
            yield replace(signal, values=(low, high)) if isinstance(signal, Checking | Answered) else signal
    if context.budget.cancelled() and result.verdict != "violated":  # a proof may not have been vetted
        return Result(verdict="unknown", limit="cancelled", reason=wording.CANCELLED)
    return result


def probed(parameter: str, value: float, result: Result) -> Probed:
    """The event that tells of one value's result."""
    return Probed(
        parameter,
        value,
        result.verdict,
        k=result.k,
        trace=result.trace,
        warnings=result.warnings,
        tolerance=result.tolerance,
    )
