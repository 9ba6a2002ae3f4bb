"""A job scheduler in the manner of DeepRM: at each tick it starts one of three queued jobs, or waits."""

from pathlib import Path

import numpy as np

from networks.examples.training import POPULATION, Policy, save, train

SLOTS = 3
LONGEST = 4  # ticks that a job may run, and so how far ahead the cluster is booked
EPISODES = 32
TICKS = 40


def _jobs(generator: np.random.Generator) -> np.ndarray:
    """[episode, slot, (duration, share of the CPU, share of the memory)]"""
    durations = generator.integers(1, LONGEST + 1, (EPISODES, SLOTS, 1))
    return np.concatenate([durations, generator.uniform(0.1, 0.8, (EPISODES, SLOTS, 2))], axis=-1)


def simulate(policy: Policy, generator: np.random.Generator) -> np.ndarray:
    """Starting a job earns more the shorter it is. Picking one that does not fit costs reward and starts nothing."""
    shape = (POPULATION, EPISODES)
    booked = np.zeros((*shape, 2, LONGEST))  # [member, episode, resource, tick]
    queue = np.broadcast_to(_jobs(generator), (*shape, SLOTS, 3))
    reward = np.zeros(shape)
    for _ in range(TICKS):
        seen = [booked.reshape(*shape, -1), (queue / [LONGEST, 1, 1]).reshape(*shape, -1)]
        scores = policy(4 * np.concatenate(seen, axis=-1) - 2)  # shares from 0 to 1 are shown as -2 to 2
        exploration = 0.3 * generator.gumbel(size=(EPISODES, SLOTS + 1))
        picked = (scores + exploration).argmax(axis=-1)[..., None] == np.arange(SLOTS)
        job = (queue * picked[..., None]).sum(axis=2)
        wanted = booked + job[..., 1:, None] * (np.arange(LONGEST) < job[..., :1, None])
        tried = picked.any(axis=-1)
        started = tried & (wanted <= 1).all(axis=(2, 3))
        reward += started / np.maximum(job[..., 0], 1) - 0.5 * (tried & ~started)
        booked = np.where(started[..., None, None], wanted, booked)
        booked = np.concatenate([booked[..., 1:], np.zeros((*shape, 2, 1))], axis=-1)
        # A job that is passed over may give up, and leave its slot to a new one.
        leaving = (picked & started[..., None]) | (generator.random((EPISODES, SLOTS)) < 0.2)
        queue = np.where(leaving[..., None], _jobs(generator), queue)
    return reward.mean(axis=1) / TICKS


if __name__ == "__main__":
    layers = train(simulate, [2 * LONGEST + 3 * SLOTS, 20, SLOTS + 1], generations=800)
    save(layers, Path(__file__).with_suffix(".onnx"), "scores")
