"""The whiRL 2.0 paper's own loop: BMC and then k-induction, for k = 1, 2, …"""

from __future__ import annotations

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.bmc import (
    base_case,
    no_execution_of_length,
)
from whirlweb.core.engine.provers.induction import step_case
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Task, after, beside

PATIENCE = 1.0  # seconds that an induction query gets before BMC goes on beside it


def plain_loop(context: Context, progress: Progress, facts: Facts) -> Task[Result | None]:
    """The plain loop: its counterexamples are the shortest, and its k the smallest."""
    for k in range(1, context.deepest(progress.goal) + 1):
        if progress.executions.is_full:
            progress.stop(out_of_room=True)
            break
        if result := (yield from base_case(context, progress, k)):
            return result
        if k == 1 and (result := (yield from no_execution_of_length(context, progress, k))):  # no initial state
            return result
        step = step_case(context, progress, k, facts)
        if result := (yield from beside(step, after(PATIENCE, _look_ahead(context, progress)))):
            return result
    return None


def _look_ahead(context: Context, progress: Progress) -> Task[Result | None]:
    """Were there a counterexample, a hard induction query would fail anyway. So the loop need not wait for it."""
    while progress.cleared < context.deepest(progress.goal) and not (progress.gap or progress.executions.is_full):
        if (result := (yield from base_case(context.lane(1), progress, progress.cleared + 1))) and result.trace:
            return result
    return None
