"""A video streamer in the manner of Pensieve: it picks the bitrate of each four-second chunk."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, pushed, save, train

BITRATES = np.array([0.3, 0.75, 1.5, 3])  # Mbit/s
CHUNK_SECONDS = 4
BUFFER_SECONDS = 30
HISTORY = 4
EPISODES = 32
CHUNKS = 40


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """The link's pace, in seconds per Mbit, drifts and now and then jumps. Stalls and switches cost reward."""
    shape = (POPULATION, EPISODES)
    level = generator.uniform(-1.8, 0.9, EPISODES)
    history = np.broadcast_to(np.exp(level)[:, None], (*shape, HISTORY))
    buffer = np.broadcast_to(generator.uniform(2, BUFFER_SECONDS, EPISODES), shape)
    last = np.broadcast_to(generator.choice(BITRATES, EPISODES), shape)
    reward = np.zeros(shape)
    for _ in range(CHUNKS):
        observation = np.concatenate([last[..., None] / 3, buffer[..., None] / 10, history], axis=-1)
        bitrate = BITRATES[policy(observation).argmax(axis=-1)]
        level = np.where(generator.random(EPISODES) < 0.08, generator.uniform(-1.8, 0.9, EPISODES), level)
        pace = np.minimum(np.exp(level + generator.normal(0, 0.15, EPISODES)), 3)
        download = bitrate * CHUNK_SECONDS * pace
        reward += np.log(bitrate / BITRATES[0]) - 0.5 * np.maximum(download - buffer, 0) - 0.1 * np.abs(bitrate - last)
        buffer = np.minimum(np.maximum(buffer - download, 0) + CHUNK_SECONDS, BUFFER_SECONDS)
        history, last = pushed(history, np.broadcast_to(pace, shape)), bitrate
    return reward.mean(axis=1) / CHUNKS


if __name__ == "__main__":
    layers = train(simulate, [2 + HISTORY, 16, len(BITRATES)], generations=600)
    save(layers, Path(__file__).with_suffix(".onnx"), "scores")
