"""Recorded actions: whether they are the policy's own, and how they take the place of its output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.policies.recordings.episodes import Episode
from whirlweb.core.system.model import Model

SAME_WITHIN = 1e-4  # of the largest action: room for float32, and for printing
CLEARLY_NEARER = 0.5  # the distance from the policy, as a share of the other reading's, that shows actions to be late
IN_PROPORTION = 0.9999  # a correlation
FEWEST_TO_TELL = 8  # steps, before a constant relation between two series of actions is taken for more than chance


@dataclass(frozen=True, eq=False)
class Acted:
    """Episodes whose `actions` are those taken on each observation, and how these compare with the policy's."""

    episodes: list[Episode]
    foreign: int = 0  # steps whose action is not the policy's
    is_recoded: bool = False  # the actions are the policy's all the same, on another scale or under other numbers
    unusable: bool = False  # they do not fit the network's output


def compare_actions(model: Model, episodes: Sequence[Episode]) -> Acted:
    """Holds the episodes' recorded actions against the policy's."""
    logged = [episode for episode in episodes if episode.actions is not None]
    if not logged:
        return Acted([*episodes])
    recorded = [episode.actions for episode in logged if episode.actions is not None]
    if len({own.shape[1] for own in recorded}) > 1 or not _fits(model, np.vstack(recorded)):
        return Acted([*episodes], unusable=True)
    # A log has each action beside the observation that it was taken on, or else beside the one that it led to.
    early, late = np.vstack(recorded), np.vstack([one_row_up(own) for own in recorded])
    outputs = _outputs(model, np.vstack([episode.observations for episode in logged]))
    own = outputs.argmax(axis=1)[:, None] if _chooses_a_score(model, early) else outputs
    is_late = all(np.isnan(each[0]).all() for each in recorded) or (
        _distance(model, late, own) < CLEARLY_NEARER * _distance(model, early, own)
    )
    actions = late if is_late else early
    if is_late:
        episodes = [
            each if each.actions is None else replace(each, actions=one_row_up(each.actions)) for each in episodes
        ]
    rounding = max(float(np.max(episode.rounding)) for episode in logged)
    actions, own = _known(actions, own)
    room = 10 * rounding + SAME_WITHIN * np.abs(actions).max(initial=0)
    foreign = int((_misses(model, actions, own) > room).any(axis=1).sum())
    return Acted([*episodes], foreign, is_recoded=bool(foreign) and _is_recoded(model, actions, own))


def with_action(model: Model, tensors: dict[str, np.ndarray], action: np.ndarray) -> dict[str, np.ndarray]:
    """The network's tensors for one observation, with its output changed so that it takes this action."""
    if not np.isfinite(action).all():
        return tensors
    name = model.network.output
    output = tensors[name].astype(float).ravel()
    if _chooses_a_score(model, action[None]):
        best, chosen = output.argmax(), int(action[0])
        output[best], output[chosen] = output[chosen], np.nextafter(output[best], np.inf)
    else:
        output = action
    return tensors | {name: output.reshape(tensors[name].shape)}


def _output_size(model: Model) -> int:
    return model.network.tensors[model.network.output].size


def _chooses_a_score(model: Model, actions: np.ndarray) -> bool:
    return actions.shape[1] == 1 and _output_size(model) > 1


def _is_discrete(model: Model, actions: np.ndarray) -> bool:
    return _chooses_a_score(model, actions) or model.network.output in model.network.integer_tensors


def _fits(model: Model, actions: np.ndarray) -> bool:
    """Whether the network's output could stand for these actions."""
    values = actions[np.isfinite(actions)]
    if _chooses_a_score(model, actions):
        return bool(np.isin(values, np.arange(_output_size(model))).all())
    return actions.shape[1] == _output_size(model) and not (_is_discrete(model, actions) and (values % 1).any())


def _outputs(model: Model, observations: np.ndarray) -> np.ndarray:
    batches = np.array_split(observations, len(observations) // 1000 + 1)
    return np.vstack([model.template.evaluate(rows)[model.network.output].reshape(len(rows), -1) for rows in batches])


def one_row_up(rows: np.ndarray) -> np.ndarray:
    """The rows from the second on, and then one of NaN."""
    return np.vstack([rows[1:], np.full_like(rows[:1], np.nan)])


def _known(actions: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of both for which an action is recorded."""
    known = np.isfinite(actions).all(axis=1)
    return actions[known], own[known]


def _misses(model: Model, actions: np.ndarray, own: np.ndarray) -> np.ndarray:
    """How far each action is from the policy's. The recorded extremes may be limits that it was clipped to."""
    if _is_discrete(model, actions) or not len(actions):
        return np.asarray(actions != own, float) * (1 + np.abs(actions))
    low, high = actions.min(axis=0), actions.max(axis=0)
    return np.asarray(np.abs(actions - np.where(low < high, np.clip(own, low, high), own)))


def _distance(model: Model, actions: np.ndarray, own: np.ndarray) -> float:
    misses = _misses(model, *_known(actions, own))
    return float((misses > 0 if _is_discrete(model, actions) else misses).mean()) if misses.size else np.inf


def _is_recoded(model: Model, actions: np.ndarray, own: np.ndarray) -> bool:
    """Whether each element of the action follows from the policy's by one scale, or by one table of numbers."""
    for recorded, policy in zip(actions.T, own.T, strict=True):
        if _is_discrete(model, actions):
            pairs = len({*zip(recorded, policy, strict=True)})
            is_tied = len(recorded) >= FEWEST_TO_TELL and 1 < pairs == len({*recorded}) == len({*policy})
        else:
            inside = (recorded.min() < recorded) & (recorded < recorded.max())  # the rest may have been clipped
            is_tied = (
                inside.sum() >= FEWEST_TO_TELL
                and abs(np.corrcoef(recorded[inside], policy[inside])[0, 1]) > IN_PROPORTION
            )
        if not is_tied:
            return False
    return True
