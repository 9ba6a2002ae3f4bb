"""Bounded model checking: is there a counterexample of exactly k states?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.unrolling.frame import Frame
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.runtime.tasks import Task, timed, wait_for
from whirlweb.core.solvers.query import Query, Sat, Unknown, Unsat

ON_THE_BOUNDARY = (
    "an execution comes within rounding error of a violation: by a tie, a strict comparison, or a very wide range"
)
SHORT_SPAN = 40  # states in a violation; with more, the first lengths ask nothing and their pace says nothing
TRIAL_SECONDS, STALL_SECONDS, SOON_SECONDS = 0.02, 0.1, 0.4  # in all, before it is judged; for one length; to the end
RUNNING_AHEAD = 200.0  # its share of the time while it will soon be done, where it otherwise has 1


def weight_of_bmc(progress: Progress) -> float:
    """Where bounds settle one length after another, it reaches the horizon before whole episodes are simulated."""
    goal, pace = progress.goal, progress.pace
    if not goal.complete_at or not goal.span or goal.span > SHORT_SPAN or pace.latest > STALL_SECONDS:
        return 1.0
    to_the_end = pace.seconds / max(pace.states, 1) * (goal.complete_at - pace.states)
    return RUNNING_AHEAD if pace.seconds < TRIAL_SECONDS or to_the_end < SOON_SECONDS else 1.0


def base_case(context: Context, progress: Progress, k: int) -> Task[Result | None]:
    goal, traces = progress.goal, list[Trace]()

    def queries(tolerance: float) -> Iterator[Query]:
        for ending in goal.violations(progress.executions, k, tolerance):
            if ending.formula is not False:
                yield progress.counterexample_query(ending, traces)

    answer, tolerance = yield from context.ask(k, "bmc", queries)
    if isinstance(answer, Sat):
        return Result(verdict="violated", k=k, method="bmc", trace=traces[-1])
    if progress.gap:
        return None
    if not isinstance(answer, Unsat):  # a gap in the base case rules out any proof that needs it
        progress.leave_gap(f"At state {k}, {answer.reason if isinstance(answer, Unknown) else ON_THE_BOUNDARY}.")
        return None
    yield from context.clear(progress, k, tolerance)
    if k == goal.complete_at:
        of_any_length = k != goal.horizon and not goal.model.system.initial
        return Result(
            verdict="proved", k=k, method="induction" if of_any_length else "bmc", tolerance=progress.tolerance
        )
    return None


class _Cycle:
    """Once a state that leaves no choices comes round again, all that follows has been seen.

    Its doubt must come round too, or it may be only rounding that has stopped the state from moving.
    """

    def __init__(self) -> None:
        self._seen: set[bytes] = set()
        self._repeats = 0

    def states_repeated(self, frame: Frame) -> int:
        if frame.state.is_constant and np.isfinite(frame.doubt).all():
            self._repeats += (key := frame.state.constant.tobytes() + frame.doubt.tobytes()) in self._seen
            self._seen.add(key)
        else:
            self._seen, self._repeats = set(), 0
        return self._repeats


def bounded_model_checking(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result | None]:
    run, cycle = progress.executions, _Cycle()
    for k in range(1, context.deepest(progress.goal) + 1):
        if progress.found and k >= len(progress.found.states):
            return progress.violation()
        if run.is_full and run.depth < k:
            progress.stop(out_of_room=True)
            return None
        progress.pace.begin()
        if result := (yield from timed(base_case(context, progress, k), progress.pace.add)):
            return result
        ends = run[k - 1].conditions is False  # no execution is this long
        if ends or cycle.states_repeated(run[k - 1]) >= (progress.goal.span or 1):
            if not progress.gap:
                return Result(verdict="proved", k=k, method="bmc", tolerance=progress.tolerance)
            break
    progress.stop()
    return None


def no_execution_of_length(context: Context, progress: Progress, k: int) -> Task[Result | None]:
    """If no execution has k states, BMC has seen them all by then."""
    run = progress.executions
    if 0 < k <= progress.cleared:
        answer = yield from context.solver.solve(Query(run.circuit, run.conditions(k)))
        if isinstance(answer, Unsat):
            return Result(verdict="proved", k=k, method="bmc", tolerance=progress.tolerance)
    return None


def watch_for_the_end(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result | None]:
    """Asks `no_execution_of_length` each time that BMC has doubled its depth, and once more when it stops."""
    k = 0
    while k < progress.cleared or not progress.stopped:
        yield from wait_for(lambda: progress.cleared > 2 * k or progress.stopped)
        if result := (yield from no_execution_of_length(context, progress, k := progress.cleared)):
            return result
    return None
