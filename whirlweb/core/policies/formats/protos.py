"""ONNX's protobuf messages, and NumPy arrays in and out of them."""

import importlib.util
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError


def _messages() -> Any:
    """The module of ONNX's generated messages. It loads in milliseconds, and the onnx package in most of a second."""
    package = None if "onnx" in sys.modules else importlib.util.find_spec("onnx")
    path = Path(package.origin).with_name("onnx_ml_pb2.py") if package and package.origin else None
    spec = importlib.util.spec_from_file_location("onnx.onnx_ml_pb2", path) if path and path.is_file() else None
    if spec is None or spec.loader is None:
        return importlib.import_module("onnx")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


onnx = _messages()
Message = Any  # the generated classes have no static type when they are loaded this way

# TensorProto.DataType -> the NumPy type, and the field that holds the values where `raw_data` does not.
_TYPES = {
    1: ("float32", "float_data"),
    2: ("uint8", "int32_data"),
    3: ("int8", "int32_data"),
    4: ("uint16", "int32_data"),
    5: ("int16", "int32_data"),
    6: ("int32", "int32_data"),
    7: ("int64", "int64_data"),
    9: ("bool", "int32_data"),
    10: ("float16", "int32_data"),
    11: ("float64", "double_data"),
    12: ("uint32", "uint64_data"),
    13: ("uint64", "uint64_data"),
}
_CODES = {name: code for code, (name, _) in _TYPES.items()}

# Keys of `metadata_props`, by which a converted file keeps what ONNX has no place for.
FORMAT = "whirlweb.format"
NORMALISING_NODES = "whirlweb.normalising_nodes"
INPUT_RANGES = "whirlweb.input_ranges"
OUTPUTS_GUESSED = "whirlweb.outputs_guessed"
NORMALISED_RANGES = "whirlweb.normalised_ranges"
LOW_PRECISION = "whirlweb.low_precision"  # the types below float32 that the original computes in
CAUSE = "whirlweb.cause"  # an attribute: why a node could not be converted

ONNX_DOMAINS = ("", "ai.onnx")


def dtype_of(code: int) -> np.dtype:
    """The NumPy type for one of ONNX's type codes."""
    if code not in _TYPES:
        name = onnx.TensorProto.DataType.Name(code).lower() if code in onnx.TensorProto.DataType.values() else code
        raise NetworkError(f"the element type {name} is not supported. Export the network in float32.")
    return np.dtype(_TYPES[code][0])


def code_of(dtype: Any) -> int:
    """ONNX's code for a NumPy type."""
    return _CODES[np.dtype(dtype).name]


def to_array(tensor: Message) -> np.ndarray:
    """The numbers of a TensorProto."""
    dtype = dtype_of(tensor.data_type)
    size = math.prod(tensor.dims)
    limits.require(size, limits.PARAMETERS, f"elements in '{tensor.name}'")
    if tensor.HasField("raw_data"):
        whole = len(tensor.raw_data) // dtype.itemsize
        values = np.frombuffer(tensor.raw_data, dtype.newbyteorder("<"), whole)
    elif dtype == np.float16:
        values = np.array(tensor.int32_data).astype(np.uint16).view(np.float16)
    else:
        values = np.array(getattr(tensor, _TYPES[tensor.data_type][1])).astype(dtype)
    if values.size != size or min(tensor.dims, default=0) < 0:
        raise NetworkError(
            f"'{tensor.name}' has shape {list(tensor.dims)} but {values.size} values, so the file is damaged."
        )
    return values.reshape(tuple(tensor.dims))


def from_array(name: str, array: np.ndarray) -> Message:
    """An array as a TensorProto."""
    content = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return onnx.TensorProto(name=name, dims=array.shape, data_type=code_of(array.dtype), raw_data=content)


def add_input(graph: Message, name: str, shape: Sequence[int | None] | None, dtype: Any) -> None:
    """Adds an input to a graph. None stands for an axis, or a whole shape, that is left open."""
    tensor_type = graph.input.add(name=name).type.tensor_type
    tensor_type.elem_type = code_of(dtype)
    if shape is not None:
        tensor_type.shape.SetInParent()
        for size in shape:
            tensor_type.shape.dim.add(dim_value=size)


def attribute_value(attribute: Message) -> Any:
    """A node's attribute as a Python value."""
    kinds = onnx.AttributeProto
    match attribute.type:
        case kinds.FLOAT:
            return attribute.f
        case kinds.INT:
            return attribute.i
        case kinds.STRING:
            return attribute.s.decode(errors="replace")
        case kinds.TENSOR:
            return to_array(attribute.t)
        case kinds.FLOATS:
            return list(attribute.floats)
        case kinds.INTS:
            return list(attribute.ints)
        case kinds.STRINGS:
            return [text.decode(errors="replace") for text in attribute.strings]
    raise NetworkError(f"its attribute '{attribute.name}' is of a kind that is not supported.")


def make_attribute(name: str, value: Any) -> Message:
    """A number, a text or a list of either as a node's attribute."""
    kinds = onnx.AttributeProto
    match value:
        case float():
            return kinds(name=name, type=kinds.FLOAT, f=value)
        case int():
            return kinds(name=name, type=kinds.INT, i=int(value))
        case str():
            return kinds(name=name, type=kinds.STRING, s=value.encode())
        case [str(), *_]:
            return kinds(name=name, type=kinds.STRINGS, strings=[text.encode() for text in value])
    return kinds(name=name, type=kinds.INTS, ints=value)


def opset_of(model: Message) -> int:
    """The version of ONNX's own operators that a model uses, or 0."""
    return max((entry.version for entry in model.opset_import if entry.domain in ONNX_DOMAINS), default=0)


def metadata(model: Message) -> dict[str, str]:
    """A model's metadata, by key."""
    return {entry.key: entry.value for entry in model.metadata_props}


def ranges_in(facts: dict[str, str], key: str) -> np.ndarray | None:
    """The ranges under a key of the metadata, as [low and high, input]. None if it holds anything else."""
    try:
        ends = np.array(json.loads(facts.get(key, "[]")), dtype=float)
    except (ValueError, TypeError, RecursionError):
        return None
    return ends if ends.ndim == 2 and len(ends) == 2 and np.isfinite(ends).all() else None
