"""An environment's spec, written for one network."""

from __future__ import annotations

import json
import re
from string import Template

from whirlweb.core.environments.gallery.catalogue import Environment, environments
from whirlweb.core.environments.gallery.deployment import Deployment, Head, lines_for
from whirlweb.core.policies.bounds import written
from whirlweb.core.policies.description import CHECKPOINT, Candidate, Description
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.origin import NORMALISED
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import counted, quote

AS_TRAINED = Deployment()


def fitting(description: Description, output: str) -> list[Environment]:
    """The environments that a network can act in. `output` is the tensor that is taken for its action."""
    return [entry for entry in _of_its_size(description, output) if not _other_spaces(entry, description, output)]


def near_misses(description: Description, output: str) -> dict[str, str]:
    """By name, the environments that have the network's sizes but not its spaces, each with the reason."""
    reasons = {entry.name: _other_spaces(entry, description, output) for entry in _of_its_size(description, output)}
    return {name: reason for name, reason in reasons.items() if reason}


def spec_for(
    environment: Environment,
    description: Description,
    output: str,
    network_lines: str,
    deployment: Deployment = AS_TRAINED,
) -> str:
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
    activations = [action.layers[source].activation.split(", ")[-1] for source in action.layers[-1].sources]
    head = Head(description.origin, is_chosen=action.integer, is_softmax=activations == ["softmax"])
    return spec_text(environment, network_lines, head, deployment)


def spec_text(environment: Environment, network_lines: str, head: Head, deployment: Deployment) -> str:
    """The text of the environment's spec."""
    deployment.require_possible_in(environment)
    lines, template = lines_for(environment, head, deployment), environment.template
    if environment.observations and lines.trained:
        network_lines += "\nspaces:  # a checkpoint that was trained in other spaces is refused"
        for key, bounds in (("observation", environment.observations), ("action", lines.trained)):
            network_lines += f"\n  {key}: {{low: {written(bounds.low)}, high: {written(bounds.high)}}}"
    if deployment.sampled:  # its claims are about chance, which needs a distribution for all that can vary
        template = template[: template.index("\nproperties:") + 1] + environment.sampled_properties
        errors, bounded = "These two are drawn afresh at every step.", 'random: "uniform(-{0}, {0})"'
    else:
        errors = "No transition sets these two, so they may take any value in their range at every step."
        bounded = "range: [-{0}, {0}]"
    text = Template(template).substitute(
        network=network_lines,
        action=f"outputs:\n{_indented(lines.outputs)}\ndefine:\n{_indented(lines.define)}",
        state=_indented(lines.state),
        initial=lines.initial,
        transition=_indented(lines.transition),
        errors=errors,
        **{name: bounded.format(name) for name in ("noise", "disturbance")},
    )
    return "whirl: 1\n" + re.sub(r"\n+", "\n", text)


def can_be_sampled(description: Description, output: str, environment: Environment) -> bool:
    """Whether `spec_for` can write the policy as it samples."""
    try:
        spec_for(environment, description, output, "", Deployment(sampled=True))
    except (NetworkError, SpecError):
        return False
    return True


def _indented(lines: list[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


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
