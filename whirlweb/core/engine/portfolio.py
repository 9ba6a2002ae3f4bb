"""Decides one goal: BMC looks for a counterexample while the provers look for a proof."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.bmc import (
    bounded_model_checking,
    watch_for_the_end,
    weight_of_bmc,
)
from whirlweb.core.engine.provers.episodes import WITHIN_BMCS_REACH, simulate_episodes, weight_of_sampling
from whirlweb.core.engine.provers.horizon import whole_horizon
from whirlweb.core.engine.provers.inductive import prove_inductively
from whirlweb.core.engine.provers.paper import plain_loop
from whirlweb.core.engine.provers.sets import carry_sets, weight_of_sets
from whirlweb.core.engine.provers.unrolled_search import simulate
from whirlweb.core.engine.undecided import undecided
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Task, Weight, after, first, until, within

# A prover returns a verdict, or None once it has nothing more to offer.
Prover = Callable[[Context, Progress, Facts], Task[Result | None]]

HEAD_START = 0.25  # seconds for BMC and plain induction alone, which settle most goals
RANGE_INDUCTION_WEIGHT = 6.0  # beside sets, in a range check


@dataclass(frozen=True)
class Lane:
    prover: Prover
    weight: float | Callable[[Progress], float]  # its share of the time, which may follow how it is getting on
    delay: float = 0.0  # seconds before it starts, unless BMC has stopped by then
    suits_long_episodes: bool = False  # and so starts at once on those, which BMC will not finish in its head start


def _watch_while_unrolled(context: Context, progress: Progress, facts: Facts) -> Task[Result | None]:
    """Sets clear hundreds of states at once, and asking about an unrolling that deep would stall every lane."""
    return until(lambda: progress.cleared > progress.executions.depth, watch_for_the_end(context, progress, facts))


def _weight_of_induction(progress: Progress) -> float:
    """It keeps up with BMC, since it may end a long horizon at once.

    A range check has only seconds, and induction settles most of them, so sets must not crowd it out.
    """
    is_crowded = isinstance(progress.goal, StaysInRange) and progress.episodes.sets_were_tried
    return max(weight_of_bmc(progress), RANGE_INDUCTION_WEIGHT if is_crowded else 0)


PORTFOLIO = (
    Lane(bounded_model_checking, weight_of_bmc),
    Lane(prove_inductively, _weight_of_induction),
    Lane(simulate, 0.5, HEAD_START),
    Lane(whole_horizon, 2.0, HEAD_START),
    Lane(_watch_while_unrolled, 0.5, HEAD_START),
    Lane(simulate_episodes, weight_of_sampling, HEAD_START, suits_long_episodes=True),
    Lane(carry_sets, weight_of_sets, HEAD_START, suits_long_episodes=True),
)


def decide(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result]:
    """`facts` must hold in every reachable state."""
    if isinstance(progress.goal, StaysInRange) and progress.ranges_are_settled:
        return Result(verdict="proved", method="reachability")
    progress.episodes.most_states = context.options.most_states
    engine = plain_loop if context.options.engine == "paper" else side_by_side
    result = yield from within(context.budget, engine(context, progress, facts))
    if result and not result.trace:
        result = progress.violation() or result  # a replayed counterexample outranks any proof
    return replace(result or progress.violation() or undecided(context, progress), cleared=progress.cleared)


def side_by_side(context: Context, progress: Progress, facts: Facts) -> Task[Result | None]:
    complete_at = progress.goal.complete_at
    if complete_at and complete_at <= 2:  # one or two queries say all that there is to say
        return (yield from bounded_model_checking(context.lane(1), progress, facts))

    is_long = progress.episodes.is_closed_loop and (complete_at or 0) > WITHIN_BMCS_REACH

    def started(lane: Lane) -> Task[Result | None]:
        task = lane.prover(context.lane(1 if callable(lane.weight) else lane.weight), progress, facts)
        return after(0 if is_long and lane.suits_long_episodes else lane.delay, task, unless=lambda: progress.stopped)

    def weight_of(lane: Lane) -> Weight:
        return partial(lane.weight, progress) if callable(lane.weight) else lane.weight

    return (yield from first({started(lane): weight_of(lane) for lane in PORTFOLIO}))
