"""What is known of one claim's chance of failing. The test and the provers of bounds share only this."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from whirlweb.core.engine.chance import confidence
from whirlweb.core.engine.goals.watches import Watch
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.tally import Tally
from whirlweb.core.results.chance import Chance, Look
from whirlweb.core.results.result import Verdict

LOOK_GROWTH = 1.25  # of the episodes from one look that is kept for the drawing to the next, so that there are few
SEED_STRIDE = 2_654_435_761  # a prime near 2³² over the golden ratio: neighbouring seeds begin far apart
SEED_SPAN = 2**31  # which leaves room below 2³², the most that some simulators take
STREAM_STRIDE = 2**40  # more episodes than any test can draw


@dataclass(frozen=True)
class Stake:
    """One test's part of a check's chance of error. Tests with different streams share no episode."""

    error: float = confidence.ERROR
    stream: int = 0

    @staticmethod
    def one_of(tests: int) -> Stake:
        """For one of a number of tests that were chosen in advance."""
        return Stake(confidence.ERROR / tests)

    @staticmethod
    def in_turn(number: int) -> Stake:
        """For the tests of a search, from 1 on. Each is chosen by the earlier ones' episodes, so it needs its own."""
        return Stake(confidence.ERROR / (number * (number + 1)), number)


@dataclass(frozen=True, kw_only=True)
class Bound:
    """Sound bounds on the chance of failing, over the reals. An episode that leaves a range has failed."""

    low: float = 0.0
    high: float = 1.0
    method: str  # one word, for `chance.method`
    argument: str  # why they hold, in a sentence or two for the result's page
    estimate: float | None = None  # where the method has one


def allowed_by(probability: float) -> float:
    """The chance of failing that a claim allows, without the noise of subtracting in binary."""
    return float(1 - Decimal(repr(float(probability))))


class ChanceProgress:
    """The episodes counted and the bounds proved so far. It changes only through "Transitions"."""

    def __init__(
        self, watch: Watch, allowed: float | None, *, seed: int = 0, error: float = confidence.ERROR, stream: int = 0
    ) -> None:
        """Without `allowed` there is no claim to decide, and only bounds to earn."""
        self.first_seed = seed * SEED_STRIDE % SEED_SPAN + stream * STREAM_STRIDE  # of the first episode
        self.drawn = 0  # episodes that were asked for, of which some may not have been admitted
        self.watch, self.allowed, self.seed, self.error = watch, allowed or 0.0, seed, error
        self._has_claim = allowed is not None
        self.tally = Tally(watch, is_exact=True)
        self._tested = 0.0, 1.0
        self._looks: list[Look] = []
        self._upper: Bound | None = None
        self._lower: Bound | None = None
        self._rare: float | None = None
        self._failures: Rollouts[Any] | None = None

    # What is known

    @property
    def verdict(self) -> Verdict:
        """`violated` here still needs a replayed episode."""
        low, high = self.interval
        if not self._has_claim:
            return "unknown"
        if low > self.allowed:
            return "violated"
        if self._upper and self._upper.high <= self.allowed:
            return "proved"
        return "likely" if high <= self.allowed else "unknown"

    @property
    def interval(self) -> tuple[float, float]:
        """Where the chance of failing lies, by the test and the proved bounds together."""
        low, high = self._tested
        return max(low, self._lower.low if self._lower else 0), min(high, self._upper.high if self._upper else 1)

    @property
    def is_contradictory(self) -> bool:
        """Whether the test and the proved bounds leave no chance in common, so that one of them is wrong."""
        low, high = self.interval
        return low > high

    @property
    def failures(self) -> Rollouts[Any] | None:
        """The latest batch in which an episode failed."""
        return self._failures

    def chance(self) -> Chance:
        """All of this, as a result keeps it."""
        (low, high), tally, bound = self.interval, self.tally, self._deciding_bound
        estimate, method = tally.failed / tally.executions if tally.executions else None, "sampling"
        if self._rare is not None:
            estimate, method = self._rare, "splitting"
        if bound and bound.estimate is not None:
            estimate = bound.estimate
        return Chance(
            estimate=None if estimate is None else float(np.clip(estimate, low, high)),
            low=low,
            high=high,
            episodes=tally.executions,
            failed=tally.failed,
            seed=self.seed,
            method=bound.method if bound else method,
            allowed=self.allowed if self._has_claim else None,
            error=self.error,
            undecided=tally.undecided,
            argument=bound.argument if bound else "",
            looks=tuple(self._looks),
            returns=tally.returns.returns(),
        )

    @property
    def _deciding_bound(self) -> Bound | None:
        """The proved bound that settles the claim, or failing that gives the interval its upper end."""
        if self._lower and self._lower.low > self.allowed:
            return self._lower
        upper = self._upper
        if upper and self.verdict != "violated" and upper.high <= max(self._tested[1], self.allowed):
            return upper
        return None

    # Transitions

    def count(self, batch: Rollouts[Any]) -> None:
        """Counts a whole finished batch. Batches must come in the order of their seeds, however they fared."""
        tally = self.tally
        self.drawn += batch.asked
        tally.add(batch)
        if (batch.failed | batch.escaped).any():
            self._failures = batch
        # An undecided episode counts against each end, so the two ends rest on two sequences, which share the error.
        low, _ = confidence.interval(tally.failed, tally.executions, self.error / 2)
        _, high = confidence.interval(tally.failed + tally.undecided, tally.executions, self.error / 2)
        self._tested = low, high
        if len(self._looks) > 1 and self._looks[-1].episodes < LOOK_GROWTH * self._looks[-2].episodes:
            self._looks.pop()
        if tally.executions:
            self._looks.append(Look(tally.executions, tally.failed, low, high))

    def prove(self, bound: Bound) -> None:
        """Keeps whichever ends of a sound bound are the tightest so far."""
        if bound.high < (self._upper.high if self._upper else 1):
            self._upper = bound
        if bound.low > (self._lower.low if self._lower else 0):
            self._lower = bound

    def note_estimate(self, estimate: float) -> None:
        """Keeps an estimate of failures that are too rare to count. It moves no bound."""
        self._rare = estimate
