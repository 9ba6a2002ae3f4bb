"""A stage's nodes as the enclosure takes them: narrow ones, wide ones, and a funnel from the one kind to the other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.flows.node import Flow
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Node
from whirlweb.core.engine.step.funnels import funnelled

MOST_NARROW_WIRES = 12  # past this, keeping track of each wire's own error costs more than it gains


class Schedule:
    """What enclosing a stage needs to know in advance: which nodes are wide, their funnels, and who reads what."""

    def __init__(self, circuit: Circuit, nodes: Sequence[Node], state: Linear, margins: Linear) -> None:
        self.nodes = {node.index: node for node in nodes}
        layers = [node for node in nodes if not (node.is_discrete or isinstance(node, Flow))]
        self.wide = {node.index for node in layers if node.size > MOST_NARROW_WIRES}
        linears: dict[object, Linear] = {"state": state, "margins": margins}
        linears |= {(node.index, at): each for node in nodes for at, each in enumerate(circuit.operands(node))}
        feeds_wide = _sources(linear for index in self.wide for linear in circuit.operands(self.nodes[index]))
        self.funnels: dict[int, Linear] = {}
        for index in sorted(self.wide - feeds_wide):
            if rewriting := funnelled(index, self.nodes[index].size, linears):
                self.funnels[index], linears = rewriting
        self.state, self.margins = linears["state"], linears["margins"]
        self.operands = {node.index: [linears[node.index, at] for at in range(len(node.operands))] for node in nodes}
        self.read_after = {node.index: self._read_after(node) for node in nodes if node.is_discrete}

    def _read_after(self, choice: Node) -> set[int]:
        """The nodes whose values are still needed after this one, and those that a later funnel looks back through."""
        later = [linear for index, operands in self.operands.items() if index > choice.index for linear in operands]
        needed = _sources([self.state, self.margins, *later])
        for index in sorted(self.wide, reverse=True):
            if index in needed and not (index in self.funnels and index < choice.index):
                needed |= _sources(self.operands[index])
        return needed


def _sources(linears: Iterable[Linear]) -> set[int]:
    return {block.source for linear in linears for block in linear.blocks} - {VARIABLES}
