"""The stages that compete for a query that bounds and a first attack left open, and when each may begin."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.runtime.scheduler import Share
from whirlweb.core.runtime.tasks import Budget, Task, after, first, until, wait_for
from whirlweb.core.solvers.available import pool
from whirlweb.core.solvers.bounds.margins import Margins
from whirlweb.core.solvers.bounds.semidefinite.ceilings import Ceilings
from whirlweb.core.solvers.query import Answer, Boundary, Sat, Unknown, Unsat
from whirlweb.core.solvers.race import Race
from whirlweb.core.solvers.splitting.archive import Archive, Record
from whirlweb.core.solvers.splitting.examiner import MANY_VARIABLES
from whirlweb.core.solvers.splitting.frontier import Boxes
from whirlweb.core.solvers.splitting.neurons import Neurons
from whirlweb.core.solvers.splitting.splitter import Helpers, Splitter

FEW_VARIABLES = 12  # up to here, splitting them rivals the exact solvers
MANY_NEURONS = 100  # open ones. From here on, splitting mostly beats the exact solvers, so it takes the lead.
SPLIT_HEAD_START_SECONDS = 0.1  # before the exact solvers begin, where variables are few
LEADING_HEAD_START_SECONDS = 1.5  # the same, where splitting leads
EXACT_HEAD_START_SECONDS = 1.0  # before splitting begins on a piecewise linear query of many variables
CEILINGS_DELAY_SECONDS = 0.3  # before the semidefinite relaxation begins, which takes about that long
INTEGER_GRACE_SECONDS = 5.0  # for splitting, which is exact on integers, after a solver's near miss
DECIDING_WEIGHT = 4  # the share of time for a stage that can answer either way, where the attack has 1
LEADING_WEIGHT = 6  # splitting's share when it leads, since it tries points too
HELPER_WEIGHT = 4  # and its share of the other cores, where the exact solvers have 1
CEILINGS_WEIGHT = 3  # divided among the comparisons: it bounds each alone, where splitting bounds their sum


class Contest:
    """The exact solvers, splitting and the attack on one target, side by side."""

    def __init__(self, race: Race, margins: Margins, archive: Archive, may_use_workers: Callable[[], bool]) -> None:
        self._race, self._margins, self._archive, self._may_use_workers = race, margins, archive, may_use_workers
        self._target = target = race.target
        self._has_few_variables = 0 < len(target.live) <= FEW_VARIABLES
        self._suits_splitting = len(target.live) <= MANY_VARIABLES or target.is_curved
        self._splitting_leads = not target.has_steps and self._open_neurons() >= MANY_NEURONS
        self._inconclusive: list[Answer] = []  # of the stages that have ended. One ends every head start.

    def among_all(self, attacking: Task[Sat | None]) -> Task[Answer]:
        """The first conclusive answer of any stage. Those that may not answer end with the others."""
        target = self._target
        is_on_integers = self._has_few_variables and target.integer[target.live].all()
        exact = self._after_head_start(self._exact(grace=INTEGER_GRACE_SECONDS if is_on_integers else 0))
        stages: dict[Task[Any], float] = {exact: DECIDING_WEIGHT}
        if len(target.live) and (self._suits_splitting or self._splitting_leads):
            splitting = self._conclusive(self._split(), even_at_a_boundary=target.is_curved)
            stages[splitting] = LEADING_WEIGHT if self._splitting_leads else DECIDING_WEIGHT
        deciders = len(stages)
        helpers: dict[Task[Any], float] = {attacking: 1}
        if self._splitting_leads and len(target.live) > FEW_VARIABLES and Ceilings.suit(target):
            ceilings = after(CEILINGS_DELAY_SECONDS, self._under_ceilings(), unless=self._has_ceilings)
            helpers[ceilings] = CEILINGS_WEIGHT / max(1, target.size)
        for helper, weight in helpers.items():
            stages[until(lambda: len(self._inconclusive) == deciders, helper)] = weight
        return (yield from first(stages)) or self._best_inconclusive()

    def among_exact_solvers(self) -> Task[Answer]:
        """The answer of the exact solvers alone."""
        pool.warm_up()
        return (yield from self._exact(grace=0)) or self._best_inconclusive()

    def _exact(self, grace: float) -> Task[Answer | None]:
        solving = self._conclusive(self._race.solve(self._margins), even_at_a_boundary=True, grace=grace)
        return after(math.inf, solving, unless=lambda: self._may_use_workers() or self._one_gave_up())

    def _after_head_start(self, exact: Task[Answer | None]) -> Task[Answer | None]:
        """The exact solvers, held back where splitting is likely to finish first."""
        if self._splitting_leads and self._suits_splitting:
            return after(LEADING_HEAD_START_SECONDS, exact, unless=self._one_gave_up)
        if self._has_few_variables and not self._target.has_steps:
            return after(SPLIT_HEAD_START_SECONDS, exact, unless=self._one_gave_up)
        pool.warm_up()
        return exact

    def _split(self) -> Task[Answer]:
        """If it leads, it takes most of the cores, but none from another lane's solver: that may be the proof."""
        race, scheduler = self._race, self._race.scheduler
        if not self._suits_splitting:
            delay = Budget.of(EXACT_HEAD_START_SECONDS)
            yield from wait_for(lambda: self._one_gave_up() or (delay.spent and scheduler.serves_only(race.share)))
        lane = Share(HELPER_WEIGHT * race.share.weight, HELPER_WEIGHT * race.share.seconds)

        def has_the_cores() -> bool:
            return self._splitting_leads and self._may_use_workers() and scheduler.serves_only(race.share, lane)

        helpers = Helpers(scheduler, lane, has_the_cores)
        with scheduler.own_core(has_the_cores):
            splitter = Splitter(
                self._target, race.attack, race.accepts, on_neurons=True, helpers=helpers, archive=self._archive
            )
            return (yield from splitter.solve(self._margins.bounds))

    def _under_ceilings(self) -> Task[Unsat | None]:
        """The semidefinite relaxation, on the intervals that splitting has sharpened for its first box."""
        target, record = self._target, self._record
        if not self._has_ceilings():
            yield from wait_for(lambda: record.first is not None and self._lies_in(record.first))
            assert record.first
            known = Neurons(target).unpack(record.first.known)
            record.ceilings = Ceilings(target, record.first.low[0], record.first.high[0], known)
        assert record.ceilings
        return Unsat("bounds") if (yield from record.ceilings.rule_out(target, self._margins.possible[0])) else None

    def _has_ceilings(self) -> bool:
        return self._record.ceilings is not None and self._lies_in(self._record.ceilings)

    def _lies_in(self, box: Boxes | Ceilings) -> bool:
        """Whether that box holds the one in which the target is still open."""
        low, high = (end[0, self._target.live] for end in self._margins.bounds.intervals[VARIABLES])
        return bool((box.low <= low).all() and (high <= box.high).all())

    @cached_property
    def _record(self) -> Record:
        return self._archive.record_of(self._target)

    def _conclusive(self, stage: Task[Answer], *, even_at_a_boundary: bool, grace: float = 0) -> Task[Answer | None]:
        """The stage's answer if that ends the contest. A `Boundary` first gives the others `grace` seconds more."""
        answer = yield from stage
        if isinstance(answer, Boundary):
            patience = Budget.of(grace)
            yield from wait_for(lambda: patience.spent or self._one_gave_up())
        if isinstance(answer, Unknown) or (isinstance(answer, Boundary) and not even_at_a_boundary):
            self._inconclusive.append(answer)
            return None
        return answer

    def _one_gave_up(self) -> bool:
        return bool(self._inconclusive)

    def _best_inconclusive(self) -> Answer:
        return min(self._inconclusive, key=lambda answer: isinstance(answer, Unknown))

    def _open_neurons(self) -> int:
        """How many wires an exact solver would have to branch on or enclose."""
        operands, bending = self._margins.bounds.operands, (node for node in self._target.nodes if not node.is_linear)
        return sum(int(node.is_unsettled(*operands[node.index][0]).sum()) for node in bending)
