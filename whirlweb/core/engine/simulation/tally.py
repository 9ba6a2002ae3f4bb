"""Counts what uniformly drawn episodes show."""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.evidence import Simulation
from whirlweb.core.text import counted


class Tally:
    """Of episodes that were all followed equally far."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self.executions = self.failed = self.undecided = self.states = 0
        self._earliest, self._closest, self._longest, self._unit = np.inf, np.inf, 0, ""

    def add(self, rollouts: Rollouts, first: int, trapped: np.ndarray | None = None) -> None:
        """The episodes before number `first` were not drawn at random. The `trapped` ones fail for ever."""
        counts = rollouts.admitted & (np.arange(len(rollouts.admitted)) >= first)
        fails, waits = counts & rollouts.failed, counts & rollouts.still_waiting
        endless = np.zeros_like(counts) if trapped is None else counts & trapped
        holds = counts & ~fails & ~waits
        self.executions += int(counts.sum())
        self.failed += int((fails | endless).sum())
        self.undecided += int((waits & ~endless).sum())
        has_run_out = len(rollouts.unfinished) or not (rollouts.stuck | rollouts.escaped).any()
        self.states = max(self.states, rollouts.depth if has_run_out else rollouts.count)
        self._earliest = min(self._earliest, rollouts.length[fails].min(initial=np.iinfo(np.int64).max))
        self._longest = max(self._longest, int(rollouts.longest_wait[holds].max(initial=0)))
        if holds.any() and (margins := np.where(holds, rollouts.margin, np.inf)).min() < self._closest:
            self._closest = float(margins.min())
            self._unit = self._loop.unit_of(int(np.abs(rollouts.nearest[margins.argmin()] + self._closest).argmin()))

    def simulation(self) -> Simulation | None:
        if not self.executions:
            return None
        watch, holds = self._loop.watch, self.executions > self.failed + self.undecided
        earliest = int(self._earliest) if self._earliest <= self.states else None
        longest = self._longest if watch.waits and holds else None
        closest, unit = (max(self._closest, 0.0), self._unit) if np.isfinite(self._closest) else (None, "")
        if watch.within and longest is not None:
            closest, unit = watch.within - 1 - longest, "states"
        parts = self.executions, self.failed, self.states, earliest, closest, unit, longest, self.undecided
        sentence = _sentence_of_one if self._loop.has_one_execution else _sentence
        return Simulation(*parts, summary=sentence(Simulation(*parts)))


def _sentence_of_one(seen: Simulation) -> str:
    only = "Nothing in the system varies, and its only episode"
    if seen.failed:
        return f"{only} fails" + (f" at step {seen.earliest - 1:,}." if seen.earliest and seen.states > 1 else ".")
    if seen.undecided:
        return f"{only} still had not got there after {counted(seen.states, 'state')}."
    return _with_the_closest_call(f"{only} does not fail", seen)


def _sentence(seen: Simulation) -> str:
    episodes = counted(seen.executions, "simulated episode" if seen.states > 1 else "sampled state")
    if seen.failed:
        share = 100 * seen.failed / seen.executions
        amount = "all" if seen.failed == seen.executions else f"{min(share, 99):.2g}% of"
        first = f", first at step {seen.earliest - 1:,}" if seen.earliest and seen.states > 1 else ""
        return f"It fails in {amount} {episodes}{first}."
    if seen.undecided:
        return f"Of {episodes}, {seen.undecided:,} still had not got there after {counted(seen.states, 'state')}."
    return _with_the_closest_call(f"None of {episodes} fails", seen)


def _with_the_closest_call(none: str, seen: Simulation) -> str:
    none += f" in {counted(seen.states, 'state')}" if seen.states > 1 else ""
    if seen.longest is not None:
        spare = "" if seen.closest is None else f", with {seen.closest:,.0f} to spare"
        return f"{none}; the longest wait took {counted(seen.longest + 1, 'state')}{spare}."
    if seen.closest is None:
        return f"{none}."
    return f"{none}; the closest came within {f'{seen.closest + 0.0:.3g} {seen.unit}'.rstrip()}."
