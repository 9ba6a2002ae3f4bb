"""Names for the network's outputs."""

from collections.abc import Mapping
from typing import Any

from django import forms

from verification.editor.inputs.grids import Patch, output_grid
from verification.editor.parts.document import Tree, get, put, taken_names
from verification.editor.parts.expressions import as_text, as_value
from verification.editor.tabs.base import Entry, Part, Tab
from verification.editor.tabs.fields import Choice, Index, Name, Text, Value
from verification.editor.tabs.input_forms import NamingForm
from verification.editor.tabs.inputs import GridTab
from whirlweb.common.errors import Refused
from whirlweb.core.policies.description import Description


def _compact(entry: Tree) -> Any:
    """An output that has only an index is written as that index."""
    given = {key: value for key, value in entry.items() if value not in (None, "")}
    return given if given.keys() - {"index"} else given.get("index", ":")


class OutputForm(Entry):
    name = Name("Name")
    index = Index("Cells", "all")
    unit = Text("Unit")
    scale = Value("Scale", "1")
    offset = Value("Offset", "0")

    def __init__(self, tab: Tab, position: int, name: str, patch: Patch | None) -> None:
        self.patch = patch
        super().__init__(tab, f"output-{position}", ("outputs", name))

    def read(self, tree: Tree) -> dict[str, Any]:
        entry = get(tree, *self.path)
        self.tensor = get(entry, "tensor")
        return super().read(tree) | ({} if isinstance(entry, dict) else {"index": as_text(entry)})

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        if not edits:
            return
        if not isinstance(entry := get(tree, *self.path), dict):
            put(tree, self.path, {"index": entry})
        super().write(tree, edits)
        put(tree, self.path, _compact(get(tree, *self.path)))


class TensorForm(Part):
    output_tensor = Choice("The network's answer")

    def __init__(self, tab: Tab, description: Description) -> None:
        self.candidates = description.candidates
        super().__init__(tab, "network", ())

    def read(self, tree: Tree) -> dict[str, Any]:
        assert self.tab.analysis.shape
        current = self.tab.analysis.shape.output
        choices = {each.name: " · ".join(filter(None, (each.name, each.note))) for each in self.candidates}
        field = self.fields["output_tensor"]
        assert isinstance(field, forms.ChoiceField)
        field.choices = {current: current} | choices
        return {"output_tensor": current}


class OutputsTab(GridTab):
    slug, title = "outputs", "Outputs"

    def build(self) -> None:
        analysis = self.analysis
        assert analysis.shape and self.network
        description = Description.from_json(self.network.description)
        # Another tensor may not bring inputs of its own, which would move the cells that already have names.
        others = {
            each.name: each.shape
            for each in description.candidates
            if {port.name for port in each.inputs} <= set(analysis.shape.inputs)
        }
        self.show(output_grid(analysis, others))
        names = analysis.tree.get("outputs") or ()
        self.outputs = [OutputForm(self, at, name, self.grid.patches.get(name)) for at, name in enumerate(names)]
        self.tensor = TensorForm(self, description) if len(description.candidates) > 1 else None
        self.naming = self.tool(NamingForm, "naming", taken=taken_names(analysis.tree))
        self.button("name-cells", self._name_cells)

    def _name_cells(self, tree: Tree) -> None:
        ends = [panel.offset for panel in self.grid.panels]
        if len({sum(cell >= end for end in ends) for cell in self.selected}) != 1:
            raise Refused("Select cells of one tensor.")
        if data := self.use(NamingForm, "naming", taken=taken_names(tree)):
            tensor, index, _ = self.grid.locate(self.selected)
            entry = {"index": as_value(index), "tensor": tensor, "unit": data["unit"]}
            put(tree, ("outputs", data["name"]), _compact(entry))
            self.screen.selection = ""
