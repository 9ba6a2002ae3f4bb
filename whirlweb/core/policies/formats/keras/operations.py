"""Functions applied straight to a model's tensors: `keras.ops` in Keras 3, and TensorFlow's in Keras 2."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import idioms
from whirlweb.core.policies.formats.keras import activations
from whirlweb.core.policies.formats.keras.call import Call, Reader, Tensor, axes_of, reduced
from whirlweb.core.policies.formats.keras.config import type_name
from whirlweb.core.policies.formats.keras.layers import concatenate

TRUTH = np.dtype(bool)
WHOLE_TYPES = ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32")
_PAIR = "x|x1 x2|y|b"


def _unary(operator: str) -> Reader:
    return Reader(lambda call: call.apply(operator, call.x))


def _activation(name: str) -> Reader:
    return Reader(lambda call: activations.activated(call, call.x, name))


def _binary(operator: str) -> Reader:
    return Reader(lambda call: call.combine(operator, call.config["x"], call.config["x2"]), arguments=_PAIR)


def _comparison(operator: str, *, negated: bool = False) -> Reader:
    def convert(call: Call) -> Tensor:
        truths = replace(call.combine(operator, call.config["x"], call.config["x2"]), dtype=TRUTH)
        return call.apply("Not", truths) if negated else truths

    return Reader(convert, arguments=_PAIR, integers="casts")


def _within_observation(call: Call) -> list[int]:
    axes = axes_of(call, None)
    if not axes or 0 in axes:
        raise NetworkError("it mixes the observations of a batch.")
    return axes


def _reduction(operator: str) -> Reader:
    def convert(call: Call) -> Tensor:
        result, initial = reduced(call, f"Reduce{operator}", _within_observation(call)), call.config.get("initial")
        return result if initial is None else call.combine(operator, result, initial)

    return Reader(convert, "axis keepdims" + (" initial" if operator in ("Max", "Min") else ""))


def _position(operator: str) -> Reader:
    def convert(call: Call) -> Tensor:
        (axis,), keep = _within_observation(call), bool(call.config.get("keepdims"))
        name = call.graph.add(operator, call.x.name, axis=axis, keepdims=keep)
        return Tensor(name, call.x.rank - (not keep), np.dtype(np.int64))

    return Reader(convert, "axis keepdims")


def _clip(call: Call) -> Tensor:
    low, high = call.config["x_min"], call.config["x_max"]
    if not isinstance(low, Tensor) and not isinstance(high, Tensor) and (call.number(low) <= call.number(high)).all():
        return call.combine("Min", call.combine("Max", call.x, low), high)
    raise NetworkError("its ends must be constants, the low one first.")  # or Keras's backends differ


def _round(call: Call) -> Tensor:
    call.refuse("decimals")
    return call.apply("Round", call.x)


def _cast(call: Call) -> Tensor:
    name = type_name(call.config["dtype"])
    if name not in ("float32", "float64", *WHOLE_TYPES):
        raise NetworkError(f"the type {name} is not supported.")
    return call.cast(call.x, call.dtype if "float" in name else np.dtype(name))


def _where(call: Call) -> Tensor:
    branches = [call.config.get(key) for key in ("x1", "x2")]
    if not any(isinstance(x, float) or getattr(x, "dtype", TRUTH).kind == "f" for x in branches):
        raise NetworkError("it must choose between real numbers.")
    branches = [call.cast(x, call.dtype) if isinstance(x, Tensor) else x for x in branches]
    return call.combine("Where", call.cast(call.x, TRUTH), *branches)


def _atan2(call: Call) -> Tensor:
    y, x = call.config["x"], call.config["x2"]
    rank = max(side.rank if isinstance(side, Tensor) else np.ndim(side) for side in (y, x))
    return Tensor(idioms.atan2(call.graph, call.operand(y), call.operand(x), call.dtype), rank, call.dtype)


def _matmul(call: Call) -> Tensor:
    call.refuse("transpose_a", "transpose_b")
    sides = call.config["x"], call.config["x2"]
    ranks = [side.rank if isinstance(side, Tensor) else np.ndim(side) for side in sides]
    return replace(call.combine("MatMul", *sides), rank=max(ranks) - (min(ranks) == 1))


def _reshape(call: Call) -> Tensor:
    shape = call.integers(call.config["newshape"])
    return replace(call.apply("Reshape", call.x, shape, allowzero=0 in shape), rank=len(shape))


def _with_axes(operator: str, change: int) -> Reader:
    def convert(call: Call) -> Tensor:
        axes = call.integers(call.config.get("axis"))
        return replace(call.apply(operator, call.x, axes), rank=call.x.rank + change * len(axes))

    return Reader(convert, "axis", integers="moves")


def _transpose(call: Call) -> Tensor:
    axes = axes_of(call, None) or list(range(call.x.rank))[::-1]
    return call.apply("Transpose", call.x, perm=axes)


def _stack(call: Call) -> Tensor:
    (axis,), like = call.integers(call.config.get("axis", 0)), call.tensors[0]
    return Tensor(idioms.stacked(call.graph, [*map(call.operand, call.config["x"])], axis), like.rank + 1, like.dtype)


def _split(call: Call) -> list[Tensor]:
    """Keras 3 lists the places to cut at, and TensorFlow the sizes."""
    (axis,), sections = axes_of(call, 0), call.config["sections"]
    cuts = call.integers(sections)
    limits.require(cuts[0] if isinstance(sections, int) else len(cuts), limits.NODES, "outputs")
    if isinstance(sections, int):
        names = call.graph.add_several("Split", sections, call.x.name, axis=axis, num_outputs=sections)
    elif call.version < 3:
        names = idioms.split_by_sizes(call.graph, call.x.name, cuts, axis)
    else:
        pieces = map(slice, [None, *cuts], [*cuts, None])
        names = [idioms.indexed(call.graph, call.x.name, [*[slice(None)] * axis, piece]) for piece in pieces]
    return [replace(call.x, name=name) for name in names]


def _index(call: Call) -> Tensor:
    key = call.config["key"]
    parts = key if isinstance(key, list) else [key]
    ends = [end for part in parts if isinstance(part, slice) for end in (part.start, part.stop, part.step)]
    plain = [part for part in parts if not isinstance(part, slice) and part is not Ellipsis]
    if not all(value is None or type(value) is int for value in ends + plain):
        raise NetworkError("its index must be made of constant integers and slices.")
    change = sum(1 if part is None else -1 for part in plain)
    return Tensor(idioms.indexed(call.graph, call.x.name, parts), call.x.rank + change, call.x.dtype)


def _gelu(call: Call) -> Tensor:
    return activations.gelu(call, call.x, approximate=call.config.get("approximate", call.version >= 3))


# Each by its classes in Keras 3, and then by its functions in TensorFlow.
_OPERATIONS: list[tuple[str, str, Reader]] = [
    ("Abs Absolute", "math.abs", _unary("Abs")),
    ("Add", "math.add __operators__.add", _binary("Add")),
    ("Arctan", "math.atan", _unary("Atan")),
    ("Argmax", "math.argmax", _position("ArgMax")),
    ("Argmin", "math.argmin", _position("ArgMin")),
    ("Arctan2", "", Reader(_atan2, arguments="x|x1 x2")),
    ("", "math.atan2", Reader(_atan2, arguments="x x2|x")),
    ("Cast", "cast", Reader(_cast, "dtype", integers="moves")),
    ("Ceil", "math.ceil", _unary("Ceil")),
    ("Clip", "clip_by_value", Reader(_clip, "x_min|clip_value_min x_max|clip_value_max")),
    ("Concatenate", "concat", Reader(concatenate, "axis", "x|xs", integers="moves")),
    ("Cos", "math.cos", _unary("Cos")),
    ("Divide TrueDivide", "math.truediv math.divide", replace(_binary("Div"), integers="casts")),
    ("Elu", "nn.elu", activations.with_alpha("Elu", 1.0)),
    ("Equal", "math.equal", _comparison("Equal")),
    ("Exp", "math.exp", _unary("Exp")),
    ("ExpandDims", "expand_dims", _with_axes("Unsqueeze", 1)),
    ("Floor", "math.floor", _unary("Floor")),
    ("Gelu", "nn.gelu", Reader(_gelu, "approximate")),
    ("GetItem", "__operators__.getitem", Reader(_index, arguments="x key|slice_spec", integers="moves")),
    ("Greater", "math.greater", _comparison("Greater")),
    ("GreaterEqual", "math.greater_equal", _comparison("GreaterOrEqual")),
    ("HardSigmoid", "", _activation("hard_sigmoid")),
    ("HardSilu", "", _activation("hard_silu")),
    ("LeakyRelu", "nn.leaky_relu", activations.with_alpha("LeakyRelu", 0.2)),
    ("Less", "math.less", _comparison("Less")),
    ("LessEqual", "math.less_equal", _comparison("LessOrEqual")),
    ("Log", "math.log", _unary("Log")),
    ("LogSoftmax", "nn.log_softmax", activations.over_axis("LogSoftmax")),
    ("Matmul", "linalg.matmul", Reader(_matmul, "transpose_a transpose_b", _PAIR)),
    ("Amax Max", "math.reduce_max", _reduction("Max")),
    ("Maximum", "math.maximum", _binary("Max")),
    ("Average Mean", "math.reduce_mean", _reduction("Mean")),
    ("Amin Min", "math.reduce_min", _reduction("Min")),
    ("Minimum", "math.minimum", _binary("Min")),
    ("Multiply", "math.multiply", _binary("Mul")),
    ("Negative", "math.negative", _unary("Neg")),
    ("NotEqual", "math.not_equal", _comparison("Equal", negated=True)),
    ("Power", "math.pow", _binary("Pow")),
    ("ReLU", "", activations.LAYERS["ReLU"]),
    ("Relu", "nn.relu", _activation("relu")),
    ("Relu6", "nn.relu6", _activation("relu6")),
    ("Reshape", "reshape", Reader(_reshape, "newshape|shape", integers="moves")),
    ("Round", "math.round", Reader(_round, "decimals")),
    ("Selu", "nn.selu", _activation("selu")),
    ("Sigmoid", "math.sigmoid", _activation("sigmoid")),
    ("Sign", "math.sign", _unary("Sign")),
    ("Silu", "nn.silu", _activation("silu")),
    ("Sin", "math.sin", _unary("Sin")),
    ("Softmax", "nn.softmax", activations.over_axis("Softmax")),
    ("Softplus", "math.softplus", _activation("softplus")),
    ("Softsign", "nn.softsign", _activation("softsign")),
    ("Split", "split", Reader(_split, "sections|indices_or_sections|num_or_size_splits axis", integers="moves")),
    ("Sqrt", "math.sqrt", _unary("Sqrt")),
    ("Square", "math.square", Reader(lambda call: call.combine("Pow", call.x, 2))),
    ("Squeeze", "compat.v1.squeeze squeeze", _with_axes("Squeeze", -1)),
    ("Stack", "stack", Reader(_stack, "axis", "x|xs", integers="moves")),
    ("StopGradient", "identity stop_gradient", Reader(lambda call: call.x, "", "x|variable", integers="moves")),
    ("Subtract", "math.subtract", _binary("Sub")),
    ("Sum", "math.reduce_sum", _reduction("Sum")),
    ("Tanh", "math.tanh", _activation("tanh")),
    ("Transpose", "compat.v1.transpose transpose", Reader(_transpose, "axis|axes|perm conjugate", integers="moves")),
    ("Where", "", Reader(_where, arguments="x|condition x1 x2", integers="moves")),
    ("", "where", Reader(_where, arguments="x x1|x x2|y", integers="moves")),
]
OPERATIONS = {name: reader for names, _, reader in _OPERATIONS for name in names.split()}
FUNCTIONS = {name: reader for _, names, reader in _OPERATIONS for name in names.split()}
