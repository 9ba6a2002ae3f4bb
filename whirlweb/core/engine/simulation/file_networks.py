"""A model whose networks are run from their files, so that its episodes have the files' own rounding.

That is also several times faster than the circuit. Such a model is only for points: no set can pass through it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.inline import Copy, Template
from whirlweb.core.circuit.nodes import Interval, Node
from whirlweb.core.policies.lowering.batching import BatchedFile
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.model import POLICY
from whirlweb.core.system.model import Model


@dataclass(eq=False)
class _FileCall(Node):
    """All of a network's tensors. Unlike any other node, each of its wires reads every element of the operand."""

    file: BatchedFile
    ends: Interval

    def value(self, *operands: np.ndarray) -> np.ndarray:
        return self.file(operands[0])

    def interval(self, *operands: Interval) -> Interval:
        return self.ends[0][None], self.ends[1][None]


class _FileTemplate(Template):
    """Each copy is a single node that runs the file."""

    def __init__(self, network: Network, file: BatchedFile) -> None:
        super().__init__(network.circuit, network.tensors)
        self._network, self._file = network, file

    def copy(self, target: Circuit, inputs: Affine, near: Copy | None = None) -> Copy:
        exact = concatenate(list(super().copy(target, inputs).results.values()))  # only for its intervals
        low, high = target.interval(exact)
        is_whole = np.concatenate(
            [np.full(own.size, name in self._network.integer_tensors) for name, own in self._network.tensors.items()]
        )
        # Far more than the file can round by, or a comparison that the reals settle would never be made.
        room = np.ceil(np.maximum(np.abs(low), np.abs(high))) + 1
        wires = target.add(_FileCall((inputs,), exact.size, self._file, (low - room, high + room)))
        target.wire["integer"][wires.wires] = is_whole
        results, start = {}, 0
        for name, tensor in self._network.tensors.items():
            results[name], start = wires[start : start + tensor.size], start + tensor.size
        return Copy(self, inputs, results, {})


@dataclass(frozen=True, eq=False, kw_only=True)
class _FileModel(Model):
    files: Mapping[str, Template]

    def template_of(self, name: str) -> Template:
        return self.files.get(name) or Model.template_of(self, name)


def files_of(model: Model) -> dict[str, BatchedFile]:
    """By name, those of the model's networks whose files round at all."""
    names = {POLICY, *(call.network for call in model.system.calls)}
    return {name: BatchedFile(network) for name in names if (network := model.network_named(name)).arithmetic}


def running_files(model: Model, files: Mapping[str, BatchedFile]) -> Model:
    """The model, with these files in place of their networks' circuits."""
    templates = {name: _FileTemplate(model.network_named(name), file) for name, file in files.items()}
    own = {each.name: getattr(model, each.name) for each in fields(Model)}
    return replace(_FileModel(**own, files=templates), template=templates.get(POLICY, model.template))
