"""What the pages say of a network file. It is stored as JSON, so a new field needs a default."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

# Raise this with each fix to how a file becomes ONNX. The ONNX forms that were stored before it are then left unused.
CONVERSION = 1


@dataclass(frozen=True)
class Port:
    name: str
    shape: tuple[int, ...]  # without the batch axis

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Layer(Port):
    kind: str  # input, dense, convolution, pooling, normalisation, LSTM, GRU, RNN, join or output
    activation: str = ""
    parameters: int = 0
    sources: tuple[int, ...] = ()  # the places of the layers that it reads
    depth: int = 0  # the column to draw it in


@dataclass(frozen=True)
class Candidate(Port):
    """A tensor that may be the policy's action, and the part of the file that computes it."""

    integer: bool
    note: str
    inputs: tuple[Port, ...]
    unused_inputs: tuple[Port, ...]
    layers: tuple[Layer, ...]
    parameters: int
    neurons: int  # the non-linear units, which decide how hard it is to verify
    piecewise_linear: bool

    @property
    def input_size(self) -> int:
        return sum(port.size for port in self.inputs)


@dataclass(frozen=True)
class Description:
    format: str
    producer: str
    size: int  # in bytes
    candidates: tuple[Candidate, ...]  # the likeliest first
    notes: tuple[str, ...] = ()
    normalises: bool = False
    input_ranges: tuple[tuple[float, float], ...] = ()
    conversion: int = 0  # `CONVERSION`, when the file was read

    def candidate(self, name: str) -> Candidate | None:
        return next((candidate for candidate in self.candidates if candidate.name == name), None)

    def as_json(self) -> dict[str, Any]:
        return _sequences_as(list, asdict(self))

    @staticmethod
    def from_json(document: Mapping[str, Any]) -> Description:
        fields = _sequences_as(tuple, dict(document))
        return Description(**fields | {"candidates": tuple(_candidate(entry) for entry in fields["candidates"])})


def _candidate(fields: dict[str, Any]) -> Candidate:
    kinds = {"inputs": Port, "unused_inputs": Port, "layers": Layer}
    parts: dict[str, Any] = {key: tuple(kind(**entry) for entry in fields[key]) for key, kind in kinds.items()}
    return Candidate(**fields | parts)


def _sequences_as(kind: type, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _sequences_as(kind, entry) for key, entry in value.items()}
    return kind(_sequences_as(kind, entry) for entry in value) if isinstance(value, list | tuple) else value
