"""One node of a graph, with its constants and types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import GraphBuilder, Operand
from whirlweb.core.policies.formats.protos import Message, code_of
from whirlweb.core.policies.formats.tensorflow.messages import DATA_TYPES

# DataType -> the NumPy type, and the field that holds the values where `tensor_content` does not.
_TYPES = {
    1: ("float32", "float_val"),
    2: ("float64", "double_val"),
    3: ("int32", "int_val"),
    4: ("uint8", "int_val"),
    5: ("int16", "int_val"),
    6: ("int8", "int_val"),
    9: ("int64", "int64_val"),
    10: ("bool", "bool_val"),
}


def dtype_of(code: int) -> np.dtype:
    """The NumPy type for one of TensorFlow's type codes."""
    if code not in _TYPES:
        name = DATA_TYPES[code].lower() if 0 <= code < len(DATA_TYPES) else code
        raise NetworkError(f"its element type {name} is not supported. Export the network in float32.")
    return np.dtype(_TYPES[code][0])


def widened(dtype: np.dtype) -> np.dtype:
    """The type that a value has between nodes: every integer is an int64, which ONNX wants for shapes and indexes."""
    return np.dtype(np.int64) if dtype.kind in "iu" else dtype


def array_of(tensor: Message) -> np.ndarray:
    """The numbers of a constant tensor."""
    dtype = widened(dtype_of(tensor.dtype))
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
    """One TensorFlow node, with its operands and the graph to write it into."""

    graph: GraphBuilder
    node: Message
    inputs: list[str]
    constants: Mapping[str, Message]

    def add(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        """Adds an ONNX node, and returns the name of its result."""
        return self.graph.add(operator, *operands, **attributes)

    def integers(self, position: int) -> list[int]:
        """The constant operand at that position, as a list of integers."""
        if self.inputs[position] not in self.constants:
            raise NetworkError(f"its operand '{self.inputs[position]}' must be a constant.")
        return array_of(self.constants[self.inputs[position]]).ravel().tolist()

    def number(self, value: float) -> np.ndarray:
        """A constant in the node's own type."""
        return np.array(value, widened(dtype_of(self.node.attr["T"].type)))

    def in_type(self, x: str, dtype: np.dtype) -> str:
        """The tensor cast to a type and widened again, so that the lowering checks that its values fit that type."""
        x = self.add("Cast", x, to=code_of(dtype))
        return x if dtype == widened(dtype) else self.add("Cast", x, to=code_of(np.int64))

    @property
    def channels_last(self) -> bool:
        """Whether its images have their channels on the last axis."""
        layout = self.node.attr["data_format"].s if "data_format" in self.node.attr else b"NHWC"
        if layout not in (b"NHWC", b"NCHW"):
            raise NetworkError(f"its data_format {layout.decode(errors='replace')} is not supported.")
        return bool(layout == b"NHWC")
