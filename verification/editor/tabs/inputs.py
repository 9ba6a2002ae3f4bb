"""The network's input as a grid, and the variables that cover it."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial

import numpy as np
from django.core import signing

from verification.editor.inputs.cells import from_runs, to_runs
from verification.editor.inputs.grids import Grid, input_grid
from verification.editor.inputs.observed import Observed
from verification.editor.inputs.proposals import Proposals
from verification.editor.inputs.variables import add_variable, history, place
from verification.editor.parts.document import Tree, fresh_name, put, taken_names
from verification.editor.parts.expressions import BLANK
from verification.editor.tabs.base import Tab
from verification.editor.tabs.input_forms import HistoryForm, LayoutForm, NamingForm, ObservationForm, VariableForm
from verification.editor.workspace import in_sandbox
from whirlweb.common.errors import Refused
from whirlweb.core.policies import limits
from whirlweb.core.policies.description import Description

_SALT = "observed columns"


class GridTab(Tab):
    """A tab on which cells are selected."""

    def show(self, grid: Grid) -> None:
        self.grid = grid
        self.selected = from_runs(self.screen.selection, grid.size)
        self.selection = to_runs(self.selected)
        self.selected_index = grid.locate(self.selected)[1] if self.selected.size else ""
        self.button("select", self._select)

    def _select(self, tree: Tree) -> None:
        self.screen.selection = self.screen.argument


class InputsTab(GridTab):
    slug, title = "inputs", "Inputs"

    def build(self) -> None:
        analysis = self.analysis
        assert analysis.system and self.network
        self.show(input_grid(analysis))
        grid, tree = self.grid, analysis.tree
        self.description = Description.from_json(self.network.description)
        bound = {variable.name: variable for variable in analysis.system.variables}
        self.variables = [
            VariableForm(self, at, name, grid, bound.get(name)) for at, name in enumerate(tree.get("state") or ())
        ]
        self.observations = [
            ObservationForm(self, at, name, grid.patches.get(name)) for at, name in enumerate(tree.get("observe") or ())
        ]
        self.layout = LayoutForm(self, grid, normalises=self.description.normalises)
        self.owners = grid.owners(self.selected)
        self.movable = [form for form in self.variables if self.owners == ([form.key] if form.patch else [])]
        for form in self.movable:
            self.button(f"move-{form.prefix}", partial(self._move, form))
        self.history_cells = self.selected if self.selected.size > 1 and not self.owners else grid.uncovered
        self.naming = self.tool(NamingForm, "naming", taken=taken_names(analysis.tree))
        self.history = self.tool(HistoryForm, "history", cells=self.history_cells.size)
        self.button("name-cells", self._name_cells)
        self.button("compute-cells", self._compute_cells)
        self.button("fill-history", self._fill_history)
        self.button("add-hidden", self._add_hidden)
        self._build_proposals()

    def _build_proposals(self) -> None:
        self.proposals: Proposals | None = None
        with suppress(signing.BadSignature):
            observed = Observed(**signing.loads(self.screen.observed, salt=_SALT))
            choices = {} if "proposals" in self.screen.finished else self.screen.posted
            if observed.first + observed.fitted <= self.grid.size:
                self.proposals = Proposals(self.analysis, self.grid, observed, choices)
        for at, row in enumerate(self.proposals.rows if self.proposals else ()):
            if row.proposal:
                self.button(f"accept-{at}", partial(row.proposal.accept, grid=self.grid))
        self.button("accept-all", self._accept_all)
        self.button("dismiss", lambda _: self._offer(None))
        self.button("read-recording", self._read_recording)
        self.button("read-file-ranges", self._read_file_ranges)

    def _free_selection(self) -> np.ndarray:
        if self.owners or not self.selected.size:
            raise Refused("Select cells that have no name yet.")
        return self.selected

    def _name_cells(self, tree: Tree) -> None:
        cells = self._free_selection()
        if not (data := self.use(NamingForm, "naming", taken=taken_names(tree))):
            return
        cells = cells.reshape(self.grid.locate(cells)[2])
        is_window = bool(data["window"]) and cells.ndim > 0
        cells = cells[::-1] if is_window and data["window"] == "first" else cells
        add_variable(tree, data["name"], self.grid, cells, data["low"], data["high"], window=is_window)
        put(tree, ("state", data["name"], "unit"), data["unit"])
        self.screen.selection = ""

    def _compute_cells(self, tree: Tree) -> None:
        path = ("observe", fresh_name("computed", taken_names(tree)))
        place(tree, path, self.grid, self._free_selection())
        put(tree, (*path, "value"), BLANK)
        self.screen.selection, self.screen.focus = "", f"observe-{len(self.observations)}-name"

    def _move(self, form: VariableForm, tree: Tree) -> None:
        cells = self.selected.reshape(self.grid.locate(self.selected)[2])
        backwards = form.initial["window"] == "first" and cells.ndim > 0
        place(tree, form.path, self.grid, cells[::-1] if backwards else cells, keep_shape=True)
        self.screen.selection = ""

    def _fill_history(self, tree: Tree) -> None:
        if not (data := self.use(HistoryForm, "history", cells=self.history_cells.size)):
            return
        steps, names = data["steps"], data["names"]
        cells = self.history_cells[: steps * data["features"]]
        features = history(cells, steps, interleaved=data["order"] != "blocks", newest_first=data["newest"] == "first")
        for at, feature in enumerate(features):
            name = names[at] if at < len(names) else f"feature_{at + 1}"
            add_variable(tree, name, self.grid, feature.squeeze(), data["low"], data["high"], window=steps > 1)
        self.screen.selection, self.screen.focus = "", f"state-{len(self.variables)}-{'low' if names else 'name'}"

    def _add_hidden(self, tree: Tree) -> None:
        put(tree, ("state", fresh_name("hidden", taken_names(tree))), {})
        self.screen.focus = f"state-{len(self.variables)}-name"

    def _offer(self, observed: Observed | None) -> None:
        self.screen.observed = signing.dumps(asdict(observed), salt=_SALT, compress=True) if observed else ""
        self.screen.focus = "proposals"
        self.screen.finished.add("proposals")  # the choices of columns were for the file before

    def _read_recording(self, tree: Tree) -> None:
        file = self.screen.files.get("recording")
        if file is None:
            raise Refused("Choose a file of recorded observations.")
        content = file.read(limits.RECORDING_BYTES + 1)
        # Masks and recurrent state are seldom recorded, so the first tensors will do, or any one of them.
        panels = [panel for panel in self.grid.panels if panel.tensor]
        starts = [panels[:count] for count in range(len(panels) - 1, 1, -1)] + [[panel] for panel in panels]
        spans = [(" and ".join(str(p.tensor) for p in run), run[0].offset, sum(p.size for p in run)) for run in starts]
        self._offer(in_sandbox("reading.observations", file.name, content, [("", 0, self.grid.size), *spans]))

    def _read_file_ranges(self, tree: Tree) -> None:
        lows, highs = ([ends[side] for ends in self.description.input_ranges] for side in (0, 1))
        self._offer(Observed("the network's file", 0, len(lows), [""] * len(lows), [], lows, highs, [], [], []))

    def _accept_all(self, tree: Tree) -> None:
        for proposal in self.proposals.changes if self.proposals else ():
            proposal.accept(tree, self.grid)
        self._offer(None)
