"""An environment's spec, written for one network."""

from __future__ import annotations

import json
import re
from string import Template

from whirlweb.core.environments.gallery.catalogue import Environment, environments
from whirlweb.core.policies.bounds import Bounds, written
from whirlweb.core.policies.description import CHECKPOINT, Candidate, Description
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.origin import NORMALISED
from whirlweb.core.text import counted, quote

_SCORES = 'outputs:\n  scores: ":"  # one for each action, and the highest wins\ndefine:\n  action: argmax(scores)'
_CHOSEN = "outputs:\n  action: 0  # the network has chosen it already\ndefine:"
_CONTINUOUS = "outputs:\n  action: {index}  # in the environment's units; if it is not, give it a scale\ndefine:"
_RESCALED = (
    "outputs:\n  # It was trained on actions {trained}, as under RescaleAction, and is scaled as that would.\n"
    "  action: {{index: {index}, scale: {scale}, offset: {offset}}}\ndefine:"
)


def fitting(description: Description, output: str) -> list[Environment]:
    """The environments that a network can act in. `output` is the tensor that is taken for its action."""
    return [entry for entry in _of_its_size(description, output) if not _other_spaces(entry, description, output)]


def near_misses(description: Description, output: str) -> dict[str, str]:
    """By name, the environments that have the network's sizes but not its spaces, each with the reason."""
    reasons = {entry.name: _other_spaces(entry, description, output) for entry in _of_its_size(description, output)}
    return {name: reason for name, reason in reasons.items() if reason}


def spec_for(environment: Environment, description: Description, output: str, network_lines: str) -> str:
    """The text of the environment's spec for one network. Raises NetworkError if the two do not fit."""
    action = _action(description, output)
    if not _has_sizes(environment, action):
        others = ", ".join(entry.name for entry in fitting(description, output))
        gives = counted(action.size, "whole number" if action.integer else "number")
        raise NetworkError(
            f"{environment.name} has {environment.shape}, but the network has {counted(action.input_size, 'input')}, "
            f"and its output {quote(action.name)} is {gives}.{f' It fits {others}.' if others else ''}"
        )
    if reason := _other_spaces(environment, description, output):
        raise NetworkError(reason)
    if len(description.candidates) > 1:
        network_lines += f"\noutput_tensor: {scalar(action.name)}"
    return spec_text(environment, network_lines, chosen=action.integer, trained=description.origin.actions)


def spec_text(
    environment: Environment, network_lines: str, *, chosen: bool = False, trained: Bounds | None = None
) -> str:
    """The text of the environment's spec.

    With `chosen`, the network gives the number of a discrete action instead of scores. `trained` are the actions that
    it was trained on, if its file says.
    """
    actions, index = environment.actions, 0 if environment.values == 1 else '":"'
    if environment.choices:
        action = _CHOSEN if chosen else _SCORES
    elif actions and trained and not trained.matches(actions) and (rescaling := trained.rescaling_to(actions)):
        scale, offset = (written(tuple(values)) for values in rescaling)
        actions, action = trained, _RESCALED.format(trained=trained, index=index, scale=scale, offset=offset)
    else:
        action = _CONTINUOUS.format(index=index)
    if environment.observations and actions:
        network_lines += "\nspaces:  # a checkpoint that was trained in other spaces is refused"
        for key, bounds in (("observation", environment.observations), ("action", actions)):
            network_lines += f"\n  {key}: {{low: {written(bounds.low)}, high: {written(bounds.high)}}}"
    return "whirl: 1\n" + Template(environment.template).substitute(network=network_lines, action=action)


def scalar(text: str) -> str:
    """Any text as one YAML value on one line."""
    is_plain = re.fullmatch(r"[A-Za-z_./][A-Za-z0-9_./-]*", text) and text.lower() not in ("null", "true", "false")
    escaped = json.dumps(text, ensure_ascii=False)
    return text if is_plain else "".join(sign if sign.isprintable() else f"\\U{ord(sign):08x}" for sign in escaped)


def _action(description: Description, output: str) -> Candidate:
    candidate = description.candidate(output) or description.candidates[0]
    if description.format.startswith(CHECKPOINT) and candidate.name == "action" and candidate.size == 1:
        return description.candidate("scores") or candidate  # these also show how many actions there are
    return candidate


def _of_its_size(description: Description, output: str) -> list[Environment]:
    return [entry for entry in environments() if _has_sizes(entry, _action(description, output))]


def _other_spaces(environment: Environment, description: Description, output: str) -> str | None:
    """Why a checkpoint cannot act in the environment as it is, or scaled as by RescaleAction. None if it can."""
    origin, whose = description.origin, f"{environment.name}'s"
    if environment.observations and (reason := origin.other_observations(environment.observations, whose)):
        return reason
    if environment.observations and origin.expects_normalised:
        return NORMALISED
    if not (origin.actions and environment.actions) or origin.actions.matches(environment.actions):
        return None
    is_whole_action = environment.values and _action(description, output).name == "action"
    if is_whole_action and origin.actions.rescaling_to(environment.actions):
        return None
    return f"it was trained on actions {origin.actions}, but {whose} run {environment.actions}."


def _has_sizes(environment: Environment, action: Candidate) -> bool:
    if action.input_size != environment.inputs:
        return False
    if action.integer:
        return bool(environment.choices) and action.size == 1
    return action.size == (environment.choices or environment.values)
