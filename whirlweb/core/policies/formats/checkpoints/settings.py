"""A checkpoint's `data`: JSON, in which each value that JSON cannot hold is a pickle."""

from __future__ import annotations

import base64
import json
from typing import Any

import numpy as np

from whirlweb.core.policies.formats.checkpoints import pickles
from whirlweb.core.policies.formats.checkpoints.errors import damaged
from whirlweb.core.policies.formats.checkpoints.spaces import Space, read_space

FILE = "data"


class Settings:
    """Only the values that are asked for are decoded. The others, such as schedules, are pickled code."""

    def __init__(self, content: bytes) -> None:
        try:
            self._values = json.loads(content)
        except (ValueError, RecursionError):
            raise damaged(f"file '{FILE}'") from None
        if not isinstance(self._values, dict) or "policy_class" not in self._values:
            raise damaged(f"file '{FILE}'")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def is_set(self, key: str) -> bool:
        return self._values.get(key) is not None

    def value(self, key: str, *, any_name: bool = False) -> Any:
        value = self._values.get(key)
        if not isinstance(value, dict) or ":serialized:" not in value:
            return value
        try:
            content = base64.b64decode(value[":serialized:"], validate=True)
        except (ValueError, TypeError):
            raise damaged(key) from None
        return pickles.load(content, key, any_name=any_name)

    def space(self, key: str) -> Space:
        return read_space(self.value(key), key)

    def array(self, key: str) -> np.ndarray:
        return pickles.as_array(self.value(key), key)
