"""Proofs about whole episodes: sets are carried forward from the starts, to the end or into a haven.

Neither part assumes that a computed element stays in range, so such a proof needs no range check after it.
"""

from __future__ import annotations

import time

import numpy as np

from whirlweb.core.circuit.formula import any_of
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Start
from whirlweb.core.engine.goals.staying_in_range import StaysInRange
from whirlweb.core.engine.invariant_sets.search import HavenSearch
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.provers.episodes import is_beyond_bmc
from whirlweb.core.engine.reachability.charting import rounded_down, start_map
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.results.events import Covered
from whirlweb.core.results.result import Result
from whirlweb.core.runtime.tasks import Budget, Task, first, until, wait_for, within
from whirlweb.core.solvers.query import Query, Unsat

MOST_ELEMENTS, MOST_SIDES = 40, 16  # in a state, and varying at the start; sets of more cost too much, or are too loose
EAGER, IDLING = 20.0, 2.0  # its weight while it is getting somewhere, and otherwise
ALL_BUT_ALONE = 200.0  # and while it follows a system's only execution, which no other prover can do sooner
FRESH_SECONDS = 6.0  # how long after its last gain it still counts as getting somewhere
STALLED_SHARE = 0.25  # of the time limit: without a gain for this long, it gives up once BMC has too
SHORT_CHECK_SECONDS = 0.3  # how long it goes on once BMC has reached a limit on k that the user set
GAIN = 0.97  # the open share of the starts must fall to this much of what it was
RANGE_SECONDS = 2.0  # for asking whether one step can take an element out of range at all
REPORT_SECONDS, LIVE_REGIONS = 0.5, 300
LONGEST_TRANSIENT = 2000  # states that a set may take to reach its goal, where the property sets no limit
FINE_ENOUGH = 5e-4  # of the starts: a map is finished once no more than this may yet be proved


def weight_of_sets(progress: Progress) -> float:
    if isinstance(progress.goal, StaysInRange):  # the range check also runs the property's own sets, beside these
        return IDLING
    episodes = progress.episodes
    if episodes.seconds_without_gain >= FRESH_SECONDS:
        return IDLING
    is_under_way = episodes.reachability is not None and not episodes.reachability.has_failed
    return ALL_BUT_ALONE if is_under_way and progress.goal.complete_at and episodes.loop.has_one_execution else EAGER


def carry_sets(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result | None]:
    episodes = progress.episodes
    if not (episodes.can_simulate and episodes.is_closed_loop):
        return None
    last_moment = Budget.of(np.inf)

    def is_pointless() -> bool:
        nonlocal last_moment
        if progress.stopped and not context.options.goes_deeper:
            last_moment = last_moment.at_most(SHORT_CHECK_SECONDS)
        return bool(progress.found) or last_moment.spent or (progress.stopped and is_stalled(context, progress))

    def prove() -> Task[Result | None]:
        yield from wait_for(lambda: episodes.has_begun and episodes.sampler.has_drawn)
        return (yield from SetProver(context, progress).run()) if episodes.sampler.first else None

    proof = yield from until(is_pointless, prove())
    return proof or (progress.violation() if is_beyond_bmc(progress) else None)


def is_stalled(context: Context, progress: Progress) -> bool:
    return progress.episodes.seconds_without_gain > max(FRESH_SECONDS, STALLED_SHARE * context.options.timeout)


class SetProver:
    def __init__(self, context: Context, progress: Progress) -> None:
        self._context, self._progress, self._episodes = context, progress, progress.episodes
        self._loop, self._sampler = progress.episodes.loop, progress.episodes.sampler
        self._scale = self._sampler.scale
        self._search: HavenSearch | None = None
        self._replayed = 0  # of the failures that scouting saw
        self._open_at_last_gain, self._cleared_at_last_gain = 1.0, 0
        self._started, self._next_report = time.monotonic(), Budget.of(REPORT_SECONDS)

    def run(self, *, past_failures: bool = False) -> Task[Result | None]:
        """With `past_failures` it goes on, for the sake of a map, until little more can be proved."""
        loop, episodes = self._loop, self._episodes
        plan = loop.model.next_state
        if (plan.pinned | plan.hidden).any():  # the step takes those for free choices, which hides their escapes
            return None
        if not 0 < len(loop.varying) <= MOST_ELEMENTS or len(loop.start_sides) > MOST_SIDES:
            return None
        episodes.sets_were_tried = True
        episodes.note_gain()
        assert self._sampler.first
        search = HavenSearch(loop, self._sampler.first, self._scale, self._may_escape)
        self._search = search if search.applies and episodes.haven is None else None
        lanes = {self._carry(past_failures): self._weight_of_carrying, self._find_haven(): self._weight_of_learning}
        with self._context.solver.scheduler.own_core(lambda: weight_of_sets(self._progress) >= EAGER):
            outcome = yield from first(lanes)
        return outcome if isinstance(outcome, Result) else None

    def _weight_of_carrying(self) -> float:
        """Short horizons are mostly proved at the first try, so that goes ahead of any learning."""
        reachability = self._episodes.reachability
        if reachability is None or not reachability.has_failed:
            return 20.0
        return 3.0 if reachability.cells.proved_share > 0 else 0.5

    def _weight_of_learning(self) -> float:
        """A first attempt gets the benefit of the doubt."""
        search = self._search
        return 5.0 if search and (search.attempts <= 1 or search.is_promising) else 0.5

    def _find_haven(self) -> Task[None]:
        if search := self._search:
            for signal in search.run():
                if search.is_promising:
                    self._episodes.note_gain()
                yield signal
            self._episodes.haven, self._search = search.found, None

    def _carry(self, past_failures: bool) -> Task[Result | bool]:
        """False once there is no hope."""
        episodes = self._episodes
        if not self._ends_without_a_haven():
            yield from wait_for(lambda: self._search is None)
            if episodes.haven is None:
                return False
        while True:
            reachability = self._current()
            if reachability.is_proved:
                return self._proof(reachability)
            if past_failures and self._progress.found and reachability.cells.hope < FINE_ENOUGH:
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

    def _ends_without_a_haven(self) -> bool:
        end, episodes = self._loop.goal.complete_at, self._sampler.first
        assert episodes
        return (end is not None and end <= self._episodes.most_states) or not len(episodes.unfinished)

    def _current(self) -> Reachability:
        """With a haven, the starts seldom need dividing at all. So it begins afresh, unless it had come far."""
        episodes, current = self._episodes, self._episodes.reachability
        if current is None or (current.haven is not episodes.haven and current.cells.proved_share < 0.5):
            deepest = min(self._loop.goal.complete_at or LONGEST_TRANSIENT, episodes.most_states)
            current = episodes.reachability = Reachability(self._loop, self._scale, deepest, self._may_escape)
        current.haven = episodes.haven
        return current

    def _proof(self, reachability: Reachability) -> Result:
        self._progress.settle_ranges()
        self._progress.clear(self._loop.goal.complete_at or 0)
        if not reachability.used_haven:
            self._episodes.haven = None
            return Result(verdict="proved", k=max(reachability.longest, 1), method="reachability")
        return Result(verdict="proved", k=reachability.longest + 2, method="invariant")

    def _replay_a_failure(self, reachability: Reachability) -> Task[None]:
        """Scouting looks where the sets could not be proved, which is where a rare failure hides."""
        if not self._progress.found and self._replayed < len(reachability.failures):
            trials, length = reachability.failures[-1]
            self._replayed = len(reachability.failures)
            if trace := (yield from witnesses.counterexample(self._loop, trials, 0, length)):
                self._progress.note(trace)

    def _report(self, reachability: Reachability) -> Task[None]:
        context, share, cleared = self._context, reachability.cells.proved_share, reachability.cleared
        if 1 - share < GAIN * self._open_at_last_gain or GAIN * cleared > self._cleared_at_last_gain + 1:
            self._open_at_last_gain, self._cleared_at_last_gain = 1 - share, cleared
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
        known = self._episodes.may_escape
        for element in np.flatnonzero(elements).tolist():
            if element not in known:
                answer = yield from within(self._context.budget.at_most(RANGE_SECONDS), self._ask_of_range(element))
                known[element] = not isinstance(answer, Unsat)
        return np.array([known.get(element, True) for element in range(len(elements))])

    def _ask_of_range(self, element: int) -> Task[object]:
        run, loop = self._progress.unrolling(Start()), self._loop
        after = run.unranged(1)
        value, compare = after.state.take([element]), run.circuit.compare
        sides = [(loop.least[element], value)] * bool(np.isfinite(loop.least[element]))
        sides += [(value, loop.most[element])] * bool(np.isfinite(loop.most[element]))
        outside = any_of(compare(larger, smaller, strict=True, doubt=0).item() for larger, smaller in sides)
        return (
            yield from self._context.solver.solve(Query(run.circuit, [*run.conditions(1), after.conditions], outside))
        )
