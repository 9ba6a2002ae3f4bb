"""The NNet text format of the ACAS Xu networks: ReLU layers, with the normalisation of inputs and outputs on top."""

import json
import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.formats.builder import GraphBuilder
from whirlweb.core.policies.formats.protos import Message
from whirlweb.core.policies.text import plain_text

FORMAT = "NNet"
_SEPARATOR = re.compile(r"[,;\s]+")


def recognises(content: bytes) -> bool:
    """Whether a file opens, after any comments, with four counts: layers, inputs, outputs and the widest layer."""
    start = plain_text(content[:65536])
    _, first = next(_lines(start), (0, []))
    return "Neural Network File Format" in start or (len(first) == 4 and all(field.isdecimal() for field in first))


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        fields = [field for field in _SEPARATOR.split(line.replace('"', "").partition("//")[0]) if field]
        if fields:
            yield number, fields


class _Reader:
    """The file's rows of numbers, one at a time."""

    def __init__(self, text: str) -> None:
        self.lines = _lines(text)
        self.number = 0

    def row(self, what: str, length: int | None = None) -> np.ndarray:
        self.number, fields = next(self.lines, (self.number, []))
        if not fields:
            raise NetworkError(f"it ends after line {self.number}, before {what}, so it is cut short.")
        try:
            values = np.array([float(field) for field in fields])
        except ValueError as error:
            field = str(error).partition(": ")[2][:40]
            raise NetworkError(f"line {self.number}: {field} in {what} is not a number.") from None
        if length is not None and len(values) != length:
            raise NetworkError(f"line {self.number}: {what} should have {length} numbers, not {len(values)}.")
        return values

    def counts(self, what: str, at_least: int) -> list[int]:
        values = self.row(what)[:at_least].tolist()
        if len(values) < at_least or not all(math.isfinite(v) and v >= 1 and v == int(v) for v in values):
            raise NetworkError(f"line {self.number}: {what} should be {at_least} positive whole numbers.")
        return [int(value) for value in values]

    def matrix(self, what: str, rows: int, columns: int) -> np.ndarray:
        return np.array([self.finite(self.row(what, columns), what) for _ in range(rows)])

    def finite(self, values: np.ndarray, what: str) -> np.ndarray:
        if not np.isfinite(values).all():
            raise NetworkError(f"line {self.number}: {what} holds NaN or infinity.")
        return values


def read(content: bytes) -> Message:
    """The file as a model. The header's clipping and scaling are nodes that the metadata lists."""
    reader = _Reader(plain_text(content))
    depth, inputs, outputs = reader.counts("the counts of layers, inputs and outputs", 3)
    sizes = reader.counts("the layer sizes", depth + 1)
    if (sizes[0], sizes[-1]) != (inputs, outputs):
        raise NetworkError(
            f"line {reader.number}: the layer sizes should run from {inputs} inputs to {outputs} outputs."
        )
    limits.require(sum((a + 1) * b for a, b in pairwise(sizes)), limits.PARAMETERS, "parameters")
    reader.row("the unused flag")
    low, high = _header_rows(reader, ("the input minimums", "the input maximums"), {inputs})
    mean, spread = _header_rows(reader, ("the means", "the ranges"), {inputs + 1, inputs + outputs})

    graph = GraphBuilder(FORMAT)
    x = graph.input("input", [None, inputs], np.float64)
    graph.scope = "normalisation"
    if low is not None and high is not None:
        if not (low <= high).all():
            raise NetworkError(f"the header's minimum of input {np.argmin(low <= high)} is not below its maximum.")
        x = graph.add("Min", graph.add("Max", x, low), high)
        if np.isfinite([low, high]).all():
            graph.note(protos.INPUT_RANGES, json.dumps([low.tolist(), high.tolist()]))
    if mean is not None and spread is not None:
        if not reader.finite(np.array([mean, spread]), "the normalisation")[1].all():
            raise NetworkError(f"line {reader.number}: one of the ranges is 0, and nothing can be divided by it.")
        x = graph.add("Div", graph.add("Sub", x, mean[:inputs]), spread[:inputs])
    if low is not None and high is not None and np.isfinite([low, high]).all():
        ends = np.array([low, high])
        ends = ends if mean is None or spread is None else np.sort((ends - mean[:inputs]) / spread[:inputs], axis=0)
        graph.note(protos.NORMALISED_RANGES, json.dumps(ends.tolist()))
    for layer, (width, height) in enumerate(pairwise(sizes), start=1):
        weights = reader.matrix(f"a row of the weights of layer {layer}", height, width)
        bias = reader.matrix(f"a bias of layer {layer}", height, 1)
        graph.scope = f"layer_{layer}"
        x = graph.add("Gemm", x, weights, bias.ravel(), transB=1)
        x = graph.name(graph.add("Relu", x) if layer < depth else x, graph.scope)
    if surplus := next(reader.lines, None):
        raise NetworkError(f"line {surplus[0]}: there are more numbers than the layer sizes call for.")
    graph.scope = "normalisation"
    if mean is not None and spread is not None:
        x = graph.add("Add", graph.add("Mul", x, spread[inputs:]), mean[inputs:])
    graph.output(graph.name(x, "output"))
    nodes = graph.model.graph.node
    if normalising := [node.name for node in nodes if node.name.startswith(graph.scope) and node.op_type != "Identity"]:
        graph.note(protos.NORMALISING_NODES, " ".join(normalising))
    return graph.model


def _header_rows(reader: _Reader, names: tuple[str, str], lengths: set[int]) -> list[np.ndarray] | list[None]:
    """Two rows that belong together, or nothing where they are a placeholder of zeros."""
    rows = [reader.row(name) for name in names]
    if not any(row.any() for row in rows):
        return [None, None]
    if len(rows[0]) not in lengths or len(rows[1]) != len(rows[0]):
        raise NetworkError(f"line {reader.number}: {' and '.join(names)} should have {min(lengths)} numbers each.")
    return rows
