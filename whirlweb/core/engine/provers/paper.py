"""The whiRL 2.0 paper's own loop: BMC and then k-induction, for k = 1, 2, …"""

from __future__ import annotations

from whirlweb.core.engine import shares
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample, Outcome
from whirlweb.core.engine.provers.bmc import base_case, no_execution_of_length
from whirlweb.core.engine.provers.induction import step_case
from whirlweb.core.runtime.tasks import Task, after, beside


def plain_loop(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """The shortest counterexample, or the proof with the smallest k."""
    for k in range(1, context.deepest(progress.goal) + 1):
        if progress.executions.is_full:
            progress.stop(out_of_room=True)
            break
        if outcome := (yield from base_case(context, progress, k)):
            return outcome
        if k == 1 and (outcome := (yield from no_execution_of_length(context, progress, k))):  # no initial state
            return outcome
        step = step_case(context, progress, k, facts)
        if outcome := (yield from beside(step, after(shares.PAPER_INDUCTION_SECONDS, _look_ahead(context, progress)))):
            return outcome
    return None


def _look_ahead(context: Context, progress: Progress) -> Task[Outcome | None]:
    """A counterexample at a later length. If there is one, the induction query in hand would fail anyway."""
    while progress.cleared < context.deepest(progress.goal) and not (progress.gap or progress.executions.is_full):
        outcome = yield from base_case(context.lane(shares.CORES), progress, progress.cleared + 1)
        if isinstance(outcome, Counterexample):
            return outcome
    return None
