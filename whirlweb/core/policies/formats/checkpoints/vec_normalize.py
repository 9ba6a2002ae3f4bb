"""The file that `VecNormalize.save` writes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints import pickles
from whirlweb.core.policies.formats.checkpoints.errors import damaged
from whirlweb.core.policies.formats.checkpoints.pickles import Call, as_array, as_number
from whirlweb.core.policies.formats.checkpoints.spaces import Box, Space, read_space

_CLASS = "stable_baselines3.common.vec_env.vec_normalize.VecNormalize"


@dataclass(frozen=True, eq=False)
class Scaling:
    """An observation's normalisation: the policy sees `clip((observation - mean) / deviation, -limit, limit)`."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: float


def recognises(content: bytes) -> bool:
    """Whether a file opens as a saved `VecNormalize` does."""
    return content.startswith(b"\x80") and b"VecNormalize" in content[:256]


class VecNormalize:
    """A saved wrapper, read for a policy with the given observation space. Raises NetworkError if it does not fit."""

    def __init__(self, name: str, content: bytes, observations: Space) -> None:
        self.name, self.sha256 = name, hashlib.sha256(content).hexdigest()
        self._part = f"statistics file {name}"
        wrapper = pickles.load(content, self._part) if content.startswith(b"\x80") else None
        if not isinstance(wrapper, Call) or wrapper.path != _CLASS or not isinstance(wrapper.state, dict):
            raise NetworkError(f"its {self._part} is not one that VecNormalize.save wrote.")
        self._fields: dict[str, Any] = wrapper.state
        scales = as_number(self._fields.get("norm_obs"), self._part)
        self.scaling = self._scaling(observations) if scales else None  # None: it scales only rewards

    def gave(self, seen: np.ndarray) -> bool:
        """Whether `seen` is the last observation that it handed on, which shows that both were saved together."""
        original = as_array(self._fields.get("old_obs"), self._part)
        if original.shape != seen.shape or not original.ndim:
            return False
        if scaling := self.scaling:
            if original.shape[1:] != scaling.mean.shape:
                return False
            original = np.clip((original - scaling.mean) / scaling.deviation, -scaling.limit, scaling.limit)
        return bool(seen.any()) and np.allclose(original, seen, rtol=1e-6, atol=0)

    def _scaling(self, observations: Space) -> Scaling:
        fields, part = self._fields, self._part
        if not _same_box(read_space(fields.get("observation_space"), part), observations):
            raise NetworkError(
                f"its {part} is for other observations than its own. It belongs to another environment, "
                "or a wrapper such as VecFrameStack came between the two."
            )
        moments = fields.get("obs_rms")
        if not isinstance(moments, Call) or not isinstance(moments.state, dict):
            raise damaged(part)
        mean, variance = (as_array(moments.state.get(key), part).astype(float) for key in ("mean", "var"))
        limit = as_number(fields.get("clip_obs"), part)
        with np.errstate(all="ignore"):
            deviation = np.sqrt(variance + as_number(fields.get("epsilon"), part))
            if mean.shape != observations.shape or deviation.shape != mean.shape or not limit > 0:
                raise damaged(part)
            if not np.isfinite(np.array([mean, deviation, 1 / deviation], np.float32)).all():
                raise NetworkError(f"its {part} holds NaN or infinity, or a variance that is not above zero.")
        return Scaling(mean, deviation, limit)


def _same_box(one: Space, other: Space) -> bool:
    if not isinstance(one, Box) or not isinstance(other, Box):
        return False
    return np.array_equal(one.low, other.low) and np.array_equal(one.high, other.high)
