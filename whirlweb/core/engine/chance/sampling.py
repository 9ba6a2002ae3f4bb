"""The statistical test: draws episodes from any source until their counts settle a claim."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.engine.chance import confidence
from whirlweb.core.engine.chance.progress import ChanceProgress
from whirlweb.core.engine.simulation.abreast import run_abreast
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.simulation.source import Source
from whirlweb.core.results.events import Estimated
from whirlweb.core.runtime.tasks import Task

FIRST_BATCH_EPISODES = 250
BATCH_SHARE = 0.5  # of the episodes so far, so that the test overshoots what it needs by little
CLEAN_BATCH_SHARE = 3  # the same while none has failed, when what it needs is known
PAIRED_STEPS = 500_000  # episodes times their states: more are drawn as two batches
FORK_SECONDS = 0.1  # that the last batches took, for the next to be worth a second process
NEWS_SECONDS = 0.5  # at least, between two events
NEWS_SHARE = 0.05  # of the time so far, on top of that, so that a long run stores few
MOST_FRUITLESS_EPISODES = 20_000  # asked of a source that has yet to give one


def sample_until_decided(
    progress: ChanceProgress,
    new_source: Callable[[], Source],
    *,
    depth: int,
    most_at_once: int,
    enough: Callable[[], bool] = lambda: False,
    in_pairs: bool = False,
) -> Task[None]:
    """Counts batch after batch, until `progress` has a verdict, there are `enough`, or the source gives no episode.

    It may be closed at any time. A batch's size depends only on the counts, so a seed gives the same batches. Each
    source is reset once, with the seed of its batch's first episode. With `in_pairs`, two may `run_abreast`.
    """
    started, told, seconds = time.monotonic(), -np.inf, 0.0
    while not progress.drawn or (progress.verdict == "unknown" and not enough()):
        wanted, seed = _next_size(progress), progress.first_seed + progress.drawn
        count = 2 if in_pairs and (wanted >= 2 * most_at_once or wanted * depth >= PAIRED_STEPS) else 1
        size = min(math.ceil(wanted / count), most_at_once)
        batches = [
            Rollouts(new_source(), progress.watch, episodes=size, depth=depth, seed=seed + number * size)
            for number in range(count)
        ]
        is_worth_a_process = count == 2 and seconds >= FORK_SECONDS
        began = time.monotonic()
        for task in [run_abreast(*batches)] if is_worth_a_process else [batch.run() for batch in batches]:
            yield from task
        seconds = (time.monotonic() - began) * (1 + is_worth_a_process)
        for batch in batches:
            progress.count(batch)
        if not progress.tally.executions and progress.drawn >= MOST_FRUITLESS_EPISODES:
            return
        is_news = (now := time.monotonic()) - told >= NEWS_SECONDS + NEWS_SHARE * (now - started)
        told = now if is_news else told
        yield Estimated(progress.chance()) if is_news else None


def _next_size(progress: ChanceProgress) -> int:
    """While none has failed, no more than it takes to finish."""
    tally = progress.tally
    missing = confidence.episodes_needed(progress.allowed, progress.error / 2) - tally.executions
    is_clean = 0 < tally.executions == progress.drawn and not (tally.failed or tally.undecided)
    size = min(CLEAN_BATCH_SHARE * progress.drawn, missing) if is_clean else BATCH_SHARE * progress.drawn
    return max(FIRST_BATCH_EPISODES, math.ceil(size))


def typical_failures(batch: Rollouts[Any]) -> list[int]:
    """The batch's failing episodes, the most typical first: of the commoner kind, and nearest its median length."""
    kinds = sorted((np.flatnonzero(batch.failed), np.flatnonzero(batch.escaped)), key=len, reverse=True)
    return [
        int(row)
        for rows in kinds
        if len(rows)
        for row in rows[np.argsort(np.abs(batch.length[rows] - np.median(batch.length[rows])), kind="stable")]
    ]
