"""The system that is run or checked: the spec's own, or as one property extends it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from whirlweb.core.circuit.inline import Template
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.document import Spec
from whirlweb.core.system.model import Model
from whirlweb.core.system.shape import shape_of


def model_of(spec: Spec, network: Network, name: str | None, overrides: Mapping[str, Any]) -> Model:
    """The spec's system joined to the network, with the conditions of the property `name` if one is given."""
    if name is not None:
        problem = spec.problem(name, shape_of(network), overrides)
        return Model(problem.system, network, Template(network.circuit, network.tensors), problem.parameters)
    spec.check_overrides(overrides, ())
    system = spec.system(shape_of(network), overrides)
    return Model(system, network, Template(network.circuit, network.tensors), {**spec.parameters(), **overrides})
