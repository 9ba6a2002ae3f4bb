"""A tab is a set of small forms over one document, and the buttons between them.

The browser posts all of a tab at each change. Only fields that differ from the document are written to it, so whatever
the forms do not show, or the user did not touch, stays exactly as it was typed.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from django import forms
from django.utils.datastructures import MultiValueDict

from networks.models import StoredNetwork
from verification.editor.parts.analysis import Analysis, Fault
from verification.editor.parts.document import Tree, get, put, rename, taken_names
from verification.editor.parts.expressions import as_text, as_value
from verification.editor.tabs.fields import Expression, Index
from verification.editor.tabs.network_chooser import NetworkChooser
from verification.editor.tabs.places import Places
from verification.editor.tabs.screen import Screen
from whirlweb.core.spec.errors import KeyPath

Action = Callable[[Tree], None]
ToolForm = TypeVar("ToolForm", bound=forms.Form)


class Tab:
    slug: ClassVar[str]
    title: ClassVar[str]

    def __init__(
        self,
        analysis: Analysis,
        screen: Screen,
        network: StoredNetwork | None = None,
        chooser: NetworkChooser | None = None,
    ) -> None:
        self.analysis, self.screen, self.network = analysis, screen, network
        self.chooser = chooser or NetworkChooser()
        self.parts: list[Part] = []
        self.places: Places = {}
        self.actions: dict[str, Action] = {}
        self.is_usable = analysis.system is not None
        if self.is_usable:
            self.build()

    def build(self) -> None:
        raise NotImplementedError

    def button(self, name: str, action: Action) -> str:
        self.actions[name] = action
        return name

    def apply(self, tree: Tree) -> None:
        """Names change last, since every other edit speaks of the old ones."""
        edited = [part for part in self.parts if part.edits]
        for part in edited:
            part.apply(tree)
        for part in reversed(edited):
            part.rename(tree)

    def refused_fields(self) -> dict[str, str]:
        names = (part.add_prefix(name) for part in self.parts for name in part.errors)
        return {name: self.screen.posted.get(name, "") for name in names}

    def note_place(self, path: KeyPath, kind: str, prefix: str, text: str = "") -> None:
        self.places.setdefault((path, kind), {})[prefix] = text

    def tool(self, kind: type[ToolForm], prefix: str, **keywords: Any) -> ToolForm:
        """A form that waits for its button. Until then it keeps what was typed, and finds no fault with it."""
        screen = self.screen
        if prefix in screen.failed:
            return kind(screen.posted, prefix=prefix, use_required_attribute=False, **keywords)
        form = kind(prefix=prefix, use_required_attribute=False, **keywords)
        if prefix not in screen.finished and any(form.add_prefix(name) in screen.posted for name in form.fields):
            form.initial = {
                name: each.widget.value_from_datadict(screen.posted, MultiValueDict(), form.add_prefix(name))
                for name, each in form.fields.items()
            }
        return form

    def use(self, kind: type[forms.Form], prefix: str, **keywords: Any) -> dict[str, Any] | None:
        """A tool's values, or None if it is to be shown again with its errors."""
        form = kind(self.screen.posted, prefix=prefix, **keywords)
        (self.screen.finished if form.is_valid() else self.screen.failed).add(prefix)
        return form.cleaned_data if form.is_valid() else None


class Part(forms.Form):
    """Edits the keys at one path. Unless a subclass says otherwise, each field is the key of the same name."""

    has_own_path = True  # the rows of a condition share theirs, so their block notes their places

    def __init__(self, tab: Tab, prefix: str, path: KeyPath, **initial: str) -> None:
        super().__init__(prefix=prefix, use_required_attribute=False)
        self.tab, self.path = tab, path
        self.initial = self.read(tab.analysis.tree) | initial
        screen, names = tab.screen, {self.add_prefix(key): key for key in self.fields}
        if screen.reads_fields and any(name in screen.posted for name in names):
            self.data, self.is_bound = screen.posted, True
        elif any(name in screen.refused for name in names):
            self.data = {name: screen.refused.get(name, self.initial.get(key)) for name, key in names.items()}
            self.is_bound = True
        if self.has_own_path:
            tab.note_place(path, "form", prefix)
        tab.parts.append(self)

    def read(self, tree: Tree) -> dict[str, Any]:
        values = {key: get(tree, *self.path, key) for key in self.fields}
        return {
            key: as_text(value)
            if isinstance(self.fields[key], Expression | Index)
            else " ".join(str(value or "").split())
            for key, value in values.items()
        }

    def clean(self) -> None:
        """What was in the document already is the analysis's to find fault with, and holds up no other edit."""
        for name in self.fields.keys() - self.changed_data:
            self.errors.pop(name, None)

    @cached_property
    def edits(self) -> dict[str, Any]:
        if not self.is_bound:
            return {}
        self.is_valid()
        return {name: self.cleaned_data[name] for name in self.changed_data if name in self.cleaned_data}

    @property
    def values(self) -> dict[str, Any]:
        return {**self.initial, **self.edits}

    def apply(self, tree: Tree) -> None:
        self.write(tree, self.edits)

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        for key, value in edits.items():
            put(tree, (*self.path, key), as_value(value) if isinstance(self.fields[key], Expression | Index) else value)

    def rename(self, tree: Tree) -> None:
        """Only a form with a name has one to change."""

    @property
    def faults(self) -> list[Fault]:
        return [fault for key in self.fields for fault in self.tab.analysis.faults_at(*self.path, key)]

    @property
    def complaints(self) -> list[Fault]:
        """What was refused as typed, or else what is wrong in the document."""
        return [Fault(self.path, str(error)) for errors in self.errors.values() for error in errors] or self.faults


class Entry(Part):
    """A named entry of a section, such as a variable. It needs a field called `name`."""

    def __init__(self, tab: Tab, prefix: str, path: KeyPath) -> None:
        self.key = str(path[-1])
        super().__init__(tab, prefix, path, name=self.key)
        self.remove = tab.button(f"remove-{prefix}", self.delete)

    def delete(self, tree: Tree) -> None:
        put(tree, self.path, None)

    def rivals(self) -> set[str]:
        return taken_names(self.tab.analysis.tree)

    def clean(self) -> None:
        super().clean()
        if (
            (name := self.cleaned_data.get("name")) != self.key
            and "name" in self.changed_data
            and name in self.rivals()
        ):
            self.add_error("name", f"There is already something called {name}.")

    def apply(self, tree: Tree) -> None:
        self.write(tree, {key: value for key, value in self.edits.items() if key != "name"})

    def rename(self, tree: Tree) -> None:
        if "name" in self.edits:
            rename(tree, self.key, self.edits["name"])

    @property
    def faults(self) -> list[Fault]:
        return self.tab.analysis.faults_at(*self.path)
