"""One property of a spec on one network, at any choice of parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from whirlweb.core.circuit.inline import Template
from whirlweb.core.policies.lowering.network import Network
from whirlweb.core.spec.chance.realising import realised
from whirlweb.core.spec.document import Spec, spec_from_mapping
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.model import Problem, Property
from whirlweb.core.system.model import Model
from whirlweb.core.system.shape import shape_of
from whirlweb.core.text import quote


class Binder:
    """Binds one property of a spec to one network, at any choice of parameters."""

    def __init__(self, spec: Spec, network: Network, name: str, overrides: Mapping[str, Any]) -> None:
        self._spec, self._network, self._name, self._overrides = spec, network, name, overrides
        self._shape, self._template = shape_of(network), Template(network.circuit, network.tensors)

    def at(self, values: Mapping[str, Any]) -> tuple[Model, Property]:
        """The model and the property with these parameter values."""
        return self._bound(self._spec, {**self._overrides, **values})

    def between(self, parameter: str, low: float, high: float) -> tuple[Model, Property]:
        """With the swept parameter as a hidden variable that never changes, so with the executions of every value.

        Raises SpecError where it has to be a constant, as in a range or an index.
        """
        document = self._spec.document.as_tree()
        own = document["properties"][self._name]
        del own["sweep"]
        for section in (document, own):
            section.get("parameters", {}).pop(parameter, None)
        document["properties"] = {self._name: own}
        document["state"] = {**document.get("state", {}), parameter: {"range": [low, high]}}
        document["transition"] = [f"next({parameter}) == {parameter}", *document.get("transition", [])]
        spec = spec_from_mapping(document)
        known = spec.parameters(self._name)
        return self._bound(spec, {key: value for key, value in self._overrides.items() if key in known})

    def _bound(self, spec: Spec, overrides: Mapping[str, Any]) -> tuple[Model, Property]:
        problem = spec.problem(self._name, self._shape, overrides)
        return model_for(problem, self._network, self._template), problem.property


def model_for(problem: Problem, network: Network, template: Template) -> Model:
    """The model on which the engine checks a problem. Raises SpecError if some equation would decide a draw."""
    model = Model(realised(problem), network, template, problem.parameters, problem.system)
    for source in model.system.sources:
        for plan in (model.initial_state, model.next_state)[: 1 + source.every_state]:
            if not any(assignment.value is source.value for assignment in plan.assignments):
                message = f"{quote(source.draw.name)} is drawn, but an equation ties it to what its draw depends on."
                raise SpecError(f"{message} Write each equation with what it computes on the left.", source.draw.place)
    return model
