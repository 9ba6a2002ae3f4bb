"""The form of a sentence about robustness, monotonicity or equivalence."""

import math
from dataclasses import replace
from typing import Any

from django import forms

from verification.editor.parts.analysis import Analysis, Fault
from verification.editor.parts.contrasts import Cause, Contrast, prune, write_contrast
from verification.editor.parts.document import Tree, get, names_behind
from verification.editor.parts.expressions import as_text, ends_of
from verification.editor.parts.rows import LISTED_ELEMENTS
from verification.editor.parts.sensor_noise import sensor_noise
from verification.editor.tabs.base import Part, Tab
from verification.editor.tabs.fields import Choice, Value
from whirlweb.common.errors import Refused
from whirlweb.core.spec.document import parse_value
from whirlweb.core.spec.errors import SpecError

_OF_AN_INPUT = {"within": "moves by at most", "==": "stays the same", "<=": "never rises", ">=": "never falls"}
_OF_A_NETWORK = {"within": "a value within", "==": "the same", "<=": "no more", ">=": "no less"}


class Size(Value):
    def clean(self, value: Any) -> str:
        text = super().clean(value)
        try:
            size = parse_value(text or "0")
        except SpecError:
            size = None
        if not isinstance(size, float) or size < 0:
            raise forms.ValidationError("Give one number, of 0 or more.")
        return text


class ContrastForm(Part):
    subject = Choice("Output")
    effect = Choice("Effect")
    distance = Value("Largest change of the output", "amount")
    size = Size("Largest change of the input", "amount")
    rising = Choice("Input")
    ceiling = Value("Highest value of the input", "∞")
    network = Choice("Other network")

    def __init__(self, tab: Tab, name: str, contrast: Contrast) -> None:
        self.name, self.contrast = name, contrast
        self._inputs = list(dict.fromkeys([*inputs_of(tab.analysis), *contrast.steps]))
        entry = get(tab.analysis.tree, "properties", name)
        self.size_is_varied = contrast.size_name in (get(entry, key, "parameter") for key in ("search", "sweep"))
        units = {tab.analysis.terms[moved].unit for moved in contrast.steps}
        self.input_unit = units.pop() if len(units) == 1 else ""
        term = tab.analysis.terms.get(contrast.subject.partition("[")[0])
        self.unit = term.unit if term else ""
        super().__init__(tab, "contrast", ("properties", name, "always"))

    def read(self, tree: Tree) -> dict[str, Any]:
        contrast, cause, chooser = self.contrast, self.contrast.cause, self.tab.chooser
        shown = {
            "distance": contrast.effect == "within",
            "size": cause != "network" and not self.size_is_varied,
            "rising": cause == "rise",
            "ceiling": cause == "rise",
            "network": cause == "network",
        }
        self.fields = {key: field for key, field in self.fields.items() if shown.get(key, True)}
        subjects = subjects_of(self.tab.analysis)
        choices = {
            "subject": subjects if contrast.subject in subjects else subjects | {contrast.subject: contrast.subject},
            "effect": _OF_A_NETWORK if cause == "network" else _OF_AN_INPUT,
            "rising": {name: name for name in self._inputs},
            "network": chooser.options(contrast.network) if cause == "network" else {},
        }
        for key in choices.keys() & self.fields.keys():
            self.fields[key].choices = choices[key]  # type: ignore[attr-defined]
        values = vars(contrast) | {
            "rising": next(iter(contrast.steps), ""),
            "network": chooser.chosen(contrast.network),
        }
        for at, name in enumerate(self._inputs if cause == "error" else ()):
            self.fields[f"input_{at}"] = forms.BooleanField(label=name, required=False)
            values[f"input_{at}"] = name in contrast.steps
        return {key: values[key] for key in self.fields}

    @property
    def ticks(self) -> list[forms.BoundField]:
        return [self[key] for key in self.fields if key.startswith("input_")]

    def clean(self) -> None:
        super().clean()
        if self.ticks and not any(self.cleaned_data.get(tick.name) for tick in self.ticks):
            for tick in (tick for tick in self.ticks if tick.name in self.changed_data):
                self.add_error(tick.name, "Tick at least one input.")

    def apply(self, tree: Tree) -> None:
        analysis, earlier, edits = self.tab.analysis, self.contrast, self.edits
        # A choice cannot be emptied, and a value can.
        chosen = {key: edits[key] for key in ("subject", "effect") if edits.get(key)}
        typed = {key: edits[key] for key in ("distance", "size", "ceiling") if key in edits}
        contrast = replace(earlier, **chosen, **typed)
        if self.ticks:
            ticked = (name for at, name in enumerate(self._inputs) if self.values[f"input_{at}"])
            contrast = replace(contrast, steps={name: earlier.steps.get(name, "") for name in ticked})
        if edits.get("rising"):
            contrast = _rising(contrast, edits["rising"], analysis)
        if edits.get("network"):
            contrast = replace(contrast, network=self.tab.chooser.name_for(tree, edits["network"], earlier.network))
        if chosen.keys() == {"subject"} and contrast.effect == "within" and not contrast.distance:
            contrast = replace(contrast, effect="==" if _is_a_choice(contrast.subject, analysis) else "within")
        write_contrast(tree, self.name, contrast, analysis.terms)
        prune(tree, earlier)

    @property
    def faults(self) -> list[Fault]:
        analysis, size_path = self.tab.analysis, (*self.path[:-1], "parameters", self.contrast.size_name)
        return analysis.faults_at(*self.path) or analysis.faults_at(*size_path)

    @property
    def complaints(self) -> list[Fault]:
        return list(dict.fromkeys(super().complaints))


def first_contrast(cause: Cause, analysis: Analysis) -> Contrast:
    """A new sentence is about the chosen action, if the spec names one."""
    subjects, inputs = list(subjects_of(analysis)), inputs_of(analysis)
    if not subjects or (cause != "network" and not inputs):
        raise Refused(f"Name the network's {'inputs' if subjects else 'outputs'} first.")
    action = next((name for name in subjects if name in analysis.terms and _is_a_choice(name, analysis)), None)
    contrast = Contrast(cause, action or subjects[0], "==" if action else "within")
    if cause == "rise":
        return _rising(replace(contrast, effect="<="), inputs[0], analysis)
    return replace(contrast, steps=dict.fromkeys(inputs, "")) if cause == "error" else contrast


def inputs_of(analysis: Analysis) -> list[str]:
    """The variables that the network sees, as they are or through an observation, apart from sensor noise."""
    tree = analysis.tree
    observed = names_behind(tree, [entry["value"] for entry in (tree.get("observe") or {}).values()])
    fed = (name for name, entry in (tree.get("state") or {}).items() if entry.get("inputs") is not None)
    seen = (observed - sensor_noise(tree)).union(fed)
    return [name for name, term in analysis.terms.items() if term.role == "state" and name in seen]


def subjects_of(analysis: Analysis) -> dict[str, str]:
    """The outputs and what is defined from them. Anything else would stay the same whatever the network does."""
    outputs = {name for name, term in analysis.terms.items() if term.role == "outputs"}
    subjects = {}
    for name, term in analysis.terms.items():
        if term.is_truth or not (name in outputs or names_behind(analysis.tree, name) & outputs):
            continue
        size = math.prod(term.shape)
        subjects[name] = name if size == 1 else f"each element of {name}"
        if size > 1 and len(term.shape) == 1:
            subjects[f"argmax({name})"] = f"the action (index of the largest of {name})"
            subjects |= {f"{name}[{at}]": f"{name}[{at}]" for at in range(min(size, LISTED_ELEMENTS))}
    return subjects


def _is_a_choice(subject: str, analysis: Analysis) -> bool:
    return subject.startswith("argmax(") or (subject in analysis.terms and analysis.terms[subject].is_integer)


def _rising(contrast: Contrast, name: str, analysis: Analysis) -> Contrast:
    """Any rise that stays within the variable's range."""
    assert analysis.system
    variable = next(each for each in analysis.system.variables if each.name == name)
    if not variable.has_range:
        return replace(contrast, steps={name: ""}, size="1", ceiling="")
    _, high = ends_of(as_text(get(analysis.tree, "state", name, "range")))
    width = f"{(variable.high - variable.low).max():.12g}"
    return replace(contrast, steps={name: ""}, size=width, ceiling=high)
