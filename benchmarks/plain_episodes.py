"""Episodes in plain NumPy, as a user would write them: the yardstick for deciding whole episodes."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

EPISODES = 10_000
Policy = Callable[[np.ndarray], np.ndarray]
_OPERATORS: dict[str, Callable[..., np.ndarray]] = {
    "Sub": np.subtract,
    "Div": np.divide,
    "Clip": np.clip,
    "Tanh": np.tanh,
    "Relu": lambda x: np.maximum(x, 0),
    "Gemm": lambda x, weights, bias: x @ weights.T + bias,  # as PyTorch exports a linear layer
}


def seconds_of(simulate: Callable[[Policy], None], network: Path) -> float:
    graph = onnx.load(network).graph
    constants = {tensor.name: numpy_helper.to_array(tensor).astype(float) for tensor in graph.initializer}

    def policy(values: np.ndarray) -> np.ndarray:
        for node in graph.node:
            values = _OPERATORS[node.op_type](values, *(constants[name] for name in node.input[1:]))
        return values

    started = time.perf_counter()
    simulate(policy)
    return time.perf_counter() - started


def mountain_car(policy: Policy) -> None:
    _climb(lambda seen: 0.001 * (policy(seen).argmax(axis=1) - 1), flag=0.5, steps=200)


def mountain_car_continuous(policy: Policy) -> None:
    _climb(lambda seen: 0.0015 * policy(seen)[:, 0].clip(-1, 1), flag=0.45, steps=999)


def _climb(push: Policy, flag: float, steps: int) -> None:
    """An episode costs nothing once it has reached the flag."""
    position, velocity = np.random.default_rng(0).uniform(-0.6, -0.4, EPISODES), np.zeros(EPISODES)
    for _ in range(steps):
        velocity = (velocity + push(np.column_stack([position, velocity])) - 0.0025 * np.cos(3 * position)).clip(
            -0.07, 0.07
        )
        position = (position + velocity).clip(-1.2, 0.6)
        velocity[position <= -1.2] = 0
        going = (position < flag) | (velocity < 0)
        position, velocity = position[going], velocity[going]
        if not len(position):
            return


def cart_pole(policy: Policy) -> None:
    states = np.random.default_rng(0).uniform(-0.05, 0.05, (EPISODES, 4))
    for _ in range(500):
        _, speed, angle, spin = states.T
        sin, cos = np.sin(angle), np.cos(angle)
        push = (20 * policy(states).argmax(axis=1) - 10 + 0.05 * spin**2 * sin) / 1.1
        turning = (9.8 * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
        states = states + 0.02 * np.column_stack([speed, push - 0.05 * turning * cos / 1.1, spin, turning])
