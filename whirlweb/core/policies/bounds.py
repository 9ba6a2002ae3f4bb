"""The bounds of an observation or action space. They show which wrappers a policy was trained under."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

UNBOUNDED = float(np.finfo(np.float32).max)  # some environments write this for infinity, and JSON has no infinity
_ROUNDING = 1e-4  # relative: a bound such as 4 pi is written to a few digits
_UNIT_INTERVALS = ((-1.0, 1.0), (0.0, 1.0))  # what `RescaleAction` is used for
_SHOWN = 6
_MOST_FRAMES = 100


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value of each element of a space, flattened."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @staticmethod
    def between(low: ArrayLike, high: ArrayLike) -> Bounds:
        """Bounds from two arrays that broadcast together."""
        ends = np.clip(np.array(np.broadcast_arrays(low, high), float), -UNBOUNDED, UNBOUNDED)
        return Bounds(*(tuple(end.ravel().tolist()) for end in ends))

    @staticmethod
    def of_space(space: Any) -> Bounds | None:
        """The bounds of a live Box or Discrete space, or of a Dict of them. None for any other kind."""
        if isinstance(getattr(space, "spaces", None), Mapping):
            parts = [part for part in map(Bounds.of_space, space.spaces.values()) if part]
            return Bounds.joined(parts) if len(parts) == len(space.spaces) else None
        if hasattr(space, "low"):
            return Bounds.between(space.low, space.high)
        if hasattr(space, "n") and space.shape == ():
            start = int(getattr(space, "start", 0))
            return Bounds.between(start, start + int(space.n) - 1)
        return None

    @staticmethod
    def joined(parts: Sequence[Bounds]) -> Bounds:
        """The bounds of several spaces, one after the other."""
        return Bounds(sum((part.low for part in parts), ()), sum((part.high for part in parts), ()))

    @property
    def is_unbounded(self) -> bool:
        """Whether no element has a bound, as after `NormalizeObservation`."""
        return set(self.low) == {-UNBOUNDED} and set(self.high) == {UNBOUNDED}

    def matches(self, other: Bounds) -> bool:
        """Whether the two are the same but for rounding. A single pair of bounds stands for every element."""
        if len({len(self.low), len(other.low)} - {1}) > 1:
            return False
        return all(np.allclose(*ends, _ROUNDING, 0) for ends in ((self.low, other.low), (self.high, other.high)))

    def stacks(self, frames: Bounds) -> bool:
        """Whether these are `VecFrameStack`'s bounds for a stack of like frames: it lists them element by element."""
        ends, size = np.array([frames.low, frames.high]), len(frames.low)
        stacks = (ends.reshape(2, count, -1) for count in range(2, min(size, _MOST_FRAMES) + 1) if size % count == 0)
        like = (stack for stack in stacks if (stack == stack[:, :1]).all())
        return any(self.matches(Bounds.between(*stack.swapaxes(1, 2))) for stack in like)

    def rescaling_to(self, real: Bounds) -> tuple[np.ndarray, np.ndarray] | None:
        """The scale and offset with which `RescaleAction` turns these actions into the environment's `real` ones.

        None unless these run from -1 or 0 to 1: other bounds are as likely to be another environment's.
        """
        is_unit = any(self.matches(Bounds.between(*ends)) for ends in _UNIT_INTERVALS)
        if not is_unit or np.abs([real.low, real.high]).max() >= UNBOUNDED:
            return None
        scale = np.subtract(real.high, real.low) / (self.high[0] - self.low[0])
        return scale, np.array(real.low) - scale * self.low[0]

    def __str__(self) -> str:
        return f"from {written(self.low, _SHOWN)} to {written(self.high, _SHOWN)}"


def written(values: tuple[float, ...], most: int | None = None) -> str:
    """Numbers as a spec has them: one if all are alike, or else a list, which is cut off after `most`."""
    texts = [f"{value * np.inf if abs(value) >= UNBOUNDED else value:.6g}" for value in values]
    if len(set(texts)) == 1:
        return texts[0]
    return f"[{', '.join(texts[:most])}{', …' if most and len(texts) > most else ''}]"
