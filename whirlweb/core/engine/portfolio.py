"""Decides one goal, by running the provers side by side until one has a proof or a counterexample."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from whirlweb.core.engine import shares
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.flow_troubles import without_a_solution
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample, Outcome, Proof
from whirlweb.core.engine.provers.bmc import bounded_model_checking, watch_for_the_end
from whirlweb.core.engine.provers.horizon import whole_horizon
from whirlweb.core.engine.provers.paper import plain_loop
from whirlweb.core.engine.provers.pursuit import pursue_failures
from whirlweb.core.engine.provers.sets import carry_sets
from whirlweb.core.engine.provers.simulation import simulate_episodes
from whirlweb.core.engine.provers.strengthening import prove_by_faces, prove_inductively
from whirlweb.core.engine.undecided import undecided
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Budget, Task, Weight, after, first, until, wait_for, within

# A prover returns a proof or a counterexample, or None once it has nothing more to offer.
Prover = Callable[[Context, Progress, Facts], Task[Outcome | None]]


@dataclass(frozen=True)
class Entry:
    """A prover, and the terms on which it runs beside the others."""

    prover: Prover
    time: float | Callable[[Progress], float]  # its share, which may follow how it is getting on
    cores: float = shares.CORES
    delay_seconds: float = shares.HEAD_START_SECONDS  # before it starts, unless BMC has stopped by then
    follows_episodes: bool = False  # so it starts at once on long ones, and its counterexample may not be the shortest
    megabytes: float = shares.UNROLLING_MEGABYTES  # that the whole check may hold before this prover gives way


def _watch_while_unrolled(context: Context, progress: Progress, facts: Facts) -> Task[Outcome | None]:
    """Sets clear hundreds of states at once, and asking about an unrolling that deep would stall every prover."""
    return until(lambda: progress.cleared > progress.executions.depth, watch_for_the_end(context, progress, facts))


def _pursuit_after_a_while(context: Context, progress: Progress, facts: Facts) -> Task[Outcome | None]:
    """Steered episodes wait until random ones and the sets have had their chance, unless there is noise."""
    episodes = progress.episodes
    if not episodes.suit_sets:
        return None

    def is_due() -> bool:
        return progress.stopped or bool(progress.found) or (episodes.has_drawn and episodes.is_noisy)

    return (yield from after(shares.PURSUIT_DELAY_SECONDS, pursue_failures(context, progress, facts), unless=is_due))


def _sets_after_simulation(context: Context, progress: Progress, facts: Facts) -> Task[Outcome | None]:
    """The sets begin from a batch of episodes, and simulation is drawing one already."""
    if progress.episodes.suit_sets:
        yield from wait_for(lambda: progress.episodes.has_drawn)
    return (yield from carry_sets(context, progress, facts))


PORTFOLIO = (
    Entry(bounded_model_checking, shares.of_bmc, delay_seconds=0, megabytes=shares.BMC_MEGABYTES),
    Entry(prove_inductively, shares.of_induction, delay_seconds=0),
    Entry(prove_by_faces, shares.FACES, delay_seconds=shares.FACES_DELAY_SECONDS),
    Entry(whole_horizon, shares.WHOLE_HORIZON, shares.WHOLE_HORIZON_CORES),
    Entry(_watch_while_unrolled, shares.END_OF_EXECUTIONS, shares.END_OF_EXECUTIONS_CORES),
    Entry(simulate_episodes, shares.of_simulation, follows_episodes=True, megabytes=math.inf),
    Entry(_sets_after_simulation, shares.of_sets, follows_episodes=True, megabytes=math.inf),
    Entry(_pursuit_after_a_while, shares.of_pursuit, follows_episodes=True, megabytes=math.inf),
)


def decide(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result]:
    """The verdict on `progress.goal`. A proof is left in `progress.proof`. `facts` hold in every reachable state."""
    progress.episodes.limit_length(context.options.most_states)
    engine = plain_loop if context.options.engine == "paper" else side_by_side
    outcome = yield from within(context.budget, engine(context, progress, facts))
    if not isinstance(outcome, Counterexample):
        outcome = progress.violation() or outcome  # a replayed counterexample outranks any proof
    if isinstance(outcome, Proof):
        progress.accept(outcome)
    return replace(outcome.result() if outcome else undecided(context, progress), cleared=progress.cleared)


def side_by_side(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """The first outcome of any prover in `PORTFOLIO`."""
    complete_at = progress.goal.complete_at
    is_of_a_flow = progress.goal.model.system.flow and not isinstance(progress.goal, StaysInRange)
    if is_of_a_flow and progress.episodes.suit_sets and complete_at != 1:
        return (yield from _episodes_first(context, progress, facts))
    if complete_at and complete_at <= 2:  # one or two queries say all that there is to say
        return (yield from bounded_model_checking(context.lane(shares.CORES), progress, facts))

    tasks = {_run(entry, context, progress, facts): _share_of(entry, progress) for entry in PORTFOLIO}
    return (yield from first(tasks | {_settle_for_what_is_found(progress): shares.BMC}))


def _share_of(entry: Entry, progress: Progress) -> Weight:
    return partial(entry.time, progress) if callable(entry.time) else entry.time


def _episodes_first(context: Context, progress: Progress, facts: Facts) -> Task[Outcome | None]:
    """For a flow, which makes every query dear: the other provers wait until the sets have given up or stalled.

    A range check does not come here, since it is often about a counter, which only induction settles at once.
    Once an episode has left its ranges or blown up there can be no proof, so it only looks for a failure a while more.
    """
    episodes, patience = progress.episodes, min(shares.STALLED_SECONDS, shares.STALLED_SHARE * context.budget.left)
    finished, last_moment = set[Prover](), list[Budget]()

    def run(entry: Entry) -> Task[Outcome | None]:
        if not entry.follows_episodes:
            yield from wait_for(lambda: _sets_after_simulation in finished or episodes.seconds_without_gain > patience)
        task = entry.prover(context.lane(entry.cores), progress, facts)
        outcome = yield from _while_there_is_room(entry, context, progress, task)
        finished.add(entry.prover)
        return outcome

    def look_for_dead_ends() -> Task[None]:
        for is_due in (lambda: episodes.has_drawn, lambda: simulate_episodes in finished):
            yield from wait_for(is_due)
            if episodes.has_begun and (
                episodes.sampler.escape or (yield from without_a_solution(episodes.sampler.first, chatter=False))
            ):
                last_moment.append(Budget.of(shares.DEAD_END_SECONDS))
                return

    def is_hopeless() -> bool:
        return bool(last_moment) and (last_moment[0].spent or simulate_episodes in finished)

    tasks: dict[Task[Outcome | None], Weight] = {run(entry): _share_of(entry, progress) for entry in PORTFOLIO}
    tasks |= {look_for_dead_ends(): shares.BMC, _settle_for_what_is_found(progress): shares.BMC}
    return (yield from until(is_hopeless, first(tasks)))


def _run(entry: Entry, context: Context, progress: Progress, facts: Facts) -> Task[Outcome | None]:
    """The prover's outcome. A counterexample that BMC may yet shorten is only noted."""
    is_long = progress.episodes.is_closed_loop and (progress.goal.complete_at or 0) > shares.BMC_REACH_STATES
    delay = 0 if is_long and entry.follows_episodes else entry.delay_seconds
    task = _while_there_is_room(entry, context, progress, entry.prover(context.lane(entry.cores), progress, facts))
    outcome = yield from after(delay, task, unless=lambda: progress.stopped)
    if not (entry.follows_episodes and isinstance(outcome, Counterexample)):
        return outcome
    shortest = progress.note(outcome.trace)
    return progress.violation() if len(shortest.states) > shares.BMC_REACH_STATES else None


def _while_there_is_room(
    entry: Entry, context: Context, progress: Progress, task: Task[Outcome | None]
) -> Task[Outcome | None]:
    """The prover, until the check holds more memory than it may. Closing it ends its solvers, and frees its boxes."""
    gave_way = False

    def is_out_of_room() -> bool:
        nonlocal gave_way
        gave_way = context.solver.scheduler.megabytes > entry.megabytes
        return gave_way

    outcome = yield from until(is_out_of_room, task)
    if gave_way and entry.prover is bounded_model_checking:
        progress.stop(out_of_room=True)
    return outcome


def _settle_for_what_is_found(progress: Progress) -> Task[Outcome | None]:
    """The best counterexample that was noted, once the provers have had a while to find a shorter or a sturdier."""
    started = time.monotonic()
    yield from wait_for(lambda: bool(progress.found) or progress.stopped)
    taken = time.monotonic() - started
    if progress.found and len(progress.found.states) > shares.BMC_REACH_STATES and not progress.has_sturdy_violation:
        patience = Budget.of(max(shares.STURDIER_SECONDS, taken))
        yield from wait_for(lambda: patience.spent)
        return progress.violation()
    patience = Budget.of(max(shares.SHORTENING_SECONDS, 2 * taken))
    yield from wait_for(lambda: patience.spent or progress.stopped)
    return progress.violation()
