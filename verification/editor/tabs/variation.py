"""A property's search or sweep."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from verification.editor.parts import numbers
from verification.editor.parts.analysis import Fault
from verification.editor.parts.document import Tree, get, put
from verification.editor.parts.expressions import BLANK, as_value, ends_of
from verification.editor.tabs.base import Part, Tab
from verification.editor.tabs.fields import Value


class VariationForm(Part):
    def apply(self, tree: Tree) -> None:
        self.write(tree, {key: value or BLANK for key, value in self.edits.items()})

    def read(self, tree: Tree) -> dict[str, Any]:
        self.parameter = get(tree, *self.path, "parameter")
        return {key: value.replace(BLANK, "") for key, value in super().read(tree).items()}

    @property
    def faults(self) -> list[Fault]:
        return self.tab.analysis.faults_at(*self.path)


class SearchForm(VariationForm):
    low = Value("Search from")
    high = Value("Search to")
    precision = Value("Precision")

    def read(self, tree: Tree) -> dict[str, Any]:
        low, high = ends_of(get(tree, *self.path, "between"))
        return super().read(tree) | {"low": low, "high": high}

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        super().write(tree, {key: edits[key] for key in edits.keys() & {"precision"}})
        if edits.keys() & {"low", "high"}:
            put(tree, (*self.path, "between"), [as_value(self.values[end] or BLANK) for end in ("low", "high")])


class SweepForm(VariationForm):
    to = Value("Sweep to")
    step = Value("Step")

    def read(self, tree: Tree) -> dict[str, Any]:
        self.fields["from"] = Value("Sweep from")  # a reserved word, which a class cannot declare
        return super().read(tree)


class Variation:
    def __init__(self, tab: Tab, name: str) -> None:
        self._tab, self._name, self._path = tab, name, ("properties", name)
        entry = get(tab.analysis.tree, *self._path)
        self.searches = bool(entry.get("search"))
        self.form: VariationForm | None = None
        if self.searches or entry.get("sweep"):
            key, kind = ("search", SearchForm) if self.searches else ("sweep", SweepForm)
            self.form = kind(tab, key, (*self._path, key))
            tab.button("stop-varying", partial(self._stop, self.form))
        found = numbers.numbers_of(tab.analysis, name)
        self.phrases = numbers.phrases_of(found)
        for at, number in enumerate(found):
            tab.button(f"vary-{at}", partial(self._vary, number, searches=not number.counts_steps))
        varied = next((number for number in found if self.form and number.parameter == self.form.parameter), None)
        self.switch = ""
        if varied and not varied.counts_steps:
            self.switch = tab.button("switch-variation", partial(self._vary, varied, searches=not self.searches))

    def _vary(self, number: numbers.Number, tree: Tree, *, searches: bool) -> None:
        """Going back to a search or sweep of the same parameter brings back its settings."""
        aside, entry, kind = self._tab.screen.set_aside, get(tree, *self._path), "search" if searches else "sweep"
        aside |= {key: entry[key] for key in ("search", "sweep") if entry.get(key)}
        if searches:
            numbers.start_search(self._tab.analysis, tree, self._name, number)
        else:
            numbers.start_sweep(tree, self._name, number)
        if get(aside, kind, "parameter") == entry[kind]["parameter"]:
            entry[kind] = aside[kind]
        self._tab.screen.focus = "search-low" if searches else "sweep-from"

    def _stop(self, form: VariationForm, tree: Tree) -> None:
        """A parameter that had only the search to give it a value keeps the search's first."""
        if not any(get(tree, *owner, "parameters", form.parameter) for owner in ((), self._path)):
            first = form.initial["low" if self.searches else "from"]
            put(tree, (*self._path, "parameters", form.parameter), first or BLANK)
        put(tree, form.path, None)
