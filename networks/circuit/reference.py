"""The file's own answers, from onnxruntime: the second opinion on every circuit and every counterexample."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from networks.circuit.dataflow import Dataflow, operands
from networks.circuit.inputs import Input
from networks.errors import NetworkError
from networks.formats import protos
from networks.formats.protos import onnx

IR_VERSION = 8  # one that lets weights be left out of the inputs, and that every onnxruntime reads


class Reference:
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
        graph.node.extend(flow.needed(names))
        for node in graph.node:
            node.name = node.domain = ""  # some exporters repeat names, which onnxruntime refuses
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
        self.model = model.SerializeToString()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_session"}

    @cached_property
    def _session(self) -> Any:
        import onnxruntime  # slow to import

        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # with no threads, it survives a fork
        options.log_severity_level = 4
        return onnxruntime.InferenceSession(self.model, options, ["CPUExecutionProvider"], enable_fallback=False)

    def run(self, point: np.ndarray) -> list[np.ndarray]:
        """Each tensor at one flat observation."""
        feed, start = {}, 0
        for name, entry in self._inputs.items():
            values = point[start : start + entry.size].reshape(entry.shape)
            with np.errstate(all="ignore"):
                feed[name] = np.asarray(values if entry.dtype.kind == "f" else values.round()).astype(entry.dtype)
            start += entry.size
        try:
            return self._session.run(self._names, feed)
        except Exception as error:  # onnxruntime's errors share no other base
            cause = re.sub(r"^\[ONNXRuntimeError\] : \d+ : \w+ : |\S+\.(cc|h):\d+ [^)]*\) ?", "", str(error).strip())
            raise NetworkError(f"onnxruntime cannot run it: {cause.splitlines()[0][:300]}") from None
