"""Watches a claim through a batch of episodes, from any source."""

from __future__ import annotations

from typing import Any, Generic, TypeVar

import numpy as np

from whirlweb.core.engine.goals.settling import Settles
from whirlweb.core.engine.goals.watches import Watch
from whirlweb.core.engine.simulation.source import Conditions, Source
from whirlweb.core.runtime.tasks import Task

S = TypeVar("S", bound=Source)
Rows = np.ndarray | slice

LATE_SHARE = 0.75  # of the states simulated: a wait that reaches past this may never end
RECORDED_EPISODES = 64  # of a batch, whose states are kept


class Rollouts(Generic[S]):
    """A batch of episodes, and how a claim fares in each. Arrays are `[episode]`.

    An episode stops at its first failure, after `depth` states, or once nothing more can matter to the claim.
    """

    def __init__(self, source: S, watch: Watch, *, episodes: int, depth: int, seed: int) -> None:
        self.source, self.watch, self.depth, self.seed = source, watch, depth, seed
        self.asked, starts = episodes, source.reset(episodes, seed)
        count = len(starts.states)
        self.admitted = starts.admitted
        self.last = np.array(starts.states, order="F")  # [episode, element]
        self.length = np.zeros(count, dtype=np.int64)
        self.failed = np.zeros(count, dtype=bool)
        self.escaped = np.zeros(count, dtype=bool)  # it left a range while the claim was still open
        self.stuck = np.zeros(count, dtype=bool)  # no successor was found, though it had not ended
        self.waited = np.zeros(count, dtype=np.int64)
        self.longest_wait = np.zeros(count)  # with a fraction, for how nearly it took another state
        self.margin = np.full(count, np.inf)  # the least by which the condition held
        self.nearest = np.zeros((count, 0))  # [episode, comparison]: the comparisons' margins there
        self.recorded: list[np.ndarray] = []  # for each state, [episode, element]; NaN once an episode is over
        self.returns = np.full(count, np.nan)  # in the last state, if the source has rewards
        self.was_cut_short = False
        self.count = 0  # states so far
        if starts.escaped is not None:
            self.escaped = starts.escaped & self.admitted
        self._running = np.flatnonzero(self.admitted & ~self.escaped)
        self._shortfall = np.zeros(count)
        self._is_cut_off = np.zeros(count, dtype=bool)  # it was stuck while its successor could still matter

    def __len__(self) -> int:
        return len(self.admitted)

    @property
    def unfinished(self) -> np.ndarray:
        """The numbers of the episodes that could have gone on."""
        return self._running

    @property
    def still_waiting(self) -> np.ndarray:
        """Which unfinished episodes have neither failed nor shown that they will get there."""
        waiting = np.zeros(len(self), dtype=bool)
        if self.watch.waits and self.count < (self.watch.within or np.inf):
            is_settling = isinstance(self.watch.goal, Settles)  # whose wait may seem over, and begin again
            lasted = self.longest_wait / LATE_SHARE if is_settling else self.waited / (1 - LATE_SHARE)
            waiting[self._running] = lasted[self._running] > self.count
        return waiting

    @property
    def undecided(self) -> np.ndarray:
        """Which episodes were stuck, or were cut off while the claim was still open."""
        goal, is_open = self.watch.goal, self._is_cut_off.copy()
        if self.depth < min(goal.horizon or np.inf, (self.watch.ends_when_met and self.watch.within) or np.inf):
            is_open[self._running] = True
        elif goal.is_endless:
            is_open[self._running] = self.waited[self._running] > 0
        return is_open

    @property
    def danger(self) -> np.ndarray:
        """A score that is higher for an episode that came nearer to failing."""
        own = self.longest_wait if self.watch.waits else -self.margin
        return np.where(self.admitted, np.where(self.failed, np.inf, own), -np.inf)

    def leave_undecided(self, marked: np.ndarray) -> None:
        """Makes the marked episodes count, and as undecided, however far they had got."""
        self.admitted = self.admitted | marked
        self.stuck |= marked
        self._is_cut_off |= marked

    def cut_short(self) -> None:
        """Makes the current state the last."""
        self.was_cut_short |= self.count < self.depth
        self.depth = self.count

    def findings(self) -> dict[str, Any]:
        """All that running has changed, in a form that can be sent to another process."""
        return {name: value for name, value in vars(self).items() if name not in ("source", "watch")}

    def adopt(self, findings: dict[str, Any]) -> None:
        """Takes over what a copy of this batch has found."""
        vars(self).update(findings)

    def run(self) -> Task[Rollouts[S]]:
        """Follows every episode to its end, yielding after each step, and returns itself."""
        while len(self._running) and self.count < self.depth:
            self._advance()
            yield
        return self

    def _advance(self) -> None:
        running, recorded = self._running, slice(RECORDED_EPISODES)
        rows: Rows = slice(None) if len(running) == len(self) else running  # a slice copies nothing
        self.count += 1
        self.length[rows] = self.count
        self.recorded.append(np.where((self.length[recorded] == self.count)[:, None], self.last[recorded], np.nan))
        step = self.source.step(running)
        holds = step.conditions.holds
        fails, waited = self.watch.standing(np.full(len(running), self.count), self.waited[rows], holds)
        self._measure(running, rows, step.conditions, waited)
        self.waited[rows] = waited
        if step.returns is not None:
            self.returns[rows] = step.returns
        has_room = self.count < self.depth  # otherwise the successor lies past the last state, and does not count
        goes_on = step.continues & ~fails
        if self.watch.ends_when_met:
            goes_on &= holds("unmet")
        bad_step = holds("bad_step") & self.watch.judges_step(self.count) & ~fails & has_room
        if not self.watch.goal.model.system.watched:  # an instant before the successor counts wherever that lies
            bad_step &= ~step.escaped
        escaped = goes_on & step.escaped & ~bad_step & has_room
        self.length[running[bad_step]] += 1
        self.failed[rows], self.escaped[rows] = fails | bad_step, escaped
        is_over = step.ended | (self.watch.ends_when_met & ~holds("unmet")) | (not has_room)
        self.stuck[rows], self._is_cut_off[rows] = ~step.continues & ~step.ended, ~step.continues & ~is_over
        goes_on &= ~bad_step & ~escaped
        self._running = running[goes_on]
        if has_room and len(self._running) == len(self):
            self.last[:] = step.states
        elif has_room:
            self.last[self._running] = step.states[goes_on]

    @np.errstate(all="ignore")
    def _measure(self, running: np.ndarray, rows: Rows, conditions: Conditions, waited: np.ndarray) -> None:
        """Notes how near each episode has come to failing."""
        shortfall = conditions.score("unmet")
        if self.watch.waits:
            before = self._shortfall[rows]
            nearly = np.where(waited == 0, np.fmin(np.fmax(before / (before - shortfall), 0), 0.99), 0)
            lasted = np.maximum(waited, self.waited[rows] + nearly * (self.waited[rows] > 0))
            self.longest_wait[rows] = np.maximum(self.longest_wait[rows], lasted)
            self._shortfall[rows] = shortfall
            return
        if self.count == 1:
            self.nearest = np.zeros((len(self), conditions.margins.shape[1]))
        margin = -np.maximum(shortfall, conditions.score("bad_step"))
        closer = (margin < self.margin[rows]) | self.watch.judges_last_state
        self.margin[running[closer]], self.nearest[running[closer]] = margin[closer], conditions.margins[closer]
