"""The statistical test: draws episodes from any source until their counts settle a claim."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.engine.chance.progress import ChanceProgress
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.source import Source
from whirlweb.core.results.events import Estimated
from whirlweb.core.runtime.tasks import Task

FIRST_BATCH_EPISODES = 250
BATCH_SHARE = 0.5  # of the episodes so far, so that the test overshoots what it needs by little
NEWS_SECONDS = 0.5  # at least, between two events
NEWS_SHARE = 0.05  # of the time so far, on top of that, so that a long run stores few
SEED_STRIDE = 2_654_435_761  # a prime near 2³² over the golden ratio: neighbouring seeds begin far apart
SEED_SPAN = 2**31  # which leaves room below 2³², the most that some simulators take


def sample_until_decided(
    progress: ChanceProgress, new_source: Callable[[], Source], *, depth: int, most_at_once: int
) -> Task[None]:
    """Counts batch after batch, until `progress` has a verdict or the source gives no episode.

    It may be closed at any time. A batch's size depends only on the counts, so a seed gives the same batches. Each
    source is reset once, with the seed of its batch's first episode.
    """
    started, told, drawn = time.monotonic(), -np.inf, 0
    while progress.verdict == "unknown" or not drawn:
        count = min(max(FIRST_BATCH_EPISODES, int(BATCH_SHARE * drawn)), most_at_once)
        seed = progress.seed * SEED_STRIDE % SEED_SPAN + drawn
        batch = yield from Rollouts(new_source(), progress.watch, episodes=count, depth=depth, seed=seed).run()
        progress.count(batch)
        drawn += count
        if not progress.tally.executions:
            return
        if (now := time.monotonic()) - told >= NEWS_SECONDS + NEWS_SHARE * (now - started):
            told = now
            yield Estimated(progress.chance())


def typical_failures(batch: Rollouts[Any]) -> list[int]:
    """The batch's failing episodes, the most typical first: of the commoner kind, and nearest its median length."""
    kinds = sorted((np.flatnonzero(batch.failed), np.flatnonzero(batch.escaped)), key=len, reverse=True)
    return [
        int(row)
        for rows in kinds
        if len(rows)
        for row in rows[np.argsort(np.abs(batch.length[rows] - np.median(batch.length[rows])), kind="stable")]
    ]
