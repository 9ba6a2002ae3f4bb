"""A checkpoint's `data`: JSON, in which each value that JSON cannot hold is a pickle."""

from __future__ import annotations

import base64
import json
import re
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import damaged
from whirlweb.core.policies.formats.checkpoints.spaces import Space, read_observations, read_space
from whirlweb.core.policies.formats.pytorch import pickles

FILE = "data"


class Settings:
    """The model's attributes. Only those that are asked for are decoded: others, such as schedules, are code."""

    def __init__(self, content: bytes, version: str) -> None:
        self.version = version  # of the library that saved it, if it says
        self.is_release_1_or_later = bool(re.match("[1-9]", version))
        try:
            self._values = json.loads(content)
        except (ValueError, RecursionError):
            raise damaged(f"file '{FILE}'") from None
        if not isinstance(self._values, dict) or "policy_class" not in self._values:
            raise damaged(f"file '{FILE}'")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def is_set(self, key: str) -> bool:
        """Whether the attribute is there and is not None."""
        return self._values.get(key) is not None

    def value(self, key: str, *, any_name: bool = False) -> Any:
        """The attribute, as JSON or `pickles.load` gives it."""
        value = self._values.get(key)
        if not isinstance(value, dict) or ":serialized:" not in value:
            return value
        try:
            content = base64.b64decode(value[":serialized:"], validate=True)
        except (ValueError, TypeError):
            raise damaged(key) from None
        return pickles.load(content, key, any_name=any_name)

    def space(self, key: str) -> Space:
        """The attribute as a space."""
        return read_space(self.value(key), key)

    def arrays(self, key: str) -> dict[str, np.ndarray]:
        """The attribute as a batch of observations."""
        return read_observations(self.value(key), key)
