"""The shape and type of each input, for one observation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.dataflow import Dataflow

_SAME_WIDTH = frozenset({"Identity", "Cast", "Add", "Sub", "Mul", "Div", "Clip", "Flatten"})


@dataclass(frozen=True)
class Input:
    """The shape and type of one input tensor."""

    shape: tuple[int, ...]  # as the graph wants it, with a batch of one
    dtype: np.dtype

    @property
    def size(self) -> int:
        """Its number of elements."""
        return math.prod(self.shape)


def without_batch(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A shape without its leading batch axis of 1. A scalar becomes one element."""
    return shape[1:] if len(shape) > 1 and shape[0] == 1 else shape or (1,)


def stated_shape(flow: Dataflow, name: str) -> tuple[int, ...]:
    """An input's shape as the file states it, with 1 for each axis that is left open."""
    return tuple(max(dim.dim_value, 1) for dim in flow.inputs[name].type.tensor_type.shape.dim)


def read_input(flow: Dataflow, name: str, given: tuple[int, ...] | None = None) -> Input:
    """An input's shape and type. `given` is the spec's shape, which counts only where the file leaves it open."""
    if not flow.inputs[name].type.HasField("tensor_type"):
        raise NetworkError(f"its input '{name}' is not a tensor. Export the network with plain tensors as inputs.")
    declared = flow.inputs[name].type.tensor_type
    shape = list(stated_shape(flow, name))
    # Besides the batch, a recurrent network leaves its time axis open, and either may come second.
    leading = 2 if len(shape) == 3 else 1
    unknown = [axis for axis, dim in enumerate(declared.shape.dim) if dim.dim_value <= 0 and axis >= leading]
    if unknown or not declared.HasField("shape"):
        width = _width_of_first_layer(flow, name) if unknown in ([], [len(shape) - 1]) else None
        guess = None if width is None else [*(shape[:-1] or [1]), width]
        if given and (guess is None or math.prod(guess) != math.prod(given)):
            guess = _completed([dim.dim_value for dim in declared.shape.dim], given)
        if guess is None:
            raise NetworkError(
                f"it does not say how large its input '{name}' is. Export it with every axis fixed but the batch"
                + (f": the spec's input_shape, {list(given)}, does not fit it." if given else "")
                + ("" if given else ", or, on the command line and in Python, give `input_shape` in the spec.")
            )
        shape = guess
    limits.require(len(shape), limits.RANK, f"axes in '{name}'")
    limits.require(math.prod(shape), limits.INPUTS, "inputs")
    return Input(tuple(shape), protos.dtype_of(declared.elem_type))


def _completed(stated: list[int], given: tuple[int, ...]) -> list[int] | None:
    """The given shape with a batch axis, unless the file's axes say otherwise. Among those, 0 or less is open."""
    shape = list(given) if len(given) == len(stated) else [1, *given]
    fits = len(shape) == len(stated) and all(own <= 0 or own == size for own, size in zip(stated, shape, strict=True))
    return shape if fits or not stated else None


def _width_of_first_layer(flow: Dataflow, name: str) -> int | None:
    alike, weights = {name}, dict(flow.constants)
    for node in flow.nodes:
        if node.op_type == "Identity" and node.input and node.input[0] in weights:
            weights.update(dict.fromkeys(node.output, weights[node.input[0]]))
        elif node.op_type in _SAME_WIDTH and alike.intersection(node.input):
            alike.update(node.output)
        elif node.op_type in ("Gemm", "MatMul") and len(node.input) > 1 and node.input[0] in alike:
            dims = weights[node.input[1]].dims if node.input[1] in weights else []
            if len(dims) == 2:
                return dims[any(attribute.name == "transB" and attribute.i for attribute in node.attribute)]
    return None
