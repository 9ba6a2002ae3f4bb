"""Builds a network's circuit, and checks it against onnxruntime."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats import protos
from whirlweb.core.policies.lowering.agreement import require_agreement
from whirlweb.core.policies.lowering.dataflow import Dataflow, value_operands
from whirlweb.core.policies.lowering.inputs import read_input, stated_shape, without_batch
from whirlweb.core.policies.lowering.lowering import Lowering
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.policies.lowering.reference import Reference
from whirlweb.core.policies.lowering.support import require_supported


def build_network(
    flow: Dataflow, tensors: Mapping[str, str], input_shape: tuple[int, ...] | None = None
) -> tuple[Network, Lowering]:
    """The network that computes some tensors, and the lowering that built it.

    `tensors` maps the caller's names, the output's first, to the file's. `input_shape` is that of one observation, for
    a file whose only input leaves it open.
    """
    wanted = list(dict.fromkeys(tensors.values()))
    nodes = flow.needed(wanted)
    require_supported(flow, nodes)
    free = flow.inputs_of(wanted, value_operands)
    inputs = {name: read_input(flow, name, input_shape if [name] == free else None) for name in flow.inputs_of(wanted)}
    if not free:
        raise NetworkError(f"its tensor '{wanted[0]}' is a constant: it does not depend on any input.")
    limits.require(sum(inputs[name].size for name in free), limits.INPUTS, "inputs")
    lowering = Lowering(flow, inputs, free)
    for node in nodes:
        lowering.add(node)
    values = {name: lowering.output(tensor) for name, tensor in tensors.items()}
    if empty := [name for name, value in values.items() if not value.size]:
        raise NetworkError(f"its tensor '{empty[0]}' has no elements.")
    facts = protos.metadata(flow.model)
    stated = tuple(facts.get(protos.LOW_PRECISION, "")[:50].split())
    network = Network(
        inputs={name: without_batch(inputs[name].shape) for name in free},
        unused_inputs={name: without_batch(stated_shape(flow, name)) for name in flow.inputs if name not in free},
        output=next(iter(tensors)),
        circuit=lowering.circuit,
        tensors={name: value.reshape(without_batch(value.shape)) for name, value in values.items()},
        integer_tensors=frozenset(name for name, tensor in tensors.items() if lowering.types[tensor].kind != "f"),
        source=Reference(flow, inputs, free, tensors),
        hazards=tuple(lowering.hazards.found),
        masked_tensors=frozenset(name for name, tensor in tensors.items() if lowering.is_masked(tensor)),
        arithmetic=tuple(sorted({*lowering.rounds_to, *stated})),
        stated_precision=stated,
    )
    half = any(dtype == np.float16 for dtype in lowering.types.values())
    require_agreement(network, [inputs[name] for name in free], half=half)
    return network, lowering
