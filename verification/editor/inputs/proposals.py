"""Variables, ranges and windows that recorded observations suggest."""

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from verification.editor.inputs.grids import Grid
from verification.editor.inputs.variables import add_variable, place, set_range
from verification.editor.parts.analysis import Analysis
from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import ends_of, number_text

MOST_SCALARS = 64  # more cells than these become arrays


@dataclass(frozen=True)
class Observed:
    """What is known of a run of the network's inputs, in the network's units."""

    source: str
    first: int  # the cell that the lists begin at
    names: list[str]
    lows: list[float]
    highs: list[float]
    windows: list[tuple[str, list[int]]]  # a name, and cells from the oldest to the newest
    notes: list[str]

    def covers(self, cells: np.ndarray) -> np.ndarray:
        return (self.first <= cells) & (cells < self.first + len(self.lows))

    def ends(self, cells: np.ndarray) -> np.ndarray:
        return np.array([self.lows, self.highs])[:, cells - self.first]


@dataclass(frozen=True, eq=False)
class Proposal:
    name: str
    cells: np.ndarray
    low: str
    high: str
    window: bool = False  # to be made one
    current: tuple[str, str] | None = None  # the range of a variable that exists

    def accept(self, tree: Tree, grid: Grid) -> None:
        if self.current is None:
            add_variable(tree, self.name, grid, self.cells, self.low, self.high, window=self.window)
            return
        set_range(tree, self.name, self.low, self.high)
        if self.window:
            place(tree, ("state", self.name), grid, self.cells)
            put(tree, ("state", self.name, "window"), "true")


def propose(analysis: Analysis, grid: Grid, observed: Observed) -> list[Proposal]:
    """Only what differs from the spec as it stands."""
    proposals = list(_for_variables(analysis, observed))
    return proposals if analysis.tree.get("other_inputs") else proposals + list(_for_uncovered(grid, observed))


def _for_variables(analysis: Analysis, observed: Observed) -> Iterator[Proposal]:
    assert analysis.system
    windows = {frozenset(cells): np.array(cells) for _, cells in observed.windows}
    for variable in analysis.system.variables:
        if variable.inputs is None or not (variable.scale.all() and observed.covers(variable.inputs).all()):
            continue
        low, high = _ends((observed.ends(variable.inputs) - variable.offset) / variable.scale)
        order = windows.get(frozenset(variable.inputs.ravel().tolist()))
        turns = order is not None and not (variable.window and np.array_equal(order, variable.inputs.ravel()))
        current = ends_of(get(analysis.tree, "state", variable.name, "range"))
        if turns or current != (low, high):
            yield Proposal(variable.name, variable.inputs if order is None else order, low, high, turns, current)


def _for_uncovered(grid: Grid, observed: Observed) -> Iterator[Proposal]:
    left = grid.uncovered[observed.covers(grid.uncovered)]
    for number, (name, positions) in enumerate(observed.windows, 1):
        cells = np.array(positions)
        if np.isin(cells, left).all():
            left = np.setdiff1d(left, cells)
            yield Proposal(_name(name, f"feature_{number}"), cells, *_ends(observed.ends(cells)), window=True)
    if len(left) <= MOST_SCALARS:
        for cell in left:
            yield Proposal(
                _name(observed.names[cell - observed.first], f"input_{cell}"),
                np.array(cell),
                *_ends(observed.ends(cell)),
            )
        return
    for panel in grid.panels:
        cells = left[(panel.offset <= left) & (left < panel.offset + panel.size)]
        if cells.size:
            yield Proposal(_name(panel.tensor or "", "observation"), cells, *_ends(observed.ends(cells)))


def _ends(values: np.ndarray) -> tuple[str, str]:
    low, high = (number_text(float(f"{end:.9g}")) for end in (values.min(), values.max()))
    return low, high


def _name(header: str, otherwise: str) -> str:
    name = re.sub(r"\W+", "_", header).strip("_")
    return name if name.isidentifier() and not keyword.iskeyword(name) else otherwise
