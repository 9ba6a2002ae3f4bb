"""Balances an inverted pendulum with a motor that is too weak to lift it from far down."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, save, train

TICK = 0.05  # seconds
EPISODES = 32
STEPS = 60


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """The angle is in radians from upright. The plant is the one in pendulum.yaml."""
    shape = (POPULATION, EPISODES)
    angle, speed = (np.broadcast_to(generator.uniform(-limit, limit, EPISODES), shape) for limit in (0.4, 0.6))
    cost = np.zeros(shape)
    for _ in range(STEPS):
        torque = np.clip(policy(np.stack([angle, speed], axis=-1))[..., 0], -1, 1)
        speed = speed + TICK * (10 * np.sin(angle) + 6 * torque)
        angle = angle + TICK * speed
        cost += np.minimum(angle**2 + 0.05 * speed**2, 2) + 0.01 * torque**2
    return -cost.mean(axis=1)


if __name__ == "__main__":
    save(train(simulate, [2, 8, 1], generations=300), Path(__file__).with_suffix(".onnx"), "command")
