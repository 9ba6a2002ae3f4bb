"""Keras's layers in terms of ONNX's operators. An option that we do not follow is refused, never ignored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import LAST, GraphBuilder, Operand
from whirlweb.core.policies.formats.keras_weights import Config


@dataclass(frozen=True)
class Tensor:
    name: str
    rank: int  # with the batch axis


@dataclass(frozen=True)
class Call:
    graph: GraphBuilder
    config: Config  # the layer's own, and the keyword arguments of this call
    arguments: list[Any]
    weights: list[np.ndarray]  # those not yet taken
    dtype: type
    version: int

    @property
    def x(self) -> Tensor:
        return self.arguments[0]

    @property
    def channels_last(self) -> bool:
        return self.config.get("data_format") != "channels_first"

    def take(self, option: str) -> np.ndarray | None:
        """The next weights, unless the option that calls for them is off."""
        return self.next() if self.config.get(option, True) else None

    def next(self) -> np.ndarray:
        if not self.weights:
            raise NetworkError("some of its weights are missing.")
        return self.weights.pop(0)

    def number(self, value: Any) -> np.ndarray:
        if isinstance(value, dict):  # an array or a tuple, as Keras serialises it
            inner = value.get("config", value)
            value = inner.get("value", inner.get("items"))
        return np.asarray(value, self.dtype)

    def apply(self, operator: str, x: Tensor, *operands: Operand, **attributes: Any) -> Tensor:
        return Tensor(self.graph.add(operator, x.name, *operands, **attributes), x.rank)

    def refuse(self, *options: str) -> None:
        for option in options:
            if self.config.get(option):
                raise NetworkError(f"its option '{option}' is not supported.")


Layer = Callable[[Call], Tensor | list[Tensor]]

_ACTIVATIONS = {
    **{name.lower(): name for name in ("Relu", "Tanh", "Sigmoid", "Softmax", "Elu", "Selu", "Softplus", "Softsign")},
    **dict.fromkeys(("hard_swish", "hard_silu"), "HardSwish"),
    "exponential": "Exp",
    "log_softmax": "LogSoftmax",
    "mish": "Mish",
}


def _activate(call: Call, x: Tensor, name: Any) -> Tensor:
    match name:
        case None | "linear":
            return x
        case "swish" | "silu":
            return call.apply("Mul", x, call.apply("Sigmoid", x).name)
        case "gelu":
            gate = call.apply("Erf", call.apply("Div", x, call.number(np.sqrt(2))))
            return call.apply(
                "Mul", call.apply("Mul", x, call.number(0.5)), call.apply("Add", gate, call.number(1)).name
            )
        case "hard_sigmoid":
            return call.apply("HardSigmoid", x, alpha=0.2 if call.version < 3 else 1 / 6)
        case "leaky_relu":
            return call.apply("LeakyRelu", x, alpha=0.2)
        case "relu6":
            return call.apply("Clip", x, call.number(0), call.number(6))
        case str() if name in _ACTIVATIONS:
            return call.apply(_ACTIVATIONS[name], x)
    raise NetworkError(f"its activation {name if isinstance(name, str) else 'function'} is not one that we read.")


def _finished(call: Call, x: Tensor) -> Tensor:
    call.refuse("quantization_config")
    return _activate(call, x, call.config.get("activation"))


def _dense(call: Call) -> Tensor:
    x, bias = call.apply("MatMul", call.x, call.next()), call.take("use_bias")
    return _finished(call, x if bias is None else call.apply("Add", x, bias))


def _relu(call: Call) -> Tensor:
    call.refuse("threshold")
    slope, top = call.config.get("negative_slope"), call.config.get("max_value")
    x = call.apply("LeakyRelu", call.x, alpha=float(call.number(slope))) if slope else call.apply("Relu", call.x)
    return x if top is None else call.apply("Min", x, call.number(top))


def _leaky_relu(call: Call) -> Tensor:
    slope = call.config.get("negative_slope", call.config.get("alpha", 0.3))
    return call.apply("LeakyRelu", call.x, alpha=float(call.number(slope)))


def _spatially(call: Call, operator: str, *operands: Operand, **attributes: Any) -> Tensor:
    rank = call.x.rank
    x = call.graph.channels_first(call.x.name, rank) if call.channels_last else call.x.name
    y = call.graph.add(operator, x, *operands, **attributes)
    return Tensor(call.graph.channels_last(y, rank) if call.channels_last else y, rank)


def _per_axis(call: Call, option: str, default: Any = 1) -> list[int]:
    return np.broadcast_to(call.number(call.config.get(option) or default), call.x.rank - 2).astype(int).tolist()


def _convolution(call: Call) -> Tensor:
    kernel, bias = call.next(), call.take("use_bias")
    strides, dilations, padding = _per_axis(call, "strides"), _per_axis(call, "dilation_rate"), call.config["padding"]
    reach = [(size - 1) * step for size, step in zip(kernel.shape[:-2], dilations, strict=True)]
    window: Config = {"auto_pad": {"same": "SAME_UPPER", "valid": "VALID", "causal": ""}[padding]}
    if padding == "causal":
        window = {"pads": [*reach, 0]}
    elif padding == "same" and max(strides) == 1:  # onnxruntime cannot work these out with dilation
        window = {"pads": [size // 2 for size in reach] + [size - size // 2 for size in reach]}
    weights = [np.moveaxis(kernel, (-1, -2), (0, 1)), *([] if bias is None else [bias])]
    groups = call.config.get("groups", 1)
    return _finished(
        call, _spatially(call, "Conv", *weights, strides=strides, dilations=dilations, group=groups, **window)
    )


def _pooling(operator: str) -> Layer:
    def layer(call: Call) -> Tensor:
        size, padding = _per_axis(call, "pool_size"), {"same": "SAME_UPPER", "valid": "VALID"}[call.config["padding"]]
        return _spatially(call, operator, kernel_shape=size, strides=_per_axis(call, "strides", size), auto_pad=padding)

    return layer


def _reduced(call: Call, operator: str, axes: Sequence[int]) -> Tensor:
    keep = bool(call.config.get("keepdims"))
    x = call.apply(operator, call.x, list(axes), keepdims=keep)
    return x if keep else Tensor(x.name, x.rank - len(axes))


def _global_pooling(operator: str) -> Layer:
    return lambda call: _reduced(call, operator, range(2 - call.channels_last, call.x.rank - call.channels_last))


def _axes(call: Call) -> list[int]:
    axes = call.config.get("axis", -1)
    return [] if axes is None else sorted(int(axis) % call.x.rank for axis in call.number(axes).ravel())


def _reduction(operator: str) -> Layer:
    def layer(call: Call) -> Tensor:
        call.refuse("initial")
        if call.config.get("axis") is None or 0 in _axes(call):
            raise NetworkError("it mixes the observations of a batch.")
        return _reduced(call, operator, _axes(call))

    return layer


def _spread(call: Call, values: np.ndarray) -> np.ndarray:
    """Values for the layer's axes, shaped to broadcast against its input."""
    axes = _axes(call)
    if values.size == 1:
        return values.reshape(())
    sizes = dict(zip(axes, values.shape if len(axes) > 1 else [-1], strict=True))
    return values.reshape([sizes.get(axis, 1) for axis in range(call.x.rank)])


def _scaled_and_shifted(call: Call, x: Tensor, scale: np.ndarray | None, shift: np.ndarray | None) -> Tensor:
    x = x if scale is None else call.apply("Mul", x, _spread(call, scale))
    return x if shift is None else call.apply("Add", x, _spread(call, shift))


def _batch_normalisation(call: Call) -> Tensor:
    call.refuse("renorm")
    scale, shift, mean, variance = call.take("scale"), call.take("center"), call.next(), call.next()
    deviation = call.graph.add("Sqrt", _spread(call, variance + call.number(call.config["epsilon"])))
    return _scaled_and_shifted(
        call, call.apply("Div", call.apply("Sub", call.x, _spread(call, mean)), deviation), scale, shift
    )


def _layer_normalisation(call: Call) -> Tensor:
    call.refuse("rms_scaling")
    axes, scale, shift = _axes(call), call.take("scale"), call.take("center")
    if axes != list(range(axes[0], call.x.rank)):
        raise NetworkError("it must normalise the last axes.")
    ones = call.graph.add("Expand", call.number(1), call.graph.add("Shape", call.x.name, start=axes[0]))
    x = call.apply("LayerNormalization", call.x, ones, axis=axes[0], epsilon=float(call.config["epsilon"]))
    return _scaled_and_shifted(call, x, scale, shift)


def _normalisation(call: Call) -> Tensor:
    if call.config.get("mean") is None:
        mean, variance, _count = call.next(), call.next(), call.next()
    else:
        mean, variance = call.number(call.config["mean"]), call.number(call.config["variance"])
    deviation = np.maximum(np.sqrt(variance), call.number(1e-7))
    if call.config.get("invert"):
        return _scaled_and_shifted(call, call.x, deviation, mean)
    return call.apply("Div", call.apply("Sub", call.x, _spread(call, mean)), _spread(call, deviation))


def _rescaling(call: Call) -> Tensor:
    scale, offset = call.number(call.config["scale"]), call.number(call.config["offset"])
    return call.apply("Add", call.apply("Mul", call.x, scale), offset)


def _flatten(call: Call) -> Tensor:
    x = call.x
    name = x.name if call.channels_last or x.rank < 3 else call.graph.channels_last(x.name, x.rank)
    return Tensor(call.graph.add("Flatten", name), 2)


def _reshape(call: Call) -> Tensor:
    shape = [0, *call.number(call.config["target_shape"]).astype(int).tolist()]
    return Tensor(call.graph.add("Reshape", call.x.name, shape), len(shape))


def _permute(call: Call) -> Tensor:
    return call.apply("Transpose", call.x, perm=[0, *call.number(call.config["dims"]).astype(int).tolist()])


def _merge(operator: str) -> Layer:
    def layer(call: Call) -> Tensor:
        values = [*call.arguments, *(call.config[key] for key in ("y", "x2") if key in call.config)]
        operands: list[Operand] = [value.name if isinstance(value, Tensor) else call.number(value) for value in values]
        rank = max(value.rank for value in values if isinstance(value, Tensor))
        if operator == "Mean":
            return Tensor(call.graph.add(operator, *operands), rank)
        first = call.graph.add(operator, *operands[:2])
        return Tensor(reduce(lambda x, y: call.graph.add(operator, x, y), operands[2:], first), rank)

    return layer


def _concatenate(call: Call) -> Tensor:
    return call.apply("Concat", call.x, *(tensor.name for tensor in call.arguments[1:]), axis=call.config["axis"])


def _gate_activation(call: Call, option: str) -> str:
    known = {"tanh": "Tanh", "sigmoid": "Sigmoid", "relu": "Relu"}
    known |= {"hard_sigmoid": "HardSigmoid"} if call.version < 3 else {}  # Keras 3 changed its slope
    if not isinstance(name := call.config[option], str) or name not in known:
        raise NetworkError(f"its {option.replace('_', ' ')} is not one that we read.")
    return known[name]


def _recurrent(operator: str, gates: Sequence[int], *activations: str) -> Layer:
    """`gates` lists Keras's gates in ONNX's order."""

    def layer(call: Call) -> list[Tensor]:
        call.refuse("stateful", "time_major", "constants")
        add, units = call.graph.add, call.config["units"]
        order = np.concatenate([np.arange(units) + gate * units for gate in gates])
        weights, recurrence, bias = call.next().T[None, order], call.next().T[None, order], call.take("use_bias")
        biases: np.ndarray = np.zeros((2, len(order)), call.dtype)
        if bias is not None:
            biases[: bias.ndim] = bias[..., order]
        given = call.config.get("initial_state") or call.arguments[1:]
        starts = [add("Unsqueeze", state.name, [0]) for state in (given if isinstance(given, list) else [given])]
        x = add("Transpose", call.x.name, perm=[1, 0, 2])
        x = add("Slice", x, [-1], [-LAST], [0], [-1]) if call.config.get("go_backwards") else x
        options: Config = {"linear_before_reset": bool(call.config.get("reset_after"))} if operator == "GRU" else {}
        options |= {"hidden_size": units, "activations": [_gate_activation(call, option) for option in activations]}
        operands: list[Operand] = [x, weights, recurrence, biases.reshape(1, -1), "", *starts]
        sequence, *ends = call.graph.add_several(operator, 3 if operator == "LSTM" else 2, *operands, **options)
        states = [Tensor(add("Squeeze", end, [0]), 2) for end in ends]
        result = states[0]
        if call.config.get("return_sequences"):
            result = Tensor(add("Transpose", add("Squeeze", sequence, [1]), perm=[1, 0, 2]), 3)
        return [result, *states] if call.config.get("return_state") else [result]

    return layer


def _each(names: str, layer: Layer) -> dict[str, Layer]:
    return dict.fromkeys(names.split(), layer)


# By class. The names with a dot are TensorFlow functions that Keras 2 wraps as layers.
LAYERS: dict[str, Layer] = {
    **_each(
        "Identity Dropout AlphaDropout GaussianDropout GaussianNoise SpatialDropout1D SpatialDropout2D "
        "ActivityRegularization",
        lambda call: call.x,
    ),
    **_each("Conv1D Conv2D Conv3D", _convolution),
    **_each("MaxPooling1D MaxPooling2D MaxPooling3D", _pooling("MaxPool")),
    **_each("AveragePooling1D AveragePooling2D AveragePooling3D", _pooling("AveragePool")),
    **_each("GlobalMaxPooling1D GlobalMaxPooling2D", _global_pooling("ReduceMax")),
    **_each("GlobalAveragePooling1D GlobalAveragePooling2D", _global_pooling("ReduceMean")),
    **_each("Add __operators__.add math.add", _merge("Add")),
    **_each("Subtract math.subtract", _merge("Sub")),
    **_each("Multiply math.multiply", _merge("Mul")),
    **_each("Divide TrueDivide math.truediv", _merge("Div")),
    **_each("Maximum math.maximum", _merge("Max")),
    **_each("Minimum math.minimum", _merge("Min")),
    **_each("Mean math.reduce_mean", _reduction("ReduceMean")),
    **_each("Max math.reduce_max", _reduction("ReduceMax")),
    **_each("Sum math.reduce_sum", _reduction("ReduceSum")),
    "Activation": lambda call: _finished(call, call.x),
    "Average": _merge("Mean"),
    "BatchNormalization": _batch_normalisation,
    "Concatenate": _concatenate,
    "Dense": _dense,
    "ELU": lambda call: call.apply("Elu", call.x, alpha=float(call.config["alpha"])),
    "Flatten": _flatten,
    "GRU": _recurrent("GRU", (0, 1, 2), "recurrent_activation", "activation"),
    "LSTM": _recurrent("LSTM", (0, 3, 1, 2), "recurrent_activation", "activation", "activation"),
    "LayerNormalization": _layer_normalisation,
    "LeakyReLU": _leaky_relu,
    "Normalization": _normalisation,
    "PReLU": lambda call: call.apply("PRelu", call.x, call.next()),
    "Permute": _permute,
    "ReLU": _relu,
    "Rescaling": _rescaling,
    "Reshape": _reshape,
    "SimpleRNN": _recurrent("RNN", (0,), "activation"),
    "Softmax": lambda call: call.apply("Softmax", call.x, axis=int(call.number(call.config["axis"]).item())),
}
