"""Branch and bound, a batch of boxes at a time. Once it has run for a while, it lends boxes to the other cores."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.runtime.scheduler import Job, Scheduler, Share
from whirlweb.core.runtime.tasks import IDLE, Task, until
from whirlweb.core.solvers.attack import Attack
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.bounds.sharpening import sharpened
from whirlweb.core.solvers.query import Answer, Boundary, Sat, Unknown, Unsat
from whirlweb.core.solvers.splitting.archive import MOST_CELLS, Archive, Leftover, Limits, Record
from whirlweb.core.solvers.splitting.examiner import Examiner
from whirlweb.core.solvers.splitting.frontier import Boxes, Frontier
from whirlweb.core.solvers.splitting.rounds import Rounds
from whirlweb.core.solvers.target import Target

QUEUE_CELLS = 30_000_000  # about 240 MB
ALONE_SECONDS = 0.1  # before the first loan: most queries are over by then
LOAN_SHARE = 0.3  # of the time so far, which a loan may last
LONGEST_LOAN_SECONDS = 0.6  # the last loan holds up the answer
FEWEST_LENT_BOXES = 16  # fewer are bounded sooner than they are sent
LOAN_CELLS = 1_000_000  # the most numbers in one loan
MOST_SENT_TERMS = 1_000_000  # a larger circuit takes too long to send with each loan


class Helpers(NamedTuple):
    """The other cores, to which boxes may be lent."""

    scheduler: Scheduler
    lane: Share  # their claim on the cores
    are_wanted: Callable[[], bool] = lambda: True


class Splitter:
    """The branch and bound of one target, which runs until it has a witness or no box is left."""

    def __init__(
        self,
        target: Target,
        attack: Attack,
        accepts: Callable[[np.ndarray], bool],
        *,
        on_neurons: bool = False,
        helpers: Helpers | None = None,
        archive: Archive | None = None,
    ) -> None:
        """All who share an `archive` must agree in `on_neurons`."""
        self._examiner, self._attack, self._accepts = Examiner(target, on_neurons=on_neurons), attack, accepts
        self._rounds = Rounds(self._examiner, attack)
        self._helpers = helpers if target.circuit.terms <= MOST_SENT_TERMS else None
        self._loans: dict[Job, Boxes] = {}
        self._record = archive.record_of(target) if archive else Record()
        self._limits, self._examined = Limits.of(target), 0

    def solve(self, root: Bounds) -> Task[Answer]:
        """The answer for the box of `root`.

        What an earlier search left open is taken up once starting afresh has proved to be no shorter.
        """
        if not (earlier := self._record.leftover_for(self._limits)):
            return (yield from self._afresh(root))
        if not self._limits.cover(earlier.limits):
            answer = yield from until(lambda: self._examined >= earlier.boxes.size, self._afresh(root))
            if answer:
                return answer
        self._examined = earlier.examined
        return (yield from self._search(Frontier(earlier.boxes)))

    def _afresh(self, root: Bounds) -> Task[Answer]:
        examiner, record = self._examiner, self._record
        low, high = (end[:, examiner.target.live] for end in root.intervals[VARIABLES])
        if not (record.first and np.array_equal(record.first.low, low) and np.array_equal(record.first.high, high)):
            if examiner.on_neurons:  # which leaves every other neuron's interval as it is
                root = yield from sharpened(examiner.target, root)
            record.first = examiner.first_boxes(root, low, high, np.zeros((1, 0)))
        first = record.first if record.slope_mix is None else record.first._replace(slope_mix=record.slope_mix)
        return (yield from self._search(Frontier(first)))

    def _search(self, frontier: Frontier) -> Task[Answer]:
        try:
            answer = yield from self._exhaust(frontier)
        except GeneratorExit:
            self._keep_what_is_left(frontier)
            raise
        self._keep_what_is_left(frontier)
        return answer

    def _keep_what_is_left(self, frontier: Frontier) -> None:
        is_complete = not self._examiner.grazed  # no box was dropped without being ruled out
        if is_complete and frontier.cells <= MOST_CELLS:
            left = Boxes.joined([frontier.boxes, *self._loans.values()])
            self._record.keep(Leftover(self._limits, left, self._examined))
        self._loans = {}

    def _exhaust(self, frontier: Frontier) -> Task[Answer]:
        started = time.monotonic()
        with ExitStack() as jobs:
            while frontier.size or self._loans:
                if frontier.cells > QUEUE_CELLS:
                    return Unknown("splitting the inputs ran out of memory")
                found = self._take_back(frontier)
                self._lend(frontier, jobs, time.monotonic() - started)
                if count := min(frontier.size, self._examiner.batch):
                    found.append((yield from self._rounds.one(frontier)))
                    if not self._examined and frontier.size:  # these parts have the first box's tuned slopes
                        self._record.slope_mix = frontier.boxes.slope_mix[:1].copy()
                    self._examined += count
                for points in filter(len, found):
                    if (point := self._attack.witness(points, self._accepts)) is not None:
                        return Sat(point, "split")
                yield None if frontier.size else IDLE
        return Boundary("split") if self._examiner.grazed else Unsat("split")

    def _lend(self, frontier: Frontier, jobs: ExitStack, seconds: float) -> None:
        if not self._helpers or seconds < ALONE_SECONDS or frontier.size < min(FEWEST_LENT_BOXES, self._examiner.batch):
            return
        scheduler, lane, are_wanted = self._helpers
        if len(self._loans) < scheduler.cores - 1 and are_wanted() and scheduler.can_start_jobs:
            best = frontier.take(max(2, 2 * LOAN_CELLS * frontier.size // frontier.cells))
            lent = best.at(np.arange(1, best.size, 2))
            frontier.add(best.at(np.arange(0, best.size, 2)))
            job = scheduler.job(self._rounds.explore, lent, min(LOAN_SHARE * seconds, LONGEST_LOAN_SECONDS), lane=lane)
            self._loans[jobs.enter_context(job)] = lent

    def _take_back(self, frontier: Frontier) -> list[np.ndarray]:
        """Returns the points that the helpers found."""
        found = []
        for job in [job for job in self._loans if job.done]:
            lent = self._loans.pop(job)
            if job.failure:
                self._helpers = None
                frontier.add(lent)
            else:
                frontier.add(job.result.left)
                found.append(job.result.found)
                self._examiner.grazed |= job.result.grazed
            job.arguments, job.result = (), None  # the job is held until the end
        return found
