"""Recorded rewards: which step each belongs to, and how exactly it is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.environments.conformance.acting import one_row_up
from whirlweb.core.environments.conformance.states.sensing import FLOAT32_ERROR, SMALLEST_SCALE
from whirlweb.core.policies.recordings.episodes import Episode, printed_rounding


def reward_tolerance(episodes: Sequence[Episode], share: float) -> float:
    """The error allowed in any reward. `share` is a further one, of the largest."""
    rewards = np.concatenate([np.zeros(1), *(each.rewards[:, 0] for each in episodes if each.rewards is not None)])
    rewards = rewards[np.isfinite(rewards)]
    largest = max(float(np.abs(rewards).max()), SMALLEST_SCALE)
    return (FLOAT32_ERROR + share) * largest + 1.5 * float(printed_rounding(rewards[:, None])[0])


def readings_of_rewards(episodes: Sequence[Episode]) -> list[list[Episode]]:
    """The episodes with each reward on the row that its step set out from, in each way that the log can be read.

    A log may have it on the row that the step led to instead. Each first row then has no reward, or a zero.
    """
    early = [
        each if each.rewards is None or each.rewards.shape[1] == 1 else replace(each, rewards=None) for each in episodes
    ]
    late = [each if each.rewards is None else replace(each, rewards=one_row_up(each.rewards)) for each in early]
    first, last = (np.array([each.rewards[row, 0] for each in early if each.rewards is not None]) for row in (0, -1))
    if np.nan_to_num(first).any() or np.isnan(last).all():
        return [early]
    return [late] if np.isnan(first).all() else [early, late]
