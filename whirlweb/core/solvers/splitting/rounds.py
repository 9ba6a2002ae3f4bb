"""Rounds of branch and bound on a frontier. All that they need can be sent to another process."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from whirlweb.core.runtime.memory import keep_freed_memory
from whirlweb.core.runtime.tasks import Task, finished
from whirlweb.core.solvers.attack import Attack
from whirlweb.core.solvers.splitting.examiner import Examiner, Open
from whirlweb.core.solvers.splitting.frontier import Boxes, Frontier

DIVE_CELLS = 8_000_000  # with this many numbers queued, go deep first, which keeps the queue from growing
BATCHES_PER_CLIMB = 8  # a climb costs about as much as bounding one batch
CLIMBERS = 16  # the best points of a batch
CLIMB_STEPS = 15  # few, since the boxes are near already
CLIMB_STEP_WIDTHS = 0.03  # of the whole box


class Explored(NamedTuple):
    """What a worker sends back after its rounds."""

    left: Boxes
    found: np.ndarray  # points that satisfy the target, best first
    grazed: set[int]


class Rounds:
    """Takes batches from a frontier, bounds them, tries points in them, and puts their parts back."""

    def __init__(self, examiner: Examiner, attack: Attack) -> None:
        self.examiner, self._attack, self._count = examiner, attack, 0

    def one(self, frontier: Frontier) -> Task[np.ndarray]:
        """Bounds a batch, and queues the parts of the boxes that stay open. Returns any witnesses seen in those."""
        self._count += 1
        batch = frontier.take(self.examiner.batch)
        try:
            if not (opened := (yield from self.examiner.bound(batch))):
                return np.zeros(0)
            found, promise = yield from self._try_points(opened)
        except GeneratorExit:
            frontier.add(batch)  # the frontier may be taken up again, so it must lose nothing
            raise
        ranks = np.minimum(opened.boxes.rank, 0) - 1 if frontier.cells > DIVE_CELLS else -promise
        frontier.add(self.examiner.parts(opened._replace(boxes=opened.boxes._replace(rank=ranks))))
        return found

    def explore(self, boxes: Boxes, seconds: float) -> Explored:
        """Runs rounds in a worker, for so many seconds of CPU time, since it may be stopped for others' turns."""
        keep_freed_memory()
        frontier, end, found = Frontier(boxes), time.process_time() + seconds, np.zeros(0)
        while frontier.size and not len(found) and time.process_time() < end:
            found = finished(self.one(frontier))
        return Explored(frontier.take(frontier.size), found, self.examiner.grazed)

    def _try_points(self, opened: Open) -> Task[tuple[np.ndarray, np.ndarray]]:
        """Witnesses near a box's centre or its best corner; and each box's better score of the two."""
        points, found = self.examiner.trials(opened), np.zeros(0)
        scores = self._attack.scores(self.examiner.target.evaluate(points).margins)
        if scores.max() > 0 or self._count % BATCHES_PER_CLIMB == 0:
            found = yield from self._attack.climb(
                points[np.argsort(-scores)[:CLIMBERS]], CLIMB_STEPS, CLIMB_STEP_WIDTHS
            )
        return found, scores.reshape(2, -1).max(axis=0)
