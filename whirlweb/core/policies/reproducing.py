"""Which declaration of a file's weights gives the actions in a recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from whirlweb.core.policies.declaration import ACTIVATIONS, NONE, Declaration
from whirlweb.core.policies.errors import NetworkError, RecordingUnused
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.weights.chains import Chain
from whirlweb.core.policies.formats.weights.declared import Weights
from whirlweb.core.policies.formats.weights.graph import write_policy
from whirlweb.core.policies.formats.weights.policy import Policy
from whirlweb.core.policies.lowering.sessions import open_session
from whirlweb.core.policies.recordings.episodes import read_episodes
from whirlweb.core.text import counted, listing

Recording = tuple[str, bytes]  # a file's name and content

_OUTPUT_ACTIVATIONS = (NONE, "tanh", "sigmoid", "softmax")
_TOLERANCE = 1e-3  # of the largest action or score: logs are often printed to a few digits
_MOST_STEPS = 2_000
_SHOWN = 4


@dataclass(frozen=True, eq=False)
class _Steps:
    """Recorded observations, each with the action that was taken on it."""

    observations: np.ndarray  # [step, input]
    actions: np.ndarray  # [step, element]


@dataclass(frozen=True)
class Match:
    """A declaration that gives every recorded action."""

    declared: Declaration
    steps: int
    factor: float = 1.0  # by which its output must be multiplied first

    def is_of(self, chain: Chain, declared: Declaration) -> bool:
        """Whether it is this declaration. What it leaves empty makes no difference to the actions."""
        given = declared.over(Declaration(output_activation=NONE))
        return (
            self.declared.layers == chain.name
            and self.declared.activation in ("", given.activation)
            and self.declared.output_activation in ("", given.output_activation)
        )

    def __str__(self) -> str:
        return self.declared.as_options() + (f" (times {self.factor:.4g})" if self.factor != 1 else "")


def find_matches(weights: Weights, recordings: Sequence[Recording]) -> list[Match]:
    """Every usual declaration, and the user's own, that gives the actions. Raises RecordingUnused if there are none."""
    steps_for = cache(lambda inputs: _read_steps(recordings, inputs))
    policies, declared = [weights.policy(chain) for chain in weights.chains], weights.declared
    with suppress(NetworkError):
        own = weights.declared_policy()
        policies = [own, *(policy for policy in policies if policy.chain.layers != own.chain.layers)]
    matches, faults, is_compared = list[Match](), list[NetworkError](), False
    for policy in (policy for policy in policies if not policy.obstacle):
        try:
            matches += _matches(policy, declared, steps_for(policy.chain.sizes[0]))
            is_compared = True
        except NetworkError as fault:  # a critic takes more inputs than the recording has
            faults.append(fault)
    if faults and not is_compared:
        raise RecordingUnused(str(faults[0]))
    if not matches:
        raise RecordingUnused(
            f"no choice of layers and activations gives the actions in {listing(name for name, _ in recordings)}. "
            "They may be sampled or another policy's, or the policy may do more, such as normalise its observations."
        )
    return [match for match in matches if match.factor == 1] or matches


def confirmation(weights: Weights, matches: Sequence[Match]) -> str:
    """The sentence that the declared policy is among the matches. Raises NetworkError, with those, if it is not."""
    which = f"The recorded actions come from: {'; or '.join(map(str, matches[:_SHOWN]))}"
    which += f"; or {len(matches) - _SHOWN} more." if len(matches) > _SHOWN else "."
    try:
        chain = weights.declared_policy().chain
    except NetworkError as error:
        raise NetworkError(f"{error}\n\n{which}") from None
    declared = weights.declared
    for match in matches:
        if match.is_of(chain, declared):
            scaled = f", once its output is multiplied by {match.factor:.4g}" if match.factor != 1 else ""
            others = f", like {counted(len(matches) - 1, 'other choice')}" if len(matches) > 1 else ""
            return f"It gives all {counted(match.steps, 'recorded action')} compared{scaled}{others}."
    if len(chain.layers) > 1 and not declared.activation:
        raise NetworkError(f"it does not say what stands between its layers. {which}")
    raise NetworkError(f"as declared, it does not give the recorded actions. {which}")


def _read_steps(recordings: Sequence[Recording], inputs: int) -> list[_Steps]:
    """Two readings: with each action on the row of its observation, and on the row of the one that it led to."""
    episodes = [episode for recording in recordings for episode in read_episodes(*recording, inputs)]
    pairs = [(episode.observations, episode.actions) for episode in episodes if episode.actions is not None]
    readings = []
    for shift in (0, 1) if len({actions.shape[1] for _, actions in pairs}) == 1 else ():
        observations = np.concatenate([seen[: len(seen) - shift] for seen, _ in pairs])
        actions = np.concatenate([taken[shift:] for _, taken in pairs])
        rows = np.flatnonzero(np.isfinite(actions).all(axis=1))
        rows = rows[:: len(rows) // _MOST_STEPS + 1]
        if len(rows):
            readings.append(_Steps(observations[rows], actions[rows]))
    if not readings:
        raise NetworkError(f"there are no actions in {listing(name for name, _ in recordings)}.")
    return readings


def _matches(policy: Policy, own: Declaration, readings: list[_Steps]) -> Iterator[Match]:
    chain, width = policy.chain, readings[0].actions.shape[1]
    is_choice = width == 1 < chain.sizes[-1]
    if not is_choice and width != chain.sizes[-1]:
        return
    activations = dict.fromkeys(filter(None, (own.activation, *ACTIVATIONS))) if len(chain.layers) > 1 else [""]
    endings = [NONE] if is_choice else list(dict.fromkeys(filter(None, (*_OUTPUT_ACTIVATIONS, own.output_activation))))
    for activation in activations:
        write_policy(graph := GraphBuilder(""), policy, activation, endings)
        session = open_session(graph.model.SerializeToString())
        results = [session.run(None, {"observation": steps.observations.astype(np.float32)}) for steps in readings]
        for at, ending in enumerate(endings):
            for steps, outputs in zip(readings, results, strict=True):
                if factor := (_chooses if is_choice else _factor)(outputs[at].astype(float), steps.actions):
                    declared = Declaration(chain.name, activation, "" if is_choice else ending)
                    yield Match(declared, len(steps.actions), factor)
                    break


def _chooses(scores: np.ndarray, actions: np.ndarray) -> float | None:
    """1 if each recorded action has the highest score, or all but ties for it."""
    if not np.isfinite(scores).all() or not np.isin(actions, range(scores.shape[1])).all():
        return None
    shortfall = scores.max(axis=1) - np.take_along_axis(scores, actions.astype(int), axis=1).ravel()
    return 1.0 if (shortfall <= _TOLERANCE * np.ptp(scores, axis=1).max()).all() else None


def _factor(outputs: np.ndarray, actions: np.ndarray) -> float | None:
    """The number that takes the outputs to the actions, which may be clipped at their extremes: 1 if that does."""
    low, high = actions.min(axis=0), actions.max(axis=0)
    is_inside = (low < actions) & (actions < high)
    with np.errstate(all="ignore"):
        fitted = float(np.sum(outputs * actions, where=is_inside) / np.sum(outputs**2, where=is_inside))
    for factor in (1.0, fitted):
        error = np.abs(np.clip(outputs * factor, low, high) - actions).max() if factor > 0 else np.inf
        if is_inside.any() and error <= _TOLERANCE * np.abs(actions).max():
            return factor
    return None
