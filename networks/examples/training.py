"""Trains a small ReLU policy by evolution strategies, in NumPy, and saves it as ONNX."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

Layers = list[tuple[np.ndarray, np.ndarray]]  # weights [..., input, output] and bias [..., 1, output]
Policy = Callable[[np.ndarray], np.ndarray]  # from [member, episode, input] to [member, episode, output]
# Plays the same episodes with every member of the population, and gives each member's mean reward.
Simulator = Callable[[Policy, np.random.Generator], np.ndarray]

POPULATION = 64
NOISE = 0.05
LEARNING_RATE = 0.02
WEIGHT_DECAY = 0.02


def train(simulate: Simulator, sizes: Sequence[int], *, generations: int, seed: int = 0) -> Layers:
    generator = np.random.default_rng(seed)
    spreads = [np.repeat([inputs**-0.5, 0], [inputs * outputs, outputs]) for inputs, outputs in pairwise(sizes)]
    centre = generator.normal(0, np.concatenate(spreads))
    momentum = np.zeros_like(centre)
    for generation in range(generations):
        half = generator.normal(size=(POPULATION // 2, centre.size))
        noise = np.concatenate([half, -half])
        rewards = simulate(_policy(_layers(centre + NOISE * noise, sizes)), generator)
        gradient = (rewards.argsort().argsort() - (POPULATION - 1) / 2) @ noise
        momentum = 0.8 * momentum + 0.2 * gradient / gradient.std()
        centre += LEARNING_RATE * (1 - generation / generations) * (momentum - WEIGHT_DECAY * centre)
        if generation % (generations // 10) == 0 or generation == generations - 1:
            print(f"generation {generation}: mean reward {rewards.mean():.3f}")
    return _layers(centre, sizes)


def _layers(parameters: np.ndarray, sizes: Sequence[int]) -> Layers:
    layers, start = [], 0
    for inputs, outputs in pairwise(sizes):
        end = start + (inputs + 1) * outputs
        block = parameters[..., start:end].reshape(*parameters.shape[:-1], inputs + 1, outputs)
        layers.append((block[..., :-1, :], block[..., -1:, :]))
        start = end
    return layers


def _policy(layers: Layers) -> Policy:
    def act(x: np.ndarray) -> np.ndarray:
        for weights, bias in layers[:-1]:
            x = np.maximum(x @ weights + bias, 0)
        return x @ layers[-1][0] + layers[-1][1]

    return act


def pushed(window: np.ndarray, newest: np.ndarray) -> np.ndarray:
    """A history along axis 2, oldest first, one step later."""
    return np.concatenate([window[:, :, 1:], newest[:, :, None]], axis=2)


def save(layers: Layers, path: Path, output: str) -> None:
    constants: list[onnx.TensorProto] = []
    nodes, x = [], "observation"
    for number, (weights, bias) in enumerate(layers, start=1):
        names = [f"weights_{number}", f"bias_{number}"]
        constants += map(numpy_helper.from_array, (weights.astype("float32"), bias.ravel().astype("float32")), names)
        result = output if number == len(layers) else f"dense_{number}"
        nodes.append(helper.make_node("Gemm", [x, *names], [result]))
        if result != output:
            nodes.append(helper.make_node("Relu", [result], [x := f"hidden_{number}"]))
    ends = {"observation": len(layers[0][0]), output: layers[-1][1].size}
    first, last = (helper.make_tensor_value_info(end, onnx.TensorProto.FLOAT, ["batch", ends[end]]) for end in ends)
    graph = helper.make_graph(nodes, path.stem, [first], [last], constants)
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8, producer_name="whirlweb examples"), path)
