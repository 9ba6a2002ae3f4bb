"""What the pages say of a network file. It is stored as JSON, so a new field needs a default."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from whirlweb.core.policies.origin import Origin

# Raise this with each fix to how a file becomes ONNX. The ONNX forms that were stored before it are then left unused.
CONVERSION = 2
CHECKPOINT = "Stable-Baselines3 checkpoint"  # how such a file's `format` starts


@dataclass(frozen=True)
class Port:
    """A named tensor."""

    name: str
    shape: tuple[int, ...]  # without the batch axis

    @property
    def size(self) -> int:
        """The number of its elements."""
        return math.prod(self.shape)


@dataclass(frozen=True)
class Layer(Port):
    """One layer in the picture of a network."""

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
        """The number of elements in all its inputs."""
        return sum(port.size for port in self.inputs)


@dataclass(frozen=True)
class Description:
    """A network file: its format, and the tensors that may be its action."""

    format: str
    producer: str
    size: int  # in bytes
    candidates: tuple[Candidate, ...]  # the likeliest first
    notes: tuple[str, ...] = ()
    normalises: bool = False
    input_ranges: tuple[tuple[float, float], ...] = ()
    conversion: int = 0  # `CONVERSION`, when the file was read
    origin: Origin = field(default_factory=Origin)

    @property
    def may_be_misread(self) -> bool:
        """Whether a fix since this was written may change which policy the file is read as."""
        return self.conversion < 1 or (self.conversion < 2 and self.format.startswith(CHECKPOINT))

    def candidate(self, name: str) -> Candidate | None:
        """The candidate of that name, if there is one."""
        return next((candidate for candidate in self.candidates if candidate.name == name), None)

    def as_json(self) -> dict[str, Any]:
        """The stored form."""
        return _sequences_as(list, asdict(self))

    @staticmethod
    def from_json(document: Mapping[str, Any]) -> Description:
        """A description back from its stored form."""
        fields = _sequences_as(tuple, dict(document))
        if "origin" in fields:
            fields["origin"] = Origin.from_json(fields["origin"])
        return Description(**fields | {"candidates": tuple(_candidate(entry) for entry in fields["candidates"])})


def _candidate(fields: dict[str, Any]) -> Candidate:
    kinds = {"inputs": Port, "unused_inputs": Port, "layers": Layer}
    parts: dict[str, Any] = {key: tuple(kind(**entry) for entry in fields[key]) for key, kind in kinds.items()}
    return Candidate(**fields | parts)


def _sequences_as(kind: type, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _sequences_as(kind, entry) for key, entry in value.items()}
    return kind(_sequences_as(kind, entry) for entry in value) if isinstance(value, list | tuple) else value
