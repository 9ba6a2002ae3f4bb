"""A circuit for graphs in which most operands are elementwise, as they are once nothing is folded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.graph import VARIABLES, Block, Linear
from whirlweb.core.policies.lowering.choices import NetworkCircuit


@dataclass(frozen=True, eq=False)
class _Diagonal:
    """A diagonal matrix, as the weights of a `Block`."""

    weights: np.ndarray

    __array_ufunc__ = None  # so that `ndarray @ _Diagonal` comes to us

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(rows * self.weights)

    def __abs__(self) -> _Diagonal:
        return _Diagonal(np.abs(self.weights))


class ElementwiseCircuit(NetworkCircuit):
    """Makes no matrix for an elementwise operand: a dense one is slow, and a sparse one has to import SciPy."""

    def linear(self, x: Affine) -> Linear:
        """The array in the form that batches need. Only `apply` and the blocks' `magnitudes` may be used."""
        variable = self.wire["variable"][x.wires]
        sources = np.where(variable >= 0, VARIABLES, self.wire["node"][x.wires])
        terms = {source: np.flatnonzero(sources == source) for source in np.unique(sources).tolist()}
        if self.layer_weights or not all(np.array_equal(x.rows[own], np.arange(x.size)) for own in terms.values()):
            return super().linear(x)
        blocks = []
        for source, own in terms.items():
            columns = variable[own] if source == VARIABLES else x.wires[own] - self.nodes[source].start
            blocks.append(Block(source, columns, _Diagonal(x.weights[own])))
        return Linear(x.constant.ravel(), tuple(blocks))
