"""Looks for an invariant set: one of good states that no step leaves. It learns one, checks it, and repeats."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from whirlweb.core.engine.invariant_sets.certification import Certifier
from whirlweb.core.engine.invariant_sets.learning import Learner
from whirlweb.core.engine.invariant_sets.space import Space, elements_that_matter
from whirlweb.core.engine.simulation.failure_search import Batch
from whirlweb.core.engine.step.convex_set import ConvexSet, corners_of
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.runtime.tasks import Task

MOST_ELEMENTS = 8  # that the step computes; the check's boxes multiply with each
LATENESS_SHARES = (0.0, 0.016, 0.05, 0.2, 0.5)  # of the episodes' good stretch: from where on an attempt holds them
MOST_MOVING_LATENESS_SHARE = 0.05  # for a set that moves, which lies about the middle of the horizon
SHORTEST_HORIZON = 50  # states: over fewer, the sets that are carried forward do better
ROOM_FACTOR = 1.25  # a set is wider than the episodes in it, so those must be good even when spread this much
RESTARTS = 3  # each with other random rows
VISITED_SEEDS = 1000  # random states of the episodes, which the set must hold as well as their first
# The loss is the highest gauge of any successor: below 1, no step that was tried leaves the set.
PROMISING_LOSS = 1.003  # one below this usually goes on to fall below 1
CLEAR_LOSS = 0.97  # a set below this is checked at once
NARROW_LOSS = 0.9998  # and none above this is checked
RECENT_ROUNDS = 5  # the loss is the highest over so many, since the probes take a while to find a new worst place
REVIEW_ROUNDS = 20  # between looks at how fast the loss falls
PATIENCE_REVIEWS = 3  # an attempt gives up unless twice what it gained over so many would take it below 1
MOST_ROUNDS = 1000
LEVEL_RATIO = 1.3  # a margin that a review finds less than this much wider has levelled out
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
        if good_from >= len(self._states):
            return
        flat = self._states.reshape(-1, self._states.shape[2])
        elements, horizon = elements_that_matter(self._loop, flat), self._loop.goal.horizon
        for lateness in LATENESS_SHARES * RESTARTS:
            may_move = lateness <= MOST_MOVING_LATENESS_SHARE and horizon and not self.is_for_a_short_horizon
            for clock in [None, horizon] if may_move else [None]:
                self.attempts += 1
                first = good_from + int(lateness * (len(self._states) - good_from))
                self.found = yield from self._attempt(Space(self._loop, elements, clock), first)
                if self.found:
                    return

    @property
    def is_for_a_short_horizon(self) -> bool:
        """Whether the episodes are so short that they need not come to rest."""
        return (self._loop.goal.horizon or np.inf) < SHORTEST_HORIZON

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

    def _attempt(self, space: Space, first: int) -> Task[ConvexSet | None]:
        """Trains a set round the episodes from this state on, for as long as it has a chance."""
        learner, recent = self._learner(space, first), deque[float](maxlen=RECENT_ROUNDS)
        reviewed, next_check = [np.inf] * PATIENCE_REVIEWS, RECENT_ROUNDS  # the least loss up to each review
        self._best = np.inf
        while learner.rounds < MOST_ROUNDS:
            learner.improve()
            if not np.isfinite(learner.worst):
                break
            recent.append(learner.worst if learner.keeps_its_limits else np.inf)
            self._best, has_levelled = min(self._best, loss := max(recent)), False
            yield
            if learner.rounds % REVIEW_ROUNDS == 0:
                reviewed.append(self._best)
                gain = reviewed[-1 - PATIENCE_REVIEWS] - self._best
                if len(reviewed) > 2 * PATIENCE_REVIEWS and not self._best - 2 * gain < NARROW_LOSS:
                    break
                has_levelled = loss < NARROW_LOSS and 1 - self._best < LEVEL_RATIO * (1 - reviewed[-2])
            # The check takes longer the narrower the margin, so it waits while that is still widening fast.
            if learner.rounds >= next_check and (loss < CLEAR_LOSS or has_levelled):
                if certified := (yield from self._check(learner)):
                    return certified
                next_check = learner.rounds + 2 * RECENT_ROUNDS
        return None

    def _learner(self, space: Space, first: int) -> Learner:
        counts = np.arange(first, len(self._states))[:, None] + 1.0
        visited = space.points(self._states[first:], counts).reshape(-1, space.size)
        starts = self._states[first] if first else np.vstack([self._states[0], self._corner_states()])
        seeds = np.vstack([space.points(starts, first + 1.0), self._random.choice(visited, VISITED_SEEDS)])
        seeds += JITTER_SHARE * space.points(self._scale, 0.0) * self._random.standard_normal(seeds.shape)
        return Learner(space, seeds, visited, self._random)

    def _check(self, learner: Learner) -> Task[ConvexSet | None]:
        candidate = learner.candidate()
        certifier = Certifier(self._loop, candidate, self._may_escape)
        while not certifier.is_over:
            yield from certifier.advance()
            yield
        if certifier.failures is None:
            return candidate
        learner.add_probes(*certifier.failures)
        return None

    def _corner_states(self) -> np.ndarray:
        start = self._loop.start
        sides = np.flatnonzero(start.low < start.high)[:MOST_ELEMENTS]
        points = np.tile(start.low, (2 ** len(sides), 1))
        points[:, sides] = np.where(corners_of(len(sides)) > 0, start.high[sides], start.low[sides])
        first = start.run(points)
        return first.state[first.holds("admitted")][:, self._loop.varying]
