"""A congestion controller in the manner of Aurora: it sees its last five intervals and changes its sending rate."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, pushed, save, train

HISTORY = 5
EPISODES = 24
INTERVALS = 50
CALM = np.array([0, 1, 1])  # the latency gradient, latency ratio and sending ratio of an idle link


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """One sender on one link with a drop-tail queue. An interval is one round trip of the empty link."""
    shape = (POPULATION, EPISODES)
    capacity = np.ones(EPISODES)
    depth = generator.choice([0.02, 0.1, 0.5, 2], EPISODES)
    stray_loss = generator.uniform(0, 0.03, EPISODES)
    rate = np.broadcast_to(generator.uniform(0.2, 3, EPISODES), shape)
    delay, reward = np.zeros(shape), np.zeros(shape)
    history = np.tile(CALM, (*shape, HISTORY, 1))
    for _ in range(INTERVALS):
        capacity = np.where(generator.random(EPISODES) < 0.04, generator.uniform(0.4, 2, EPISODES), capacity)
        load = rate / capacity
        backlog = delay + load - 1
        queued = np.clip(backlog, 0, depth)
        loss = np.minimum(np.maximum(backlog - depth, 0) / load + stray_loss, 0.9)
        history = pushed(history, np.stack([queued - delay, 1 + queued, 1 / (1 - loss)], axis=-1))
        reward += np.minimum(delay + load, 1) - 0.3 * queued - loss
        delay = queued
        change = np.clip(policy((history - CALM).reshape(*shape, -1))[..., 0], -5, 5)
        rate = np.clip(rate * np.exp(0.1 * change), 0.05, 10)
    return reward.mean(axis=1) / INTERVALS


if __name__ == "__main__":
    save(train(simulate, [3 * HISTORY, 16, 8, 1], generations=400), Path(__file__).with_suffix(".onnx"), "rate_change")
