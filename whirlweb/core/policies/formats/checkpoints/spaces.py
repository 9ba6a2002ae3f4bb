"""The observation and action spaces of Gym and Gymnasium."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.policies.errors import NotUnderstood, damaged
from whirlweb.core.policies.formats.pytorch.pickles import Call, as_array
from whirlweb.core.text import shorten

_MOST_KEYS = 1_000


@dataclass(frozen=True, eq=False)
class Box:
    """A space of real numbers between two arrays."""

    low: np.ndarray
    high: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one of its values."""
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
    starts: tuple[int, ...] = (0,)  # as the space states them. The library pays no heed, and counts from 0.

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one of its values."""
        return (len(self.counts),)

    @property
    def width(self) -> int:
        """How many units stand for it in a network: one for each choice."""
        return sum(self.counts)


@dataclass(frozen=True)
class Flags:
    """MultiBinary: an array of zeros and ones."""

    shape: tuple[int, ...]

    @property
    def width(self) -> int:
        """How many units stand for it in a network."""
        return math.prod(self.shape)


@dataclass(frozen=True)
class Keyed:
    """Dict: a space under each key, in the order in which the policy joins them."""

    parts: Mapping[str, Box | Choices | Flags]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its parts, flattened and joined."""
        return (sum(math.prod(part.shape) for part in self.parts.values()),)

    @property
    def width(self) -> int:
        """How many units stand for it in a network."""
        return sum(part.width for part in self.parts.values())


Space = Box | Choices | Flags | Keyed


def parts_of(space: Space) -> Mapping[str, Box | Choices | Flags]:
    """A Dict's spaces by their keys, or any other space under the empty key."""
    return space.parts if isinstance(space, Keyed) else {"": space}


def by_key(value: Any) -> dict[str, Any]:
    """A pickled mapping's values by their keys, or any other value under the empty key."""
    if isinstance(value, Call) and value.path == "collections.OrderedDict":
        value = value.items
    return {str(key): part for key, part in value.items()} if isinstance(value, dict) else {"": value}


def read_observations(value: Any, part: str) -> dict[str, np.ndarray]:
    """A pickled batch of observations, by key as `parts_of` has their spaces."""
    return {key: as_array(array, part) for key, array in by_key(value).items()}


def bounds_of(space: Space) -> Bounds:
    """The least and the greatest value of each of a space's elements."""
    match space:
        case Box():
            return Bounds.between(space.low, space.high)
        case Choices():
            return Bounds.between(space.starts, np.add(space.starts, space.counts, dtype=float) - 1)
        case Keyed():
            return Bounds.joined([bounds_of(part) for part in space.parts.values()])
        case Flags():
            limits.require(space.width, limits.INPUTS, "elements in a space")
            return Bounds.between(0, np.ones(space.width))


def read_space(value: Any, part: str) -> Space:
    """The space that a pickle describes. `part` is its name in messages."""
    if _kind_of(value, part) != "Dict":
        return _plain_space(value, part)
    parts = by_key(value.state.get("spaces"))
    if not parts or "" in parts:
        raise damaged(part)
    limits.require(len(parts), _MOST_KEYS, f"keys in its {part}")
    return Keyed({key: _plain_space(space, part) for key, space in parts.items()})


def _kind_of(value: Any, part: str) -> str:
    if not isinstance(value, Call) or not isinstance(value.state, dict):
        raise damaged(part)
    package, _, kind = value.path.rpartition(".")
    if not package.startswith(("gym.spaces.", "gymnasium.spaces.")):
        raise damaged(part)
    return kind


def _plain_space(value: Any, part: str) -> Box | Choices | Flags:
    kind, fields = _kind_of(value, part), value.state
    match kind:
        case "Box":
            low, high = (as_array(fields.get(end), part) for end in ("low", "high"))
            if low.shape != high.shape or not (low <= high).all():
                raise damaged(part)
            return Box(low, high)
        case "Discrete" | "MultiDiscrete":
            counts = _counts(fields.get("n" if kind == "Discrete" else "nvec"), part)
            starts = as_array(fields.get("start", 0), part)
            if starts.dtype.kind not in "iu" or starts.size not in (1, len(counts)):
                raise damaged(part)
            return Choices(counts, tuple(starts.ravel().tolist()))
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
