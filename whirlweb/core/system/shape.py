"""What a spec is told about a network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from whirlweb.core.spec.model import NetworkShape

if TYPE_CHECKING:
    from whirlweb.core.policies.lowering.network import Network


def shape_of(network: Network) -> NetworkShape:
    """All that a spec needs to know of a network."""
    return NetworkShape(
        inputs=dict(network.inputs),
        output=network.output,
        tensors={name: tensor.shape for name, tensor in network.tensors.items()},
        integer_tensors=frozenset(network.integer_tensors),
        unused_inputs=dict(network.unused_inputs),
        others={name: shape_of(other) for name, other in network.others.items()},
    )


def shape_json(shape: NetworkShape) -> dict[str, Any]:
    """A shape as plain data, for a child process or a cache."""
    others = {name: shape_json(other) for name, other in shape.others.items()}
    return vars(shape) | {"integer_tensors": sorted(shape.integer_tensors), "others": others}


def shape_from_json(data: Mapping[str, Any]) -> NetworkShape:
    """The inverse of `shape_json`."""
    inputs, tensors, unused = (
        {name: tuple(shape) for name, shape in data[key].items()} for key in ("inputs", "tensors", "unused_inputs")
    )
    others = {name: shape_from_json(other) for name, other in data.get("others", {}).items()}
    return NetworkShape(inputs, data["output"], tensors, frozenset(data["integer_tensors"]), unused, others)
