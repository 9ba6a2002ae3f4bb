"""A policy network as a circuit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.lowering.hazards import Hazard
from whirlweb.core.policies.lowering.partial import MINUS_INFINITY
from whirlweb.core.policies.lowering.reference import Reference
from whirlweb.core.policies.origin import Origin


@dataclass(frozen=True, eq=False)
class Header:
    """The clipping and scaling that a .nnet file states."""

    applied: bool
    ranges: np.ndarray | None  # [low and high, input], in the units that the network now takes


@dataclass(frozen=True, eq=False)
class Network:
    """A network's circuit, with its inputs, its output tensors and what is known of its file.

    Shapes have no batch axis. A batch has a row for each observation: all the inputs, flattened and joined.
    """

    inputs: Mapping[str, tuple[int, ...]]  # those that the tensors depend on, in file order
    unused_inputs: Mapping[str, tuple[int, ...]]
    output: str
    circuit: Circuit = field(repr=False)  # its variables are the joined inputs, unbounded
    tensors: Mapping[str, Affine] = field(repr=False)  # `output`, and the others that were asked for
    integer_tensors: frozenset[str]
    source: Reference = field(repr=False)  # the part of the file that computes the tensors
    hazards: tuple[Hazard, ...] = field(default=(), repr=False)  # the circuit is the network only where none happens
    masked_tensors: frozenset[str] = frozenset()  # in which `MINUS_INFINITY` may stand for minus infinity
    arithmetic: tuple[str, ...] = ()  # the types below float64 that the file rounds to, its quantised integers too
    stated_precision: tuple[str, ...] = ()  # those of them that the original runs in, though its ONNX form does not
    header: Header | None = None
    origin: Origin = field(default_factory=Origin)
    files: Mapping[Path, str] = field(default_factory=dict)  # the SHA-256 of each that was read, its own first
    others: Mapping[str, Network] = field(default_factory=dict)  # those that a spec names beside this policy

    @property
    def input_size(self) -> int:
        """The number of elements in one observation."""
        return sum(math.prod(shape) for shape in self.inputs.values())

    @property
    def onnx(self) -> bytes:
        """The model that `reference` runs: `inputs` as its inputs, and `tensors` as its outputs."""
        return self.source.model

    def evaluate(self, batch: ArrayLike) -> dict[str, np.ndarray]:
        """The value of each tensor on a batch, computed by the circuit in float64."""
        joined = concatenate([tensor.ravel() for tensor in self.tensors.values()])
        return self._by_tensor(self.circuit.evaluate(joined, self._rows(batch)))

    def reference(self, batch: ArrayLike) -> dict[str, np.ndarray]:
        """The value of each tensor on a batch, computed by onnxruntime in the file's own precision."""
        rows = [np.concatenate([part.ravel() for part in self.source.run(row)]) for row in self._rows(batch)]
        width = sum(tensor.size for tensor in self.tensors.values())
        if rows and len(rows[0]) != width:
            raise NetworkError(f"onnxruntime gives {len(rows[0])} output values where we read {width}.")
        tensors = self._by_tensor(np.array(rows, dtype=float).reshape(len(rows), width))
        return tensors | {name: np.maximum(tensors[name], MINUS_INFINITY) for name in self.masked_tensors}

    def is_defined(self, batch: ArrayLike) -> np.ndarray:
        """For each observation, whether it is clear of every hazard."""
        excess = concatenate([[0.0], *(hazard.excess for hazard in self.hazards)])
        return np.asarray((self.circuit.evaluate(excess, self._rows(batch)) <= 0).all(axis=1))

    def _rows(self, batch: ArrayLike) -> np.ndarray:
        points = np.asarray(batch, dtype=float)
        if points.ndim < 2 or math.prod(points.shape[1:]) != self.input_size:
            raise ValueError(f"a batch needs a row of {self.input_size} inputs per observation, not {points.shape}")
        return points.reshape(len(points), self.input_size)

    def _by_tensor(self, values: np.ndarray) -> dict[str, np.ndarray]:
        ends = np.cumsum([tensor.size for tensor in self.tensors.values()])
        return {
            name: part.reshape(len(values), *tensor.shape)
            for (name, tensor), part in zip(self.tensors.items(), np.split(values, ends[:-1], axis=1), strict=True)
        }
