"""What a converted file knows of its policy beyond the graph. It travels in the ONNX model's metadata."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.policies.declaration import NONE, Declaration
from whirlweb.core.policies.errors import NetworkError

KEY = "whirlweb.origin"
NORMALISED = (
    "its last observation lies outside its own space, so it was trained on normalised ones, and it has no statistics "
    "in front of it."
)
MEAN, DEVIATION = "mean", "deviation"  # a checkpoint's tensors, for an action before it is clipped or squashed

# How a policy samples: by the softmax of its scores, epsilon-greedily, or from a normal that is clipped or squashed.
Sampling = Literal["softmax", "greedy", "clipped", "squashed", "gsde", "never", "other"]
_NOT_SAMPLED = {
    "gsde": "it was trained with gSDE, whose noise lasts for many steps, so a draw in each would be a wrong model.",
    "never": "it acts the same whether or not it is asked to be deterministic.",
    "other": "it samples in a way that we cannot write for you. Draw its action with `random` in the spec.",
}


@dataclass(frozen=True)
class Origin:
    """How a file was read, and the spaces that its policy was trained in. All is empty for a plain ONNX file."""

    note: str = ""  # what stands in front of the policy; every result repeats it
    statistics: Literal["applied", "absent", "declined"] | None = None  # "declined" by the user
    observations: Bounds | None = None
    actions: Bounds | None = None
    expects_normalised: bool = False  # it was trained on normalised observations, and nothing here normalises them
    declared: Declaration | None = None  # for weights without a graph
    layers: tuple[str, ...] = ()  # the names of the layers that this chose
    memory: tuple[str, ...] = ()  # the outputs that the policy is fed again in the next step
    sampling: Sampling | None = None  # None if the file does not say
    exploration: float = 0.0  # the chance that an epsilon-greedy policy takes any action at random

    def as_text(self) -> str:
        """The value of `KEY` in the metadata."""
        return json.dumps(asdict(self))

    @staticmethod
    def from_json(document: Mapping[str, Any]) -> Origin:
        """The origin back from plain dicts and lists. Raises ValueError if they are not one."""
        return _adapter().validate_python(document)

    def is_declared_as(self, other: Declaration) -> bool:
        """Whether nothing in another declaration contradicts the one that these weights were read by."""
        if (own := self.declared) is None:
            return True
        prefixes = [f".{prefix}." for prefix in other.layers.split(",") if prefix]
        held = [[prefix in f".{layer}." for prefix in prefixes] for layer in self.layers]  # [layer, prefix]
        return (
            (not prefixes or (all(map(any, held)) and all(map(any, zip(*held, strict=True)))))
            and (len(self.layers) == 1 or other.activation in ("", own.activation))
            and other.output_activation in ("", own.output_activation or NONE)
        )

    def other_observations(self, real: Bounds, whose: str) -> str | None:
        """Why the policy cannot be fed observations within `real` as they are, if its file shows that."""
        if self.observations is None or self.observations.matches(real) or self.observations.stacks(real):
            return None
        cause = (
            "NormalizeObservation does that, and its statistics are not in the checkpoint."
            if self.observations.is_unbounded
            else "It comes from another environment, or a wrapper changed its observations."
        )
        return f"it was trained on observations {self.observations}, but {whose} run {real}. {cause}"

    def require_observations_of(self, simulator: Any) -> None:
        """Refuses a live environment whose observation space is not the one that the policy was trained in."""
        real = Bounds.of_space(getattr(simulator, "observation_space", None))
        if real and (reason := self.other_observations(real, "the simulator's")):
            raise NetworkError(f"The policy does not fit: {reason} Wrap the simulator as in training.")

    def require_sampling(self, *, is_discrete: bool) -> None:
        """Refuses a policy whose sampling is not one draw in each step, from a distribution that its file gives."""
        if self.sampling in _NOT_SAMPLED:
            raise NetworkError(f"The policy cannot be taken as sampled: {_NOT_SAMPLED[self.sampling]}")
        if self.sampling is None and not is_discrete:
            raise NetworkError(
                "The policy cannot be taken as sampled: only a Stable-Baselines3 checkpoint says how a continuous "
                'action is drawn. Name its mean and deviation under `outputs`, and add `random: "normal(…)"`.'
            )

    def action_scaling(self, space: Any) -> tuple[np.ndarray, np.ndarray]:
        """The scale and offset that take the policy's action to a live Box space, as RescaleAction did in training."""
        real = Bounds.between(space.low, space.high)
        if self.actions is None or self.actions.matches(real):
            return np.ones(()), np.zeros(())
        if rescaling := self.actions.rescaling_to(real):
            return rescaling
        raise NetworkError(
            f"The policy was trained on actions {self.actions}, but the simulator's run {real}. "
            "Give the simulator with the wrappers of its training, or in Python a function as `action=`."
        )


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter  # slow to import, and a plain ONNX file has no origin

    return TypeAdapter(Origin)


def origin_in(metadata: Mapping[str, str]) -> Origin:
    """The origin that a model's metadata states."""
    try:
        return Origin.from_json(json.loads(metadata[KEY])) if KEY in metadata else Origin()
    except (ValueError, RecursionError):
        raise NetworkError(f"its metadata '{KEY}' is damaged.") from None
