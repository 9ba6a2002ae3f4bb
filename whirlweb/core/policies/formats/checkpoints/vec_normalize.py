"""The file that `VecNormalize.save` writes."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError, damaged
from whirlweb.core.policies.formats.checkpoints.spaces import (
    Box,
    Space,
    by_key,
    parts_of,
    read_observations,
    read_space,
)
from whirlweb.core.policies.formats.pytorch import pickles
from whirlweb.core.policies.formats.pytorch.pickles import Call, as_array, as_number
from whirlweb.core.policies.formats.scaling import Scaling

_CLASS = "stable_baselines3.common.vec_env.vec_normalize.VecNormalize"


class VecNormalize:
    """A saved wrapper, read for a policy with the given observation space. Raises NetworkError if it does not fit."""

    def __init__(self, name: str, content: bytes, observations: Space) -> None:
        self.name, self.sha256 = name, hashlib.sha256(content).hexdigest()
        self._part = f"statistics file {name}"
        wrapper = pickles.load(content, self._part) if content.startswith(b"\x80") else None
        if not isinstance(wrapper, Call) or wrapper.path != _CLASS or not isinstance(wrapper.state, dict):
            raise NetworkError(f"its {self._part} is not one that VecNormalize.save wrote.")
        self._fields: dict[str, Any] = wrapper.state
        self.frames = 1  # that VecFrameStack stacks between it and the policy
        self.scalings: dict[str, Scaling] = {}  # for the policy's observation, by key; none if it scales only rewards
        self._own: dict[str, Scaling] = {}  # for one frame
        if as_number(self._fields.get("norm_obs"), self._part):
            self._read_scalings(parts_of(observations))

    def gave(self, seen: Mapping[str, np.ndarray]) -> bool:
        """Whether `seen` ends on the last observation that it handed on, which shows that both were saved together."""
        originals = read_observations(self._fields.get("old_obs"), self._part)
        for key in self._own or originals:
            original, last = originals.get(key), seen.get(key)
            if original is None or last is None or not original.ndim == last.ndim > 0:
                return False
            if key in self._own:
                if original.shape[1:] != self._own[key].mean.shape:
                    return False
                original = self._own[key].of(original)
            newest = last[tuple(slice(-size, None) for size in original.shape)]
            if newest.shape != original.shape or not (newest.any() and np.allclose(original, newest, 1e-6, 0)):
                return False
        return bool(originals)

    def _read_scalings(self, policys: Mapping[str, Space]) -> None:
        fields, part = self._fields, self._part
        spaces, moments = parts_of(read_space(fields.get("observation_space"), part)), by_key(fields.get("obs_rms"))
        # Before release 1.3 there was no such list, and every key was normalised.
        keys = [""] if "" in spaces else fields.get("norm_obs_keys") or list(spaces)
        if not isinstance(keys, list | tuple) or not all(isinstance(key, str) and key in spaces for key in keys):
            raise damaged(part)
        for key in keys:
            if spaces.keys() != policys.keys() or not (repeats := _stacking(spaces[key], policys[key])):
                raise NetworkError(
                    f"its {part} is for other observations than its own. It belongs to another environment, "
                    "or a wrapper other than VecFrameStack came between the two."
                )
            own = self._own[key] = self._scaling(moments.get(key), spaces[key].shape)
            self.scalings[key] = Scaling(np.tile(own.mean, repeats), np.tile(own.deviation, repeats), own.limit)
            self.frames = max(repeats)

    def _scaling(self, moments: Any, shape: tuple[int, ...]) -> Scaling:
        fields, part = self._fields, self._part
        if not isinstance(moments, Call) or not isinstance(moments.state, dict):
            raise damaged(part)
        mean, variance = (as_array(moments.state.get(key), part).astype(float) for key in ("mean", "var"))
        epsilon, limit = (as_number(fields.get(key), part) for key in ("epsilon", "clip_obs"))
        if mean.shape != shape or variance.shape != shape or not limit > 0:
            raise damaged(part)
        with np.errstate(all="ignore"):
            scaling = Scaling(mean, np.sqrt(variance + epsilon), limit)
        if not scaling.is_finite:
            raise NetworkError(f"its {part} holds NaN or infinity, or a variance that is not above zero.")
        return scaling


def _stacking(frame: Space, stack: Space) -> list[int] | None:
    """How often `stack` repeats `frame` along each axis, if it is that space or `VecFrameStack`'s of it."""
    if not (isinstance(frame, Box) and isinstance(stack, Box) and len(frame.shape) == len(stack.shape) > 0):
        return None
    for axis in (-1, 0):
        repeats = [1] * len(frame.shape)
        repeats[axis] = stack.shape[axis] // frame.shape[axis]
        ends = ((frame.low, stack.low), (frame.high, stack.high))
        # The library repeats each element's bounds, though it stacks whole frames.
        if all(np.array_equal(np.repeat(own, repeats[axis], axis), stacked) for own, stacked in ends):
            return repeats
    return None
