"""Proofs about whole episodes: sets are carried forward from the starts, to the end or into an invariant set.

Neither part assumes that a computed element stays in range, so such a proof needs no range check after it.
"""

from __future__ import annotations

import time

import numpy as np

from whirlweb.core.circuit.formula import any_of
from whirlweb.core.engine import shares
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Start
from whirlweb.core.engine.goals.staying_in_range import sets_see_every_escape
from whirlweb.core.engine.invariant_sets.search import InvariantSetSearch
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Outcome, SetProof
from whirlweb.core.engine.provers.simulation import first_batch
from whirlweb.core.engine.reachability.charting import rounded_down, start_map
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.engine.reachability.state_graph import StateGraph
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.results.events import Covered
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Budget, Task, Weight, first, until, wait_for, within
from whirlweb.core.solvers.query import Query, Unsat

MOST_ELEMENTS = 40  # in a state; sets of more cost too much
MOST_START_ELEMENTS = 16  # that vary at the start; sets from more are too loose
STALLED_SHARE = 0.25  # of the time limit: without a gain for this long, it gives up once BMC has too
SHORT_CHECK_SECONDS = 0.3  # how long it goes on once BMC has reached a limit on k that the user set
GAIN_RATIO = 0.97  # the open share of the starts must fall to this much of what it was, to count as a gain
RANGE_SECONDS = 2.0  # for asking whether one step can take an element out of range at all
REPORT_SECONDS = 0.5  # at least, between events that tell of its progress
LIVE_REGIONS = 300  # in the map that such an event has
LONGEST_TRANSIENT_STATES = 2000  # that a set may take to reach its goal, where the property sets no limit
FINE_ENOUGH_SHARE = 5e-4  # of the starts: a map is finished once no more than this may yet be proved


def carry_sets(context: Context, progress: Progress, facts: Facts = ()) -> Task[Outcome | None]:
    """A proof by sets, or a counterexample from a cell that they could not prove."""
    episodes = progress.episodes
    if not episodes.suit_sets:
        return None
    last_moment = Budget.of(np.inf)

    def is_pointless() -> bool:
        nonlocal last_moment
        if progress.stopped and not context.options.goes_deeper:
            last_moment = last_moment.at_most(SHORT_CHECK_SECONDS)
        return bool(progress.found) or last_moment.spent or (progress.stopped and is_stalled(context, progress))

    def prove() -> Task[SetProof | None]:
        if not episodes.has_drawn and (trace := (yield from first_batch(episodes))):
            yield from _note(progress, trace)
            return None
        return (yield from SetProver(context, progress).run()) if episodes.sampler.first else None

    proof = yield from until(is_pointless, prove())
    return proof or (progress.violation() if progress.has_sturdy_violation else None)


def _note(progress: Progress, trace: Trace) -> Task[None]:
    trace, is_sturdy = yield from progress.episodes.sampler.sturdiest(trace)
    progress.note(trace, is_sturdy=is_sturdy)


def is_stalled(context: Context, progress: Progress) -> bool:
    """Whether the sets have gained nothing for so long that they may as well give up."""
    return progress.episodes.seconds_without_gain > max(
        shares.SETS_FRESH_SECONDS, STALLED_SHARE * context.options.timeout
    )


class SetProver:
    """Cells of the starts, an invariant set and a state graph, side by side. Episodes must have been drawn."""

    def __init__(self, context: Context, progress: Progress) -> None:
        self._context, self._progress, self._episodes = context, progress, progress.episodes
        self._loop, self._sampler = progress.episodes.loop, progress.episodes.sampler
        self._scale = self._sampler.scale
        self._search: InvariantSetSearch | None = None
        self._replayed = 0  # of the failures that scouting saw
        self._open_at_last_gain, self._cleared_at_last_gain = 1.0, 0
        self._cells_gained_at = time.process_time()
        self._started, self._next_report = time.monotonic(), Budget.of(REPORT_SECONDS)

    def run(self, *, past_failures: bool = False) -> Task[SetProof | None]:
        """The proof, if the sets finish. With `past_failures` it goes on, for a map, while more can be proved."""
        loop, episodes = self._loop, self._episodes
        if not 0 < len(loop.varying) <= MOST_ELEMENTS or len(loop.start_sides) > MOST_START_ELEMENTS:
            return None
        if not (yield from sets_see_every_escape(self._context.solver, self._progress.executions)):
            return None
        episodes.begin_sets()
        assert self._sampler.first
        search = InvariantSetSearch(loop, self._sampler.first, self._scale, self._may_escape)
        self._search = search if search.applies and episodes.invariant_set is None else None
        tasks: dict[Task[SetProof | bool | None], Weight] = {
            self._by_cells(past_failures): lambda: shares.of_carrying(episodes.reachability),
            self._find_invariant_set(): lambda: shares.of_learning(self._search),
        }
        if not past_failures and StateGraph.suits(loop):
            tasks[self._by_state_graph()] = lambda: shares.of_graph(self._search, self._seconds_without_cells)
        with self._context.solver.scheduler.own_core(lambda: shares.sets_keep_a_core(self._progress)):
            outcome = yield from first(tasks)
        return outcome if isinstance(outcome, SetProof) else None

    @property
    def _seconds_without_cells(self) -> float:
        """The CPU time since the cells of the starts last gained ground, which is endless once they have given up."""
        return time.process_time() - self._cells_gained_at

    def _by_state_graph(self) -> Task[SetProof | None]:
        yield from wait_for(lambda: self._seconds_without_cells >= shares.GRAPH_DELAY_SECONDS)
        graph, scheduler = StateGraph(self._loop, self._scale, self._may_escape), self._context.solver.scheduler

        def is_pointless() -> bool:
            if graph.is_gaining:
                self._episodes.note_gain()
            return self._sampler.escape is not None or scheduler.megabytes > shares.GRAPH_MEGABYTES

        coverage = yield from until(is_pointless, graph.run())
        return SetProof(k=coverage.states, tube=coverage.tube) if coverage else None

    def _find_invariant_set(self) -> Task[None]:
        if search := self._search:
            for signal in search.run():
                if search.is_promising:
                    self._episodes.note_gain()
                yield signal
            if search.found:
                self._episodes.keep_invariant_set(search.found)
            self._search = None

    def _by_cells(self, past_failures: bool) -> Task[SetProof | bool | None]:
        """The proof by cells of the starts. Without one, False ends a map's work, and None leaves the rest to go on."""
        proof = yield from self._carry(past_failures)
        self._cells_gained_at = -np.inf
        return proof or (False if past_failures else None)

    def _carry(self, past_failures: bool) -> Task[SetProof | bool]:
        """Carries sets forward until every start is proved. Returns the proof, or False if they cannot finish."""
        episodes = self._episodes
        if not self._ends_without_an_invariant_set():
            yield from wait_for(lambda: self._search is None)
            if episodes.invariant_set is None:
                return False
        while True:
            reachability = self._current()
            if reachability.is_proved:
                return self._proof(reachability)
            if past_failures and self._progress.found and reachability.cells.provable_share < FINE_ENOUGH_SHARE:
                return False
            if reachability.is_over or (not past_failures and reachability.has_given_up):
                if self._search is None:
                    return False
                yield from wait_for(lambda: self._search is None)
                continue
            yield from reachability.advance()
            yield from self._replay_a_failure(reachability)
            if self._next_report.spent:
                yield from self._report(reachability)
            yield

    def _ends_without_an_invariant_set(self) -> bool:
        end, episodes = self._loop.goal.complete_at, self._sampler.first
        assert episodes
        return (end is not None and end <= self._episodes.most_states) or not len(episodes.unfinished)

    def _current(self) -> Reachability:
        """The attempt to go on with. A new invariant set restarts an early one, as it spares most halving."""
        episodes, current = self._episodes, self._episodes.reachability
        if current is None or (
            current.invariant_set is not episodes.invariant_set and current.cells.proved_share < 0.5
        ):
            deepest = min(self._loop.goal.complete_at or LONGEST_TRANSIENT_STATES, episodes.most_states)
            current = Reachability(self._loop, self._scale, deepest, self._may_escape)
            episodes.keep_reachability(current)
        current.aim_for(episodes.invariant_set)
        return current

    def _proof(self, reachability: Reachability) -> SetProof:
        cells, tube = reachability.cells, reachability.tube
        tube.sort_out(cells)
        if not reachability.used_invariant_set:
            return SetProof(k=max(reachability.longest, 1), tube=tube)
        return SetProof(k=reachability.longest + 2, tube=tube, invariant_set=reachability.invariant_set)

    def _replay_a_failure(self, reachability: Reachability) -> Task[None]:
        """Notes a failure that scouting saw. It looks where the sets fail, which is where a rare one hides."""
        if not self._progress.found and self._replayed < len(reachability.failures):
            trials, length = reachability.failures[-1]
            self._replayed = len(reachability.failures)
            if trace := (yield from witnesses.counterexample(self._loop, trials, 0, length)):
                yield from _note(self._progress, trace)

    def _report(self, reachability: Reachability) -> Task[None]:
        context, share, cleared = self._context, reachability.cells.proved_share, reachability.cleared
        if 1 - share < GAIN_RATIO * self._open_at_last_gain or GAIN_RATIO * cleared > self._cleared_at_last_gain + 1:
            self._open_at_last_gain, self._cleared_at_last_gain = 1 - share, cleared
            self._cells_gained_at = time.process_time()
            self._episodes.note_gain()
        if not self._loop.goal.is_endless and not reachability.is_over:  # sets say nothing of lassos
            yield from context.clear(self._progress, cleared)
        if context.scope == "property":
            chart = start_map(self._loop, reachability.cells, LIVE_REGIONS) if context.options.map else None
            yield Covered(rounded_down(share), chart)
        self._next_report = Budget.of(max(REPORT_SECONDS, (time.monotonic() - self._started) / 20))

    def _may_escape(self, elements: np.ndarray) -> Task[np.ndarray]:
        """Of the marked elements, those that one step from some state can take out of range.

        A set always spills a little over a clipped end of a range. A solver can show that no execution does.
        """
        episodes = self._episodes
        for element in np.flatnonzero(elements).tolist():
            if episodes.may_escape(element) is None:
                answer = yield from within(self._context.budget.at_most(RANGE_SECONDS), self._ask_of_range(element))
                episodes.note_range(element, may_escape=not isinstance(answer, Unsat))
        return np.array([episodes.may_escape(element) is not False for element in range(len(elements))])

    def _ask_of_range(self, element: int) -> Task[object]:
        run, loop = self._progress.unrolling(Start()), self._loop
        after = run.unranged(1)
        value, compare = after.state.take([element]), run.circuit.compare
        sides = [(loop.least[element], value)] * bool(np.isfinite(loop.least[element]))
        sides += [(value, loop.most[element])] * bool(np.isfinite(loop.most[element]))
        outside = any_of(compare(larger, smaller, strict=True, roundoff=0).item() for larger, smaller in sides)
        return (
            yield from self._context.solver.solve(Query(run.circuit, [*run.conditions(1), after.conditions], outside))
        )
