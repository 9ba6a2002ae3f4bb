"""Puts variables on cells of the input."""

import numpy as np

from verification.editor.inputs.grids import Grid
from verification.editor.parts.document import Tree, fresh_name, put, taken_names
from verification.editor.parts.expressions import BLANK, as_value
from whirlweb.core.spec.errors import KeyPath


def place(tree: Tree, path: KeyPath, grid: Grid, cells: np.ndarray, *, keep_shape: bool = False) -> None:
    for key, value in grid.keys(cells, keep_shape=keep_shape).items():
        put(tree, (*path, key), value)


def set_range(tree: Tree, name: str, low: str, high: str) -> None:
    """With both ends empty it has none, which will do for a variable that is computed or drawn."""
    put(tree, ("state", name, "range"), [as_value(low or BLANK), as_value(high or BLANK)] if low or high else None)


def add_variable(
    tree: Tree, name: str, grid: Grid, cells: np.ndarray, low: str = "", high: str = "", *, window: bool = False
) -> None:
    """A window's cells come oldest first."""
    name = fresh_name(name, taken_names(tree))
    place(tree, ("state", name), grid, cells, keep_shape=window)
    put(tree, ("state", name, "window"), "true" if window else None)
    set_range(tree, name, low, high)


def history(cells: np.ndarray, steps: int, *, interleaved: bool, newest_first: bool) -> np.ndarray:
    """The cells of each feature, oldest first."""
    features = cells.reshape(steps, -1).T if interleaved else cells.reshape(-1, steps)
    return features[:, ::-1] if newest_first else features
