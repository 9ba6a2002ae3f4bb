"""Variables, ranges and windows that recorded observations suggest."""

import keyword
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from verification.editor.inputs.grids import Grid
from verification.editor.inputs.observed import Observed
from verification.editor.inputs.sources import BY_POSITION, Choice, Sources
from verification.editor.inputs.variables import add_variable, place, set_range
from verification.editor.parts.analysis import Analysis
from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import ends_of, number_text
from whirlweb.core.spec.model import Variable

MOST_SCALARS = 64  # more cells than these become arrays


@dataclass(frozen=True, eq=False)
class Proposal:
    name: str
    cells: np.ndarray  # of a new variable or window
    low: str
    high: str
    window: bool = False  # to be made one
    current: tuple[str, str] | None = None  # the range of a variable that exists

    @property
    def is_change(self) -> bool:
        return self.window or self.current != (self.low, self.high)

    def accept(self, tree: Tree, grid: Grid) -> None:
        if self.current is None:
            add_variable(tree, self.name, grid, self.cells, self.low, self.high, window=self.window)
            return
        set_range(tree, self.name, self.low, self.high)
        if self.window:
            place(tree, ("state", self.name), grid, self.cells)
            put(tree, ("state", self.name, "window"), "true")


@dataclass(frozen=True)
class Row:
    """A variable, with where its range would come from and what that would be."""

    name: str
    index: str  # of its cells
    proposal: Proposal | None
    choice: Choice | None = None  # a variable that is yet to be made has none
    columns: str = ""


class Proposals:
    """`posted` has the user's choices of columns and of units."""

    def __init__(self, analysis: Analysis, grid: Grid, observed: Observed, posted: Mapping[str, str]) -> None:
        assert analysis.system
        self.observed, self._tree = observed, analysis.tree
        sources = Sources(analysis.system, observed, posted)
        self.is_in_order = sources.is_in_order
        self.has_scales = any(np.any(each.scale != 1) or np.any(each.offset) for each in analysis.system.variables)
        self.in_own_units = posted.get("recorded_units") == "own"
        self.rows = [
            Row(choice.variable.name, _index(grid, choice.variable.inputs), self._for_variable(choice), choice)
            for choice in sources.choices
            if observed.labels or choice.source
        ]
        if self.is_in_order and not analysis.tree.get("other_inputs"):
            for new in _for_uncovered(grid, observed):
                columns = observed.label(observed.by_position(new.cells)) if observed.labels else ""
                self.rows.append(Row(new.name, _index(grid, new.cells), new, columns=columns))

    @property
    def changes(self) -> list[Proposal]:
        return [row.proposal for row in self.rows if row.proposal and row.proposal.is_change]

    @property
    def notes(self) -> list[str]:
        uses_position = any(row.choice is None or row.choice.chosen == BY_POSITION for row in self.rows)
        lacks_column = not self.rows or any(row.proposal is None for row in self.rows)
        explains = uses_position if self.observed.fitted else lacks_column
        return self.observed.notes + (self.observed.position_notes if explains else [])

    def _for_variable(self, choice: Choice) -> Proposal | None:
        variable, source = choice.variable, choice.source
        is_scaled = variable.inputs is not None and not self.in_own_units
        if not source or (is_scaled and not variable.scale.all()):
            return None
        ends = self.observed.ends(source)
        if is_scaled:
            # Unless there is a column for each element, any element may take any of the values.
            ends = ends if len(source) == variable.scale.size else ends.reshape(-1, 1)
            ends = (ends - variable.offset.ravel()) / variable.scale.ravel()
        current = ends_of(get(self._tree, "state", variable.name, "range"))
        order = self._new_window(variable) if source == self.observed.by_position(variable.inputs) else None
        cells = np.empty(0, int) if order is None else order
        return Proposal(variable.name, cells, *_ends(ends), order is not None, current)

    def _new_window(self, variable: Variable) -> np.ndarray | None:
        """Its cells from the oldest to the newest, if they slide in a way that the spec does not say yet."""
        cells = [] if variable.inputs is None else variable.inputs.ravel().tolist()
        order = next((order for _, order in self.observed.windows if set(order) == set(cells)), None)
        return None if order is None or (variable.window and order == cells) else np.array(order)


def _index(grid: Grid, cells: np.ndarray | None) -> str:
    return "" if cells is None else grid.locate(cells)[1]


def _for_uncovered(grid: Grid, observed: Observed) -> Iterator[Proposal]:
    def ends_at(cells: np.ndarray) -> tuple[str, str]:
        return _ends(observed.ends(observed.by_position(cells)))

    left = grid.uncovered[observed.covers(grid.uncovered)]
    for number, (name, positions) in enumerate(observed.windows, 1):
        cells = np.array(positions)
        if np.isin(cells, left).all():
            left = np.setdiff1d(left, cells)
            yield Proposal(_name(name, f"feature_{number}"), cells, *ends_at(cells), window=True)
    if len(left) <= MOST_SCALARS:
        for cell in left:
            yield Proposal(
                _name(observed.names[cell - observed.first], f"input_{cell}"),
                np.array(cell),
                *ends_at(np.array(cell)),
            )
        return
    for panel in grid.panels:
        cells = left[(panel.offset <= left) & (left < panel.offset + panel.size)]
        if cells.size:
            yield Proposal(_name(panel.tensor or "", "observation"), cells, *ends_at(cells))


def _ends(values: np.ndarray) -> tuple[str, str]:
    low, high = (number_text(float(f"{end:.9g}")) for end in (values.min(), values.max()))
    return low, high


def _name(header: str, otherwise: str) -> str:
    name = re.sub(r"\W+", "_", re.sub(r"\s*\(.*\)$", "", header)).strip("_")
    return name if name.isidentifier() and not keyword.iskeyword(name) else otherwise
