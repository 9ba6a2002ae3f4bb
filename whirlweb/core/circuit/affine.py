"""Arrays whose elements are affine in a circuit's wires."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MOST_DENSE_CELLS = 250_000  # a larger matrix is kept sparse if it is mostly empty
SPARSE_SHARE = 0.1  # of the cells filled, below which a sparse product is the quicker
LONG_ROW_TERMS = 16  # with longer rows, adding up stretches of terms is up to ten times quicker than binning
MANY_TERMS = 2000  # with fewer in all, binning is quicker however long the rows are
_NO_INDEXES = np.zeros(0, dtype=np.int64)
_NO_WEIGHTS = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Affine:
    """An array whose elements are affine in a circuit's wires. It is indexed and added like a NumPy array.

    Flat element `rows[t]` holds the term `weights[t] × wire[wires[t]]`, on top of `constant`.

    Terms are sorted by row and then wire, with no repeats and no zeros. They are plain arrays rather than a SciPy
    matrix because an unrolling makes thousands of tiny ones, each over a different number of wires.
    """

    constant: np.ndarray
    rows: np.ndarray
    wires: np.ndarray
    weights: np.ndarray

    __array_ufunc__ = None  # so that `ndarray + Affine` comes to us

    @staticmethod
    def of(value: Affine | ArrayLike) -> Affine:
        """The value as an affine array: itself if it is one, and else a constant."""
        if isinstance(value, Affine):
            return value
        return Affine(np.asarray(value, dtype=float), _NO_INDEXES, _NO_INDEXES, _NO_WEIGHTS)

    @staticmethod
    def of_wires(wires: np.ndarray) -> Affine:
        """The array whose elements are these wires."""
        return Affine(np.zeros(wires.shape), np.arange(wires.size), wires.ravel(), np.ones(wires.size))

    @staticmethod
    def of_terms(constant: np.ndarray, rows: np.ndarray, wires: np.ndarray, weights: np.ndarray) -> Affine:
        """The array with these terms, which may come in any order. Repeats are added up."""
        if not len(rows):
            return Affine.of(constant)
        width = wires.max() + 1
        keys = rows * width + wires
        order = np.argsort(keys, kind="stable")  # which only has to merge, where the terms come in sorted runs
        keys, weights = keys[order], np.asarray(weights[order], dtype=float)
        is_first = np.append(True, keys[1:] != keys[:-1])
        if not is_first.all():
            order, weights = order[is_first], np.bincount(np.cumsum(is_first) - 1, weights)
        if not weights.all():
            order, weights = order[weights != 0], weights[weights != 0]
        return Affine(np.asarray(constant), rows[order], wires[order], weights)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def ndim(self) -> int:
        return self.constant.ndim

    @property
    def size(self) -> int:
        return self.constant.size

    @property
    def is_constant(self) -> bool:
        """Whether no element reads a wire."""
        return not len(self.rows)

    @property
    def term_counts(self) -> np.ndarray:
        """How many wires each flat element reads."""
        return np.bincount(self.rows, minlength=self.size)

    def row_sums(self, per_term: np.ndarray) -> np.ndarray:
        """For each flat element, the sum over its terms."""
        if len(self.rows) < LONG_ROW_TERMS * self.size + MANY_TERMS:
            return np.bincount(self.rows, per_term, self.size)
        starts = np.searchsorted(self.rows, np.arange(self.size + 1))
        sums, has_terms = np.zeros(self.size), starts[:-1] < starts[1:]
        with np.errstate(all="ignore"):
            sums[has_terms] = np.add.reduceat(per_term, starts[:-1][has_terms], dtype=float)
        return sums

    @property
    def positions(self) -> np.ndarray:
        """Each element's flat index. Rearrange these and pass them to `take`, to transpose, tile or gather."""
        return np.arange(self.size).reshape(self.shape)

    def take(self, positions: ArrayLike) -> Affine:
        """`self.ravel()[positions]`, for positions that are not negative."""
        positions = np.asarray(positions, dtype=np.int64)
        constant = np.asarray(self.constant.ravel()[positions])
        if self.is_constant:
            return Affine.of(constant)
        flat = positions.ravel()
        first = np.searchsorted(self.rows, flat)
        counts = np.searchsorted(self.rows, flat, side="right") - first
        rows = np.repeat(np.arange(flat.size), counts)
        terms = np.arange(rows.size) + (first - np.cumsum(counts) + counts)[rows]
        return Affine(constant, rows, self.wires[terms], self.weights[terms])

    def put(self, positions: np.ndarray, values: Affine) -> Affine:
        """A copy whose flat `positions` hold `values`."""
        source = np.arange(self.size)
        source[positions.ravel()] = self.size + np.arange(values.size)
        return concatenate([self.ravel(), values.ravel()]).take(source.reshape(self.shape))

    def __getitem__(self, index: Any) -> Affine:
        return self.take(self.positions[index])

    def reshape(self, shape: int | Sequence[int]) -> Affine:
        """The same elements in another shape."""
        return Affine(self.constant.reshape(shape), self.rows, self.wires, self.weights)

    def ravel(self) -> Affine:
        """The same elements on one axis."""
        return self.reshape(-1)

    def broadcast_to(self, shape: tuple[int, ...]) -> Affine:
        """The array repeated to fill a shape, by NumPy's rules."""
        return self if shape == self.shape else self.take(np.broadcast_to(self.positions, shape))

    def __add__(self, other: Affine | ArrayLike) -> Affine:
        left, right = broadcast(self, other)
        constant = np.asarray(left.constant + right.constant)
        if left.is_constant or right.is_constant:
            varying = right if left.is_constant else left
            return Affine(constant, varying.rows, varying.wires, varying.weights)
        return Affine.of_terms(
            constant,
            np.concatenate([left.rows, right.rows]),
            np.concatenate([left.wires, right.wires]),
            np.concatenate([left.weights, right.weights]),
        )

    __radd__ = __add__

    def __neg__(self) -> Affine:
        return Affine(np.asarray(-self.constant), self.rows, self.wires, -self.weights)

    def __sub__(self, other: Affine | ArrayLike) -> Affine:
        return self + -Affine.of(other)

    def __rsub__(self, other: ArrayLike) -> Affine:
        return -self + other

    def __mul__(self, factor: ArrayLike) -> Affine:
        return self._scaled(np.multiply, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> Affine:
        return self._scaled(np.divide, divisor)

    def _scaled(self, operation: np.ufunc, by: ArrayLike) -> Affine:
        left, right = broadcast(self, by)
        weights = operation(left.weights, right.constant.ravel()[left.rows])
        kept = weights != 0
        constant = np.asarray(operation(left.constant, right.constant))
        return Affine(constant, left.rows[kept], left.wires[kept], weights[kept])

    def sum(self) -> Affine:
        """The sum of all the elements."""
        return Affine.of_terms(np.asarray(self.constant.sum()), np.zeros_like(self.rows), self.wires, self.weights)

    def compact(self) -> tuple[np.ndarray, Any]:
        """The wires in use, and the matrix of weights on them."""
        used, columns = distinct(self.wires)
        return used, matrix_of(self.rows, columns, self.weights, (self.size, len(used)))

    def linear_map(self, matrix: Any) -> Affine:
        """`matrix @ self.ravel()`, for a dense or SciPy sparse matrix."""
        constant = np.asarray(matrix @ self.constant.ravel(), dtype=float)
        if self.is_constant:
            return Affine.of(constant)
        used, weights = self.compact()
        if not isinstance(matrix, np.ndarray) and isinstance(weights, np.ndarray):
            weights = type(matrix)(weights)
        product = matrix @ weights
        if isinstance(product, np.ndarray):
            rows, columns = np.nonzero(product)
            return Affine(constant, rows, used[columns], product[rows, columns])
        product = product.tocoo()
        return Affine.of_terms(constant, product.row.astype(np.int64), used[product.col], product.data)


def distinct(indexes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different indexes in order, and each one's place among those. Close ones need no sorting."""
    if not len(indexes) or (span := indexes.max() - (first := indexes.min()) + 1) > len(indexes):
        return np.unique(indexes, return_inverse=True)
    offsets, is_used = indexes - first, np.zeros(span, dtype=bool)
    is_used[offsets] = True
    return first + np.flatnonzero(is_used), offsets if is_used.all() else (np.cumsum(is_used) - 1)[offsets]


def matrix_of(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray, shape: tuple[int, int]) -> Any:
    """A dense matrix, or a sparse one where that would be large and mostly empty."""
    cells = shape[0] * shape[1]
    if cells > MOST_DENSE_CELLS and len(weights) < SPARSE_SHARE * cells:
        from scipy.sparse import csr_array  # slow to import, and small problems never get here

        return csr_array((weights, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = weights
    return matrix


def broadcast(*values: Affine | ArrayLike) -> list[Affine]:
    """The values as affine arrays of one shape, by NumPy's rules."""
    arrays = [Affine.of(value) for value in values]
    if all(array.shape == arrays[0].shape for array in arrays):
        return arrays
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return [array.broadcast_to(shape) for array in arrays]


def concatenate(values: Sequence[Affine | ArrayLike], axis: int = 0) -> Affine:
    """The values joined along an axis that they have."""
    parts = [Affine.of(value) for value in values]
    starts = np.cumsum([0] + [part.size for part in parts[:-1]])
    flat = Affine(
        np.concatenate([part.constant.ravel() for part in parts]),
        np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.wires for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )
    if parts[0].ndim == 1:
        return flat
    return flat.take(np.concatenate([part.positions + start for part, start in zip(parts, starts, strict=True)], axis))


def stack(values: Sequence[Affine | ArrayLike]) -> Affine:
    """The values joined along a new first axis."""
    parts = broadcast(*values)
    return concatenate([part.ravel() for part in parts]).reshape((len(parts), *parts[0].shape))
