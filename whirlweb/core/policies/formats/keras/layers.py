"""Keras's layers in terms of ONNX's operators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import LAST, Operand
from whirlweb.core.policies.formats.idioms import padded_same
from whirlweb.core.policies.formats.keras import activations
from whirlweb.core.policies.formats.keras.call import Call, Reader, Tensor, axes_of, each, reduced
from whirlweb.core.policies.formats.keras.config import Config, leaves

_NOISE = "Dropout AlphaDropout GaussianDropout GaussianNoise SpatialDropout1D SpatialDropout2D"
DIFFER_IN_TRAINING = frozenset([*_NOISE.split(), "BatchNormalization", "GRU", "LSTM", "SimpleRNN"])


def _dense(call: Call) -> Tensor:
    x, bias = call.apply("MatMul", call.x, call.next()), call.take("use_bias")
    return activations.activated(call, x if bias is None else call.apply("Add", x, bias), call.config.get("activation"))


def _per_axis(call: Call, option: str, default: Any = 1) -> list[int]:
    return np.broadcast_to(call.integers(call.config.get(option) or default), call.x.rank - 2).tolist()


def _windowed(call: Call, operator: str, *operands: Operand, spans: list[int], **attributes: Any) -> Tensor:
    graph, rank, padding = call.graph, call.x.rank, call.config["padding"]
    x = graph.channels_first(call.x.name, rank) if call.channels_last else call.x.name
    if padding == "same":
        y = padded_same(graph, operator, x, *operands, spans=spans, **attributes)
    elif padding == "valid":
        y = graph.add(operator, x, *operands, **attributes)
    elif (padding, operator, rank) == ("causal", "Conv", 3):
        y = graph.add(operator, x, *operands, pads=[spans[0] - 1, 0], **attributes)
    else:
        raise NetworkError(f"its padding '{padding}' is not supported.")
    return replace(call.x, name=graph.channels_last(y, rank) if call.channels_last else y)


def _convolution(call: Call) -> Tensor:
    kernel, bias = call.next(), call.take("use_bias")
    strides, dilations = _per_axis(call, "strides"), _per_axis(call, "dilation_rate")
    spans = [(size - 1) * step + 1 for size, step in zip(kernel.shape[:-2], dilations, strict=True)]
    weights = [np.moveaxis(kernel, (-1, -2), (0, 1)), *([] if bias is None else [bias])]
    groups = call.config.get("groups", 1)
    x = _windowed(call, "Conv", *weights, spans=spans, strides=strides, dilations=dilations, group=groups)
    return activations.activated(call, x, call.config.get("activation"))


def _pooling(operator: str) -> Reader:
    def convert(call: Call) -> Tensor:
        size = _per_axis(call, "pool_size")
        return _windowed(call, operator, spans=size, kernel_shape=size, strides=_per_axis(call, "strides", size))

    return Reader(convert, "pool_size strides padding data_format")


def _global_pooling(operator: str) -> Reader:
    def convert(call: Call) -> Tensor:
        return reduced(call, operator, range(2 - call.channels_last, call.x.rank - call.channels_last))

    return Reader(convert, "data_format keepdims")


def _spread(call: Call, values: np.ndarray) -> np.ndarray:
    """Values for the layer's axes, shaped to broadcast against its input."""
    axes = axes_of(call)
    if values.size == 1 or values.ndim == call.x.rank:
        return values.reshape(()) if values.size == 1 else values
    if len(axes) > 1 and (axes != sorted(axes) or values.ndim != len(axes)):
        raise NetworkError("its axes must be in ascending order, with a value for each element.")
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
    axes, scale, shift = sorted(axes_of(call)), call.take("scale"), call.take("center")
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
    return call.combine("Add", call.combine("Mul", call.x, call.config["scale"]), call.config["offset"])


def _flatten(call: Call) -> Tensor:
    x = call.x
    name = x.name if call.channels_last or x.rank < 3 else call.graph.channels_last(x.name, x.rank)
    return Tensor(call.graph.add("Flatten", name), 2, x.dtype)


def _reshape(call: Call) -> Tensor:
    shape = [0, *call.integers(call.config["target_shape"])]
    return replace(call.apply("Reshape", call.x, shape), rank=len(shape))


def _permute(call: Call) -> Tensor:
    return call.apply("Transpose", call.x, perm=[0, *call.integers(call.config["dims"])])


def _merge(operator: str) -> Reader:
    def convert(call: Call) -> Tensor:
        values = list(call.config["x"]) if isinstance(call.config["x"], list) else call.tensors
        if operator == "Mean":
            return call.combine(operator, *values)
        return reduce(lambda x, y: call.combine(operator, x, y), values)

    return Reader(convert)


def concatenate(call: Call) -> Tensor:
    """The call's tensors, joined along its axis."""
    parts = call.config["x"] if isinstance(call.config["x"], list) else [call.x]
    (axis,), like = call.integers(call.config.get("axis", 0)), call.tensors[0]
    return replace(like, name=call.graph.add("Concat", *map(call.operand, parts), axis=axis))


def _gate_activation(call: Call, option: str) -> str:
    known = {"tanh": "Tanh", "sigmoid": "Sigmoid", "relu": "Relu"}
    known |= {"hard_sigmoid": "HardSigmoid"} if call.version < 3 else {}  # Keras 3 changed its slope
    if not isinstance(name := call.config[option], str) or name not in known:
        raise NetworkError(f"its {option.replace('_', ' ')} is not one that we read.")
    return known[name]


def _recurrent(operator: str, gates: Sequence[int], *options: str) -> Reader:
    """`gates` lists Keras's gates in ONNX's order."""

    def convert(call: Call) -> list[Tensor]:
        call.refuse("stateful", "time_major")
        add, units = call.graph.add, call.config["units"]
        order = np.concatenate([np.arange(units) + gate * units for gate in gates])
        weights, recurrence, bias = call.next().T[None, order], call.next().T[None, order], call.take("use_bias")
        biases: np.ndarray = np.zeros((2, len(order)), call.dtype)
        if bias is not None:
            biases[: bias.ndim] = bias[..., order]
        steps, *given = call.tensors
        given += leaves(call.config.get("initial_state") or [])
        starts = [add("Unsqueeze", call.operand(state), [0]) for state in given]
        x = add("Transpose", steps.name, perm=[1, 0, 2])
        x = add("Slice", x, [-1], [-LAST], [0], [-1]) if call.config.get("go_backwards") else x
        attributes: Config = {"linear_before_reset": bool(call.config.get("reset_after"))} if operator == "GRU" else {}
        attributes |= {"hidden_size": units, "activations": [_gate_activation(call, option) for option in options]}
        operands: list[Operand] = [x, weights, recurrence, biases.reshape(1, -1), "", *starts]
        sequence, *ends = call.graph.add_several(operator, 3 if operator == "LSTM" else 2, *operands, **attributes)
        states = [Tensor(add("Squeeze", end, [0]), 2, call.dtype) for end in ends]
        result = call.apply("Identity", states[0])  # each of the two gets a name of its own
        if call.config.get("return_sequences"):
            result = Tensor(add("Transpose", add("Squeeze", sequence, [1]), perm=[1, 0, 2]), 3, call.dtype)
        return [result, *states] if call.config.get("return_state") else [result]

    known = (
        "units activation recurrent_activation use_bias reset_after return_sequences return_state go_backwards "
        "stateful time_major "
        # These change nothing outside training and without a mask.
        "unroll unit_forget_bias dropout recurrent_dropout implementation use_cudnn zero_output_for_mask"
    )
    return Reader(convert, known, arguments="x|inputs|sequences initial_state")


_CONVOLUTION = "filters kernel_size strides padding data_format dilation_rate groups activation use_bias"
_BATCH_NORMALISATION = "axis epsilon center scale renorm momentum renorm_momentum synchronized"

LAYERS: dict[str, Reader] = {
    **activations.LAYERS,
    **each(_NOISE, Reader(lambda call: call.x, "rate stddev noise_shape data_format", integers="moves")),
    **each("Conv1D Conv2D Conv3D", Reader(_convolution, _CONVOLUTION, integers="casts")),
    **each("MaxPooling1D MaxPooling2D MaxPooling3D", _pooling("MaxPool")),
    **each("AveragePooling1D AveragePooling2D AveragePooling3D", _pooling("AveragePool")),
    **each("GlobalMaxPooling1D GlobalMaxPooling2D", _global_pooling("ReduceMax")),
    **each("GlobalAveragePooling1D GlobalAveragePooling2D", _global_pooling("ReduceMean")),
    "ActivityRegularization": Reader(lambda call: call.x, "l1 l2"),
    "Add": _merge("Add"),
    "Average": _merge("Mean"),
    "BatchNormalization": Reader(_batch_normalisation, _BATCH_NORMALISATION, integers="casts"),
    "Concatenate": Reader(concatenate, "axis", integers="moves"),
    "Dense": Reader(_dense, "units activation use_bias", integers="casts"),
    "Flatten": Reader(_flatten, "data_format", integers="moves"),
    "GRU": _recurrent("GRU", (0, 1, 2), "recurrent_activation", "activation"),
    "Identity": Reader(lambda call: call.x, integers="moves"),
    "LSTM": _recurrent("LSTM", (0, 3, 1, 2), "recurrent_activation", "activation", "activation"),
    "LayerNormalization": Reader(_layer_normalisation, "axis epsilon center scale rms_scaling"),
    "Maximum": _merge("Max"),
    "Minimum": _merge("Min"),
    "Multiply": _merge("Mul"),
    "Normalization": Reader(_normalisation, "axis mean variance invert", integers="casts"),
    "PReLU": Reader(lambda call: call.apply("PRelu", call.x, call.next()), "shared_axes"),
    "Permute": Reader(_permute, "dims", integers="moves"),
    "Rescaling": Reader(_rescaling, "scale offset", integers="casts"),
    "Reshape": Reader(_reshape, "target_shape", integers="moves"),
    "SimpleRNN": _recurrent("RNN", (0,), "activation"),
    "Subtract": _merge("Sub"),
}
