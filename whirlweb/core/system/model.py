"""A system joined to its network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.inline import Template
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.expressions.structure import Sameness
from whirlweb.core.spec.expressions.syntax import Expr
from whirlweb.core.spec.layout import Layout
from whirlweb.core.spec.model import POLICY, System
from whirlweb.core.spec.plan import Plan


@dataclass(frozen=True, eq=False)
class Model:
    """A system with its networks, and the plans for making its states."""

    system: System
    network: Network
    template: Template
    parameters: Mapping[str, Any]
    as_written: System | None = None  # where `system` was made from it for the engine

    @property
    def declared(self) -> System:
        """The system as the user wrote it: it has no internal variables, and a drawn one is a free choice."""
        return self.as_written or self.system

    def changed(self, **conditions: Any) -> Model:
        """The model with some of its system's conditions replaced."""
        return replace(self, system=replace(self.system, **conditions))

    def network_named(self, name: str) -> Network:
        """The policy, or a network under `networks`."""
        return self.network if name == POLICY else self.network.others[name]

    def template_of(self, name: str) -> Template:
        """Networks that are the same have one circuit, and so one template."""
        network = self.network_named(name)
        if network.circuit not in self._templates:
            self._templates[network.circuit] = Template(network.circuit, network.tensors)
        return self._templates[network.circuit]

    @cached_property
    def _templates(self) -> dict[Circuit, Template]:
        return {self.network.circuit: self.template}

    @cached_property
    def sameness(self) -> Sameness:
        return Sameness()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.system)

    @cached_property
    def any_state(self) -> Plan:
        return self._first_state(self.system.assume)

    @cached_property
    def initial_state(self) -> Plan:
        return self._first_state(self.system.initial + self.system.assume) if self.system.initial else self.any_state

    @cached_property
    def next_state(self) -> Plan:
        return Plan(self.layout, self.system.assume, self.system.transition)

    def _first_state(self, conditions: Sequence[Expr]) -> Plan:
        return Plan(self.layout, conditions, carried=self.next_state.carried if self.system.transition else False)

    @cached_property
    def wiring(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The state's scale and offset, and each network input's place among: the state, the observations, the rest."""
        variables, places = self.system.variables, np.full(self.network.input_size, -1)
        for variable in variables:
            if variable.inputs is not None:
                places[variable.inputs.ravel()] = self.layout.positions[variable.name].ravel()
        count = self.layout.size
        for observation in self.system.observations:
            places[observation.inputs.ravel()] = count + np.arange(observation.inputs.size)
            count += observation.inputs.size
        scale = np.concatenate([np.zeros(0), *(variable.scale.ravel() for variable in variables)])
        offset = np.concatenate([np.zeros(0), *(variable.offset.ravel() for variable in variables)])
        return scale, offset, np.where(places < 0, count, places)
