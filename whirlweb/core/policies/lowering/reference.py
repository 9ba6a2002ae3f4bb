"""Runs a network's file in onnxruntime, as an independent check on every circuit and every counterexample."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.protos import Message, onnx
from whirlweb.core.policies.lowering.dataflow import Dataflow, operands
from whirlweb.core.policies.lowering.inputs import Input, read_input
from whirlweb.core.policies.lowering.sessions import open_session

IR_VERSION = 8  # one that lets weights be left out of the inputs, and that every onnxruntime reads


class Reference:
    """The part of a file that computes some tensors, as a model of its own and an onnxruntime session on it."""

    def __init__(
        self, flow: Dataflow, inputs: Mapping[str, Input], free: Sequence[str], tensors: Mapping[str, str]
    ) -> None:
        """`tensors` maps the caller's names to the file's. An input that is not `free` matters only by its shape."""
        self._inputs, self._names = {name: inputs[name] for name in free}, list(tensors)
        names = list(tensors.values())
        model = onnx.ModelProto(ir_version=IR_VERSION)
        model.opset_import.add(domain="", version=protos.opset_of(flow.model))
        graph = model.graph
        graph.name = "network"
        graph.node.extend(part for node in flow.needed(names) for part in _exact(node))
        for node in graph.node:
            node.name = ""  # some exporters repeat names, which onnxruntime refuses
            node.domain = "" if node.domain in protos.ONNX_DOMAINS else node.domain
        for domain in {node.domain for node in graph.node} - {""}:
            model.opset_import.add(domain=domain, version=1)
        read = {*names, *(name for node in graph.node for name in operands(node))}
        graph.initializer.extend(tensor for name, tensor in flow.constants.items() if name in read)
        for name, entry in inputs.items():
            if name in free:
                protos.add_input(graph, name, entry.shape, entry.dtype)
            else:
                graph.initializer.append(protos.from_array(name, np.zeros(entry.shape, entry.dtype)))
        for name, tensor in tensors.items():
            if name != tensor:
                graph.node.add(op_type="Identity", input=[tensor], output=[name])
            graph.output.add(name=name)
        self.model = self._as_written = model.SerializeToString()
        try:
            _ = self._session
        except NetworkError:
            if not _narrow(model):
                raise
            self.model = model.SerializeToString()
            self._inputs = {
                name: replace(entry, dtype=np.dtype(np.float32)) if entry.dtype == np.float64 else entry
                for name, entry in self._inputs.items()
            }

    @property
    def is_narrowed(self) -> bool:
        """Whether onnxruntime runs in float32 what the file has in float64."""
        return self.model != self._as_written

    def graph(self) -> tuple[Dataflow, dict[str, Input]]:
        """The nodes and inputs in the file's own types, for lowering them again."""
        flow = Dataflow(onnx.ModelProto.FromString(self._as_written))
        return flow, {name: read_input(flow, name) for name in flow.inputs}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_session"}

    @cached_property
    def _session(self) -> Any:
        with _explained():
            return open_session(self.model)

    def run(self, point: np.ndarray) -> list[np.ndarray]:
        """The value of each tensor at one flat observation."""
        feed, start = {}, 0
        for name, entry in self._inputs.items():
            values = point[start : start + entry.size].reshape(entry.shape)
            with np.errstate(all="ignore"):
                feed[name] = np.asarray(values).astype(entry.dtype)
            start += entry.size
        session = self._session
        with _explained():
            return session.run(self._names, feed)


def _exact(node: Message) -> list[Message]:
    """On some processors onnxruntime's MatMulInteger saturates its sums at 16 bits. A plain product in int32 cannot."""
    if node.op_type != "MatMulInteger":
        return [node]
    to_int32 = [protos.make_attribute("to", protos.code_of(np.int32))]
    parts, wide = [], [f"{node.output[0]}#wide{place}" if name else "" for place, name in enumerate(node.input)]
    for name, widened in zip(node.input, wide, strict=True):
        parts += [onnx.NodeProto(op_type="Cast", input=[name], output=[widened], attribute=to_int32)] if name else []
    for place, zero in enumerate(wide[2:]):
        if zero:
            parts.append(onnx.NodeProto(op_type="Sub", input=[wide[place], zero], output=[f"{zero}#centred"]))
            wide[place] = parts[-1].output[0]
    return [*parts, onnx.NodeProto(op_type="MatMul", input=wide[:2], output=node.output)]


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # onnxruntime's errors share no other base
        cause = re.sub(r"^\[ONNXRuntimeError\] : \d+ : \w+ : |\S+\.(cc|h):\d+ [^)]*\) ?", "", str(error).strip())
        raise NetworkError(
            f"onnxruntime cannot run it: {cause.splitlines()[0][:300] if cause else 'it gives no reason.'}"
        ) from None


def _narrow(model: Message) -> bool:
    """Turns float64 into float32, for the many operators that onnxruntime has only in that. True if there was any."""
    wide, narrow = protos.code_of(np.float64), protos.code_of(np.float32)
    before = model.SerializeToString()
    attributes = [attribute for node in model.graph.node for attribute in node.attribute]
    for tensor in (*model.graph.initializer, *(attribute.t for attribute in attributes)):
        if tensor.data_type == wide:
            with np.errstate(over="ignore"):
                tensor.CopyFrom(protos.from_array(tensor.name, protos.to_array(tensor).astype(np.float32)))
    for attribute in attributes:
        if attribute.name in ("to", "dtype") and attribute.i == wide:
            attribute.i = narrow
    for entry in model.graph.input:
        if entry.type.tensor_type.elem_type == wide:
            entry.type.tensor_type.elem_type = narrow
    return model.SerializeToString() != before
