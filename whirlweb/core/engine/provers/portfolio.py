"""Decides one goal: BMC looks for a counterexample while the provers look for a proof."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from whirlweb.core.engine import wording
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.bmc import (
    bounded_model_checking,
    watch_for_the_end,
)
from whirlweb.core.engine.provers.horizon import whole_horizon
from whirlweb.core.engine.provers.inductive import prove_inductively
from whirlweb.core.engine.provers.paper import plain_loop
from whirlweb.core.engine.provers.simulation import simulate
from whirlweb.core.engine.replay import Execution, State
from whirlweb.core.engine.results import Limit, Result
from whirlweb.core.runtime.tasks import Task, after, first, within

# A prover returns a verdict, or None once it has nothing more to offer.
Prover = Callable[[Context, Progress, Facts], Task[Result | None]]

HEAD_START = 0.25  # seconds for BMC and plain induction alone, which settle most goals


@dataclass(frozen=True)
class Lane:
    prover: Prover
    weight: float  # its share of the time
    delay: float = 0.0  # seconds before it starts, unless BMC has stopped by then


PORTFOLIO = (
    Lane(bounded_model_checking, 1.0),
    Lane(prove_inductively, 1.0),
    Lane(simulate, 0.5, HEAD_START),
    Lane(whole_horizon, 2.0, HEAD_START),
    Lane(watch_for_the_end, 0.5, HEAD_START),
)


def decide(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result]:
    """`facts` must hold in every reachable state."""
    engine = plain_loop if context.options.engine == "paper" else side_by_side
    result = yield from within(context.budget, engine(context, progress, facts))
    return replace(result or progress.violation() or _undecided(context, progress), cleared=progress.cleared)


def side_by_side(context: Context, progress: Progress, facts: Facts) -> Task[Result | None]:
    complete_at = progress.goal.complete_at
    if complete_at and complete_at <= 2:  # one or two queries say all that there is to say
        return (yield from bounded_model_checking(context.lane(1), progress, facts))

    def started(lane: Lane) -> Task[Result | None]:
        task = lane.prover(context.lane(lane.weight), progress, facts)
        return after(lane.delay, task, unless=lambda: progress.stopped)

    return (yield from first({started(lane): lane.weight for lane in PORTFOLIO}))


def _undecided(context: Context, progress: Progress) -> Result:
    model, failed = progress.goal.model, progress.failed_step()
    sequence = None if failed is None else Execution(model, [State(model, state) for state in failed]).trace()
    limit: Limit = "numerical" if progress.gap else "timeout" if context.budget.spent else "max-k"
    span = progress.goal.span
    coverable = progress.cleared if progress.cleared >= (span or 0) else 0
    ways = wording.other_ways(induction_failed=bool(sequence), cleared=coverable, is_bounded=bool(span))
    reason, advice = wording.why_unknown(limit, progress.gap, progress.out_of_room, context.options, ways)
    return Result(verdict="unknown", limit=limit, reason=reason, advice=advice, failed_induction=sequence)
