"""One property at a time, as a sentence."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from verification.editor import conditions, numbers, rows
from verification.editor.analysis import Fault
from verification.editor.cells import blocks, from_runs, to_runs
from verification.editor.document import Tree, fresh_name, get, put, rename_key
from verification.editor.expressions import BLANK, as_list, as_value, ends_of
from verification.editor.grids import input_grid
from verification.editor.tabs.base import Entry, Part, Tab
from verification.editor.tabs.blocks import CLAIMS, Block, blank_row
from verification.editor.tabs.environment import environment_sections
from verification.editor.tabs.fields import Choice, Name, Text, Value
from verification.editor.tabs.parameters import Parameters
from verification.editor.timeline import Timeline, timeline_of
from verification.spec.readback import read_back


@dataclass(frozen=True)
class Template:
    form: str
    verb: str  # completes "the condition …"
    title: str
    example: str
    name: str

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.form)


TEMPLATES = (
    Template("always", "always holds", "Always", "The gap always stays above 10 m.", "always_holds"),
    Template("never", "never happens", "Never", "It never picks HD on a slow link.", "never_happens"),
    Template(
        "eventually", "happens at least once", "At least once", "The pole comes upright, within 20 steps.", "arrives"
    ),
    Template(
        "repeatedly",
        "happens again and again",
        "Again and again",
        "Under loss, it keeps lowering its rate.",
        "keeps_going",
    ),
    Template(
        "whenever", "follows each trigger", "In response", "Whenever the buffer is low, it slows down.", "responds"
    ),
)


def form_of(entry: Tree) -> str:
    if entry.get("whenever") is not None:
        return "whenever"
    return next((form for form in CLAIMS if entry.get(form) not in (None, [])), "always")


def _key_of(form: str) -> str:
    return "eventually" if form == "whenever" else form


class PropertyForm(Entry):
    name = Name("Property's name")
    description = Text("Description", "What it means to you, in a sentence (optional)")
    form = Choice("How often", [(template.form, template.verb) for template in TEMPLATES])
    within = Value("Within how many steps", "∞")
    horizon = Value("How many steps to look at", "∞")

    def read(self, tree: Tree) -> dict[str, Any]:
        form = form_of(get(tree, *self.path))
        if form in ("always", "never") and get(tree, *self.path, "within") is None:
            del self.fields["within"]
        return super().read(tree) | {"form": form}

    @property
    def shows_horizon(self) -> bool:
        return "within" not in self.fields or bool(self.initial["within"] or self.initial["horizon"])

    def rivals(self) -> set[str]:
        return set(self.tab.analysis.tree["properties"])

    def apply(self, tree: Tree) -> None:
        self.write(tree, {key: value for key, value in self.edits.items() if key not in ("name", "form")})

    def rename(self, tree: Tree) -> None:
        """The claim's key changes with the form, so this too waits until the rows are written."""
        if self.edits.get("form"):
            self._reform(tree, self.initial["form"], self.edits["form"])
        if "name" in self.edits:
            rename_key(tree["properties"], self.key, self.edits["name"])
            self.tab.screen.property_name = self.edits["name"]

    def _reform(self, tree: Tree, old: str, new: str) -> None:
        entry, terms = get(tree, *self.path), self.tab.analysis.terms
        claim = entry.get(_key_of(old))
        if old == "always" and claim:
            claim = rows.requantify(conditions.read_condition(claim), terms, split_before=True, splits=False).text
        rename_key(entry, _key_of(old), _key_of(new))
        put(tree, (*self.path, _key_of(new)), claim or blank_row(_key_of(new), terms, splits=False))
        put(tree, (*self.path, "whenever"), blank_row("whenever", terms, splits=False) if new == "whenever" else None)
        if new in ("always", "never"):
            put(tree, (*self.path, "within"), None)

    @property
    def faults(self) -> list[Fault]:
        return [fault for fault in super().faults if fault.path[2:] in ((), ("within",), ("horizon",))]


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


class PropertiesTab(Tab):
    slug, title = "properties", "Properties"
    templates = TEMPLATES

    def build(self) -> None:
        analysis, screen = self.analysis, self.screen
        names = list(analysis.tree.get("properties") or ())
        self.listed = [(name, [fault for fault in analysis.faults if fault.property_name == name]) for name in names]
        for template in TEMPLATES:
            self.button(f"new-{template.form}", partial(self._create, template))
        if screen.property_name != "" and screen.property_name not in names:
            screen.property_name = names[0] if names else ""
        if screen.property_name:
            self._build_property(screen.property_name)

    def _build_property(self, name: str) -> None:
        analysis = self.analysis
        self.name, self.path = name, ("properties", name)
        entry = get(analysis.tree, *self.path)
        form = form_of(entry)
        self.sentence = PropertyForm(self, "property", self.path)
        self.assume = Block(self, "assume", (*self.path, "assume"), "While")
        if form == "whenever":
            self.trigger = Block(self, "whenever", (*self.path, "whenever"), "Whenever", required=True)
        self.claim = Block(self, "claim", (*self.path, _key_of(form)), "Claim", required=True)
        self.sections = environment_sections(self, self.path, ("initial", "transition", "terminal"))
        self.parameters = Parameters(self, self.path)
        self.has_own_system = bool(entry.keys() & {"initial", "transition", "terminal", "parameters"})
        self.lemmas = Block(self, "lemmas", (*self.path, "lemmas"), "Lemmas")
        self.search = SearchForm(self, "search", (*self.path, "search")) if entry.get("search") else None
        self.sweep = SweepForm(self, "sweep", (*self.path, "sweep")) if entry.get("sweep") else None
        self.numbers = numbers.numbers_of(analysis, name)
        for at, number in enumerate(self.numbers):
            self.button(f"search-{at}", partial(self._vary, number, searches=True))
            self.button(f"sweep-{at}", partial(self._vary, number, searches=False))
        self.button("stop-varying", self._stop_varying)
        self.button("duplicate", self._duplicate)
        self._build_abstraction()
        problem = analysis.problem(name)
        self.readback = read_back(problem) if problem else None
        self.timeline = timeline_of(form, problem.property.within if problem else None)

    def _build_abstraction(self) -> None:
        assert self.analysis.system
        self.grid = input_grid(self.analysis)
        problem = self.analysis.with_stand_ins.get(self.name)
        self._masks = dict(problem.property.abstract) if problem else {}
        self._variables = self.analysis.system.variables
        cells = [
            v.inputs[self._masks[v.name]] for v in self._variables if v.inputs is not None and v.name in self._masks
        ]
        self.irrelevant_cells = to_runs(np.concatenate([np.empty(0, int), *cells]))
        self.irrelevant = as_list(get(self.analysis.tree, *self.path, "abstract"))
        self.irrelevant_faults = self.analysis.faults_at(*self.path, "abstract")
        self.switches = []
        for at, variable in enumerate(self._variables):
            is_on = variable.name in self._masks and bool(self._masks[variable.name].all())
            mask = {variable.name: np.full(variable.shape, not is_on)}
            action = self.button(f"irrelevant-{at}", partial(self._abstract, mask))
            self.switches.append((variable.name, self.grid.patches.get(variable.name), is_on, action))
        self.button("irrelevant", self._abstract_cells)

    def _abstract_cells(self, tree: Tree) -> None:
        cells = from_runs(self.screen.argument, self.grid.size)
        self._abstract({v.name: np.isin(v.inputs, cells) for v in self._variables if v.inputs is not None}, tree)

    def _abstract(self, changed: dict[str, np.ndarray], tree: Tree) -> None:
        entries: list[str] = []
        for name, mask in (self._masks | changed).items():
            if mask.any():
                entries += [name] if mask.all() else [f"{name}[{index}]" for index in blocks(mask)]
        put(tree, (*self.path, "abstract"), entries or None)

    def _create(self, template: Template, tree: Tree) -> None:
        name, key, terms = (
            fresh_name(template.name, tree.get("properties") or ()),
            _key_of(template.form),
            self.analysis.terms,
        )
        entry = {"whenever": blank_row("whenever", terms, splits=False)} if template.form == "whenever" else {}
        put(tree, ("properties", name), entry | {key: blank_row(key, terms, splits=key == "always")})
        self.screen.property_name, self.screen.focus = name, "property-name"

    def _duplicate(self, tree: Tree) -> None:
        name = fresh_name(self.name, tree["properties"])
        put(tree, ("properties", name), get(tree, *self.path))
        self.screen.property_name, self.screen.focus = name, "property-name"

    def _vary(self, number: numbers.Number, tree: Tree, *, searches: bool) -> None:
        if searches:
            numbers.start_search(self.analysis, tree, self.name, number)
        else:
            numbers.start_sweep(tree, self.name, number)
        self.screen.focus = "search-low" if searches else "sweep-from"

    def _stop_varying(self, tree: Tree) -> None:
        """A parameter that had only the search to give it a value keeps the search's first."""
        variation = self.search or self.sweep
        assert variation
        if not any(get(tree, *owner, "parameters", variation.parameter) for owner in ((), self.path)):
            first = variation.initial["low" if self.search else "from"]
            put(tree, (*self.path, "parameters", variation.parameter), first or BLANK)
        put(tree, variation.path, None)
