"""A network that takes its rounding errors as further inputs, so that a proof can leave them to the environment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.policies.lowering.lowering import Lowering
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.operators.arithmetic import clip
from whirlweb.core.policies.lowering.operators.call import Result, Value
from whirlweb.core.policies.lowering.partial import Partial

ERRORS = "rounding errors"  # the name of the further input
_IMAGES = {"Relu": (0, np.inf), "Sigmoid": (0, 1), "Softmax": (0, 1), "Tanh": (-1, 1)}


class _Moved(Lowering):
    """A lowering that adds further variables to some elements of its tensors."""

    def __init__(self, network: Network, moved: Mapping[str, np.ndarray]) -> None:
        self._has_stated_precision = bool(network.stated_precision)
        self._errors: dict[str, Affine] = {}
        flow, inputs = network.source.graph()
        super().__init__(flow, inputs, inputs)
        for name, is_moved in moved.items():
            errors = self.circuit.variables(np.full(is_moved.sum(), -np.inf), np.inf)
            self._errors[name] = Affine.of(np.zeros(is_moved.size)).put(np.flatnonzero(is_moved), errors)
        for name in inputs:
            self._keep(name, self.values[name], self.types[name])
        for node in flow.needed(network.tensors):
            self.add(node)

    def _keep(self, name: str, result: Result, dtype: np.dtype) -> None:
        if name in self._errors:
            value = Affine.of(result.value if isinstance(result, Partial) else result)
            value += self._errors[name].reshape(value.shape)
            if ends := self._ends_of(name):
                value = clip(self.circuit, value, *ends)
            result = replace(result, value=value) if isinstance(result, Partial) else value
        super()._keep(name, result, dtype)

    def _ends_of(self, name: str) -> tuple[Value | float, Value | float] | None:
        """The bounds that a tensor's last operator keeps, however it rounds."""
        while (node := self._flow.producer(name)) is not None and node.op_type == "Identity":
            name = node.input[0]
        if node is None:
            return None
        if node.op_type == "Clip" and not self._has_stated_precision:  # which would round the bounds too
            ends = [self.value(end) for end in node.input[1:] if end]
            if len(ends) == 2 and not any(isinstance(end, Affine) for end in ends):
                return ends[0], ends[1]
        return _IMAGES.get(node.op_type)


class _WithErrors(Network):
    """A network that takes its rounding errors as inputs."""

    def reference(self, batch: ArrayLike) -> dict[str, np.ndarray]:
        """No file computes this network, so its circuit is all that there is."""
        return self.evaluate(batch)


def with_errors(network: Network, moved: Mapping[str, np.ndarray]) -> Network:
    """The network with one more input, which is added to some elements of its tensors.

    `moved` has a flat mask for each such tensor, and the new input has their elements in that order.
    """
    lowering, count = _Moved(network, moved), sum(int(mask.sum()) for mask in moved.values())
    return replace(
        _WithErrors(**{field.name: getattr(network, field.name) for field in fields(network)}),
        inputs={**network.inputs, ERRORS: (count,)},
        circuit=lowering.circuit,
        tensors={name: lowering.output(name).reshape(tensor.shape) for name, tensor in network.tensors.items()},
        hazards=tuple(lowering.hazards.found),
        arithmetic=(),
    )
