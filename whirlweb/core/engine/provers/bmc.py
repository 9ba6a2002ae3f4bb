"""Bounded model checking: is there a counterexample of exactly k states?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import BoundedProof, Counterexample, InductionProof, Outcome
from whirlweb.core.engine.unrolling.frame import Frame
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task, timed, wait_for
from whirlweb.core.solvers.query import Query, Sat, Unknown, Unsat

ON_THE_BOUNDARY = (
    "an execution comes within rounding error of a violation: by a tie, a strict comparison, or a very wide range"
)


def base_case(context: Context, progress: Progress, k: int) -> Task[Outcome | None]:
    """A counterexample of exactly k states, or a proof if k is the last length that matters. Else it clears k."""
    goal, traces = progress.goal, list[Trace]()

    def queries(tolerance: float) -> Iterator[Query]:
        for ending in goal.violations(progress.executions, k, tolerance):
            if ending.formula is not False:
                yield progress.counterexample_query(ending, traces)

    answer, tolerance = yield from context.ask(k, "bmc", queries)
    if isinstance(answer, Sat):
        return Counterexample(traces[-1], "bmc")
    if progress.gap:
        return None
    if not isinstance(answer, Unsat):  # a gap in the base case rules out any proof that needs it
        progress.leave_gap(f"At state {k}, {answer.reason if isinstance(answer, Unknown) else ON_THE_BOUNDARY}.")
        return None
    yield from context.clear(progress, k, tolerance)
    if k == goal.complete_at:
        of_any_length = k != goal.horizon and not goal.model.system.initial
        return (InductionProof if of_any_length else BoundedProof)(k=k, tolerance=progress.tolerance)
    return None


class _Cycle:
    """Notices when a state that leaves no choices comes round again, after which all has been seen.

    Its rounding error must come round too, or it may be only rounding that has stopped the state from moving.
    """

    def __init__(self) -> None:
        self._seen: set[bytes] = set()
        self._repeats = 0

    def states_repeated(self, frame: Frame) -> int:
        """Takes in the next state, and returns how many states have now been seen before."""
        if frame.state.is_constant and np.isfinite(frame.roundoff).all():
            self._repeats += (key := frame.state.constant.tobytes() + frame.roundoff.tobytes()) in self._seen
            self._seen.add(key)
        else:
            self._seen, self._repeats = set(), 0
        return self._repeats


def bounded_model_checking(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """The shortest counterexample, or a proof once every length that matters is cleared."""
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
                return BoundedProof(k=k, tolerance=progress.tolerance)
            break
    progress.stop()
    return None


def no_execution_of_length(context: Context, progress: Progress, k: int) -> Task[Outcome | None]:
    """A proof if no execution has k states, since BMC has seen them all by then."""
    run = progress.executions
    if 0 < k <= progress.cleared:
        answer = yield from context.solver.solve(Query(run.circuit, run.conditions(k)))
        if isinstance(answer, Unsat):
            return BoundedProof(k=k, tolerance=progress.tolerance)
    return None


def watch_for_the_end(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """Asks `no_execution_of_length` each time that BMC has doubled its depth, and once more when it stops."""
    k = 0
    while k < progress.cleared or not progress.stopped:
        yield from wait_for(lambda: progress.cleared > 2 * k or progress.stopped)
        if result := (yield from no_execution_of_length(context, progress, k := progress.cleared)):
            return result
    return None
