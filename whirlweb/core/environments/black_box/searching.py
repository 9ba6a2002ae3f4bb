"""The search for a failure that sampling would miss, by varying the episodes that came closest to one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.environments.black_box.running.trials import Freedom, Trial

PARENT_EPISODES = 12  # the closest calls, which are kept to be varied
PATIENCE_EPISODES = 3000  # without coming closer, after which the search starts afresh from sampled ones
LEAST_RELATIVE_GAIN = 1e-3  # a smaller gain is not coming closer


class _Call(NamedTuple):
    danger: float
    loss: float  # minus the return, which steers where the claim has no margin, as `never: terminated` has not
    length: int
    trial: Trial


class FailureSearch:
    """Keeps the closest calls of all the episodes that it is shown, and proposes variations on them."""

    def __init__(self, freedom: Freedom, seed: int, hints: Sequence[Trial] = ()) -> None:
        """`hints` failed under other bounds, and are tried first."""
        self._freedom, self._random, self._hints = freedom, np.random.default_rng([seed, 3]), list(hints)
        self._closest: list[_Call] = []
        self._stalled = 0
        self.episodes = 0  # that it has proposed and been shown

    @property
    def can_propose(self) -> bool:
        return self._freedom.varies and bool(self._closest or self._hints)

    def propose(self, count: int) -> list[Trial]:
        """Up to `count` trials. Closer calls are varied more often."""
        hints, self._hints = self._hints[:count], self._hints[count:]
        ranks = (len(self._closest) * self._random.random(count - len(hints)) ** 2).astype(int)
        parents = [self._closest[rank] for rank in ranks] if self._closest else []
        return hints + [self._freedom.varied(each.trial, each.length, self._random) for each in parents]

    def learn(self, trials: Sequence[Trial], rollouts: Rollouts[Any], *, were_proposed: bool) -> None:
        """Takes in a finished batch."""
        if not self._freedom.varies:
            return
        rows = np.flatnonzero(rollouts.admitted & ~rollouts.stuck & ~rollouts.failed).tolist()
        calls = [_Call(rollouts.danger[row], -rollouts.returns[row], rollouts.length[row], trials[row]) for row in rows]
        before = self._closest[0] if self._closest else None
        # Newer ones win a tie, so that the search can drift across a flat stretch.
        self._closest = sorted(calls + self._closest, key=lambda call: call[:2], reverse=True)[:PARENT_EPISODES]
        if were_proposed:
            self.episodes += len(trials)
            self._stalled += len(trials)
        if before and _is_closer(self._closest[0], before):
            self._stalled = 0
        elif self._stalled > PATIENCE_EPISODES and not were_proposed:
            self._closest, self._stalled = sorted(calls, key=lambda call: call[:2], reverse=True)[:PARENT_EPISODES], 0


def _is_closer(call: _Call, before: _Call) -> bool:
    new, old = (call.loss, before.loss) if call.danger == before.danger else (call.danger, before.danger)
    return bool(np.isinf(old) or new > old + LEAST_RELATIVE_GAIN * abs(old))
