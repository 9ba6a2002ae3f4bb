"""A statistical test of whether some noise follows the action.

Noise that lasts, such as wind, also goes together with the action, since the policy has begun to answer it. So the
action counts only if it predicts the noise better than the earlier noise does, or predicts what that leaves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

LAGS = 3  # earlier steps whose noise is allowed for
FEWEST_STEPS = 12  # beyond one for each thing that is allowed for
FALSE_ALARMS = 1e-6  # the chance that independent, normal noise is said to follow the action
LEAST_ROBUST_SCORE = 3  # standard errors, by an estimate that also holds where the noise's size varies
LEAST_SHARE = 0.01  # of the noise's variance, that the action must explain
LEAST_SHARE_IF_AMBIGUOUS = 0.2
IN_LOCKSTEP = 0.9999  # a correlation that no lasting noise can excuse


@dataclass(frozen=True)
class Dependence:
    """A term of noise that follows the action. Steps are counted through all the episodes, from 0."""

    term: int
    correlation: float
    clearest_step: int


def dependence(noise: Sequence[np.ndarray], actions: Sequence[np.ndarray], *, is_ambiguous: bool) -> Dependence | None:
    """The first term that follows an action, if any does. Each episode gives an array of [step, term or action].

    `is_ambiguous` says that sensor noise, on which the policy acts, may have been put down to the plant.
    """
    terms, acted = _centred(np.vstack(noise)), _centred(np.vstack(actions))
    last = _centred(np.vstack([np.vstack([own[:1], own[:-1]]) for own in noise]))
    earlier = np.vstack([_earlier(own) for own in noise])
    new_terms, new_acted = _unexplained(terms, earlier), _unexplained(acted, earlier)
    steps, spare = len(terms), len(terms) - int(np.linalg.matrix_rank(earlier)) - 1
    level = FALSE_ALARMS / (2 * terms.shape[1] * acted.shape[1])
    least_share = LEAST_SHARE_IF_AMBIGUOUS if is_ambiguous else LEAST_SHARE
    for term, action in np.ndindex(terms.shape[1], acted.shape[1]):
        own, cause, new_own, new_cause = terms[:, term], acted[:, action], new_terms[:, term], new_acted[:, action]
        correlation, lasting = _correlation(own, cause), _correlation(own, last[:, term])
        in_lockstep = steps >= FEWEST_STEPS and abs(correlation) >= IN_LOCKSTEP
        predicts_better = not is_ambiguous and correlation**2 > max(lasting**2, least_share)
        predicts_the_rest = _correlation(own, new_cause) ** 2 >= least_share
        if (
            in_lockstep
            or (predicts_better and _is_significant(own, cause, steps - 2, level))
            or (predicts_the_rest and _is_significant(new_own, new_cause, spare, level))
        ):
            return Dependence(term, correlation, int(np.abs(own * cause).argmax()))
    return None


def _centred(values: np.ndarray) -> np.ndarray:
    """Each column less its mean. One that stands still becomes exactly zero."""
    return np.asarray((values - values.mean(axis=0)) * (np.ptp(values, axis=0) > 0))


def _earlier(noise: np.ndarray) -> np.ndarray:
    """For each step of an episode: all the noise of the few steps before, and which of those steps there were."""
    marked = np.hstack([noise, np.ones((len(noise), 1))])
    padded = np.vstack([np.zeros((LAGS, marked.shape[1])), marked])
    return np.hstack([marked[:, -1:], *(padded[lag : lag + len(noise)] for lag in range(LAGS))])


def _unexplained(values: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """What a linear regression on the causes leaves of each column."""
    return np.asarray(values - causes @ np.linalg.lstsq(causes, values)[0])


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two series whose means are zero. It is zero if either stands still."""
    return float(np.nan_to_num(first @ second / np.sqrt((first @ first) * (second @ second))))


def _is_significant(noise: np.ndarray, action: np.ndarray, freedom: int, level: float) -> bool:
    """Whether the two are correlated, by Student's t-test and by a score that lets the variance differ among steps."""
    from scipy.special import betainc  # slow to import

    if freedom < FEWEST_STEPS:
        return False
    chance = betainc(freedom / 2, 0.5, max(1 - _correlation(noise, action) ** 2, 0))
    return bool(chance < level and abs(noise @ action) >= LEAST_ROBUST_SCORE * np.linalg.norm(noise * action))
