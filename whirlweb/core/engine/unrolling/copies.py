"""The copies of networks in one unrolling."""

from __future__ import annotations

from whirlweb.core.circuit import pairing
from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.inline import Copy, Template


class Copies:
    """Calls of one network on the same inputs share a copy, in whichever states they are made."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._made: dict[tuple[object, ...], Copy] = {}

    def of(self, template: Template, inputs: Affine, neighbours: list[Copy]) -> Copy:
        """`neighbours` are the calls of the same state, and gain this one. If one is near, it is built on that."""
        key = template, *(part.tobytes() for part in (inputs.constant + 0.0, inputs.rows, inputs.wires, inputs.weights))
        if key not in self._made:
            self._made[key] = self._new(template, inputs, neighbours)
        neighbours.append(self._made[key])
        return self._made[key]

    def _new(self, template: Template, inputs: Affine, neighbours: list[Copy]) -> Copy:
        circuit = self._circuit
        for other in neighbours:
            if other.activations and other.inputs.size == inputs.size and template.resembles(other.template):
                related = pairing.related(circuit, inputs, other.inputs)
                if pairing.is_near(circuit, related, other.inputs):
                    return template.copy(circuit, related, near=other)
        return template.copy(circuit, inputs)
