"""TensorFlow's operators in terms of ONNX's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import idioms
from whirlweb.core.policies.formats.builder import LAST, Operand
from whirlweb.core.policies.formats.protos import code_of
from whirlweb.core.policies.formats.tensorflow.call import Call, dtype_of

BEYOND_ANY_TABLE = limits.PARAMETERS  # an index that ONNX also takes for out of bounds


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


def _on_image(call: Call, convert: Callable[[str], str]) -> str:
    """ONNX has the channels first."""
    if not call.channels_last:
        return convert(call.inputs[0])
    return call.graph.channels_last(convert(call.graph.channels_first(call.inputs[0], 4)), 4)


def _spatial(call: Call, attribute: str) -> list[int]:
    values = list(call.node.attr[attribute].list.i) or [1] * 4
    batch, height, width, channels = values if call.channels_last else (values[0], *values[2:], values[1])
    if (batch, channels) != (1, 1):
        raise NetworkError(f"its '{attribute}' reaches across the batch or the channels, which is not supported.")
    return [height, width]


def _windowed(call: Call, operator: str, *operands: Operand, spans: str | list[int], **attributes: Any) -> str:
    padding, attributes = call.node.attr["padding"].s, attributes | {"strides": _spatial(call, "strides")}
    if padding == b"SAME":
        return _on_image(
            call, lambda x: idioms.padded_same(call.graph, operator, x, *operands, spans=spans, **attributes)
        )
    if padding != b"VALID":
        raise NetworkError("explicit padding is not supported.")
    return _on_image(call, lambda x: call.add(operator, x, *operands, **attributes))


def _convolution(call: Call) -> str:
    kernel, dilations = call.add("Transpose", call.inputs[1], perm=[3, 2, 0, 1]), _spatial(call, "dilations")
    reach = call.add("Mul", call.add("Sub", call.add("Shape", kernel, start=2), [1]), dilations)
    return _windowed(call, "Conv", kernel, spans=call.add("Add", reach, [1]), dilations=dilations)


def _pool(operator: str) -> Callable[[Call], str]:
    return lambda call: _windowed(call, operator, spans=_spatial(call, "ksize"), kernel_shape=_spatial(call, "ksize"))


def _batch_normalisation(call: Call) -> str:
    attr, add = call.node.attr, call.add
    epsilon = attr["epsilon"].f if "epsilon" in attr else 1e-4
    if "is_training" in attr and not attr["is_training"].b:
        return _on_image(call, lambda x: add("BatchNormalization", x, *call.inputs[1:], epsilon=epsilon))
    if call.channels_last:
        raise NetworkError("it is in training mode. Freeze the graph with training=False.")
    # Keras writes layer normalisation so. Each channel's statistics are taken over the first axis as well.
    by_channel = add("Transpose", call.inputs[0], perm=[1, 0, 2, 3])
    normal = add("InstanceNormalization", add("Unsqueeze", by_channel, [0]), *call.inputs[1:3], epsilon=epsilon)
    return add("Transpose", add("Squeeze", normal, [0]), perm=[1, 0, 2, 3])


def _strided_slice(call: Call) -> str:
    def part(entry: int, begin: int, end: int, step: int) -> idioms.IndexPart:
        def marked(mask: str) -> bool:
            return bool(call.node.attr[f"{mask}_mask"].i >> entry & 1)

        if marked("ellipsis") or marked("new_axis"):
            return Ellipsis if marked("ellipsis") else None
        if marked("shrink_axis"):
            return begin
        return slice(None if marked("begin") else begin, None if marked("end") else end, step)

    entries = zip(*(call.integers(position) for position in (1, 2, 3)), strict=True)
    return idioms.indexed(call.graph, call.inputs[0], [part(entry, *ends) for entry, ends in enumerate(entries)])


def _slice(call: Call) -> str:
    begins, sizes = call.integers(1), call.integers(2)
    ends = [LAST if size < 0 else begin + size for begin, size in zip(begins, sizes, strict=True)]
    return call.add("Slice", call.inputs[0], begins, ends)


def _squeeze(call: Call) -> str:
    axes = list(call.node.attr["squeeze_dims"].list.i)
    return call.add("Squeeze", call.inputs[0], *([axes] if axes else []))


def _pieces(call: Call, x: str, axis: int, count: int) -> list[str]:
    limits.require(count, limits.NODES, "outputs")
    return call.graph.add_several("Split", count, x, axis=axis, num_outputs=count)


def _unpack(call: Call) -> list[str]:
    axis = call.node.attr["axis"].i
    return [call.add("Squeeze", x, [axis]) for x in _pieces(call, call.inputs[0], axis, call.node.attr["num"].i)]


def _reduce(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(
        operator, call.inputs[0], call.integers(1), keepdims=call.node.attr["keep_dims"].b, noop_with_empty_axes=1
    )


def _mean(call: Call) -> str:
    if "T" in call.node.attr and (dtype := dtype_of(call.node.attr["T"].type)).kind != "f":
        raise NetworkError(f"it is not supported for {dtype.name}. Cast to float first.")
    return _reduce("ReduceMean")(call)


def _position(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(operator, call.inputs[0], axis=call.integers(1)[0], keepdims=0)


def _random(operator: str) -> Callable[[Call], str]:
    return lambda call: call.add(operator, call.add("ConstantOfShape", call.inputs[0]))


def _squared_difference(call: Call) -> str:
    return call.add("Pow", call.add("Sub", *call.inputs), call.number(2))


def _pad(call: Call) -> str:
    amounts = call.integers(1)
    return call.add("Pad", call.inputs[0], amounts[0::2] + amounts[1::2])


def _indexes(call: Call, position: int) -> str:
    """In TensorFlow a negative index is out of bounds, where in ONNX it counts from the end."""
    indexes = call.inputs[position]
    if indexes in call.constants and min(call.integers(position), default=0) >= 0:
        return indexes
    negative = call.add("Less", indexes, np.array(0))
    return call.add("Where", negative, np.array(BEYOND_ANY_TABLE), indexes)


def _gather(call: Call) -> str:
    if call.node.attr["batch_dims"].i:
        raise NetworkError("batch_dims is not supported.")
    if call.inputs[1] in call.constants and min(call.integers(1), default=0) < 0:
        raise NetworkError("it has a negative index, which TensorFlow takes for out of bounds.")
    return call.add("Gather", call.inputs[0], _indexes(call, 1), axis=call.integers(2)[0])


def _one_hot(call: Call) -> str:
    (depth,), axis = call.integers(1), call.node.attr["axis"].i if "axis" in call.node.attr else -1
    flags = call.add("OneHot", _indexes(call, 0), [depth], np.array([0, 1], np.float32), axis=axis)
    return call.add("Where", call.add("Greater", flags, np.array(0.5, np.float32)), *call.inputs[2:])


def _select(call: Call) -> str:
    """A vector of conditions chooses along the first axis, where NumPy's would along the last."""
    add, (condition, then, otherwise) = call.add, call.inputs
    own = add("Shape", condition)
    ones = add("Slice", add("Min", add("Shape", then), [1]), add("Shape", own), [LAST])
    return add("Where", add("Reshape", condition, add("Concat", own, ones, axis=0)), then, otherwise)


def _cast(call: Call) -> str:
    if call.node.attr["Truncate"].b:
        raise NetworkError("its option 'Truncate' is not supported.")
    return call.in_type(call.inputs[0], dtype_of(call.node.attr["DstT"].type))


def _leaky_relu(call: Call) -> str:
    return call.add("LeakyRelu", *call.inputs, alpha=call.node.attr["alpha"].f if "alpha" in call.node.attr else 0.2)


_SAME_NAME = (
    "Abs Add Atan Ceil Cos Elu Equal Erf Exp Floor Greater Less Log LogSoftmax Mul Neg Pow Range Reciprocal Relu "
    "Reshape Round Selu Shape Sigmoid Sign Sin Softmax Softplus Softsign Sqrt Sub Tanh Tile"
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
    "Rint": "Round",
    "SelectV2": "Where",
}
OPERATORS: dict[str, Callable[[Call], str | list[str]]] = {
    **{name: _same(name) for name in _SAME_NAME.split()},
    **{name: _same(operator) for name, operator in _OTHER_NAME.items()},
    **dict.fromkeys(("Identity", "StopGradient", "PlaceholderWithDefault", "CheckNumerics", "ReadVariableOp"), _first),
    **dict.fromkeys(("MatMul", "BatchMatMul", "BatchMatMulV2"), _matmul),
    **dict.fromkeys(("FusedBatchNorm", "FusedBatchNormV2", "FusedBatchNormV3"), _batch_normalisation),
    **{name: _reduce(f"Reduce{name}") for name in ("Sum", "Max", "Min", "Prod")},
    "ArgMax": _position("ArgMax"),
    "ArgMin": _position("ArgMin"),
    "Atan2": lambda call: idioms.atan2(call.graph, call.inputs[0], call.inputs[1], call.number(0).dtype),
    "AvgPool": _pool("AveragePool"),
    "BiasAdd": _bias_add,
    "Cast": _cast,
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
    "Mean": _mean,
    "Multinomial": lambda call: call.add("Multinomial", call.inputs[0], dtype=code_of(np.int64)),
    "NotEqual": lambda call: call.add("Not", call.add("Equal", *call.inputs)),
    "OneHot": _one_hot,
    "Pack": lambda call: idioms.stacked(call.graph, call.inputs, call.node.attr["axis"].i),
    "Pad": _pad,
    "RandomStandardNormal": _random("RandomNormalLike"),
    "RandomUniform": _random("RandomUniformLike"),
    "Relu6": lambda call: call.add("Clip", call.inputs[0], call.number(0), call.number(6)),
    "Rsqrt": lambda call: call.add("Reciprocal", call.add("Sqrt", call.inputs[0])),
    "Select": _select,
    "Slice": _slice,
    "Split": lambda call: _pieces(call, call.inputs[1], call.integers(0)[0], call.node.attr["num_split"].i),
    "SplitV": lambda call: idioms.split_by_sizes(call.graph, call.inputs[0], call.integers(1), call.integers(2)[0]),
    "Square": lambda call: call.add("Pow", call.inputs[0], call.number(2)),
    "SquaredDifference": _squared_difference,
    "Squeeze": _squeeze,
    "StridedSlice": _strided_slice,
    "Transpose": lambda call: call.add("Transpose", call.inputs[0], perm=call.integers(1)),
    "Unpack": _unpack,
}

# Their results on integers may not fit the operands' type.
CAN_OVERFLOW = frozenset(
    [
        "Abs",
        "Add",
        "AddN",
        "AddV2",
        "BatchMatMul",
        "BatchMatMulV2",
        "BiasAdd",
        "Conv2D",
        "Div",
        "MatMul",
        "Mul",
        "Neg",
        "Pow",
        "Prod",
        "RealDiv",
        "Square",
        "SquaredDifference",
        "Sub",
        "Sum",
    ]
)
# Those that only state a type or a count, which the operands show anyway.
_IMPLIED = "T U N Index Tidx Tshape Tperm Tindices Tparams Taxis Tpaddings Tmultiples Tlen Tdim TI Ta Tb dtype"
_ATTRIBUTES = {
    "ArgMax ArgMin": "output_type",
    "AvgPool MaxPool": "data_format explicit_paddings ksize padding strides",
    "BatchMatMul BatchMatMulV2": "adj_x adj_y grad_x grad_y",
    "BiasAdd": "data_format",
    "Cast": "DstT SrcT Truncate",
    "CheckNumerics": "message",
    "Conv2D": "data_format dilations explicit_paddings padding strides use_cudnn_on_gpu",
    "Equal NotEqual": "incompatible_shape_error",
    "Fill": "index_type",
    "FusedBatchNorm FusedBatchNormV2 FusedBatchNormV3": "data_format epsilon exponential_avg_factor is_training",
    "GatherV2": "batch_dims",
    "LeakyRelu": "alpha",
    "MatMul": "grad_a grad_b transpose_a transpose_b",
    "Max Mean Min Prod Sum": "keep_dims",
    "Multinomial RandomStandardNormal RandomUniform": "output_dtype seed seed2",
    "OneHot Pack": "axis",
    "PlaceholderWithDefault": "shape",
    "Shape": "out_type",
    "Split SplitV": "num_split",
    "Squeeze": "squeeze_dims",
    "StridedSlice": "begin_mask ellipsis_mask end_mask new_axis_mask shrink_axis_mask",
    "Unpack": "axis num",
}
ATTRIBUTES = {
    operator: frozenset(f"{_IMPLIED} {known}".split())
    for operators, known in [(" ".join(OPERATORS), ""), *_ATTRIBUTES.items()]
    for operator in operators.split()
}
