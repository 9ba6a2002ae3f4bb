"""The backward pass over a circuit, on which gradients, linear bounds and the error of a set are all built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from whirlweb.core.circuit.graph import VARIABLES, Block, Graph, Linear, Trace
from whirlweb.core.circuit.nodes import Node

Objective = Iterable[tuple[Linear, np.ndarray]]  # the sum of these arrays' elements, each times its `[row, element]`


class BackwardPass:
    """A batch of linear functions of a circuit's wires, the *rows*, on their way back to its variables.

    The caller takes each node's coefficients in turn, decides what they become on the node's operands, and pushes
    those. Coefficients are `[row, wire]`.
    """

    def __init__(self, graph: Graph, rows: int) -> None:
        self._graph, self._rows = graph, rows
        self._on_nodes: dict[int, np.ndarray] = {}
        self._on_variables: list[tuple[np.ndarray, np.ndarray]] = []  # some variables, and the coefficients on them

    def __iter__(self) -> Iterator[tuple[Node, np.ndarray]]:
        """Takes each node that the rows reach, latest first, so that all its readers have been taken before it."""
        while self._on_nodes:
            index = max(self._on_nodes)
            yield self._graph.nodes[index], self._on_nodes.pop(index)

    def take(self, node: Node) -> np.ndarray:
        """Removes and returns the coefficients on one node, which are zero if no row has reached it."""
        coefficients = self._on_nodes.pop(node.index, None)
        return np.zeros((self._rows, node.size)) if coefficients is None else coefficients

    def push(self, linear: Linear, coefficients: np.ndarray) -> None:
        """Passes coefficients on the elements of `linear` to the wires that it reads."""
        for block in linear.blocks:
            self.add(block, coefficients @ block.weights.T)

    def add(self, block: Block, coefficients: np.ndarray) -> None:
        """Adds coefficients on the wires that a block reads. The array is kept, and may be written to."""
        if block.source == VARIABLES:
            self._on_variables.append((block.indexes, coefficients))
        elif block.source in self._on_nodes:
            self._on_nodes[block.source][:, block.columns] += coefficients
        elif coefficients.shape[1] == (size := self._graph.nodes[block.source].size):
            self._on_nodes[block.source] = coefficients
        else:
            self._on_nodes[block.source] = np.zeros((len(coefficients), size))
            self._on_nodes[block.source][:, block.columns] = coefficients

    def reached_variables(self) -> np.ndarray:
        """The variables that the rows have reached, in order."""
        if len(self._on_variables) == 1:
            return self._on_variables[0][0]
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(own for own, _ in self._on_variables)]))

    def slopes_on(self, variables: np.ndarray) -> np.ndarray:
        """The coefficients on these variables, which must be in order and include all that were reached."""
        if len(self._on_variables) == 1 and len(self._on_variables[0][0]) == len(variables):
            return self._on_variables[0][1]
        total = np.zeros((self._rows, len(variables)))
        for own, coefficients in self._on_variables:
            total[:, slice(None) if len(own) == len(variables) else variables.searchsorted(own)] += coefficients
        return total


@np.errstate(all="ignore")
def gradient(graph: Graph, trace: Trace, objective: Objective, rows: int) -> np.ndarray:
    """`[row, variable]`: the objective's gradient at the traced points. One point serves any number of rows."""
    backward = BackwardPass(graph, rows)
    for linear, weights in objective:
        backward.push(linear, weights)
    for node, coefficients in backward:
        derivatives = node.derivatives(*trace.operands[node.index])
        for operand, derivative in zip(graph.operands(node), derivatives, strict=False):
            backward.push(operand, coefficients * derivative)
    return backward.slopes_on(np.arange(trace.values[VARIABLES].shape[1]))
