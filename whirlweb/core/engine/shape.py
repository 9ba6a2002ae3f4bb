"""What a spec is told about a network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whirlweb.core.spec.model import NetworkShape

if TYPE_CHECKING:
    from whirlweb.core.policies.lowering.network import Network


def shape_of(network: Network) -> NetworkShape:
    return NetworkShape(
        inputs=dict(network.inputs),
        output=network.output,
        tensors={name: tensor.shape for name, tensor in network.tensors.items()},
        integer_tensors=frozenset(network.integer_tensors),
        unused_inputs=dict(network.unused_inputs),
        others={name: shape_of(other) for name, other in network.others.items()},
    )
