"""Adaptive cruise control: follow a car whose driver speeds up and slows down at random."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces


class CruiseEnv(gym.Env[np.ndarray, np.ndarray]):
    """The agent sees the gap and both speeds. Its action is the pedal, from -1 (full brake) to 1 (full throttle)."""

    def __init__(self, lead_noise: float = 0.5) -> None:
        self.dt = 0.5  # seconds
        self.max_acceleration = 2.0  # m/s^2
        self.max_speed = 35.0  # m/s
        self.target_gap = 10.0  # metres
        self.lead_noise = lead_noise  # m/s in one step
        self.max_steps = 100
        self.action_space = spaces.Box(-1.0, 1.0, shape=(1,), dtype=np.float32)
        self.observation_space = spaces.Box(-np.inf, np.inf, shape=(3,), dtype=np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.gap = self.np_random.uniform(10.0, 20.0)
        self.speed = self.np_random.uniform(18.0, 22.0)
        self.lead_speed = 20.0
        self.steps = 0
        return self._get_obs(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        pedal = float(np.clip(action[0], -1.0, 1.0))
        self.speed = float(np.clip(self.speed + pedal * self.max_acceleration * self.dt, 0.0, self.max_speed))

        whim = self.np_random.normal(0.0, self.lead_noise)
        self.lead_speed += 0.05 * (20.0 - self.lead_speed) + whim
        self.gap += (self.lead_speed - self.speed) * self.dt
        self.steps += 1

        crashed = self.gap <= 0.0
        reward = 1.0 - 0.05 * abs(self.gap - self.target_gap) - 0.1 * pedal**2
        if crashed:
            reward = -100.0
        return self._get_obs(), reward, crashed, self.steps >= self.max_steps, {}

    def _get_obs(self) -> np.ndarray:
        closing = self.speed - self.lead_speed
        return np.array([(self.gap - self.target_gap) / 10, closing / 5, (self.speed - 20) / 10], dtype=np.float32)
