"""All that is known of one goal's whole episodes: what simulation saw, and which starts sets have proved."""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.options import LONGEST_EPISODE
from whirlweb.core.engine.reachability.forward import Reachability
from whirlweb.core.engine.simulation.failure_search import Sampler
from whirlweb.core.engine.simulation.simulator import sample_episodes
from whirlweb.core.engine.step.convex_set import ConvexSet
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.evidence import InvariantSet, Reach
from whirlweb.core.runtime.tasks import Task

MOST_TERMS = 3_000_000  # in the network; copying a larger one into a step takes longer than simulating would save
SHOWN_EPISODES, SHOWN_POINTS, SHOWN_ELEMENTS = 12, 250, 12


class Episodes:
    """It builds nothing until it is asked, since most goals are settled sooner."""

    def __init__(self, goal: Goal, most_states: int = LONGEST_EPISODE) -> None:
        self.goal, self.most_states = goal, most_states
        self.reachability: Reachability | None = None
        self.sets_were_tried = False
        self.haven: ConvexSet | None = None
        self._gained_at = time.process_time()
        self.may_escape: dict[int, bool] = {}  # element → whether one step from any state can take it out of range

    def note_gain(self) -> None:
        self._gained_at = time.process_time()

    @property
    def seconds_without_gain(self) -> float:
        return time.process_time() - self._gained_at

    @property
    def can_simulate(self) -> bool:
        return self.goal.model.network.circuit.terms <= MOST_TERMS

    @property
    def is_closed_loop(self) -> bool:
        """The step computes something, and executions start from somewhere in particular."""
        model = self.goal.model
        return bool(model.system.initial) and any(each.in_step for each in model.next_state.assignments)

    @property
    def has_begun(self) -> bool:
        return "sampler" in vars(self)

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.goal)

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.loop, self.most_states)

    def sample(self, count: int, depth: int) -> Task[list[np.ndarray]]:
        """Random episodes as `sample_episodes` gives them, or none if the network is too large to simulate."""
        return (yield from sample_episodes(self.loop, count, depth)) if self.can_simulate else []

    def reach(self) -> Reach | None:
        """For the result page."""
        if not (self.has_begun and self.is_closed_loop and (first := self.sampler.first)):
            return None
        loop, layout = self.loop, self.goal.model.layout
        shown = np.flatnonzero(~loop.is_chosen[loop.varying])[:SHOWN_ELEMENTS]
        states = np.array(first.recorded)[:, :, loop.varying[shown]]  # [state, episode, element]
        rows = np.flatnonzero(first.admitted[: states.shape[1]])
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), SHOWN_EPISODES)).astype(int))]
        lengths = np.minimum(first.length[rows], len(states)).tolist()
        stride = -(-max(lengths, default=1) // SHOWN_POINTS)
        low = high = invariant = None
        if reachability := self.reachability:
            reachability.tube.sort_out(reachability.cells)
            if len(reachability.tube.low):
                low, high = reachability.tube.low[:, shown], reachability.tube.high[:, shown]
        if haven := self.haven:
            names = tuple(map(layout.element_name, loop.varying[haven.elements]))
            invariant = InvariantSet(names, haven.centre, haven.axes, haven.rows, haven.extent)
        return Reach(
            variables=tuple(map(layout.element_name, loop.varying[shown])),
            episodes=tuple(
                states[[*range(0, n - 1, stride), n - 1], row] for row, n in zip(rows, lengths, strict=True)
            ),
            stride=stride,
            lengths=tuple(lengths),
            failed=tuple(first.failed[rows].tolist()),
            low=low,
            high=high,
            invariant=invariant,
        )
