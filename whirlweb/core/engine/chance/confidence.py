"""Bounds on a chance that hold however often they are looked at: a confidence sequence.

The likelihood of the episodes so far under a prior on the chance, divided by their likelihood under the true chance,
is a martingale with mean 1. By Ville's inequality it ever reaches `1 / error` with a chance of at most `error`. The
interval holds every chance at which the ratio is still below that.
"""

from __future__ import annotations

import math

ERROR = 1e-6  # the chance that a check's test errs, whenever it is stopped
# The prior is Beta(this, 1), which spreads over many powers of ten, since claims are about rare failures.
PRIOR_SHAPE = 0.1
LEAST_LOG_ODDS = -700.0  # a little above the least that float64 can turn into a chance
HALVINGS = 60  # of that range, which leaves a relative error of 1e-15


def interval(failed: int, episodes: int, error: float = ERROR) -> tuple[float, float]:
    """The least and the greatest chance of failing that fit the counts."""
    if not episodes:
        return 0.0, 1.0
    met = episodes - failed
    log_mixture = _log_beta(failed + PRIOR_SHAPE, met + 1) - _log_beta(PRIOR_SHAPE, 1)
    floor = log_mixture + math.log(error)
    low = _chance(_least_log_odds(failed, met, floor)) if failed else 0.0
    high = _chance(-_least_log_odds(met, failed, floor)) if met else 1.0
    return low, high


def episodes_needed(allowed: float, error: float = ERROR) -> float:
    """About how many episodes, none of them failing, bring the upper end down to `allowed`."""
    if not 0 < allowed < 1:
        return 1 if allowed else math.inf
    rate = -math.log1p(-allowed)
    return (PRIOR_SHAPE * math.log1p(-math.log(error) / rate) - math.log(error) + PRIOR_SHAPE) / rate


def _least_log_odds(hits: int, misses: int, floor: float) -> float:
    """Just below the least log-odds of a hit at which the counts' log-likelihood reaches the floor."""
    outside, inside = LEAST_LOG_ODDS, math.log(hits / misses) if misses else -LEAST_LOG_ODDS
    for _ in range(HALVINGS):
        middle = (outside + inside) / 2
        if -hits * math.log1p(math.exp(-middle)) - misses * math.log1p(math.exp(middle)) >= floor:
            inside = middle
        else:
            outside = middle
    return outside


def _chance(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
