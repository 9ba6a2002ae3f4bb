"""Drives Gymnasium's MountainCar to the flag as fast as it can."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, save, train

EPISODES = 12
STEPS = 200
MIDDLE, TYPICAL = np.array([-0.5, 0]), np.array([0.4, 0.005])  # training sees (state - MIDDLE) / TYPICAL


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """The plant is the one in mountain_car.yaml. Until a car arrives, its top speed is all there is to learn from."""
    position = np.tile(generator.uniform(-0.6, -0.4, EPISODES), (POPULATION, 1))
    velocity, fastest, steps = np.zeros((3, *position.shape))
    arrived = np.zeros(position.shape, bool)
    for _ in range(STEPS):
        action = policy((np.stack([position, velocity], axis=-1) - MIDDLE) / TYPICAL).argmax(axis=-1)
        velocity = np.clip(velocity + 0.001 * (action - 1) - 0.0025 * np.cos(3 * position), -0.07, 0.07)
        position = np.clip(position + velocity, -1.2, 0.6)
        velocity = np.where(position <= -1.2, 0, velocity)
        steps, fastest = steps + ~arrived, np.maximum(fastest, np.abs(velocity))
        arrived |= position >= 0.5
    return np.where(arrived, STEPS - steps, fastest).mean(axis=1)


if __name__ == "__main__":
    (weights, bias), *rest = train(simulate, [2, 8, 3], generations=150)
    first = (weights / TYPICAL[:, None], bias - (MIDDLE / TYPICAL) @ weights)
    save([first, *rest], Path(__file__).with_suffix(".onnx"), "scores")
