"""Large linear maps, kept as the steps that make them up. Written out, a convolution has millions of entries."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from whirlweb.core.circuit.affine import SPARSE_SHARE, distinct

LARGE_LAYER = 300_000  # weights, once written out. A smaller layer gains from being merged with its neighbours.
MANY_ROWS = 128  # from here on, it can pay to copy just the weights of the inputs in use
ALIVE_SHARE = 0.75  # of the inputs: it pays if fewer than this are in use


def sparse(*arguments: Any, **options: Any) -> Any:
    """A SciPy sparse array in rows, from what its constructor takes."""
    from scipy.sparse import csr_array  # slow to import, and small problems never get here

    return csr_array(*arguments, **options)


def dense(matrix: Any) -> np.ndarray:
    """A matrix of any kind as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


class Columns(NamedTuple):
    """Rows that are zero except at some places."""

    places: np.ndarray  # no repeats
    values: np.ndarray  # [place, row]


@dataclass(frozen=True, eq=False)
class Matrix:
    """A factor of a chain that is a plain matrix. `Convolution` has the same methods."""

    written_out: Any  # [input, output], dense or sparse

    @property
    def shape(self) -> tuple[int, int]:
        """How many inputs and outputs it has."""
        return self.written_out.shape[0], self.written_out.shape[1]

    @property
    def size(self) -> int:
        """The multiplications that one row takes."""
        return int(self.written_out.size)

    @cached_property
    def magnitudes(self) -> Matrix:
        """The same factor with the absolute value of each weight."""
        return Matrix(abs(self.written_out))

    def forward(self, rows: Any) -> Any:
        """Rows over the inputs, times the factor."""
        if isinstance(rows, np.ndarray) and isinstance(self.written_out, np.ndarray) and len(rows) >= MANY_ROWS:
            alive = np.flatnonzero(rows.any(axis=0))  # in a small box, half of the ReLUs are dead
            if len(alive) < ALIVE_SHARE * rows.shape[1]:
                return rows[:, alive] @ self.written_out[alive]
        return rows @ self.written_out

    def backward(self, rows: Any) -> Any:
        """Rows over the outputs, times the factor's transpose."""
        return rows @ self.written_out.T

    def back_from(self, rows: Columns) -> Columns:
        """`backward`, on only the outputs that the rows use and the inputs that those reach."""
        if isinstance(self.written_out, np.ndarray):
            return Columns(np.arange(self.shape[0]), self.written_out[:, rows.places] @ rows.values)
        part = self._by_output[rows.places]
        reached, slots = distinct(part.indices)
        packed = sparse((part.data, slots, part.indptr), shape=(len(rows.places), len(reached)))
        return Columns(reached, packed.T @ rows.values)

    @cached_property
    def _by_output(self) -> Any:
        """Transposed, so that picking some outputs does not read the others."""
        return sparse(self.written_out.T)


@dataclass(frozen=True, eq=False)
class Convolution:
    """A factor of a chain that is a convolution. Its outputs are in the order `[group, channel, place]`."""

    inputs: int
    windows: np.ndarray  # [group, place, element of the kernel]: the input that it reads, or `inputs` for padding
    kernels: np.ndarray  # [group, channel, element of the kernel]

    @property
    def places(self) -> int:
        """How many positions the kernel takes."""
        return int(self.windows.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        groups, channels, _ = self.kernels.shape
        return self.inputs, groups * channels * self.places

    @property
    def size(self) -> int:
        return self.kernels.size * self.places

    @cached_property
    def magnitudes(self) -> Convolution:
        return replace(self, kernels=np.abs(self.kernels))

    def forward(self, rows: Any) -> np.ndarray:
        outputs = np.empty((rows.shape[0], self.shape[1]))
        for output, row in zip(outputs, dense(rows), strict=True):
            output[:] = (self.kernels @ np.append(row, 0)[self.windows].swapaxes(1, 2)).ravel()
        return outputs

    def backward(self, rows: Any) -> np.ndarray:
        reached = self.back_from(Columns(np.arange(self.shape[1]), dense(rows).T))
        inputs = np.zeros((rows.shape[0], self.inputs))
        inputs[:, reached.places] = reached.values.T
        return inputs

    def back_from(self, rows: Columns) -> Columns:
        (groups, channels, _), count = self.kernels.shape, rows.values.shape[1]
        channel, place = np.divmod(rows.places, self.places)
        places, slots = np.unique(place, return_inverse=True)
        outputs = np.zeros((len(places), groups * channels, count))
        outputs[slots, channel] = rows.values
        windows, is_read = self.windows[:, places].swapaxes(0, 1), np.zeros(self.inputs + 1, dtype=bool)
        is_read[windows] = True
        total, kernels = np.zeros((np.count_nonzero(is_read), count)), self.kernels.swapaxes(1, 2)
        for window, output in zip((np.cumsum(is_read) - 1)[windows], outputs, strict=True):
            total[window] += kernels @ output.reshape(groups, channels, count)  # only padding repeats in a window
        reached = np.flatnonzero(is_read[:-1])
        return Columns(reached, total[: len(reached)])

    @property
    def written_out(self) -> Any:
        """The sparse `[input, output]` matrix that does the same."""
        inputs, weights = np.broadcast_arrays(self.windows[:, None], self.kernels[:, :, None])
        outputs = np.arange(self.shape[1]).repeat(self.kernels.shape[2])
        return sparse((weights.ravel(), (inputs.ravel(), outputs)), shape=(self.inputs + 1, self.shape[1]))[:-1]


Factor = Matrix | Convolution


@dataclass(frozen=True, eq=False)
class Chain:
    """A matrix that is kept as the product of its factors. It can stand for the weights of a `Block`."""

    factors: tuple[Factor, ...]
    is_transposed: bool = False

    __array_ufunc__ = None  # so that `ndarray @ Chain` comes to us

    @staticmethod
    def of(*parts: Any) -> Chain:
        """The product of chains and matrices, at least one of them a chain."""
        return Chain(tuple(factor for part in parts for factor in _factors(part)))

    @property
    def shape(self) -> tuple[int, int]:
        inputs, outputs = self.factors[0].shape[0], self.factors[-1].shape[1]
        return (outputs, inputs) if self.is_transposed else (inputs, outputs)

    @property
    def size(self) -> int:
        """The multiplications that one row takes."""
        return sum(factor.size for factor in self.factors)

    @property
    def places(self) -> int:
        """How many of the outputs make one channel, if it ends in a convolution."""
        return last.places if isinstance(last := self.factors[-1], Convolution) else 1

    @property
    def T(self) -> Chain:
        return Chain(self.factors, not self.is_transposed)

    def __abs__(self) -> Chain:
        """Nowhere below the product's own magnitudes."""
        return Chain(tuple(factor.magnitudes for factor in self.factors), self.is_transposed)

    def __rmatmul__(self, rows: Any) -> np.ndarray:
        if self.is_transposed:
            return dense(reduce(lambda rows, factor: factor.backward(rows), reversed(self.factors), rows))
        return dense(reduce(lambda rows, factor: factor.forward(rows), self.factors, rows))

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        picks = np.ones(len(rows)), (np.arange(len(rows)), rows)
        return self.__rmatmul__(sparse(picks, shape=(len(rows), self.shape[0])))

    def toarray(self) -> np.ndarray:
        """The product, written out."""
        return self[np.arange(self.shape[0])]


def _factors(part: Any) -> tuple[Factor, ...]:
    if isinstance(part, Chain):
        assert not part.is_transposed
        return part.factors
    entries = np.count_nonzero(part) if isinstance(part, np.ndarray) else part.nnz
    if part.shape == (entries, entries) and (part.diagonal() == 1).all():
        return ()
    return (Matrix(sparse(part) if entries < SPARSE_SHARE * part.shape[0] * part.shape[1] else part),)
