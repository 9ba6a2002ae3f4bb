"""The draw by which a policy samples its action, as against those that the environment makes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.environments.conformance.draws.elements import Drawn, drawn_elements
from whirlweb.core.policies.origin import DEVIATION
from whirlweb.core.spec.expressions.syntax import OutputRef, StateRef, walk
from whirlweb.core.spec.layout import OUTPUTS
from whirlweb.core.spec.model import Draw
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

NAMES = ("action", "chosen_action")


@dataclass(frozen=True, eq=False)
class PolicyDraw:
    """A draw that reads nothing but the network's outputs, and decides the action."""

    model: Model
    draw: Draw
    elements: list[Drawn]

    def sample(self, seen: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """The values of one draw, on this observation."""
        state = State(self.model, np.zeros(self.model.layout.size), self.model.template.evaluate(seen[None]))
        return np.array([element.quantile(state, generator.standard_normal()) for element in self.elements])

    def as_output(self, values: np.ndarray) -> np.ndarray:
        """What the network's own output would be, to act as this draw does."""
        network = self.model.network
        size, trained = network.tensors[network.output].size, network.origin.actions
        if self.draw.distribution.is_whole:
            return values if size == len(values) else 1.0 * (np.arange(size) == values[0])
        if trained is None:
            return values
        low, high = np.array(trained.low), np.array(trained.high)
        if network.origin.sampling == "squashed":
            return np.asarray(low + (np.tanh(values) + 1) / 2 * (high - low))
        return np.asarray(np.clip(values, low, high))


def policy_draw(model: Model) -> PolicyDraw | None:
    """The spec's draw of the action, if it has the policy sample."""
    tensors = {output.name: output.tensor for output in model.system.outputs}
    for draw in model.system.draws:
        leaves = list(walk(*draw.arguments))
        read = {tensors[leaf.name] for leaf in leaves if isinstance(leaf, OutputRef)}
        if not read or not draw.every_state or any(isinstance(leaf, StateRef) for leaf in leaves):
            continue
        if draw.name in NAMES or DEVIATION in read or _weighs_the_scores(model, draw):
            return PolicyDraw(model, draw, [each for each in drawn_elements(model) if each.draw is draw])
    return None


def _weighs_the_scores(model: Model, draw: Draw) -> bool:
    weights, size = draw.arguments[0], model.network.tensors[model.network.output].size
    is_one_of_them = draw.distribution.name == "categorical" and weights.shape == (size,)
    return is_one_of_them and bool(model.layout.reads(weights, through_cases=False)[OUTPUTS])
