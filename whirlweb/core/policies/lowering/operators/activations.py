"""Activations, from ReLUs and the circuit's smooth functions."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.arithmetic import absolute, divide
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.policies.lowering.operators.arithmetic import clip, log_softmax
from whirlweb.core.policies.lowering.operators.call import Call, Operator, rearranged


def _smooth(name: str) -> Operator:
    return lambda call: call.circuit.function(name, call.x)


def _leaky(call: Call, slope: np.ndarray | float) -> Affine:
    return call.x * slope + call.circuit.relu(call.x) * (1 - slope)


def _elu(call: Call, alpha: float) -> Affine:
    scaled = call.circuit.function("elu", call.x) * alpha
    return scaled if alpha == 1 else scaled + call.circuit.relu(call.x) * (1 - alpha)


def _selu(call: Call) -> Affine:
    return _elu(call, call.attribute("alpha", 1.6732631921768188)) * call.attribute("gamma", 1.0507010221481323)


def _celu(call: Call) -> Affine:
    alpha = call.attribute("alpha", 1.0)
    return call.circuit.function("elu", call.x / alpha) * alpha


def _swish(call: Call) -> Affine:
    alpha = call.attribute("alpha", 1.0)
    return call.circuit.function("swish", call.x * alpha) / alpha


def _gelu(call: Call) -> Affine:
    circuit, x = call.circuit, call.x
    if call.attribute("approximate", "none") == "tanh":
        gate = circuit.function("tanh", (x + circuit.function(3.0, x) * 0.044715) * math.sqrt(2 / math.pi))
    else:
        gate = circuit.function("erf", x / math.sqrt(2))
    return circuit.product(x, (gate + 1) / 2)


def _mish(call: Call) -> Affine:
    return call.circuit.product(call.x, call.circuit.function("tanh", call.circuit.function("softplus", call.x)))


def _hard_sigmoid(call: Call) -> Affine:
    return clip(call.circuit, call.x * call.attribute("alpha", 0.2) + call.attribute("beta", 0.5), 0, 1)


def _over_axis(function: Callable[[Circuit, Affine], Affine]) -> Operator:
    def operator(call: Call) -> Affine:
        x = call.x
        if call.opset < 13:  # then it took all the axes from `axis` on together
            rows = math.prod(x.shape[: call.attribute("axis", 1)])
            return function(call.circuit, x.reshape((rows, -1))).reshape(x.shape)
        axis = call.attribute("axis", -1)
        result = function(call.circuit, rearranged(x, lambda array: np.moveaxis(array, axis, -1)))
        return rearranged(result, lambda array: np.moveaxis(array, -1, axis))

    return operator


OPERATORS: dict[str, Operator] = {
    "Atan": _smooth("atan"),
    "Celu": _celu,
    "Cos": _smooth("cos"),
    "Elu": lambda call: _elu(call, call.attribute("alpha", 1.0)),
    "Erf": _smooth("erf"),
    "Exp": _smooth("exp"),
    "Gelu": _gelu,
    "HardSigmoid": _hard_sigmoid,
    "HardSwish": lambda call: call.circuit.product(call.x, clip(call.circuit, call.x / 6 + 0.5, 0, 1)),
    "LeakyRelu": lambda call: _leaky(call, call.attribute("alpha", float(np.float32(0.01)))),
    "LogSoftmax": _over_axis(log_softmax),
    "Mish": _mish,
    "PRelu": lambda call: _leaky(call, call.constant(1)),
    "Relu": lambda call: call.circuit.relu(call.x),
    "Selu": _selu,
    "Sigmoid": _smooth("sigmoid"),
    "Sin": _smooth("sin"),
    "Softmax": _over_axis(Circuit.softmax),
    "Softplus": _smooth("softplus"),
    "Softsign": lambda call: divide(call.circuit, call.x, absolute(call.circuit, call.x) + 1),
    "Swish": _swish,
    "Tanh": _smooth("tanh"),
}
