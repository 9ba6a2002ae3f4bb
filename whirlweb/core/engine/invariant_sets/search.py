"""Looks for an invariant set: one of good states that no step leaves. It learns one, checks it, and repeats."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from whirlweb.core.engine.invariant_sets.certification import Certifier
from whirlweb.core.engine.invariant_sets.learning import Learner
from whirlweb.core.engine.simulation.failure_search import Batch
from whirlweb.core.engine.step.convex_set import ConvexSet, corners_of
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

MOST_ELEMENTS = 8  # that the step computes; the check's boxes multiply with each
LATENESS_SHARES = (0.0, 0.05, 0.2, 0.5)  # of the episodes' good stretch: from where on each attempt must hold them
ROOM_FACTOR = 1.25  # a set is wider than the episodes in it, so those must be good even when spread this much
RESTARTS = 3  # each with other random rows
FIRST_RATE = 0.03  # of learning
FIRST_SHARPNESS = 100.0  # see `Learner.improve`
DECAY_ROUNDS = 150  # over which the rate falls and the sharpness rises
# The loss is the highest gauge of any successor: below 1, no step that was tried leaves the set.
PROMISING_LOSS = 1.003  # one below this usually goes on to fall below 1
LOSS_BY_ROUND = {100: 1.1, 200: 1.03, 400: 1.006, 700: 1.0005, 1500: 0.0}  # an attempt that is above this gives up
CLEAR_LOSS = 0.97  # a set below this is checked at once
NARROW_LOSS = 0.9995  # and none above this is checked
STATES_AT_ONCE = 20  # of every episode, between turns of the other provers
JITTER_SHARE = 1e-6  # of the episodes' spread: keeps a set round states that have come to rest from having no width


class InvariantSetSearch:
    """Attempts at an invariant set round the states in which simulated episodes end up."""

    def __init__(
        self, loop: Loop, episodes: Batch, scale: np.ndarray, may_escape: Callable[[np.ndarray], Task[np.ndarray]]
    ) -> None:
        self._loop, self._scale, self._may_escape = loop, scale, may_escape
        self._random = np.random.default_rng(0)
        states = np.array(episodes.recorded)[:, :, loop.varying]  # [state, episode, element]
        self._states = states[:, ~np.isnan(states[-1]).any(axis=1)]
        self._best = np.inf  # the least loss that the latest attempt has reached
        self.attempts = 0
        self.found: ConvexSet | None = None

    @property
    def applies(self) -> bool:
        """Whether there is any use in it: episodes must go on, and the step must compute few elements."""
        computed = (~self._loop.is_chosen[self._loop.varying]).sum()
        is_open_ended = self._states.size > 0 and not self._loop.watch.ends_when_met
        return is_open_ended and 0 < computed <= MOST_ELEMENTS

    def run(self) -> Task[None]:
        """Makes attempts until one is certified, which it leaves in `found`, or until none is left."""
        good_from = yield from self._first_good_state()
        for lateness in LATENESS_SHARES * RESTARTS if good_from < len(self._states) else ():
            self.attempts += 1
            first = good_from + int(lateness * (len(self._states) - good_from))
            self.found = yield from self._attempt(first)
            if self.found:
                return

    @property
    def is_promising(self) -> bool:
        """Whether the latest attempt has come close."""
        return self._best < PROMISING_LOSS

    def _first_good_state(self) -> Task[int]:
        """The state from which on every episode keeps to the condition, with room to spare if it ever has that."""
        rest = self._states[-1].mean(axis=0)  # about where the episodes end up
        roomy = yield from self._after_the_last_unmet(rest + ROOM_FACTOR * (self._states - rest))
        return roomy if roomy < len(self._states) / 2 else (yield from self._after_the_last_unmet(self._states))

    def _after_the_last_unmet(self, states: np.ndarray) -> Task[int]:
        for start in reversed(range(0, len(states), STATES_AT_ONCE)):
            flat = (some := states[start : start + STATES_AT_ONCE]).reshape(-1, states.shape[2])
            choices = np.broadcast_to(self._loop.choice_low, (len(flat), len(self._loop.choice_low)))
            unmet = self._loop.unmet.run(np.hstack([flat, choices])).holds("unmet").reshape(some.shape[:2])
            if unmet.any():
                return start + int(np.flatnonzero(unmet.any(axis=1)).max()) + 1
            yield
        return 0

    def _attempt(self, first: int) -> Task[ConvexSet | None]:
        states = self._states[first:].reshape(-1, self._states.shape[2])
        seeds = self._states[first] if first else np.vstack([self._states[0], self._corner_states()])
        seeds = np.vstack([seeds, seeds]) + JITTER_SHARE * self._scale * self._random.standard_normal(
            (2 * len(seeds), len(self._scale))
        )
        learner, recent = Learner(self._loop, seeds, states, self._random), deque[float](maxlen=10)
        self._best, next_check, checked_at = np.inf, 10, np.inf
        while True:
            slowing = (1 + learner.rounds / DECAY_ROUNDS) ** 2
            learner.improve(FIRST_RATE / slowing, FIRST_SHARPNESS * slowing)
            recent.append(learner.worst if learner.is_safe and learner.seed_gauge < 1 else np.inf)
            self._best = min(self._best, worst := max(recent))
            yield
            if not np.isfinite(learner.worst) or self._best > LOSS_BY_ROUND.get(learner.rounds, np.inf):
                return None
            # The check takes longer the narrower the margin, so it waits while that is still widening fast.
            if learner.rounds >= next_check and learner.rounds % 10 == 0 and worst < NARROW_LOSS:
                has_levelled, checked_at = (
                    1 - worst < 1.15 * (1 - checked_at),
                    worst if learner.rounds % 30 == 0 else checked_at,
                )
                if worst < CLEAR_LOSS or has_levelled:
                    if certified := (yield from self._check(learner)):
                        return certified
                    next_check = learner.rounds + 30

    def _check(self, learner: Learner) -> Task[ConvexSet | None]:
        candidate = learner.candidate()
        certifier = Certifier(self._loop, candidate, self._may_escape)
        while not certifier.is_over:
            yield from certifier.advance()
            yield
        if certifier.failures is None:
            return candidate
        learner.add_probes(certifier.failures)
        return None

    def _corner_states(self) -> np.ndarray:
        start = self._loop.start
        sides = np.flatnonzero(start.low < start.high)[:MOST_ELEMENTS]
        points = np.tile(start.low, (2 ** len(sides), 1))
        points[:, sides] = np.where(corners_of(len(sides)) > 0, start.high[sides], start.low[sides])
        first = start.run(points)
        return first.state[first.holds("admitted")][:, self._loop.varying]
