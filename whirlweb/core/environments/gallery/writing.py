"""An environment's spec, written for one network."""

from __future__ import annotations

import json
import re
from string import Template

from whirlweb.core.environments.gallery.catalogue import Environment, environments
from whirlweb.core.policies.description import Candidate, Description
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints.archive import FORMAT as CHECKPOINT
from whirlweb.core.text import counted, quote

_SCORES = 'outputs:\n  scores: ":"  # one for each action, and the highest wins\ndefine:\n  action: argmax(scores)'
_CHOSEN = "outputs:\n  action: 0  # the network has chosen it already\ndefine:"
_CONTINUOUS = "outputs:\n  action: {index}  # in the environment's units; if it is not, give it a scale\ndefine:"


def fitting(description: Description, output: str) -> list[Environment]:
    """`output` is the tensor that is taken for the action, here and below."""
    return [entry for entry in environments() if _fits(entry, _action(entry, description, output))]


def spec_for(environment: Environment, description: Description, output: str, network_lines: str) -> str:
    action = _action(environment, description, output)
    if not _fits(environment, action):
        others = ", ".join(entry.name for entry in fitting(description, output))
        gives = counted(action.size, "whole number" if action.integer else "number")
        raise NetworkError(
            f"{environment.name} has {environment.shape}, but the network has {counted(action.input_size, 'input')}, "
            f"and its output {quote(action.name)} is {gives}.{f' It fits {others}.' if others else ''}"
        )
    if len(description.candidates) > 1:
        network_lines += f"\noutput_tensor: {scalar(action.name)}"
    return spec_text(environment, network_lines, chosen=action.integer)


def spec_text(environment: Environment, network_lines: str, *, chosen: bool = False) -> str:
    """With `chosen`, the network gives the number of a discrete action instead of scores."""
    if environment.choices:
        action = _CHOSEN if chosen else _SCORES
    else:
        action = _CONTINUOUS.format(index=0 if environment.values == 1 else '":"')
    return "whirl: 1\n" + Template(environment.template).substitute(network=network_lines, action=action)


def scalar(text: str) -> str:
    """Any text as one YAML value on one line."""
    is_plain = re.fullmatch(r"[A-Za-z_./][A-Za-z0-9_./-]*", text) and text.lower() not in ("null", "true", "false")
    escaped = json.dumps(text, ensure_ascii=False)
    return text if is_plain else "".join(sign if sign.isprintable() else f"\\U{ord(sign):08x}" for sign in escaped)


def _action(environment: Environment, description: Description, output: str) -> Candidate:
    candidate = description.candidate(output) or description.candidates[0]
    if description.format.startswith(CHECKPOINT) and candidate.name == "action" and candidate.size == 1:
        return description.candidate("scores") or candidate  # these also show how many actions there are
    return candidate


def _fits(environment: Environment, action: Candidate) -> bool:
    if action.input_size != environment.inputs:
        return False
    if action.integer:
        return bool(environment.choices) and action.size == 1
    return action.size == (environment.choices or environment.values)
