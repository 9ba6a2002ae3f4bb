"""Counts how randomly drawn episodes fare, from any source."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from whirlweb.core.engine.goals.watches import Watch
from whirlweb.core.engine.simulation.returns import ReturnHistogram
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.results import summaries
from whirlweb.core.results.evidence import Simulation


class Tally:
    """The counts over batches of one depth. Each episode has failed, is undecided, or has met the claim.

    One that leaves a range has failed, since nothing shows that it would have met the claim. A tally
    that `is_exact` takes an episode to have met it only if nothing later could change that.
    """

    def __init__(self, watch: Watch, *, is_exact: bool = False) -> None:
        self._watch, self._is_exact = watch, is_exact
        self.executions = self.failed = self.escaped = self.undecided = self.states = 0
        self.returns = ReturnHistogram()
        self._earliest, self._closest, self._longest, self._unit = np.inf, np.inf, 0, ""
        self._sampling, self._has_one_episode, self._has_unfinished = "", False, False

    def add(self, rollouts: Rollouts[Any], scripted: int = 0, trapped: np.ndarray | None = None) -> None:
        """Counts a finished batch, but for its first `scripted` episodes. The `trapped` ones wait for ever."""
        counts = rollouts.admitted & (np.arange(len(rollouts)) >= scripted)
        endless = np.zeros_like(counts) if trapped is None else counts & trapped
        breaks, escapes = counts & rollouts.failed, counts & rollouts.escaped
        fails = breaks | escapes | endless
        is_open = rollouts.still_waiting | (rollouts.stuck & (rollouts.waited > 0))
        waits = counts & ~fails & (rollouts.undecided if self._is_exact else is_open)
        self.executions += int(counts.sum())
        self.failed += int(fails.sum())
        self.escaped += int(escapes.sum())
        self.undecided += int(waits.sum())
        self.returns.add(rollouts.returns[counts])
        has_run_out = len(rollouts.unfinished) or not (rollouts.stuck | rollouts.escaped).any()
        self.states = max(self.states, rollouts.depth if has_run_out else rollouts.count + int(escapes.any()))
        self._earliest = min(self._earliest, rollouts.length[breaks].min(initial=np.iinfo(np.int64).max))
        self._sampling, self._has_one_episode = rollouts.source.sampling, rollouts.source.has_one_episode
        self._has_unfinished |= len(rollouts.unfinished) > 0
        self._note_the_closest_call(rollouts, counts & ~fails & ~waits)

    def simulation(self) -> Simulation | None:
        """The counts so far as a result keeps them, or None before any episode."""
        if not self.executions:
            return None
        watch, some_hold = self._watch, self.executions > self.failed + self.undecided
        longest = self._longest if watch.waits and some_hold else None
        closest, unit = (max(self._closest, 0.0), self._unit) if np.isfinite(self._closest) else (None, "")
        if watch.within and longest is not None:
            closest, unit = watch.within - 1 - longest, "states"
        seen = Simulation(
            executions=self.executions,
            failed=self.failed,
            states=self.states,
            earliest=int(self._earliest) if self._earliest <= self.states else None,
            closest=closest,
            unit=unit,
            longest=longest,
            undecided=self.undecided,
            escaped=self.escaped,
            sampling=self._sampling,
        )
        is_watched = watch.goal.model.system.watched is not None
        if self._has_one_episode:
            return replace(seen, summary=summaries.of_the_only_episode(seen, is_watched=is_watched))
        may_fail_later = self._has_unfinished and self.states < (watch.goal.complete_at or np.inf)
        return replace(
            seen, summary=summaries.of_simulation(seen, may_fail_later=may_fail_later, is_watched=is_watched)
        )

    def _note_the_closest_call(self, rollouts: Rollouts[Any], holds: np.ndarray) -> None:
        self._longest = max(self._longest, int(rollouts.longest_wait[holds].max(initial=0)))
        if holds.any() and (margins := np.where(holds, rollouts.margin, np.inf)).min() < self._closest:
            self._closest = float(margins.min())
            comparison = np.abs(rollouts.nearest[margins.argmin()] + self._closest).argmin()
            self._unit = rollouts.source.unit_of(int(comparison))
