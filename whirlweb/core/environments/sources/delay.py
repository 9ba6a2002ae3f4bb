"""An environment whose actions take effect some steps late."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np


class Delayed:
    """Until the first action arrives, the environment is given the one nearest to zero."""

    def __init__(self, env: Any, steps: int) -> None:
        self.env = env
        self.observation_space, self.action_space = env.observation_space, env.action_space
        space = env.action_space
        idle = np.clip(0, space.low, space.high) if hasattr(space, "low") else getattr(space, "start", 0)
        self.idle = (np.zeros(space.shape) + idle).astype(space.dtype).tolist()
        self.pending: deque[Any] = deque(maxlen=steps)

    @property
    def unwrapped(self) -> Any:
        """The innermost environment."""
        return self.env.unwrapped

    def reset(self, *, seed: int | None = None) -> Any:
        """Starts an episode, with no action on its way."""
        self.pending = deque([self.idle] * (self.pending.maxlen or 0), self.pending.maxlen)
        return self.env.reset(seed=seed)

    def step(self, action: Any) -> Any:
        """Queues the action, and carries out the oldest."""
        due = self.pending[0]
        if self.action_space.shape:
            self.pending.append(action.tolist())
            return self.env.step(np.array(due, self.action_space.dtype))
        self.pending.append(action)
        return self.env.step(due)
