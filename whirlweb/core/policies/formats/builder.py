"""Writes the ONNX graph that another format's file stands for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message, onnx

OPSET = 18
IR_VERSION = 8
LAST = np.iinfo(np.int64).max  # as the end of a slice

Operand = str | np.ndarray | list[int]  # a tensor's name, or a constant


class GraphBuilder:
    """An ONNX model in the making. Nodes are named after the current `scope`, the original's layer or node."""

    def __init__(self, format_name: str, producer: str = "") -> None:
        self.model = onnx.ModelProto(ir_version=IR_VERSION, producer_name=producer)
        self.model.opset_import.add(domain="", version=OPSET)
        self.model.graph.name = "network"
        self.note(protos.FORMAT, format_name)
        self.scope = ""
        self._count = 0

    def note(self, key: str, value: str) -> None:
        """Adds an entry to the model's metadata."""
        self.model.metadata_props.add(key=key, value=value)

    def input(self, name: str, shape: Sequence[int | None] | None, dtype: Any = np.float32) -> str:
        """Adds an input, and returns its name. None stands for an axis that is left open."""
        protos.add_input(self.model.graph, name, shape, dtype)
        return name

    def output(self, name: str) -> None:
        """Makes a tensor one of the model's outputs."""
        self.model.graph.output.add(name=name)

    def constant(self, value: np.ndarray | list[int], name: str = "") -> str:
        """Adds a constant, and returns its name. A list is of int64."""
        name = name or self._fresh_name()
        array = np.array(value, np.int64) if isinstance(value, list) else np.asarray(value)
        self.model.graph.initializer.append(protos.from_array(name, array))
        return name

    def add(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        """Adds a node, and returns the name of its one result."""
        return self.add_several(operator, 1, *operands, **attributes)[0]

    def add_several(self, operator: str, outputs: int, *operands: Operand, **attributes: Any) -> list[str]:
        """Adds a node with that many results, and returns their names."""
        node = self.node(operator, operands, [])
        node.output.extend(self._fresh_name() for _ in range(outputs))
        node.attribute.extend(protos.make_attribute(key, value) for key, value in attributes.items())
        return list(node.output)

    def name(self, tensor: str, name: str) -> str:
        """Gives a tensor the name by which the user knows it."""
        nodes = self.model.graph.node
        if nodes and list(nodes[-1].output) == [tensor] and tensor == f"{self.scope}#{self._count}":
            nodes[-1].output[0] = name  # just made, so nothing reads it yet
        else:
            self.node("Identity", [tensor], [name])
        return name

    def node(self, operator: str, operands: Sequence[Operand], outputs: Sequence[str], domain: str = "") -> Message:
        """Adds a node whose results have the given names, and returns it."""
        inputs = [operand if isinstance(operand, str) else self.constant(operand) for operand in operands]
        name = f"{self.scope}#{len(self.model.graph.node)}"  # onnxruntime wants node names to differ
        return self.model.graph.node.add(op_type=operator, name=name, input=inputs, output=outputs, domain=domain)

    def _fresh_name(self) -> str:
        self._count += 1
        return f"{self.scope}#{self._count}"

    def channels_first(self, x: str, rank: int) -> str:
        """The tensor with its last axis moved to just after the batch."""
        return self.add("Transpose", x, perm=[0, rank - 1, *range(1, rank - 1)])

    def channels_last(self, x: str, rank: int) -> str:
        """The tensor with the axis after the batch moved to the end."""
        return self.add("Transpose", x, perm=[0, *range(2, rank), 1])
