"""For each state of an episode, a box round all that the proved cells reach there."""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.reachability.cells import Cells, Status
from whirlweb.core.engine.step.pieces import Pieces

MOST_HELD_BOXES = 200_000  # that may wait for their cells' outcome before they are sorted out


class Tube:
    """The boxes `low` to `high`, one for each state. A piece's box counts only once its cell is proved."""

    def __init__(self, elements: int) -> None:
        self.low, self.high = np.zeros((0, elements)), np.zeros((0, elements))  # [state, element]
        self._held: list[tuple[np.ndarray, ...]] = []  # cells, counts, lows, highs
        self._added = 0

    def add(self, pieces: Pieces) -> None:
        """Holds the pieces' boxes until their cells are decided."""
        self._held.append((pieces.cell, pieces.count, *pieces.sets.box))
        self._added += len(pieces)

    def sort_out(self, cells: Cells, *, if_large: bool = False) -> None:
        """Takes in the boxes of proved cells, and forgets those of cells that failed."""
        if not self._held or (if_large and self._added < MOST_HELD_BOXES):
            return
        cell, count, low, high = map(np.concatenate, zip(*self._held, strict=True))
        proved, running = (cells["status"][cell] == status for status in (Status.PROVED, Status.RUNNING))
        more = np.full((max(0, count[proved].max(initial=0) - len(self.low)), low.shape[1]), np.inf)
        self.low, self.high = np.vstack([self.low, more]), np.vstack([self.high, -more])
        np.minimum.at(self.low, count[proved] - 1, low[proved])
        np.maximum.at(self.high, count[proved] - 1, high[proved])
        self._held, self._added = [(cell[running], count[running], low[running], high[running])], 0
