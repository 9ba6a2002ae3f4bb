"""Named numbers, of the system or of one property."""

from typing import Any

from verification.editor.parts.document import Tree, fresh_name, get, put, rename, rename_key, taken_names
from verification.editor.parts.expressions import BLANK, as_text, as_value
from verification.editor.tabs.base import Entry, Tab
from verification.editor.tabs.fields import Name, Value
from whirlweb.core.spec.errors import KeyPath


class ParameterForm(Entry):
    name = Name("Parameter's name")
    value = Value("Parameter's value", "number or [list]")

    def read(self, tree: Tree) -> dict[str, Any]:
        return {"value": as_text(get(tree, *self.path)).replace(BLANK, "")}

    def rivals(self) -> set[str]:
        """A property may take the name of a system's parameter, which it then overrides, or of another property's."""
        if len(self.path) == 2:
            return super().rivals()
        analysis = self.tab.analysis
        others = {name for name, term in analysis.terms.items() if term.role != "parameters"}
        return others | set(get(analysis.tree, *self.path[:-1]))

    def apply(self, tree: Tree) -> None:
        if "value" in self.edits:
            put(tree, self.path, as_value(self.edits["value"] or BLANK))

    def rename(self, tree: Tree) -> None:
        if "name" not in self.edits:
            return
        if len(self.path) > 2 and get(tree, "parameters", self.key) is not None:
            rename_key(get(tree, *self.path[:-1]), self.key, self.edits["name"])
        else:
            rename(tree, self.key, self.edits["name"], self.path[:-2])


class Parameters:
    def __init__(self, tab: Tab, owner: KeyPath = ()) -> None:
        self._tab, self._path = tab, (*owner, "parameters")
        names = get(tab.analysis.tree, *self._path) or ()
        self.forms = [ParameterForm(tab, f"parameter-{at}", (*self._path, name)) for at, name in enumerate(names)]
        self.add = tab.button("add-parameter", self._add)

    def _add(self, tree: Tree) -> None:
        put(tree, (*self._path, fresh_name("parameter", taken_names(tree))), BLANK)
        self._tab.screen.focus = f"parameter-{len(self.forms)}-name"
