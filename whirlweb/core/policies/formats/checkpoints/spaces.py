"""The observation and action spaces of Gym and Gymnasium."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.policies.formats.checkpoints.errors import NotUnderstood, damaged
from whirlweb.core.policies.formats.checkpoints.pickles import Call, as_array
from whirlweb.core.text import shorten


@dataclass(frozen=True, eq=False)
class Box:
    """A space of real numbers between two arrays."""

    low: np.ndarray
    high: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def width(self) -> int:
        """How many units stand for it in a network."""
        return self.low.size

    @property
    def is_image(self) -> bool:
        """Whether Stable-Baselines3 takes it for an image, which it rescales and transposes."""
        is_bytes = self.low.dtype == np.uint8 and self.low.ndim == 3
        return is_bytes and not self.low.any() and bool((self.high == 255).all())

    def contains(self, points: np.ndarray) -> bool:
        """Whether every point of a batch lies inside."""
        return bool(((self.low <= points) & (points <= self.high)).all())


@dataclass(frozen=True)
class Choices:
    """Discrete or MultiDiscrete: whole numbers, each from 0 to below its count."""

    counts: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.counts),)

    @property
    def width(self) -> int:
        return sum(self.counts)


@dataclass(frozen=True)
class Flags:
    """MultiBinary: an array of zeros and ones."""

    shape: tuple[int, ...]

    @property
    def width(self) -> int:
        return math.prod(self.shape)


Space = Box | Choices | Flags


def bounds_of(space: Space) -> Bounds:
    """The least and the greatest value of each of a space's elements."""
    match space:
        case Box():
            return Bounds.between(space.low, space.high)
        case Choices():
            return Bounds.between(0, np.array(space.counts) - 1)
        case Flags():
            limits.require(space.width, limits.INPUTS, "elements in a space")
            return Bounds.between(0, np.ones(space.width))


def read_space(value: Any, part: str) -> Space:
    """The space that a pickle describes. `part` is its name in messages."""
    if not isinstance(value, Call) or not isinstance(value.state, dict):
        raise damaged(part)
    package, _, kind = value.path.rpartition(".")
    if not package.startswith(("gym.spaces.", "gymnasium.spaces.")):
        raise damaged(part)
    fields = value.state
    match kind:
        case "Box":
            low, high = (as_array(fields.get(end), part) for end in ("low", "high"))
            if low.shape != high.shape or not (low <= high).all():
                raise damaged(part)
            return Box(low, high)
        case "Discrete" | "MultiDiscrete":
            if as_array(fields.get("start", 0), part).any():
                raise NotUnderstood(f"its {part} does not count from 0")
            return Choices(_counts(fields.get("n" if kind == "Discrete" else "nvec"), part))
        case "MultiBinary":
            sizes = fields.get("n")
            sizes = sizes if isinstance(sizes, tuple | list) else [sizes]
            if len(sizes) > limits.RANK:
                raise damaged(part)
            return Flags(tuple(count for size in sizes for count in _counts(size, part)))
    raise NotUnderstood(f"its {part} is a {shorten(kind)}")


def _counts(value: Any, part: str) -> tuple[int, ...]:
    counts = as_array(value, part)
    if counts.dtype.kind not in "iu" or (counts < 1).any():
        raise damaged(part)
    if counts.ndim > 1:
        raise NotUnderstood(f"its {part} has more than one axis")
    limits.require(counts.size, limits.INPUTS, f"elements in its {part}")
    return tuple(counts.ravel().tolist())
