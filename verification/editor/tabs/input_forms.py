"""The forms of the Inputs tab."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from django import forms

from verification.editor.inputs.cells import is_newest_first
from verification.editor.inputs.grids import Grid, Patch, regrid
from verification.editor.inputs.variables import place, set_range
from verification.editor.parts.analysis import Fault
from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import BLANK, ends_of
from verification.editor.tabs.base import Entry, Part, Tab
from verification.editor.tabs.chance_forms import DrawForm, add_draw, key_of_draw
from verification.editor.tabs.fields import Choice, Expression, Index, Name, Text, Value, clean_name
from whirlweb.common.errors import Refused
from whirlweb.core.spec.model import Variable

DIRECTIONS = {"last": "newest last", "first": "newest first"}
WINDOWS = {"": "no", **DIRECTIONS}
MOST_FEATURES = 500


class VariableForm(Entry):
    name = Name("Name")
    inputs = Index("Cells", "hidden")
    low = Value("Lowest value", "low")
    high = Value("Highest value", "high")
    unit = Text("Unit")
    window = Choice("Sliding window", WINDOWS)
    scale = Value("Scale", "1")
    offset = Value("Offset", "0")
    shape = Value("Shape", "as selected")
    tensor = Text("Input tensor", "all, joined")
    integer = forms.BooleanField(label="Whole numbers only", required=False)
    description = Text("Description")

    def __init__(self, tab: Tab, position: int, name: str, grid: Grid, variable: Variable | None) -> None:
        self.grid, self.variable, self.patch = grid, variable, grid.patches.get(name)
        super().__init__(tab, f"state-{position}", ("state", name))
        key = key_of_draw(get(tab.analysis.tree, *self.path))
        self.draw = DrawForm(tab, position, name, key) if key else None
        self.add_draw = "" if key else tab.button(f"draw-{position}", partial(self._add_draw, position))
        if variable and not variable.has_range:
            for end in ("low", "high"):
                self.fields[end].widget.attrs["placeholder"] = "auto"

    def _add_draw(self, position: int, tree: Tree) -> None:
        add_draw(tree, self.values["name"])
        self.tab.screen.focus = f"draw-{position}-distribution"

    @property
    def faults(self) -> list[Fault]:
        return [fault for fault in super().faults if not (self.draw and fault in self.draw.faults)]

    def read(self, tree: Tree) -> dict[str, Any]:
        assert self.tab.analysis.spec
        entry = self.tab.analysis.spec.document.state[self.key]
        if len(self.grid.panels) == 1 and entry.tensor is None:
            del self.fields["tensor"]
        low, high = ends_of(entry.range)
        direction = "first" if self.patch and is_newest_first(self.patch.cells) else "last"
        own = {"low": low, "high": high, "window": direction if entry.window else "", "integer": entry.integer}
        return super().read(tree) | own

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        super().write(tree, {key: edits[key] for key in edits if key not in ("low", "high", "window", "integer")})
        if edits.keys() & {"low", "high"}:
            set_range(tree, self.key, self.values["low"], self.values["high"])
        for flag in edits.keys() & {"window", "integer"}:
            put(tree, (*self.path, flag), "true" if edits[flag] else None)
        if edits.get("window") and self.patch and is_newest_first(self.patch.cells) != (edits["window"] == "first"):
            place(tree, self.path, self.grid, np.atleast_1d(self.patch.cells)[::-1], keep_shape=True)

    @property
    def extras(self) -> str:
        """The settings that are folded away, where they are not the defaults."""
        words = [f"{key} {self.initial[key]}" for key in ("scale", "offset", "shape") if self.initial[key]]
        return " · ".join([*words, *(["whole numbers"] if self.initial["integer"] else [])])


class ObservationForm(Entry):
    name = Name("Name")
    inputs = Index("Cells", required=True)
    value = Expression("What the network is fed", "such as cos(angle)")

    def __init__(self, tab: Tab, position: int, name: str, patch: Patch | None) -> None:
        self.patch = patch
        super().__init__(tab, f"observe-{position}", ("observe", name))

    def read(self, tree: Tree) -> dict[str, Any]:
        return {key: "" if value == BLANK else value for key, value in super().read(tree).items()}

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        super().write(tree, {key: value or BLANK for key, value in edits.items()})


class LayoutForm(Part):
    other_inputs = Value("Constant for the cells without a name", "such as 0")
    input_shape = Text("View the input as", "such as 20, 124")
    normalise = forms.BooleanField(label="Apply the file's own normalisation", required=False)

    def __init__(self, tab: Tab, grid: Grid, *, normalises: bool) -> None:
        self.grid, self.normalises = grid, normalises
        super().__init__(tab, "layout", ())

    def read(self, tree: Tree) -> dict[str, Any]:
        analysis = self.tab.analysis
        assert analysis.spec and analysis.system
        if not self.normalises:
            del self.fields["normalise"]
        shape = ", ".join(map(str, analysis.system.input_shape)) if tree.get("input_shape") else ""
        return super().read(tree) | {"input_shape": shape, "normalise": analysis.spec.normalise}

    def clean_input_shape(self) -> tuple[int, ...]:
        text = self.cleaned_data["input_shape"]
        shape = tuple(map(int, re.findall(r"\d{1,9}", text)))
        if text and (math.prod(shape) != self.grid.size or not 1 <= len(shape) <= 8 or "-" in text):
            raise forms.ValidationError(f"The lengths must multiply to {self.grid.size:,}, the number of inputs.")
        return shape

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        super().write(tree, {key: edits[key] for key in edits.keys() & {"other_inputs"}})
        if "normalise" in edits:
            put(tree, ("normalise",), None if edits["normalise"] else "false")
        if "input_shape" in edits:
            self._reshape(tree, edits["input_shape"])

    def _reshape(self, tree: Tree, shape: tuple[int, ...]) -> None:
        """Every name keeps its cells, so each index is written anew."""
        analysis = self.tab.analysis
        if any(fault.path[-1:] == ("inputs",) for fault in analysis.faults):
            raise Refused("Mend the cells that are marked below before you change the shape.")
        put(tree, ("input_shape",), list(map(str, shape)) or None)
        grid = regrid(analysis, shape)
        for name, patch in self.grid.patches.items():
            section = "state" if get(tree, "state", name) else "observe"
            place(tree, (section, name), grid, patch.cells, keep_shape=section == "state")


class NamingForm(forms.Form):
    name = Name("Name for the selected cells", "such as latency")
    low = Value("Lowest value of the selected cells", "low")
    high = Value("Highest value of the selected cells", "high")
    unit = Text("Unit of the selected cells", "optional")
    window = Choice("The selected cells are a sliding window", WINDOWS)

    def __init__(self, *arguments: Any, taken: set[str], **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.taken = taken

    def clean_name(self) -> str:
        if (name := self.cleaned_data["name"]) in self.taken:
            raise forms.ValidationError(f"There is already something called {name}.")
        return name


class HistoryForm(forms.Form):
    """So many steps of so many features."""

    steps = forms.IntegerField(label="Steps", min_value=1, required=False)
    features = forms.IntegerField(label="Features", min_value=1, max_value=MOST_FEATURES, required=False)
    order = Choice("Order", {"interleaved": "interleaved: a b c a b c", "blocks": "in blocks: a a b b c c"})
    newest = Choice("Direction", DIRECTIONS)
    names = Text("Names of the features", "optional, with commas between")
    low = Value("Lowest value of every feature", "optional")
    high = Value("Highest value of every feature", "optional")

    def __init__(self, *arguments: Any, cells: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.cells = cells
        for name in ("steps", "features"):
            self.fields[name].widget.attrs["aria-label"] = self.fields[name].label

    def clean_names(self) -> list[str]:
        return [clean_name(name) for name in re.split(r"[,;]", self.cleaned_data["names"]) if name.strip()]

    def clean(self) -> dict[str, Any]:
        """Either count follows from the other, or from the names."""
        data = self.cleaned_data
        if self.errors:
            return data
        steps, features = data["steps"], data["features"] or (not data["steps"] and len(data["names"]))
        if not steps and not features:
            raise forms.ValidationError("Say how many steps or how many features there are.")
        if not (steps and features) and self.cells % (steps or features):
            raise forms.ValidationError(f"{self.cells:,} cells do not divide by {steps or features}. Give both counts.")
        steps, features = steps or self.cells // features, features or self.cells // steps
        if steps * features > self.cells:
            raise forms.ValidationError(f"That takes {steps * features:,} cells, but there are {self.cells:,}.")
        if features > MOST_FEATURES or len(data["names"]) > features:
            raise forms.ValidationError(
                f"There are {len(data['names'])} names for {features:,} features."
                if data["names"]
                else f"At most {MOST_FEATURES} features can be named at once. Select a block, and give it one name."
            )
        return data | {"steps": steps, "features": features}
