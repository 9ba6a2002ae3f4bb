"""The chances of boxes of the start's variables."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.formula import negate
from whirlweb.core.engine.chance.bounds.phases import Unsuited
from whirlweb.core.engine.chance.bounds.question import sources_of
from whirlweb.core.engine.reachability.cells import Cells
from whirlweb.core.engine.step.enclosure import Enclosure, TooManyBranches
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.step.zonotopes import Zonotopes
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.system.model import Model

CDF_ROOM = 1e-15  # how far off a difference of two cumulative chances may be
BOXES_AT_ONCE = 256
MOST_BOXES = 4096  # for the chance of being admitted, which needs no more than a digit or two


class Starts:
    """Each of the start's variables follows its law, or else is uniform in its box. `initial` may then refuse them."""

    def __init__(self, model: Model) -> None:
        first, layout, free = Unrolling(model, from_initial=True)[0], model.layout, model.initial_state.free
        self._stage = Stage(first, {"refused": negate(first.conditions)})
        elements, sources = free[(layout.low < layout.high)[free]].tolist(), sources_of(model)
        if len(elements) != len(self._stage.low):
            raise Unsuited
        self._laws = {side: sources[element].law for side, element in enumerate(elements) if element in sources}

    def chances(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most chance of each box, `[box, variable]`, before any start is refused."""
        stage = self._stage
        widths = stage.high - stage.low + stage.integer
        shares = np.where(widths > 0, (high - low + stage.integer) / np.where(widths > 0, widths, 1), 1)
        room = CDF_ROOM * shares
        for side, law in self._laws.items():
            shares[:, side], room[:, side] = law.cdf(high[:, side]) - law.cdf(low[:, side]), CDF_ROOM
        return np.maximum(shares - room, 0).prod(axis=1), (shares + room).prod(axis=1)

    def least_admitted(self) -> Task[float]:
        """At most the chance that a start is not refused, by halving the boxes that may hold both kinds."""
        stage, total = self._stage, 0.0
        cells = Cells(stage.low, stage.high, stage.integer)
        while cells.waiting and len(cells) < MOST_BOXES:
            taken = cells.take(BOXES_AT_ONCE)
            low, high = cells["low"][taken], cells["high"][taken]
            is_mixed = self._may_be_refused(low, high)
            total += float(self.chances(low[~is_mixed], high[~is_mixed])[0].sum())
            cells.divide(taken[is_mixed], times=1)
            yield
        if not total:
            raise Unsuited
        return total

    def _may_be_refused(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        if self._stage.conditions["refused"] is False:
            return np.zeros(len(low), dtype=bool)
        try:
            enclosure = Enclosure(self._stage, Zonotopes.of_boxes(low, high), MOST_BOXES)
        except TooManyBranches:
            return np.ones(len(low), dtype=bool)
        return np.isin(np.arange(len(low)), enclosure.source[enclosure.may_hold("refused")])
