"""The shortcuts that large affine arrays take, against dense matrices."""

import numpy as np
import pytest

from whirlweb.core.circuit.affine import Affine, distinct


def written_out(x, wires):
    matrix = np.zeros((x.size, wires))
    matrix[x.rows, x.wires] = x.weights
    return matrix


@pytest.mark.parametrize(("size", "wires", "terms"), [(3, 4, 2), (5, 6, 40), (30, 500, 9000), (4, 100_000, 5000)])
def test_terms_in_any_order_are_added_up_and_sorted(size, wires, terms):
    random = np.random.default_rng(terms)
    rows = random.choice(np.arange(size)[1:-1], terms)  # the first and the last have no terms
    columns, weights = random.integers(1, wires, terms), random.integers(-2, 3, terms).astype(float)
    expected = np.zeros((size, wires))
    np.add.at(expected, (rows, columns), weights)
    x = Affine.of_terms(np.zeros(size), rows, columns, weights)
    assert (written_out(x, wires) == expected).all()
    assert (np.diff(x.rows * wires + x.wires) > 0).all() and x.weights.all()
    assert (x.row_sums(x.weights) == expected.sum(axis=1)).all()
    assert (x.row_sums(x.weights > 0) == (expected > 0).sum(axis=1)).all()
    used, places = distinct(columns)
    assert used.tolist() == sorted(set(columns.tolist())) and (used[places] == columns).all()
