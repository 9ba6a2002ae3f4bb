"""TensorFlow's operators in terms of ONNX's. All integers become int64, which ONNX wants for shapes and indexes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import LAST, GraphBuilder, Operand
from whirlweb.core.policies.formats.protos import Message, code_of

# DataType -> the NumPy type, and the field that holds the values where `tensor_content` does not.
_TYPES = {
    1: ("float32", "float_val"),
    2: ("float64", "double_val"),
    3: ("int32", "int_val"),
    4: ("uint8", "int_val"),
    9: ("int64", "int64_val"),
    10: ("bool", "bool_val"),
}


def dtype_of(code: int) -> np.dtype:
    if code not in _TYPES:
        raise NetworkError("its element type is not supported. Export the network in float32.")
    dtype = np.dtype(_TYPES[code][0])
    return np.dtype(np.int64) if dtype.kind in "iu" else dtype


def array_of(tensor: Message) -> np.ndarray:
    dtype = dtype_of(tensor.dtype)
    stored, field = _TYPES[tensor.dtype]
    shape = [dim.size for dim in tensor.tensor_shape.dim]
    size = math.prod(shape)
    limits.require(size, limits.PARAMETERS, "elements")
    if tensor.tensor_content:
        values = np.frombuffer(tensor.tensor_content, stored)
    else:
        listed = np.array(getattr(tensor, field) or [0], stored)[:size]
        values = np.append(listed, listed[-1:].repeat(size - listed.size))  # the last value stands for all the rest
    return values.astype(dtype).reshape(shape)


@dataclass(frozen=True)
class Call:
    graph: GraphBuilder
    node: Message
    inputs: list[str]
    constants: Mapping[str, Message]

    def add(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        return self.graph.add(operator, *operands, **attributes)

    def integers(self, position: int) -> list[int]:
        if self.inputs[position] not in self.constants:
            raise NetworkError(f"its operand '{self.inputs[position]}' must be a constant.")
        return array_of(self.constants[self.inputs[position]]).ravel().tolist()

    def number(self, value: float) -> np.ndarray:
        return np.array(value, dtype_of(self.node.attr["T"].type))

    @property
    def channels_last(self) -> bool:
        return self.node.attr["data_format"].s != b"NCHW"


def _same(operator: str, **attributes: Any) -> Callable[[Call], str]:
    return lambda call: call.add(operator, *call.inputs, **attributes)


def _first(call: Call) -> str:
    return call.inputs[0]


def _matmul(call: Call) -> str:
    attr = call.node.attr
    if attr["transpose_a"].b or attr["transpose_b"].b:
        return call.add("Gemm", *call.inputs, transA=attr["transpose_a"].b, transB=attr["transpose_b"].b)
    if attr["adj_x"].b or attr["adj_y"].b:
        raise NetworkError("a transposed batch of matrices is not supported.")
    return call.add("MatMul", *call.inputs)


def _bias_add(call: Call) -> str:
    x, bias = call.inputs
    if not call.channels_last:
        ones = call.add("Min", call.add("Shape", x, start=2), [1])  # one for each axis after the channels
        bias = call.add("Reshape", bias, call.add("Concat", [-1], ones, axis=0))
    return call.add("Add", x, bias)


def _on_image(call: Call, operator: str, *operands: Operand, **attributes: Any) -> str:
    x = call.graph.channels_first(call.inputs[0], 4) if call.channels_last else call.inputs[0]
    y = call.add(operator, x, *operands, **attributes)
    return call.graph.channels_last(y, 4) if call.channels_last else y


def _spatial(call: Call, attribute: str) -> list[int]:
    values = list(call.node.attr[attribute].list.i) or [1] * 4
    return values[1:3] if call.channels_last else values[2:]


def _window(call: Call) -> dict[str, Any]:
    padding = {b"SAME": "SAME_UPPER", b"VALID": "VALID"}.get(call.node.attr["padding"].s)
    if padding is None:
        raise NetworkError("explicit padding is not supported.")
    return {"auto_pad": padding, "strides": _spatial(call, "strides")}


def _convolution(call: Call) -> str:
    kernel = call.add("Transpose", call.inputs[1], perm=[3, 2, 0, 1])
    return _on_image(call, "Conv", kernel, dilations=_spatial(call, "dilations"), **_window(call))


def _pool(operator: str) -> Callable[[Call], str]:
    return lambda call: _on_image(call, operator, kernel_shape=_spatial(call, "ksize"), **_window(call))


def _batch_normalisation(call: Call) -> str:
    attr = call.node.attr
    epsilon = attr["epsilon"].f if "epsilon" in attr else 1e-4
    if "is_training" not in attr or attr["is_training"].b:
        if call.channels_last:
            raise NetworkError("it is in training mode. Freeze the graph with training=False.")
        # Keras writes layer normalisation so. For one observation, the batch's statistics are its own.
        return call.add("InstanceNormalization", *call.inputs[:3], epsilon=epsilon)
    return _on_image(call, "BatchNormalization", *call.inputs[1:], epsilon=epsilon)


def _strided_slice(call: Call) -> str:
    begins, ends, steps = (call.integers(position) for position in (1, 2, 3))

    def marked(mask: str) -> list[int]:
        return [entry for entry in range(len(begins)) if call.node.attr[f"{mask}_mask"].i >> entry & 1]

    ellipsis = min(marked("ellipsis"), default=len(begins))
    added = [entry for entry in marked("new_axis") if entry != ellipsis]
    dropped = [entry for entry in marked("shrink_axis") if entry != ellipsis and entry not in added]

    def axis(entry: int) -> int:
        """Once the new axes are in, each entry has an axis. Those after an ellipsis count from the end."""
        return entry if entry < ellipsis else entry - len(begins)

    cuts = []
    for entry, (begin, end, step) in enumerate(zip(begins, ends, steps, strict=True)):
        if entry in dropped:
            cuts.append((begin, begin + 1 or LAST, axis(entry), 1))
        elif entry != ellipsis and entry not in added:
            first, last = (0, LAST) if step > 0 else (-1, -LAST)
            begin = first if entry in marked("begin") else begin
            cuts.append((begin, last if entry in marked("end") else end, axis(entry), step))
    x = call.inputs[0]
    x = call.add("Unsqueeze", x, [axis(entry) for entry in added]) if added else x
    x = call.add("Slice", x, *(list(column) for column in zip(*cuts, strict=True))) if cuts else x
    return call.add("Squeeze", x, [axis(entry) for entry in dropped]) if dropped else x


def _slice(call: Call) -> str:
    begins, sizes = call.integers(1), call.integers(2)
    ends = [LAST if size < 0 else begin + size for begin, size in zip(begins, sizes, strict=True)]
    return call.add("Slice", call.inputs[0], begins, ends)


def _squeeze(call: Call) -> str:
    axes = list(call.node.attr["squeeze_dims"].list.i)
    return call.add("Squeeze", call.inputs[0], *([axes] if axes else []))


def _pack(call: Call) -> str:
    axis = call.node.attr["axis"].i
    return call.add("Concat", *(call.add("Unsqueeze", x, [axis]) for x in call.inputs), axis=axis)


def _pieces(call: Call, x: str, axis: int, count: int, sizes: list[int] | None = None) -> list[str]:
    limits.require(count, limits.NODES, "outputs")
    if sizes is None:
        return call.graph.add_several("Split", count, x, axis=axis, num_outputs=count)
    return call.graph.add_several("Split", count, x, sizes, axis=axis)


def _unpack(call: Call) -> list[str]:
    axis = call.node.attr["axis"].i
    return [call.add("Squeeze", x, [axis]) for x in _pieces(call, call.inputs[0], axis, call.node.attr["num"].i)]


def _reduce(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(
        operator, call.inputs[0], call.integers(1), keepdims=call.node.attr["keep_dims"].b, noop_with_empty_axes=1
    )


def _position(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(operator, call.inputs[0], axis=call.integers(1)[0], keepdims=0)


def _random(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(operator, call.add("ConstantOfShape", call.inputs[0]))


def _squared_difference(call: Call) -> str:
    return call.add("Pow", call.add("Sub", *call.inputs), call.number(2))


def _pad(call: Call) -> str:
    amounts = call.integers(1)
    return call.add("Pad", call.inputs[0], amounts[0::2] + amounts[1::2])


def _gather(call: Call) -> str:
    if call.node.attr["batch_dims"].i:
        raise NetworkError("batch_dims is not supported.")
    return call.add("Gather", *call.inputs[:2], axis=call.integers(2)[0])


def _leaky_relu(call: Call) -> str:
    return call.add("LeakyRelu", *call.inputs, alpha=call.node.attr["alpha"].f if "alpha" in call.node.attr else 0.2)


_SAME_NAME = (
    "Abs Add Cos Elu Equal Erf Exp Greater Less Log LogSoftmax Mul Neg Pow Range Reciprocal Relu Reshape Selu Shape "
    "Sigmoid Sign Sin Softmax Softplus Softsign Sqrt Sub Tanh Tile"
)
_OTHER_NAME = {
    "AddN": "Sum",
    "AddV2": "Add",
    "BroadcastTo": "Expand",
    "Div": "Div",
    "GreaterEqual": "GreaterOrEqual",
    "LessEqual": "LessOrEqual",
    "LogicalAnd": "And",
    "LogicalNot": "Not",
    "LogicalOr": "Or",
    "Maximum": "Max",
    "Minimum": "Min",
    "RealDiv": "Div",
    "SelectV2": "Where",
    "Select": "Where",  # the same, for a batch of one
}
OPERATORS: dict[str, Callable[[Call], str | list[str]]] = {
    **{name: _same(name) for name in _SAME_NAME.split()},
    **{name: _same(operator) for name, operator in _OTHER_NAME.items()},
    **dict.fromkeys(("Identity", "StopGradient", "PlaceholderWithDefault", "CheckNumerics", "ReadVariableOp"), _first),
    **dict.fromkeys(("MatMul", "BatchMatMul", "BatchMatMulV2"), _matmul),
    **dict.fromkeys(("FusedBatchNorm", "FusedBatchNormV2", "FusedBatchNormV3"), _batch_normalisation),
    **{name: _reduce(f"Reduce{name}") for name in ("Sum", "Mean", "Max", "Min", "Prod")},
    "ArgMax": _position("ArgMax"),
    "ArgMin": _position("ArgMin"),
    "AvgPool": _pool("AveragePool"),
    "BiasAdd": _bias_add,
    "Cast": lambda call: call.add("Cast", call.inputs[0], to=code_of(dtype_of(call.node.attr["DstT"].type))),
    "ClipByValue": lambda call: call.add("Max", call.add("Min", call.inputs[0], call.inputs[2]), call.inputs[1]),
    "ConcatV2": lambda call: call.add("Concat", *call.inputs[:-1], axis=call.integers(-1)[0]),
    "Conv2D": _convolution,
    "Erfc": lambda call: call.add("Sub", call.number(1), call.add("Erf", call.inputs[0])),
    "ExpandDims": lambda call: call.add("Unsqueeze", call.inputs[0], call.integers(1)),
    "Fill": lambda call: call.add("Expand", call.inputs[1], call.inputs[0]),
    "GatherV2": _gather,
    "IdentityN": lambda call: call.inputs,
    "LeakyRelu": _leaky_relu,
    "MaxPool": _pool("MaxPool"),
    "Multinomial": lambda call: call.add("Multinomial", call.inputs[0], dtype=code_of(np.int64)),
    "Pack": _pack,
    "Pad": _pad,
    "RandomStandardNormal": _random("RandomNormalLike"),
    "RandomUniform": _random("RandomUniformLike"),
    "Relu6": lambda call: call.add("Clip", call.inputs[0], call.number(0), call.number(6)),
    "Rsqrt": lambda call: call.add("Reciprocal", call.add("Sqrt", call.inputs[0])),
    "Slice": _slice,
    "Split": lambda call: _pieces(call, call.inputs[1], call.integers(0)[0], call.node.attr["num_split"].i),
    "SplitV": lambda call: _pieces(call, call.inputs[0], call.integers(2)[0], len(call.integers(1)), call.integers(1)),
    "Square": lambda call: call.add("Pow", call.inputs[0], call.number(2)),
    "SquaredDifference": _squared_difference,
    "Squeeze": _squeeze,
    "StridedSlice": _strided_slice,
    "Transpose": lambda call: call.add("Transpose", call.inputs[0], perm=call.integers(1)),
    "Unpack": _unpack,
}
