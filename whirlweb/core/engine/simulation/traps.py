"""Lassos that never close exactly: the loop takes a small box round one state back into that box, failing all the way.

The environment repeats that state's choices. So the execution goes round for ever, whatever its last digits are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.engine.goals.settling import Settles
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.engine.simulation.simulator import Trials
from whirlweb.core.engine.step.enclosure import Enclosure, TooManyBranches
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.zonotopes import Zonotopes, thinned, wrapped
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import Execution, State

RADIUS_SHARES = np.array(
    [1e-2, 1e-3, 1e-5, 1e-8]
)  # of the boxes that are tried, as shares of how far the episodes spread
LONGEST_LOOP_STATES = 200  # a spiral may need several turns before its box fits back
MOST_BRANCHING = 64  # times the number of boxes, in one step


class _Trapped(Execution):
    def __init__(self, model: Model, states: Sequence[State], loop_start: int) -> None:
        super().__init__(model, states)
        self._loop_start = loop_start

    def loops_to(self, index: int) -> bool:
        return index == self._loop_start


def lasso(loop: Loop, trials: Trials, row: int, scale: np.ndarray, most_states: int) -> Task[Trace | None]:
    """A counterexample that begins like an episode that was still failing at its end, if that goes round for ever."""
    states = yield from witnesses.replayed(loop, trials, row, trials.choices.shape[1])
    if closed := _closed(loop, states):
        return closed
    # Its choices are those that led into the loop's first state, so that cannot be the episode's first.
    places = (
        np.unique(np.geomspace(1, max(1, len(states) - 1), 12).astype(int)) if len(states) > 1 else np.zeros(0, int)
    )
    flat = np.array([states[place].flat for place in places]).reshape(len(places), loop.model.layout.size)
    lengths = yield from loop_lengths(loop, flat, trials.choices[row, places - 1], scale)
    for place, length in sorted(zip(places.tolist(), lengths.tolist(), strict=True), key=sum):
        if length and place + length <= most_states:
            choices = np.vstack([trials.choices[row, :place], trials.choices[row, place - 1][None].repeat(length, 0)])
            own = yield from witnesses.replayed(loop, Trials(trials.starts[[row]], choices[None]), 0, place + length)
            execution = _Trapped(loop.model, own, place)
            if len(own) == place + length and (marks := loop.goal.marks(execution)):
                return execution.trace(**marks, trapped="loop_start" in marks)
    return None


def _closed(loop: Loop, states: Sequence[State]) -> Trace | None:
    """Up to the first state that comes round again exactly."""
    seen: set[bytes] = set()
    for count, state in enumerate(states):
        if state.flat.tobytes() in seen:
            execution = Execution(loop.model, states[:count])
            return None if (marks := loop.goal.marks(execution)) is None else execution.trace(**marks)
        seen.add(state.flat.tobytes())
    return None


def loop_lengths(loop: Loop, states: np.ndarray, choices: np.ndarray, scale: np.ndarray) -> Task[np.ndarray]:
    """For each state, with its choices repeated: the fewest steps that take a box round it into itself, or 0."""
    trap = _Traps(loop, states, choices, scale)
    for count in range(1, LONGEST_LOOP_STATES + 1):
        if not len(trap.live):
            break
        trap.advance(count)
        yield
    return trap.lengths


class _Traps:
    """Boxes on their way round the loop: one for each state and each radius."""

    def __init__(self, loop: Loop, states: np.ndarray, choices: np.ndarray, scale: np.ndarray) -> None:
        self._loop, self._scale = loop, scale
        layout, own = loop.model.layout, loop.varying
        self._whole, self._is_kept = layout.integer[own], (loop.is_chosen | loop.is_constant)[own]
        self._owner = np.repeat(np.arange(len(states)), len(RADIUS_SHARES))
        centres, self._choices = states[self._owner][:, own], choices[self._owner]
        radii = (
            np.tile(RADIUS_SHARES, len(states))[:, None]
            * np.maximum(scale, np.abs(centres))
            * ~(self._whole | self._is_kept)
        )
        self._low, self._high = (
            np.maximum(centres - radii, layout.low[own]),
            np.minimum(centres + radii, layout.high[own]),
        )
        self._sets = Zonotopes.of_boxes(self._low, self._high)
        self._has_failed = np.zeros(len(centres), dtype=bool)  # in some state of the loop so far, at every point
        self.live = np.arange(len(centres))
        self.lengths = np.zeros(len(states), dtype=np.int64)

    @np.errstate(all="ignore")
    def advance(self, count: int) -> None:
        loop, live, own = self._loop, self.live, self._loop.varying
        generators = np.pad(self._sets.generators, [(0, 0), (0, 0), (0, self._choices.shape[1])])
        sets = Zonotopes(np.hstack([self._sets.centre, self._choices[live]]), generators)
        try:
            enclosure = Enclosure(loop.surely, sets, MOST_BRANCHING * len(live))
        except TooManyBranches:
            self.live = live[:0]
            return
        live, fails = live[enclosure.source], ~enclosure.may_hold("met")
        states, errors = enclosure.state_on(enclosure.domain)
        low, high = Zonotopes(states.centre, np.concatenate([states.generators, errors], axis=1)).box
        is_sure = (np.bincount(enclosure.source)[enclosure.source] == 1) & ~enclosure.may_hold("refused")
        is_sure &= ((low >= loop.least) & (high <= loop.most)).all(axis=1) & (fails | isinstance(loop.goal, Settles))
        self._has_failed[live] |= fails
        room = 0.5 * self._whole  # an integer that is within a half of its first value is that value
        is_back = ((low[:, own] > self._low[live] - room) & (high[:, own] < self._high[live] + room)) | self._is_kept
        self.lengths[self._owner[live[is_sure & self._has_failed[live] & is_back.all(axis=1)]]] = count
        generators = np.concatenate([states.generators[:, :, own], wrapped(errors[:, :, own], self._scale)], axis=1)
        if generators.shape[1] > 8 * len(own):
            generators = thinned(generators, 4 * len(own), self._scale)
        goes_on = is_sure & (self.lengths[self._owner[live]] == 0)
        self.live, self._sets = live[goes_on], Zonotopes(states.centre[:, own], generators)[goes_on]
