"""Episodes of the example agents in the real simulators."""

import gymnasium

from networks.examples.catalogue import FOLDER
from whirlweb.core.environments.conformance.simulator import Agent, run_episodes
from whirlweb.core.policies.loading import load_network

CART_POLE, MOUNTAIN_CAR = FOLDER / "cart_pole.onnx", FOLDER / "mountain_car.onnx"


def episodes_of(network, environment, episodes=3, steps=200):
    found = run_episodes(Agent(load_network(network), gymnasium.make(environment)), episodes, steps, seed=0)
    return [episode.observations for episode in found[:episodes]]


def as_csv(episodes, terminated=False):
    """As the spec's page tells users to write it."""
    lines = ["episode,terminated," + ",".join(f"obs_{i}" for i in range(episodes[0].shape[1]))]
    for number, rows in enumerate(episodes):
        for step, row in enumerate(rows.astype("float32")):
            lines.append(",".join(map(str, [number, int(terminated and step == len(rows) - 1), *row])))
    return "\n".join(lines).encode()
