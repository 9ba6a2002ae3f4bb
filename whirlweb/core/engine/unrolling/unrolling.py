"""Consecutive states in one growing circuit. A query on the first k uses only their part of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.affine import concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula
from whirlweb.core.engine.unrolling.copies import Copies
from whirlweb.core.engine.unrolling.frame import Fact, Frame
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.plan import Plan
from whirlweb.core.system.model import Model

MOST_TERMS = 8_000_000  # about 350 MB
MOST_FLOW_FRAMES = 4  # a query integrates each period anew at every bound, so sets go further far sooner
TELLING_FRAMES = 24  # enough to judge the size of all the others by
GROUP = 16  # frames whose states share a matrix: all of them would need one of every node by every element


class Unrolling:
    """Frames that are built as they are asked for. `first` is assumed of the first, and `every` of all."""

    def __init__(
        self,
        model: Model,
        *,
        from_initial: bool,
        first: Sequence[Fact] = (),
        every: Sequence[Fact] = (),
        start: Plan | None = None,
    ) -> None:
        """`start` replaces the plan of the first state."""
        self.model = model
        self.circuit = Circuit()
        self._start = start or (model.initial_state if from_initial else model.any_state)
        self._first, self._every = first, every
        self._frames: list[Frame] = []
        self._unranged: dict[tuple[int, bool], Frame] = {}
        self._copies = Copies(self.circuit)

    def __getitem__(self, index: int) -> Frame:
        while len(self._frames) <= index:
            previous = self._frames[-1] if self._frames else None
            plan = self.model.next_state if previous else self._start
            claims = self._every if previous else [*self._first, *self._every]
            self._frames.append(Frame(self.model, self.circuit, self._copies, plan, previous, claims))
        return self._frames[index]

    @property
    def depth(self) -> int:
        return len(self._frames)

    @property
    def is_full(self) -> bool:
        return self.circuit.terms > MOST_TERMS or bool(self.model.system.flow and self.depth >= MOST_FLOW_FRAMES)

    def grow(self, count: int) -> Task[None]:
        """Builds the frames ahead of need, with turns for other work. It stops once they plainly would not all fit."""
        while self.depth < count and not self.is_full:
            if self.depth >= TELLING_FRAMES and self.circuit.terms / self.depth * count > MOST_TERMS:
                return
            self[len(self._frames)]
            yield

    def frames(self, count: int) -> list[Frame]:
        """The first so many frames."""
        return [self[index] for index in range(count)]

    def conditions(self, count: int) -> list[Formula]:
        """What every query on those frames must assert."""
        return [frame.conditions for frame in self.frames(count) if frame.conditions is not True]

    def unranged(self, index: int) -> Frame:
        """Another frame in the place of this one, whose computed elements may leave their ranges."""
        return self._without_ranges(index, pins=False)

    def escaping(self, index: int) -> Frame:
        """Like `unranged`, but with every other way to leave a range too: by a pin, or by not being whole."""
        plan = self.model.next_state if index else self._start
        return self._without_ranges(index, pins=bool((plan.pinned | plan.fractional).any()))

    def _without_ranges(self, index: int, *, pins: bool) -> Frame:
        if (index, pins) not in self._unranged:
            plan, previous = (self.model.next_state, self[index - 1]) if index else (self._start, None)
            frame = Frame(self.model, self.circuit, self._copies, plan, previous, (), ranged=False, pins=pins)
            self._unranged[index, pins] = frame
        return self._unranged[index, pins]

    def states(self, frames: Sequence[Frame], points: np.ndarray) -> np.ndarray:
        """`[point, frame, element]`."""
        groups = [frames[start : start + GROUP] for start in range(0, len(frames), GROUP)]
        values = self.circuit.evaluate_all([concatenate([frame.state for frame in group]) for group in groups], points)
        return np.hstack(values).reshape(len(points), len(frames), self.model.layout.size)
