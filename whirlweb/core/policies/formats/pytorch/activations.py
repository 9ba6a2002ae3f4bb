"""PyTorch's activations, with their default arguments, in ONNX's operators."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.policies.formats.builder import GraphBuilder

Activation = Callable[[GraphBuilder, str], str]


def single(value: Any) -> np.ndarray:
    """A value in single precision, like the weights."""
    return np.asarray(value, np.float32)


def _operator(name: str, *constants: float, **attributes: float) -> Activation:
    return lambda graph, x: graph.add(name, x, *map(single, constants), **attributes)


def _gelu(graph: GraphBuilder, x: str) -> str:
    gate = graph.add("Add", graph.add("Erf", graph.add("Div", x, single(math.sqrt(2)))), single(1))
    return graph.add("Mul", graph.add("Mul", x, gate), single(0.5))


ACTIVATIONS: dict[str, Activation] = {
    "CELU": _operator("Celu"),
    "ELU": _operator("Elu"),
    "GELU": _gelu,
    "Hardsigmoid": _operator("HardSigmoid", alpha=1 / 6, beta=0.5),
    "Hardswish": _operator("HardSwish"),
    "Hardtanh": _operator("Clip", -1, 1),
    "Identity": _operator("Identity"),
    "LeakyReLU": _operator("LeakyRelu", alpha=0.01),
    "Mish": _operator("Mish"),
    "PReLU": _operator("Identity"),  # its slope is learnt, so its layer applies it
    "ReLU": _operator("Relu"),
    "ReLU6": _operator("Clip", 0, 6),
    "SELU": _operator("Selu"),
    "SiLU": lambda graph, x: graph.add("Mul", x, graph.add("Sigmoid", x)),
    "Sigmoid": _operator("Sigmoid"),
    "Softplus": _operator("Softplus"),
    "Softsign": _operator("Softsign"),
    "Tanh": _operator("Tanh"),
}
