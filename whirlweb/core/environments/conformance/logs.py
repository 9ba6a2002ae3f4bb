"""Checks a spec against logs, which leave open where their episodes are cut and whose actions they hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from whirlweb.core.environments.conformance.acting import compare_actions, one_row_up
from whirlweb.core.environments.conformance.checking import conform
from whirlweb.core.environments.conformance.draws.policy import PolicyDraw, policy_draw
from whirlweb.core.environments.conformance.results import OF_ALL_STEPS, Conformance
from whirlweb.core.environments.conformance.rewards import readings_of_rewards
from whirlweb.core.policies.recordings.episodes import Episode, Log
from whirlweb.core.system.model import Model

FLAGS_LEAD = (
    "A flag such as 'done' was read as standing on the next episode's first row, as vector environments log it."
)
UNUSABLE = "The recorded actions do not fit the network's output, so the policy's own were used."
RECODED = (
    "The recorded actions are the policy's own, but on another scale or under other numbers. The spec must make that "
    "same change to the network's output."
)
REWARDS_LATE = "Each reward was read as standing on the row of the observation that its step led to."
NOT_APPLIED = "The recorded actions do not explain these steps, and the policy's own do, so those were used."


def conform_to_logs(model: Model, logs: Sequence[Log], tolerance: float = 0.0) -> Conformance:
    """The outcome under the reading of the logs that the spec explains furthest."""
    found = _with_their_rewards(model, [episode for log in logs for episode in log.episodes], tolerance)
    if _admits_every_step(found) or not any(log.if_flags_lead for log in logs):
        return found
    recut = [episode for log in logs for episode in log.if_flags_lead or log.episodes]
    other = _noted(_with_their_rewards(model, recut, tolerance), FLAGS_LEAD)
    return max(found, other, key=_progress)


def _with_their_rewards(model: Model, episodes: Sequence[Episode], tolerance: float) -> Conformance:
    usual, *others = readings_of_rewards(episodes)
    found = _under_their_actions(model, usual, tolerance)
    if not others or model.system.reward is None or _admits_every_step(found):
        return found
    return max(found, _noted(_under_their_actions(model, others[0], tolerance), REWARDS_LATE), key=_progress)


def _as_sampled(model: Model, policy: PolicyDraw, episodes: Sequence[Episode], tolerance: float) -> Conformance:
    """Recorded discrete actions are the policy's draws. Any others are fitted, since clipping has hidden some."""
    fitted = [replace(episode, actions=None) for episode in episodes]
    actions = [episode.actions for episode in episodes if episode.actions is not None]
    is_discrete = policy.draw.distribution.is_whole and all(own.shape[1] == len(policy.elements) for own in actions)
    readings = [actions, [*map(one_row_up, actions)]] if is_discrete and len(actions) == len(episodes) else []
    outcomes = []
    for reading in readings:
        given = [replace(each, draws={policy.draw.name: own}) for each, own in zip(fitted, reading, strict=True)]
        outcomes.append(conform(model, given, tolerance))
        if _admits_every_step(outcomes[-1]):
            break
    return max(outcomes, key=_progress) if outcomes else conform(model, fitted, tolerance)


def _under_their_actions(model: Model, episodes: Sequence[Episode], tolerance: float) -> Conformance:
    if policy := policy_draw(model):
        return _as_sampled(model, policy, episodes, tolerance)

    def under_the_policy() -> Conformance:
        return conform(model, [replace(episode, actions=None) for episode in episodes], tolerance)

    with np.errstate(all="ignore"):
        acted = compare_actions(model, episodes)
    if acted.unusable or acted.is_recoded:
        return _noted(under_the_policy(), UNUSABLE if acted.unusable else RECODED)
    if not acted.foreign:
        return under_the_policy()
    found = replace(conform(model, acted.episodes, tolerance), foreign_actions=acted.foreign)
    if _admits_every_step(found):
        return found
    # The column may hold something other than what the plant was given. But noise would excuse any action.
    own = under_the_policy()
    return _noted(own, NOT_APPLIED) if _progress(own) > _progress(found) and not (own.noise or own.draws) else found


def _admits_every_step(found: Conformance) -> bool:
    return found.departure is None or found.departure.kind in OF_ALL_STEPS


def _progress(found: Conformance) -> tuple[bool, int]:
    return _admits_every_step(found), found.steps + bool(found.departure and found.departure.step)


def _noted(found: Conformance, note: str) -> Conformance:
    return replace(found, notes=(*found.notes, note))
