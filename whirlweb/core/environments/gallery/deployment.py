"""The lines of a spec that take the network's output to the action that the plant gets."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from whirlweb.core.environments.gallery.catalogue import Environment
from whirlweb.core.policies.bounds import Bounds, written
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.origin import DEVIATION, MEAN, Origin
from whirlweb.core.spec.errors import SpecError

MOST_DELAY = 100  # steps


@dataclass(frozen=True)
class Deployment:
    """How a policy is used: whether it samples, and by how many steps its actions are late."""

    sampled: bool = False
    delay: int = 0

    def require_possible_in(self, environment: Environment) -> None:
        """Raises SpecError unless the environment's spec can be written for this use."""
        if not isinstance(self.delay, int) or not 0 <= self.delay <= MOST_DELAY:
            raise SpecError(f"The delay is a whole number of steps, from 0 to {MOST_DELAY}.", "")
        if (self.sampled or self.delay) and not environment.is_closed_loop:
            raise SpecError(
                f"{environment.name}'s spec has no equations for its plant, so it cannot be sampled or delayed.", ""
            )


@dataclass(frozen=True)
class Head:
    """What a network gives for its action."""

    origin: Origin = field(default_factory=Origin)
    is_chosen: bool = False  # the number of a discrete action, in place of scores
    is_softmax: bool = False  # scores that are probabilities already


@dataclass
class Lines:
    """What goes into each section. `trained` are the actions that a checkpoint must have been trained on."""

    trained: Bounds | None
    outputs: list[str] = field(default_factory=list)
    state: list[str] = field(default_factory=list)
    define: list[str] = field(default_factory=list)
    transition: list[str] = field(default_factory=list)
    initial: str = ""


def lines_for(environment: Environment, head: Head, deployment: Deployment) -> Lines:
    """The lines that give the name `action` its meaning. Raises NetworkError if the policy cannot be sampled."""
    lines, name = Lines(environment.actions), "chosen_action" if deployment.delay else "action"
    if deployment.sampled:
        head.origin.require_sampling(is_discrete=bool(environment.choices))
    (_discrete if environment.choices else _continuous)(lines, name, environment, head, deployment.sampled)
    if deployment.delay:
        _delayed(lines, name, environment, deployment.delay)
    return lines


def _discrete(lines: Lines, name: str, environment: Environment, head: Head, sampled: bool) -> None:
    if head.is_chosen and sampled:
        raise NetworkError("The policy cannot be taken as sampled: its output is an action, and not the scores.")
    if head.is_chosen:
        lines.outputs.append(f"{name}: 0  # the network has chosen it already")
    elif not sampled:
        lines.outputs.append('scores: ":"  # one for each action, and the highest wins')
        lines.define.append(f"{name}: argmax(scores)")
    else:
        lines.outputs.append('scores: ":"  # one for each action')
        weights, remark = _weights(environment.choices, head)
        lines.state.append(f'{name}: {{random: "categorical({weights})"}}  # {remark}')


def _weights(count: int, head: Head) -> tuple[str, str]:
    """The chance of each action, and a remark on it."""
    if head.origin.sampling == "greedy":
        rate = f"{head.origin.exploration:.6g}"
        return f"{rate} / {count} + (1 - {rate}) * (argmax(scores) == {list(range(count))})", "epsilon-greedy"
    if head.is_softmax:
        return "scores", "the scores are probabilities"
    return "softmax(scores)", "as the policy samples" if head.origin.sampling else "if the scores are logits"


def _continuous(lines: Lines, name: str, environment: Environment, head: Head, sampled: bool) -> None:
    real, trained, index = environment.actions, head.origin.actions, 0 if environment.values == 1 else '":"'
    rescaling = trained.rescaling_to(real) if real and trained and not trained.matches(real) else None
    scale, offset = map(_numbers, rescaling) if rescaling else ("", "")
    if rescaling:
        lines.trained = trained
        lines.outputs.append(
            f"# It was trained on actions {trained}, as under RescaleAction, and is scaled as that would."
        )
    if not sampled:
        plain = f"{index}  # in the environment's units; if it is not, give it a scale"
        lines.outputs.append(
            f"{name}: " + (f"{{index: {index}, scale: {scale}, offset: {offset}}}" if rescaling else plain)
        )
        return
    assert real and trained
    lines.outputs += [f"action_{tensor}: {{tensor: {tensor}, index: {index}}}" for tensor in (MEAN, DEVIATION)]
    shape = f"shape: [{environment.values}], " * (environment.values > 1)
    lines.state.append(f'sample: {{{shape}random: "normal(action_mean, action_deviation)"}}  # as the policy samples')
    if head.origin.sampling == "squashed":
        low, high = np.array(real.low), np.array(real.high)
        value = _scaled("tanh(sample)", _numbers((high - low) / 2), _numbers((high + low) / 2))
    else:
        value = f"clip(sample, {written(trained.low)}, {written(trained.high)})"
        value = _scaled(value, scale, offset) if rescaling else value
    lines.define.append(f"{name}: {value}")


def _numbers(values: np.ndarray) -> str:
    return written(tuple(values))


def _scaled(value: str, scale: str, offset: str) -> str:
    return value + f" * {scale}" * (scale != "1") + f" + {offset}" * (offset != "0")


def _delayed(lines: Lines, name: str, environment: Environment, steps: int) -> None:
    actions = environment.actions
    assert actions
    low, high = written(actions.low), written(actions.high)
    shape = [steps, environment.values] if environment.values > 1 else [steps]
    kind = "integer: true, " * bool(environment.choices)
    lines.state += [
        "# The actions that have yet to take effect, the oldest first. Until one arrives, the plant gets action 0.",
        f"pending: {{shape: {shape}, window: true, {kind}range: [{low}, {high}]}}",
    ]
    lines.define.append("action: pending[0]")
    lines.transition.append(f"- next(pending)[-1] == {name if environment.choices else f'clip({name}, {low}, {high})'}")
    lines.initial = " and pending == 0"
