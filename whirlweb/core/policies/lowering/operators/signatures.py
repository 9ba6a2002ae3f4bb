"""The attributes and element types that each operator is read with. Any other is refused by name."""

from __future__ import annotations

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.lowering.dataflow import RANDOM
from whirlweb.core.policies.lowering.operators.call import Call
from whirlweb.core.policies.lowering.operators.quantisation import BYTE, FUSED, quantised_type

_WINDOW = "auto_pad dilations kernel_shape pads strides"
_RECURRENT = "activation_alpha activation_beta activations clip direction hidden_size layout"
# By operators. A few change nothing over the reals (`momentum`, `saturate`, `seed`, `stash_type`, `storage_order`).
_ATTRIBUTES = {
    "ArgMax ArgMin": "axis keepdims select_last_index",
    "AveragePool": f"{_WINDOW} ceil_mode count_include_pad",
    "BatchNormalization": "epsilon momentum spatial training_mode",
    "Cast": "round_mode saturate to",
    "CastLike": "round_mode saturate",
    "Celu Elu LeakyRelu QuickGelu Swish": "alpha",
    "Clip": "max min",
    "Concat Flatten Gather GatherElements LogSoftmax OneHot Softmax": "axis",
    "Constant": "value value_float value_floats value_int value_ints",
    "ConstantOfShape": "value",
    "Conv": f"{_WINDOW} group",
    "CumSum": "exclusive reverse",
    "DequantizeLinear": "axis block_size output_dtype",
    "Dropout": "ratio seed",
    "Einsum": "equation",
    "FusedConv": f"{_WINDOW} group activation activation_params",
    "FusedGemm": "alpha beta transA transB activation activation_alpha activation_beta activation_gamma",
    "FusedMatMul": "alpha transA transB transBatchA transBatchB",
    "GRU": f"{_RECURRENT} linear_before_reset",
    "GatherND": "batch_dims",
    "Gelu": "approximate",
    "Gemm": "alpha beta transA transB",
    "GroupNormalization": "epsilon num_groups stash_type",
    "HardSigmoid": "alpha beta",
    "InstanceNormalization": "epsilon",
    "IsInf": "detect_negative detect_positive",
    "LSTM": f"{_RECURRENT} input_forget",
    "LayerNormalization RMSNormalization": "axis epsilon stash_type",
    "MaxPool": f"{_WINDOW} ceil_mode storage_order",
    "Mod": "fmod",
    "Pad": "mode pads value",
    "QGemm": "alpha transA transB",
    "QuantizeLinear": "axis block_size output_dtype saturate",
    "RNN": _RECURRENT,
    "Range": "stash_type",
    "ReduceL1 ReduceL2 ReduceLogSumExp ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum ReduceSumSquare": (
        "axes keepdims noop_with_empty_axes"
    ),
    "Reshape": "allowzero",
    "ScatterND": "reduction",
    "Selu": "alpha gamma",
    "Shape": "end start",
    "Slice": "axes ends starts",
    "Split": "axis num_outputs split",
    "Squeeze Unsqueeze": "axes",
    "Transpose": "perm",
    "Trilu": "upper",
}
ATTRIBUTES = {name: frozenset(known.split()) for names, known in _ATTRIBUTES.items() for name in names.split()}

_TRUTHS = "And Equal Greater GreaterOrEqual IsInf IsNaN Less LessOrEqual Not Or Xor"
_FIXED_TYPES = {
    **dict.fromkeys(_TRUTHS.split(), np.dtype(bool)),
    **dict.fromkeys(("ArgMax", "ArgMin", "Multinomial", "Shape", "Size"), np.dtype(np.int64)),
    "MatMulInteger": np.dtype(np.int32),
}
# The operators that are exact on integers: those whose results fit wherever their operands do, and those that can grow.
_KEEP_RANGE = (
    "ArgMax ArgMin Clip Concat Dropout DynamicQuantizeLinear Expand Flatten Gather GatherElements GatherND Identity "
    "Max MaxPool Min Mod OneHot Pad QGemm QLinearMatMul QuantizeLinear ReduceMax ReduceMean ReduceMin Relu Reshape "
    "ScatterND Sign Slice Split Squeeze Tile Transpose Trilu Unsqueeze Where"
)
_GROW = "Abs Add Cast CastLike CumSum Div Einsum MatMul MatMulInteger Mul Neg Pow ReduceL1 ReduceProd ReduceSum Sub Sum"
KEEP_RANGE = frozenset(_KEEP_RANGE.split())
GROW = frozenset([*_GROW.split(), "ReduceSumSquare"])
# Even where only the weights are integers, onnxruntime may by default run the whole layer in their type.
QUANTISED = frozenset({"DequantizeLinear", "MatMulInteger", "QLinearMatMul", *FUSED})


def require_known_attributes(node: Message) -> None:
    """Raises NetworkError if a node has an attribute that its operator's function would ignore."""
    unknown = {attribute.name for attribute in node.attribute} - ATTRIBUTES.get(node.op_type, frozenset())
    if unknown and node.op_type not in RANDOM:  # of a sample, only the shape is ever read
        raise NetworkError(f"its attribute '{min(unknown)}' is not supported.")


def type_of_result(call: Call, position: int, value: Affine | np.ndarray) -> np.dtype:
    """The element type of one of a node's outputs."""
    match call.node.op_type:
        case operator if operator in _FIXED_TYPES:
            return _FIXED_TYPES[operator]
        case "Cast":
            return protos.dtype_of(call.attribute("to"))
        case "CastLike" | "OneHot" | "QLinearMatMul" | "Where":
            return call.types[-1]
        case "DequantizeLinear":
            return protos.dtype_of(code) if (code := call.attribute("output_dtype", 0)) else call.types[1]
        case "DynamicQuantizeLinear":
            return call.types[0] if position == 1 else BYTE
        case "MatMulIntegerToFloat":
            return call.types[2]
        case "QGemm":
            return call.types[1 if call.optional(8) is None else 8]
        case "QuantizeLinear":
            return quantised_type(call)
        case operator if operator in ("Constant", "ConstantOfShape", *RANDOM) or (operator, position) == ("Dropout", 1):
            assert isinstance(value, np.ndarray)
            return value.dtype
    return call.types[0]
