"""Shortest and longest paths in a directed graph whose edges each take some steps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.runtime.tasks import Task


@dataclass(frozen=True, eq=False)
class Edges:
    """Arrays are `[edge]`. Two nodes may have several edges between them."""

    nodes: int
    source: np.ndarray
    target: np.ndarray
    steps: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Edges:
        return Edges(self.nodes, self.source[rows], self.target[rows], self.steps[rows])

    @property
    def reversed(self) -> Edges:
        """The same edges, pointing the other way."""
        return Edges(self.nodes, self.target, self.source, self.steps)

    def reached_from(self, marked: np.ndarray) -> np.ndarray:
        """For each node, whether it is marked or a path leads to it from one that is."""
        from scipy.sparse.csgraph import breadth_first_order  # slow to import, and few claims get here

        firsts = np.flatnonzero(marked)
        matrix = self._matrix(np.append(self.source, np.full(len(firsts), self.nodes)), np.append(self.target, firsts))
        reached = np.zeros(self.nodes + 1, dtype=bool)
        reached[breadth_first_order(matrix, self.nodes, return_predecessors=False)] = True
        return reached[:-1]

    def on_cycles(self) -> np.ndarray:
        """For each node, whether a path leads from it back to it."""
        from scipy.sparse.csgraph import connected_components

        component = connected_components(self._matrix(self.source, self.target), connection="strong")[1]
        is_on_one = np.zeros(self.nodes, dtype=bool)
        is_on_one[self.source[component[self.source] == component[self.target]]] = True
        return is_on_one

    def shortest(self, initial: np.ndarray) -> Task[np.ndarray]:
        """For each node, the least of a path's steps to it plus the `initial` value of that path's first node."""
        return self._relaxed(initial, np.minimum)

    def longest(self, initial: np.ndarray) -> Task[np.ndarray]:
        """The most of the same. There must be no cycle."""
        return self._relaxed(initial, np.maximum)

    def _relaxed(self, initial: np.ndarray, better: np.ufunc) -> Task[np.ndarray]:
        values, has_changed = initial.astype(float), np.isfinite(initial)
        while len(rows := np.flatnonzero(has_changed[self.source])):
            before = values.copy()
            better.at(values, self.target[rows], before[self.source[rows]] + self.steps[rows])
            has_changed = values != before
            yield
        return values

    def _matrix(self, source: np.ndarray, target: np.ndarray) -> Any:
        """With one more node than the graph has."""
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(source)), (source, target)), shape=(self.nodes + 1, self.nodes + 1))
