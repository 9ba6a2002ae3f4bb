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
GROUP = 16  # frames whose states share a matrix: all of them would need one of every node by every element


class Unrolling:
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
        self._unranged: dict[int, Frame] = {}
        self._pinned: dict[int, Frame] = {}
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
        return self.circuit.terms > MOST_TERMS

    def grow(self, count: int) -> Task[None]:
        """Builds the frames ahead of need, and lets other work run between them."""
        while len(self._frames) < count and not self.is_full:
            self[len(self._frames)]
            yield

    def frames(self, count: int) -> list[Frame]:
        self[count - 1]
        return self._frames[:count]

    def conditions(self, count: int) -> list[Formula]:
        return [frame.conditions for frame in self.frames(count) if frame.conditions is not True]

    def unranged(self, index: int) -> Frame:
        """Another successor of the frame before, whose computed elements may leave their ranges."""
        if index not in self._unranged:
            model = self.model
            frame = Frame(model, self.circuit, self._copies, model.next_state, self[index - 1], (), ranged=False)
            self._unranged[index] = frame
        return self._unranged[index]

    def escaping(self, index: int) -> Frame:
        """Like `unranged`, but an element that is computed only in some cases may leave its range too."""
        model = self.model
        if not model.next_state.pinned.any():
            return self.unranged(index)
        if index not in self._pinned:
            plan, previous = model.next_state, self[index - 1]
            self._pinned[index] = Frame(model, self.circuit, self._copies, plan, previous, (), ranged=False, pins=True)
        return self._pinned[index]

    def states(self, frames: Sequence[Frame], points: np.ndarray) -> np.ndarray:
        """`[point, frame, element]`."""
        groups = [frames[start : start + GROUP] for start in range(0, len(frames), GROUP)]
        values = self.circuit.evaluate_all([concatenate([frame.state for frame in group]) for group in groups], points)
        return np.hstack(values).reshape(len(points), len(frames), self.model.layout.size)
