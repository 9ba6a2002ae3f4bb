"""Episodes of plants in continuous time, as a user would write them with SciPy: the yardstick for proving a flow."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, pi, sin
from pathlib import Path

import numpy as np
import onnxruntime
from scipy.integrate import solve_ivp

EPISODES = 1000
TIMED_EPISODES = 100  # they take the same time each, so the rest are not run
Vector = Sequence[float]


@dataclass(frozen=True)
class Plant:
    rates: Callable[[float, np.ndarray, Vector], Vector]  # of the time, the state and the action
    low: Vector
    high: Vector
    period: float
    periods: int
    observed: Callable[[np.ndarray], np.ndarray] = np.asarray


def seconds_of(plant: Plant, network: Path) -> float:
    """With `solve_ivp`'s default method and tolerances, and no look between the states."""
    onnxruntime.set_default_logger_severity(3)
    session = onnxruntime.InferenceSession(network)
    (entry,) = session.get_inputs()
    shape = [size if isinstance(size, int) else 1 for size in entry.shape]
    started = time.perf_counter()
    for state in np.random.default_rng(0).uniform(plant.low, plant.high, (TIMED_EPISODES, len(plant.low))):
        for _ in range(plant.periods):
            seen = plant.observed(state).astype(np.float32).reshape(shape)
            action = session.run(None, {entry.name: seen})[0].ravel().tolist()
            state = solve_ivp(plant.rates, (0, plant.period), state, args=(action,)).y[:, -1]
    return (time.perf_counter() - started) * EPISODES / TIMED_EPISODES


def _cruise(_: float, x: np.ndarray, u: Vector) -> Vector:
    return x[1], x[2], 2 * (u[0] - x[2]) - 1e-4 * x[1] ** 2, x[4], x[5], -4 - 2 * x[5] - 1e-4 * x[4] ** 2


def _attitude(_: float, x: np.ndarray, u: Vector) -> Vector:
    a, b, c, p, q, r = x.tolist()
    common = (p * p + q * q + r * r) * (a + b + c)
    turning = (common + a + c * q - b * r) / 2, (common + b + a * r - c * p) / 2, (common + c + b * p - a * q) / 2
    return (u[0] + b * c) / 4, (u[1] - 3 * a * c) / 2, u[2] + 2 * a * b, *turning


def _balancing(_: float, x: np.ndarray, u: Vector) -> Vector:
    return x[1], 2 * u[0], x[3], (0.0328 * (9.8 * sin(x[2]) - 2 * u[0] * cos(x[2])) - 0.0021 * x[3]) / 0.0105


def _double_pendulum(_: float, x: np.ndarray, u: Vector) -> Vector:
    s, c = sin(x[0] - x[1]), cos(x[0] - x[1])
    first = 4 * u[0] + 2 * sin(x[0]) - x[3] ** 2 * s / 2
    second = (s * x[2] ** 2 + 8 * u[1] + 2 * sin(x[1]) - c * first) / (1 - c * c / 2)
    return x[2], x[3], first - c * second / 2, second


def _quadrotor(_: float, x: np.ndarray, u: Vector) -> Vector:
    a, b, c, roll, pitch, yaw, p, q, r = x[3:].tolist()
    sideways, downward = cos(roll) * b - sin(roll) * c, sin(roll) * b + cos(roll) * c
    forward, turning = cos(pitch) * a + sin(pitch) * downward, (sin(roll) * q + cos(roll) * r) / cos(pitch)
    return (
        cos(yaw) * forward - sin(yaw) * sideways,
        sin(yaw) * forward + cos(yaw) * sideways,
        sin(pitch) * a - cos(pitch) * downward,
        r * b - q * c - 9.81 * sin(pitch),
        p * c - r * a + 9.81 * cos(pitch) * sin(roll),
        q * a - p * b + 9.81 * cos(pitch) * cos(roll) - 9.81 - u[0] / 1.4,
        p + sin(pitch) * turning,
        cos(roll) * q - sin(roll) * r,
        turning,
        (u[1] - 0.05 * q * r) / 0.054,
        (u[2] + 0.05 * p * r) / 0.054,
        0,
    )


PLANTS = {
    "between_steps": Plant(lambda _, x, u: (x[1], -x[0]), [0, 0.9], [0, 1], 2 * pi, 3, lambda x: x[:1]),
    "pendulum": Plant(lambda _, x, u: (x[1], 2 * sin(x[0]) + 8 * u[0]), [1, 0], [1.175, 0.2], 0.05, 20),
    "cruise": Plant(
        _cruise,
        [10, 30, 0, 90, 32, 0],
        [11, 30.2, 0, 110, 32.2, 0],
        0.1,
        50,
        lambda x: np.array([30, 1.4, x[1], x[3] - x[0], x[4] - x[1]]),
    ),
    "attitude": Plant(
        _attitude, [-0.45, -0.55, 0.65, -0.75, 0.85, -0.65], [-0.44, -0.54, 0.66, -0.74, 0.86, -0.64], 0.1, 30
    ),
    "double_pendulum": Plant(_double_pendulum, [1] * 4, [1.3] * 4, 0.05, 20),
    "balancing": Plant(_balancing, [-0.1, -0.05] * 2, [0.1, 0.05] * 2, 0.02, 500),
    "nav": Plant(lambda _, x, u: (x[2] * cos(x[3]), x[2] * sin(x[3]), *u), [2.9, 2.9, 0, 0], [3.1, 3.1, 0, 0], 0.2, 30),
    "tora": Plant(
        lambda _, x, u: (x[1], 0.1 * sin(x[2]) - x[0], x[3], u[0] - 10),
        [0.6, -0.7, -0.4, 0.5],
        [0.7, -0.6, -0.3, 0.6],
        1,
        20,
    ),
    "quadrotor": Plant(_quadrotor, [-0.4] * 6 + [0] * 6, [0.4] * 6 + [0] * 6, 0.1, 50),
}
