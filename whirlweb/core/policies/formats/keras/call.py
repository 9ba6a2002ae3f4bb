"""One call of a layer or an operation, with the list of options that we understand for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.builder import GraphBuilder, Operand
from whirlweb.core.policies.formats.keras.config import Arguments, Config, decoded, leaves
from whirlweb.core.policies.formats.protos import code_of

# What any layer's config or call may hold. The converter sees to `dtype` and `training`; the rest matter in training.
_COMMON = frozenset({"name", "trainable", "dtype", "training", "batch_input_shape", "seed"})
_TRAINING_ONLY = ("_initializer", "_regularizer", "_constraint")


@dataclass(frozen=True)
class Tensor:
    """A tensor of the ONNX graph that is being written."""

    name: str
    rank: int  # with the batch axis
    dtype: np.dtype


@dataclass(frozen=True)
class Call:
    """One call of a layer: its options, arguments and weights, and the graph to write it into."""

    graph: GraphBuilder
    config: Config  # the layer's options, and this call's arguments by name
    weights: list[np.ndarray]  # those not yet taken
    dtype: np.dtype  # of real numbers
    version: int

    @property
    def tensors(self) -> list[Tensor]:
        """The tensors in the first argument."""
        return [part for part in leaves(self.config["x"]) if isinstance(part, Tensor)]

    @property
    def x(self) -> Tensor:
        """The one tensor that it is called on."""
        if len(self.tensors) != 1:
            raise NetworkError("it must be called on one tensor.")
        return self.tensors[0]

    @property
    def channels_last(self) -> bool:
        """Whether its images have their channels on the last axis."""
        return self.config.get("data_format") != "channels_first"

    def take(self, option: str) -> np.ndarray | None:
        """The next weights, unless the option that calls for them is off."""
        return self.next() if self.config.get(option, True) else None

    def next(self) -> np.ndarray:
        """The next of its weights."""
        if not self.weights:
            raise NetworkError("some of its weights are missing.")
        return self.weights.pop(0)

    def number(self, value: Any) -> np.ndarray:
        """A constant argument as an array of reals."""
        if not all(isinstance(part, int | float | np.ndarray) for part in leaves(value)):
            raise NetworkError("one of its arguments must be a constant number, and is not.")
        return np.asarray(value, self.dtype)

    def integers(self, value: Any) -> list[int]:
        """A constant argument as a list of integers."""
        parts = np.ravel(value).tolist()
        if not all(isinstance(part, int) for part in parts):
            raise NetworkError("one of its axes or sizes must be a constant integer, and is not.")
        return [int(part) for part in parts]

    def operand(self, value: Any) -> Operand:
        """A tensor's name, or a constant as an array."""
        return value.name if isinstance(value, Tensor) else self.number(value)

    def apply(self, operator: str, x: Tensor, *operands: Operand, **attributes: Any) -> Tensor:
        """The result of an operator that keeps the rank and type of `x`."""
        return replace(x, name=self.graph.add(operator, x.name, *operands, **attributes))

    def combine(self, operator: str, *values: Any) -> Tensor:
        """The real result of an elementwise operator on tensors and constants."""
        rank = max(value.rank if isinstance(value, Tensor) else np.ndim(value) for value in values)
        return Tensor(self.graph.add(operator, *map(self.operand, values)), rank, self.dtype)

    def cast(self, x: Tensor, dtype: np.dtype) -> Tensor:
        """The tensor in another type."""
        return x if x.dtype == dtype else replace(self.apply("Cast", x, to=code_of(dtype)), dtype=dtype)

    def refuse(self, *options: str) -> None:
        """Raises NetworkError if any of these options is set."""
        for option in options:
            if self.config.get(option):
                raise NetworkError(f"its option '{option}' is not supported.")


Convert = Callable[[Call], Tensor | list[Tensor]]


@dataclass(frozen=True)
class Reader:
    """How one kind of layer or operation is read. A name such as "x2|y" also goes by its later spellings."""

    convert: Convert
    options: str = ""
    arguments: str = "x|inputs"  # in their order
    # What it does with integers alone: "moves" them as they are, "casts" them to reals, or is not read.
    integers: Literal["moves", "casts", "refused"] = "refused"

    def bind(self, config: Config, given: Arguments) -> Config:
        """The options and arguments by our names for them. Any other is refused, unless it is unset."""
        entries = [entry.split("|") for entry in f"{self.arguments} {self.options}".split()]
        names = {spelling: spellings[0] for spellings in entries for spelling in spellings}
        if len(given.positional) > len(self.arguments.split()):
            raise NetworkError(f"it is called with {len(given.positional)} arguments, which is not supported.")
        bound = {spellings[0]: value for spellings, value in zip(entries, given.positional, strict=False)}
        for key, value in (decoded(config) | given.named).items():
            if key in names:
                bound[names[key]] = value
            elif value is not None and key not in _COMMON and not key.endswith(_TRAINING_ONLY):
                raise NetworkError(f"its option '{key}' is not supported.")
        if "x" not in bound:
            raise NetworkError("it is called without an input.")
        return bound


def each(names: str, reader: Reader) -> dict[str, Reader]:
    """The same reader for each of several names, which spaces separate."""
    return dict.fromkeys(names.split(), reader)


def axes_of(call: Call, default: Any = -1) -> list[int]:
    """The axes that a call's option `axis` names, counted from 0."""
    axes = call.config.get("axis", default)
    return [] if axes is None else [range(call.x.rank)[axis] for axis in call.integers(axes)]


def reduced(call: Call, operator: str, axes: Sequence[int]) -> Tensor:
    """The result of a reduction over these axes."""
    keep = bool(call.config.get("keepdims"))
    x = call.apply(operator, call.x, list(axes), keepdims=keep)
    return x if keep else replace(x, rank=x.rank - len(axes))
