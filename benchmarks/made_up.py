"""Networks and claims of the kinds that are hard for their size, made from a seed."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

ATARI_FRAMES = 4, 84, 84
ATARI_CONVOLUTIONS = (32, 8, 4), (64, 4, 2), (64, 3, 1)  # channels, kernel and stride, as in DQN


class _Chain:
    """Layers one after another, with weights scaled as He's initialisation does."""

    def __init__(self, shape: Sequence[int]) -> None:
        self._shape, self._random = shape, np.random.default_rng(0)
        self._nodes: list[onnx.NodeProto] = []
        self._weights: list[TensorProto] = []

    def add(self, operator: str, weights: Sequence[int] = (), **attributes: object) -> None:
        inputs = [f"layer{len(self._nodes)}"]
        for shape in (weights, weights[:1]) if weights else ():
            inputs.append(f"weights{len(self._weights)}")
            values = self._random.normal(0, np.sqrt(2 / np.prod(weights[1:])), shape).astype(np.float32)
            self._weights.append(numpy_helper.from_array(values, inputs[-1]))
        self._nodes.append(helper.make_node(operator, inputs, [f"layer{len(self._nodes) + 1}"], **attributes))  # type: ignore[arg-type]

    def scale(self, factor: float) -> None:
        self._weights.append(numpy_helper.from_array(np.array(factor, np.float32), f"weights{len(self._weights)}"))
        self.add("Mul")
        self._nodes[-1].input.append(self._weights[-1].name)

    def dense(self, sizes: Sequence[int]) -> None:
        for place, (before, after) in enumerate(pairwise(sizes)):
            if place:
                self.add("Relu")
            self.add("Gemm", (after, before), transB=1)

    def save(self, path: Path, outputs: int) -> Path:
        first = helper.make_tensor_value_info("layer0", TensorProto.FLOAT, [1, *self._shape])
        last = helper.make_tensor_value_info(f"layer{len(self._nodes)}", TensorProto.FLOAT, [1, outputs])
        graph = helper.make_graph(self._nodes, path.stem, [first], [last], self._weights)
        onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
        return path


def perceptron(path: Path, sizes: Sequence[int]) -> Path:
    chain = _Chain(sizes[:1])
    chain.dense(sizes)
    return chain.save(path, sizes[-1])


def softmax_policy(path: Path, sizes: Sequence[int], input_scale: float, logit_scale: float) -> Path:
    """Its scores are spread out, as training leaves them."""
    chain = _Chain(sizes[:1])
    chain.scale(input_scale)
    chain.dense(sizes)
    chain.scale(logit_scale)
    chain.add("Softmax")
    return chain.save(path, sizes[-1])


def atari_network(path: Path) -> Path:
    chain, (channels, side, _) = _Chain(ATARI_FRAMES), ATARI_FRAMES
    for more, kernel, stride in ATARI_CONVOLUTIONS:
        chain.add("Conv", (more, channels, kernel, kernel), strides=[stride, stride])
        chain.add("Relu")
        channels, side = more, (side - kernel) // stride + 1
    chain.add("Flatten")
    chain.dense([channels * side * side, 512, 6])
    return chain.save(path, 6)


def claim_on_a_box(path: Path, low: float, high: float, claim: dict[str, object], output: int = 0) -> Path:
    """A spec in which every input has the same range, and `y` is one output."""
    state = {"x": {"inputs": ":", "range": [low, high]}}
    path.write_text(json.dumps({"whirl": 1, "state": state, "outputs": {"y": output}, "properties": {"claim": claim}}))
    return path


def many_boxes(path: Path, centres: np.ndarray, radius: float, outputs: int, limits: np.ndarray) -> Path:
    """A VNN-LIB file: in no box does the first output reach that box's limit."""
    lines = [f"(declare-const X_{place} Real)" for place in range(centres.shape[1])]
    lines += [f"(declare-const Y_{place} Real)" for place in range(outputs)]
    lines.append("(assert (or")
    for centre, limit in zip(centres, limits, strict=True):
        sides = (f"(>= X_{at} {x - radius:.9f}) (<= X_{at} {x + radius:.9f})" for at, x in enumerate(centre))
        lines.append(f"(and {' '.join(sides)} (>= Y_0 {limit:.9f}))")
    path.write_text("\n".join([*lines, "))"]))
    return path
