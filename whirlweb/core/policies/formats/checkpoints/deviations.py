"""The standard deviation of a continuous action, as `predict(deterministic=False)` has it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.pytorch.activations import single

LOG_DEVIATIONS = (-20, 2)  # what SAC clamps its layer to
GSDE_EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class Deviation:
    """A linear layer on the actor's last hidden one. It gives the deviation, its logarithm, or for gSDE its square."""

    gives: Literal["itself", "logarithm", "variance"]
    weights: np.ndarray  # [action, feature]
    bias: np.ndarray

    def write(self, graph: GraphBuilder, features: str) -> str:
        """Adds the nodes that compute it, and returns the name of their result."""
        graph.scope = "log_std"
        if self.gives == "variance":
            features = graph.add("Mul", features, features)
        x = graph.add("Gemm", features, self.weights, self.bias, transB=1)
        if self.gives == "logarithm":
            return graph.add("Exp", graph.add("Clip", x, *map(single, LOG_DEVIATIONS)))
        return graph.add("Sqrt", x) if self.gives == "variance" else x


@np.errstate(all="ignore")
def read_deviation(
    tensors: Mapping[str, np.ndarray], options: Mapping[str, Any], shape: tuple[int, ...], *, uses_sde: bool
) -> Deviation | None:
    """The deviation beside a last layer of this shape. None if the policy has none, or one that we do not know."""
    log_std, actions = tensors.get("log_std", tensors.get("actor.log_std")), shape[0]
    if any("sde_features_extractor" in name for name in tensors):  # before release 1.3, gSDE could have its own layers
        return None
    if log_std is None and "actor.log_std.weight" in tensors and "actor.log_std.bias" in tensors:
        found = Deviation("logarithm", tensors["actor.log_std.weight"], tensors["actor.log_std.bias"])
    elif log_std is not None and not uses_sde:
        found = Deviation("itself", np.zeros(shape, np.float32), np.exp(log_std))
    elif log_std is not None and log_std.shape in (shape[::-1], (shape[1], 1)):
        std = np.exp(log_std)
        if options.get("use_expln"):
            std = np.where(log_std > 0, np.log1p(log_std + GSDE_EPSILON) + 1, std)
        weights = np.broadcast_to(std.T**2, shape).astype(np.float32)
        found = Deviation("variance", weights, np.full(actions, GSDE_EPSILON, np.float32))
    else:
        return None
    fits = found.weights.shape == shape and found.bias.shape == (actions,)
    return found if fits and np.isfinite(found.weights).all() and np.isfinite(found.bias).all() else None
