"""A test of whether draws follow their distributions, from bounds on their ranks.

A draw's rank is the chance of drawing less, so true draws have independent ranks that are uniform from 0 to 1. The
test bets that too many or too few fall in some region. The mean of those bets' gains reaches 1/p with a chance of at
most p, however many draws an episode's ending leaves (Ville's inequality). A rank that is in doubt counts against each
bet, so doubt can hide a wrong distribution, and never raises an alarm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

SHARES = (1e-12, 1e-8, 1e-5, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
STAKES = (0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 0.7, 0.99)  # how much of the rest a bet moves into its region


@dataclass(frozen=True)
class Excess:
    """A region of a distribution that holds too many of the draws."""

    region: str
    share: float  # that it should hold
    count: int  # that it surely does


def excess(low: np.ndarray, high: np.ndarray, false_alarms: float) -> Excess | None:
    """The clearest region with too many ranks, each of which lies between its `low` and `high`. None if they fit."""
    from scipy.special import logsumexp  # slow to import

    regions = [
        Excess(name, share, int(inside.sum()))
        for share in SHARES
        for name, inside in {
            "lowest": high < share,
            "highest": low > 1 - share,
            "outer": (high < share / 2) | (low > 1 - share / 2),
            "middle": (low > (1 - share) / 2) & (high < (1 + share) / 2),
        }.items()
    ]
    shares, counts = np.array([(each.share, each.count) for each in regions]).T[:, :, None]
    stakes = np.array(STAKES)
    gains = counts * np.log1p(stakes * (1 - shares) / shares) + (len(low) - counts) * np.log1p(-stakes)
    if logsumexp(gains) - np.log(gains.size) < -np.log(false_alarms):
        return None
    return regions[int(gains.max(axis=1).argmax())]
