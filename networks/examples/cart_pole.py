"""Balances Gymnasium's CartPole, and brings the cart back to the middle of the track."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, save, train

TICK = 0.02  # seconds
EPISODES = 16
STEPS = 150
WIDEST_START = np.array([0.6, 0.5, 0.1, 0.5])  # far wider than Gymnasium's, so that it learns to come back
TYPICAL = np.array([0.5, 0.5, 0.1, 0.5])  # training sees each value in these units
PENALTIES = np.array([4, 1, 20, 0.3])


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """A state is the position, speed, angle and spin. The plant is the one in cart_pole.yaml."""
    state = np.tile(generator.uniform(-WIDEST_START, WIDEST_START, (EPISODES, 4)), (POPULATION, 1, 1))
    cost = np.zeros((POPULATION, EPISODES))
    for _ in range(STEPS):
        _, speed, angle, spin = np.moveaxis(state, -1, 0)
        force = np.where(policy(state / TYPICAL).argmax(axis=-1) == 1, 10, -10)
        drive = (force + 0.05 * spin**2 * np.sin(angle)) / 1.1
        turning = (9.8 * np.sin(angle) - drive * np.cos(angle)) / (0.5 * (4 / 3 - 0.1 * np.cos(angle) ** 2 / 1.1))
        state = state + TICK * np.stack([speed, drive - 0.05 * turning * np.cos(angle) / 1.1, spin, turning], axis=-1)
        cost += np.log1p(state**2 @ PENALTIES)
    return -cost.mean(axis=1)


if __name__ == "__main__":
    (weights, bias), *rest = train(simulate, [4, 8, 2], generations=400)
    save([(weights / TYPICAL[:, None], bias), *rest], Path(__file__).with_suffix(".onnx"), "scores")
