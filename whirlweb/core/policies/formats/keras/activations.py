"""Keras's activations: by name, as functions, and as layers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.keras.call import Call, Reader, Tensor, axes_of
from whirlweb.core.policies.formats.keras.config import Arguments, is_built_in, type_name

_PLAIN = {
    **{name.lower(): name for name in ("Relu", "Tanh", "Sigmoid", "Softmax", "Elu", "Selu", "Softplus", "Softsign")},
    **dict.fromkeys(("hard_swish", "hard_silu"), "HardSwish"),
    "exponential": "Exp",
    "log_softmax": "LogSoftmax",
    "mish": "Mish",
    "softmax_v2": "Softmax",  # how Keras 2 names tf.nn.softmax
}
_VARY_BY_PACKAGE = ("gelu", "hard_sigmoid")


def activated(call: Call, x: Tensor, activation: Any) -> Tensor:
    """The tensor after an activation, which a config gives by name, as a function or as a layer."""
    match activation:
        case None | "linear":
            return x
        case "swish" | "silu":
            return call.apply("Mul", x, call.apply("Sigmoid", x).name)
        case "gelu":
            return gelu(call, x, approximate=False)
        case "hard_sigmoid":
            return call.apply("HardSigmoid", x, alpha=0.2 if call.version < 3 else 1 / 6)
        case "leaky_relu":
            return call.apply("LeakyRelu", x, alpha=0.2)
        case "relu6":
            return call.apply("Clip", x, call.number(0), call.number(6))
        case str() if activation in _PLAIN:
            return call.apply(_PLAIN[activation], x)
        case dict() if not is_built_in(activation):
            raise NetworkError("its activation is a function or class of your own.")
        case {"class_name": "function", "module": _, "config": str(name)} if name not in _VARY_BY_PACKAGE:
            return activated(call, x, name)
        case {"class_name": str(kind), "config": dict(config)} if kind in LAYERS:
            if type_name(config.get("dtype")) not in ("float32", "float64", call.config.get("policy")):
                raise NetworkError("its activation computes in another type than it does.")
            result = LAYERS[kind].convert(replace(call, config=LAYERS[kind].bind(config, Arguments([x], {}))))
            assert isinstance(result, Tensor)
            return result
        case {"class_name": "function", "config": name} | {"class_name": name}:
            activation = name
    raise NetworkError(f"its activation {activation} is not one that we read.")


def gelu(call: Call, x: Tensor, *, approximate: bool) -> Tensor:
    """GELU of the tensor: exact, or in its approximation by tanh."""
    if approximate:
        inner = call.combine("Add", x, call.combine("Mul", call.combine("Pow", x, 3), 0.044715))
        gate = call.apply("Tanh", call.combine("Mul", inner, np.sqrt(2 / np.pi)))
    else:
        gate = call.apply("Erf", call.combine("Div", x, np.sqrt(2)))
    return call.combine("Mul", call.combine("Mul", x, 0.5), call.combine("Add", gate, 1))


def relu(call: Call) -> Tensor:
    """The result of a ReLU, with its slope below zero and its cap."""
    slope, top = (call.config.get(option) for option in ("negative_slope", "max_value"))
    call.refuse("threshold")
    x = call.apply("LeakyRelu", call.x, alpha=float(call.number(slope))) if slope else call.apply("Relu", call.x)
    return x if top is None else call.combine("Min", x, top)


def with_alpha(operator: str, default: float) -> Reader:
    """The reader for an activation whose one option is ONNX's `alpha`."""

    def convert(call: Call) -> Tensor:
        return call.apply(operator, call.x, alpha=float(call.number(call.config.get("alpha", default))))

    return Reader(convert, "alpha|negative_slope")


def over_axis(operator: str) -> Reader:
    """The reader for an activation, such as softmax, that works along one axis."""

    def convert(call: Call) -> Tensor:
        axes = axes_of(call) or ([-1] if call.version < 3 else [])
        if len(axes) != 1:
            raise NetworkError("it must work along one axis.")
        return call.apply(operator, call.x, axis=axes[0])

    return Reader(convert, "axis")


LAYERS: dict[str, Reader] = {
    "Activation": Reader(lambda call: activated(call, call.x, call.config["activation"]), "activation"),
    "ELU": with_alpha("Elu", 1.0),
    "LeakyReLU": with_alpha("LeakyRelu", 0.3),
    "ReLU": Reader(relu, "max_value negative_slope threshold"),
    "Softmax": over_axis("Softmax"),
}
