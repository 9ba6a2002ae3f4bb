"""Follows a car at a distance, in the environment of cruise_env.py."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, save, train

EPISODES = 16
STEPS = 50


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """The steps of `CruiseEnv`, for all members and episodes at once."""
    gap, speed, lead_speed = generator.uniform(10, 20, EPISODES), generator.uniform(18, 22, EPISODES), 20.0
    gap, speed = (np.broadcast_to(each, (POPULATION, EPISODES)) for each in (gap, speed))
    total, is_driving = np.zeros(gap.shape), np.ones(gap.shape, bool)
    for whim in generator.normal(0, 0.5, (STEPS, EPISODES)):
        seen = np.stack([(gap - 10) / 10, (speed - lead_speed) / 5, (speed - 20) / 10], axis=-1)
        pedal = np.clip(policy(seen)[..., 0], -1, 1)
        speed, lead_speed = np.clip(speed + pedal, 0, 35), lead_speed + 0.05 * (20 - lead_speed) + whim
        gap = gap + 0.5 * (lead_speed - speed)
        total += is_driving * np.where(gap <= 0, -100, 1 - 0.05 * np.abs(gap - 10) - 0.1 * pedal**2)
        is_driving &= gap > 0
    return total.mean(axis=1)


if __name__ == "__main__":
    save(train(simulate, [3, 8, 1], generations=200), Path(__file__).with_suffix(".onnx"), "pedal")
