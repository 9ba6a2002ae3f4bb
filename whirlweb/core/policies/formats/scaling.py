"""The normalisation of observations by running statistics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.policies.bounds import UNBOUNDED
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.pytorch.activations import single


@dataclass(frozen=True, eq=False)
class Scaling:
    """The policy sees `clip((observation - mean) / deviation, -limit, limit)`."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: float

    @property
    def is_finite(self) -> bool:
        """Whether it can be computed in float32."""
        if self.mean.shape != self.deviation.shape or not self.limit > 0:
            return False
        with np.errstate(all="ignore"):
            return bool(np.isfinite(single([self.mean, self.deviation, 1 / self.deviation])).all())

    def equals(self, other: Scaling) -> bool:
        """Whether the two normalise alike."""
        is_alike = np.array_equal(self.mean, other.mean) and np.array_equal(self.deviation, other.deviation)
        return is_alike and self.limit == other.limit

    def of(self, observations: np.ndarray) -> np.ndarray:
        """A batch of observations, normalised."""
        return np.clip((observations - self.mean) / self.deviation, -self.limit, self.limit)

    def write(self, graph: GraphBuilder, x: str) -> str:
        """Adds its nodes to a graph, and returns the normalised tensor."""
        # Libraries subtract in float64. Two float32 terms keep that precision, which a small deviation would magnify.
        mean = single(self.mean)
        x = graph.add("Sub", graph.add("Sub", x, mean), single(self.mean - mean))
        x = graph.add("Div", x, single(self.deviation))
        return graph.add("Clip", x, single(-self.limit), single(self.limit)) if self.limit < UNBOUNDED else x
