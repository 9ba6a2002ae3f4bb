"""Carries sets forward from each cell of the starts, and halves the cells whose sets grow too loose to decide."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from whirlweb.core.engine.reachability.cells import Cells, Status
from whirlweb.core.engine.reachability.merging import merged
from whirlweb.core.engine.reachability.scouting import Odds, scout
from whirlweb.core.engine.reachability.stepping import MOST_BRANCHING, MayEscape, batch_size, checked_step
from whirlweb.core.engine.reachability.tube import Tube
from whirlweb.core.engine.simulation.simulator import Trials
from whirlweb.core.engine.step.convex_set import ConvexSet
from whirlweb.core.engine.step.enclosure import TooManyBranches
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.pieces import Pieces, first_pieces
from whirlweb.core.engine.step.zonotopes import Zonotopes, spread
from whirlweb.core.runtime.tasks import Task

PIECES_PER_CELL = 48  # with more, smaller cells branch less
NOISY_PIECES = 48  # under noise they do not, so there a cell with more has its nearest pieces merged
LOOSE_SHARE = 0.25  # of how far the episodes spread: errors this large only grow
STILL_SHARE = 0.005  # of an element's range
REFILL_SHARE = 0.7  # of the batch; new cells go in together, so that each costs little
SCOUTING_GAP_SHARE = 0.2  # of an episode's rounds, which keeps scouting to a small share of the time
SCOUTED_STATES = 1000  # at most, in an episode that scouting simulates
PRIORITY_AFTER_FAILURE = 0.2  # what is left of the priority for a cell whose centre fails
MOST_FAILURES = 500  # that are kept for the map of the starts


class Reachability:
    """One attempt to prove every start, cell by cell. A piece is one of the sets that a cell has led to.

    A cell is proved once each of its pieces has reached the horizon, its goal, its episode's end, or the invariant set.
    `may_escape(elements)` is asked before a piece that seems to leave a range is held against its cell.
    """

    def __init__(
        self,
        loop: Loop,
        scale: np.ndarray,
        deepest: int,
        may_escape: MayEscape,
    ) -> None:
        self.loop = loop
        self.invariant_set: ConvexSet | None = None
        self._scale, self._deepest, self._may_escape = scale, deepest, may_escape
        self.cells = Cells(loop.start.low, loop.start.high, loop.start.integer)
        self.tube = Tube(len(loop.varying))
        self.used_invariant_set = self.has_failed = self.has_proved = False  # in any cell so far
        self.longest = 0  # states, in any proved cell
        self.steps_taken = 0  # by all pieces together
        self.batch = batch_size(loop)
        self._pieces: Pieces | None = None
        self._running = self._ready = np.zeros(0, dtype=np.int64)  # cells with pieces; cells that were only scouted
        self._random = np.random.default_rng(0)
        self._odds = Odds(self._random)
        self._scouted_at = 0
        self._rounds = 0
        self.failures: list[tuple[Trials, int]] = []  # episodes that scouting saw fail, with their lengths
        if len(loop.start_sides):
            self._divide(self.cells.take(1))

    @property
    def is_over(self) -> bool:
        """Whether no cell is left to work on."""
        return not (len(self._running) or len(self._ready) or self.cells.waiting)

    @property
    def is_proved(self) -> bool:
        """Whether every cell is proved. That no work is left would not show that all of it was done."""
        return self.is_over and not self.cells.is_open.any()

    @property
    def has_given_up(self) -> bool:
        """Whether some cell could be neither proved nor halved."""
        return bool((self.cells["status"] == Status.GIVEN_UP).any())

    @property
    def cleared(self) -> int:
        """The number of states within which no execution fails."""
        return int(self.cells["cleared"][self.cells.is_open].min(initial=self._deepest))

    def aim_for(self, certified: ConvexSet | None) -> None:
        """From now on a piece is done once it is in this set, which holds only good states and which no step leaves."""
        self.invariant_set = certified

    def advance(self) -> Task[None]:
        """Starts as many cells as there is room for, and takes every piece a step on.

        It may be closed at any yield, and a later call then goes on with nothing lost.
        """
        self._rounds += 1
        running = len(self._pieces) if self._pieces else 0
        if running < REFILL_SHARE * self.batch:
            is_due = not running or self._rounds - self._scouted_at >= SCOUTING_GAP_SHARE * max(self.longest, 1)
            if not len(self._ready) and self.cells.waiting and is_due:
                yield from self._scout()
            room = max(1, (self.batch - running) * max(len(self._running), 1) // max(running, 1))
            starting, self._ready = self._ready[:room], self._ready[room:]
            if len(starting):
                self._begin(starting)
        if self._pieces:
            yield from self._carry(self._pieces)

    def _scout(self) -> Task[None]:
        """Readies the next cells, but halves at once those that are plainly too large, or hold a failure."""
        self._scouted_at, cells = self._rounds, self.cells
        taken = cells.take(self.batch)
        if not len(self.loop.start_sides):
            self._ready = taken
            return
        depth = min(self._deepest, self.loop.goal.horizon or self._deepest, SCOUTED_STATES)
        low, high = cells["low"][taken], cells["high"][taken]
        try:
            report = yield from scout(self.loop, low, high, self._scale, depth, self._random)
        except GeneratorExit:
            cells.put_back(taken)
            raise
        cells["stretch"][taken], cells["split_score"][taken] = report.stretch, report.split_score
        cells["priority"][taken] = np.where(
            report.failed, cells["priority"][taken] * PRIORITY_AFTER_FAILURE, cells["share"][taken]
        )
        for row in np.flatnonzero(report.failed)[: max(0, MOST_FAILURES - len(self.failures))]:
            self.failures.append((report.centres[np.array([row])], int(report.length[row])))
        is_ready = ~report.failed & self._odds.worth_trying(report.stretch)
        self._ready = taken[is_ready]
        cells.divide(taken[report.failed], times=1)
        if (is_too_large := ~is_ready & ~report.failed).any():
            self._divide(taken[is_too_large])

    def _begin(self, cells: np.ndarray) -> None:
        boxes = Zonotopes.of_boxes(self.cells["low"][cells], self.cells["high"][cells])
        try:
            pieces = first_pieces(self.loop, cells, boxes, self._scale, MOST_BRANCHING * self.batch)
        except TooManyBranches:
            self._divide(cells)
            return
        self.cells["status"][np.setdiff1d(cells, pieces.cell)] = Status.EMPTY
        self._running = np.union1d(self._running, pieces.cell)
        self._pieces = self._pieces + pieces if self._pieces else pieces

    def _divide(self, cells: np.ndarray) -> None:
        """Halves the cells, several times over while the batch has room: that costs less than failing again."""
        spare = self.batch / (len(self._running) + len(self._ready) + self.cells.waiting + len(cells))
        self.cells.divide(cells, times=int(np.clip(np.log2(max(spare, 1)) - 2, 1, 5)))

    def _carry(self, pieces: Pieces) -> Task[None]:
        self.tube.add(pieces)
        if self.invariant_set and (inside := self.invariant_set.contains(pieces.sets, pieces.count)).any():
            self.used_invariant_set, pieces = True, pieces[~inside]
        failed = np.zeros(0, dtype=np.int64)
        if len(pieces):
            self.steps_taken += len(pieces)
            self.longest = max(self.longest, int(pieces.count.max()))
            pieces, failed = yield from self._step(pieces)
        self._pieces = pieces
        self._settle(pieces, failed)

    def _step(self, pieces: Pieces) -> Task[tuple[Pieces, np.ndarray]]:
        """The successors that matter, and the cells that cannot be proved as they are."""
        starts, most = len(self.loop.start.low), MOST_BRANCHING * self.batch
        try:
            step = yield from checked_step(self.loop, pieces, self._scale, self._deepest, self._may_escape, most)
        except TooManyBranches:
            return pieces[np.zeros(0, dtype=np.int64)], np.unique(pieces.cell)
        successors, goes_on = step.successors, step.goes_on
        is_tight = (spread(successors.sets.generators[:, starts:]) <= LOOSE_SHARE * self._scale) | self._may_be_loose
        is_lost = step.is_lost | ~is_tight.all(axis=1)
        is_noisy = len(self.loop.choice_low) > 0
        cells, counts = np.unique(successors.cell[goes_on], return_counts=True)
        failed = np.union1d(
            successors.cell[step.fails | (goes_on & is_lost)], cells[(counts > PIECES_PER_CELL) & (not is_noisy)]
        )
        safe = ~np.isin(successors.cell, successors.cell[step.fails])
        np.maximum.at(self.cells["cleared"], successors.cell[safe], successors.count[safe] - 1)
        successors = successors[goes_on & ~np.isin(successors.cell, failed)]
        return merged(successors, NOISY_PIECES, self._scale, starts) if is_noisy else successors, failed

    @cached_property
    def _may_be_loose(self) -> np.ndarray:
        """The elements that are chosen anew; and those that episodes keep nearly still, where any error looks large."""
        loop, layout = self.loop, self.loop.model.layout
        is_still = self._scale < STILL_SHARE * (layout.high - layout.low)[loop.varying]
        return np.asarray(
            loop.is_chosen[loop.varying] | (is_still & ~np.isin(loop.varying, loop.start_elements[loop.start_sides]))
        )

    def _settle(self, pieces: Pieces, failed: np.ndarray) -> None:
        goes_on = np.isin(self._running, pieces.cell)
        if goes_on.all():
            return
        over, self._running = self._running[~goes_on], self._running[goes_on]
        is_proved = ~np.isin(over, failed)
        self.cells["status"][over[is_proved]] = Status.PROVED
        self.has_proved |= bool(is_proved.any())
        self._odds.note(self.cells["stretch"][over], is_proved)
        if len(failed):
            self.has_failed = True
            self._divide(failed)
        self.tube.sort_out(self.cells, if_large=True)
