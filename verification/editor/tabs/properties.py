"""One property at a time, as a sentence."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from verification.editor.parts import condition_tree, rows
from verification.editor.parts.analysis import Fault
from verification.editor.parts.contrasts import Cause, Contrast, prune, read_contrast, write_contrast
from verification.editor.parts.document import Tree, fresh_name, get, names_behind, put, rename_key, taken_names
from verification.editor.parts.expressions import BLANK
from verification.editor.tabs.abstraction import Abstraction
from verification.editor.tabs.base import Entry, Tab
from verification.editor.tabs.blocks import Block, blank_row
from verification.editor.tabs.chance_forms import Percentage, RewardForm, as_percentage
from verification.editor.tabs.contrast_form import ContrastForm, first_contrast
from verification.editor.tabs.environment import environment_sections
from verification.editor.tabs.fields import Choice, Name, Text, Value
from verification.editor.tabs.parameters import Parameters
from verification.editor.tabs.variation import Variation
from verification.editor.timeline import Timeline, timeline_of
from whirlweb.core.spec.flow import FORMS_OF_EVERY_INSTANT
from whirlweb.core.spec.forms import FORMS, TIMED_FORMS
from whirlweb.core.spec.model import REWARD, TOTAL_REWARD
from whirlweb.core.spec.readback import read_back
from whirlweb.core.text import joined

CLAIM_ROW = "claim-0"  # the prefix of a claim's only condition
USUAL_HORIZON = "101"  # states, where nothing else would end an episode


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
        "eventually", "happens at least once", "At least once", "The pole comes upright, within 20 states.", "arrives"
    ),
    Template(
        "repeatedly",
        "happens again and again",
        "Again and again",
        "Under loss, it keeps lowering its rate.",
        "keeps_going",
    ),
    Template(
        "settles", "comes to hold for good", "Settles", "The pendulum swings up, and then stays up.", "settles_down"
    ),
    Template(
        "whenever", "follows each trigger", "In response", "Whenever the buffer is low, it slows down.", "responds"
    ),
    Template(
        "at_end", "holds when the episode ends", "The return", "Every episode earns at least 475.", "earns_enough"
    ),
)


@dataclass(frozen=True)
class ContrastTemplate:
    cause: Cause
    title: str
    example: str
    name: str


CONTRAST_TEMPLATES = (
    ContrastTemplate("error", "Robust", "When the angle is off by up to 0.01, the torque barely moves.", "is_steady"),
    ContrastTemplate("rise", "Monotone", "When the loss rises, the sending rate never rises.", "is_monotone"),
    ContrastTemplate("network", "Like another network", "The quantised policy gives the same action.", "acts_alike"),
)


def form_of(entry: Tree) -> str:
    if entry.get("whenever") is not None:
        return "whenever"
    return next((form for form in FORMS if entry.get(form) not in (None, [])), "always")


def _key_of(form: str) -> str:
    return "eventually" if form == "whenever" else form


class PropertyForm(Entry):
    name = Name("Property's name")
    description = Text("Description", "What it means to you, in a sentence (optional)")
    form = Choice("How often", [(template.form, template.verb) for template in TEMPLATES])
    within = Value("Within how many states", "∞")
    horizon = Value("How many states to look at", "∞")
    probability = Percentage("Percentage of episodes", "100")
    at_steps = Choice("When it is judged", {"": "at every instant", "true": "in the states alone"})

    def read(self, tree: Tree) -> dict[str, Any]:
        form = form_of(get(tree, *self.path))
        self.contrast = read_contrast(tree, self.key, self.tab.analysis.terms) if form == "always" else None
        if _key_of(form) not in TIMED_FORMS and get(tree, *self.path, "within") is None:
            del self.fields["within"]
        values, spec = super().read(tree), self.tab.analysis.spec
        if spec and spec.document.flow and form in FORMS_OF_EVERY_INSTANT:
            values["at_steps"] = "true" if spec.document.properties[self.key].at_steps else ""
        else:
            del self.fields["at_steps"]
        self.is_percentage = (shown := as_percentage(values["probability"])) != values["probability"] or not shown
        return values | {"form": form, "probability": shown}

    @property
    def shows_probability(self) -> bool:
        """Only an episode of bounded length has a chance that can be measured."""
        return any(self.initial.get(key) for key in ("within", "horizon", "probability"))

    @property
    def shows_horizon(self) -> bool:
        return "within" not in self.fields or bool(self.initial["within"] or self.initial["horizon"])

    def delete(self, tree: Tree) -> None:
        super().delete(tree)
        if self.contrast:
            prune(tree, self.contrast)
        self.tab.screen.set_aside.clear()

    def rivals(self) -> set[str]:
        return set(self.tab.analysis.tree["properties"])

    def apply(self, tree: Tree) -> None:
        self.write(tree, {key: value for key, value in self.edits.items() if key not in ("name", "form")})

    def rename(self, tree: Tree) -> None:
        """The claim's key changes with the form, so this too waits until the rows are written."""
        if self.values["form"] not in ("", self.initial["form"]):
            self._reform(tree, self.initial["form"], self.values["form"])
        if "name" in self.edits:
            rename_key(tree["properties"], self.key, self.edits["name"])
            self.tab.screen.property_name = self.edits["name"]

    def _reform(self, tree: Tree, old: str, new: str) -> None:
        """What the new form has no place for is set aside, and returns with a form that has."""
        entry, terms, aside = get(tree, *self.path), self.tab.analysis.terms, self.tab.screen.set_aside
        aside |= {key: entry[key] for key in ("whenever", "within") if entry.get(key) is not None}
        claim = entry.get(_key_of(old))
        if old == "always" and claim:
            rows_of_claim = condition_tree.read_condition(claim)
            claim = rows.requantify(rows_of_claim, terms, split_before=True, splits=False).text
            aside["always"] = {"written": entry["always"], "joined": claim}
        elif new == "always" and claim and get(aside, "always", "joined") == claim:
            claim = aside["always"]["written"]
        rename_key(entry, _key_of(old), _key_of(new))
        put(tree, (*self.path, _key_of(new)), claim or blank_row(_key_of(new), terms, splits=False))
        trigger = aside.get("whenever") or blank_row("whenever", terms, splits=False)
        put(tree, (*self.path, "whenever"), trigger if new == "whenever" else None)
        put(tree, (*self.path, "within"), aside.pop("within", None) if _key_of(new) in TIMED_FORMS else None)

    @property
    def faults(self) -> list[Fault]:
        return [
            fault for fault in super().faults if fault.path[2:] in ((), ("within",), ("horizon",), ("probability",))
        ]


class PropertiesTab(Tab):
    slug, title = "properties", "Properties"
    templates, contrast_templates = TEMPLATES, CONTRAST_TEMPLATES

    def build(self) -> None:
        analysis, screen = self.analysis, self.screen
        names = list(analysis.tree.get("properties") or ())
        self.listed = [(name, [fault for fault in analysis.faults if fault.property_name == name]) for name in names]
        for template in TEMPLATES:
            self.button(f"new-{template.form}", partial(self._create, template))
        for each in CONTRAST_TEMPLATES:
            self.button(f"new-{each.cause}", partial(self._create_contrast, each))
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
        self._build_claim(_key_of(form), self.sentence.contrast)
        if names_behind(analysis.tree, entry) & {REWARD, TOTAL_REWARD} - taken_names(analysis.tree):
            self.reward = RewardForm(self)
        self.sections = environment_sections(self, self.path, ("initial", "transition", "terminal"))
        self.parameters = Parameters(self, self.path)
        in_sentence = self.sentence.contrast and self.sentence.contrast.size_name
        self.has_own_system = bool(entry.keys() & {"initial", "transition", "terminal"}) or any(
            fault.path[-1] != in_sentence for fault in analysis.faults_at(*self.path, "parameters")
        )
        self.lemmas = Block(self, "lemmas", (*self.path, "lemmas"), "Lemmas")
        self.variation = Variation(self, name)
        self.abstraction = Abstraction(self, name)
        self.button("duplicate", self._duplicate)
        problem = analysis.problem(name)
        self.readback = read_back(problem) if problem else None
        words = self.readback
        self.premises = (
            sum(map(len, (words.assume, words.initial, words.rates, words.transition, words.draws)))
            + bool(words.terminal)
            if words
            else 0
        )
        self.free = joined(words.free) if words and words.free else ""
        self.timeline = timeline_of(form, problem.property.within if problem else None)

    def _build_claim(self, key: str, contrast: Contrast | None) -> None:
        as_text = self.screen.as_text
        if contrast and CLAIM_ROW not in as_text:
            self.contrast = ContrastForm(self, self.name, contrast)
            self.button("text-contrast", lambda tree: self.screen.as_text.add(CLAIM_ROW))
        else:
            self.claim = Block(self, "claim", (*self.path, key), "Claim", required=True)
            self.to_sentence = contrast and self.button("sentence", lambda tree: self.screen.as_text.discard(CLAIM_ROW))

    def _create_contrast(self, template: ContrastTemplate, tree: Tree) -> None:
        name = fresh_name(template.name, tree.get("properties") or ())
        write_contrast(tree, name, first_contrast(template.cause, self.analysis), self.analysis.terms)
        self._turn_to(name)

    def _create(self, template: Template, tree: Tree) -> None:
        name, key, terms = (
            fresh_name(template.name, tree.get("properties") or ()),
            _key_of(template.form),
            self.analysis.terms,
        )
        entry = {"whenever": blank_row("whenever", terms, splits=False)} if template.form == "whenever" else {}
        put(tree, ("properties", name), entry | {key: blank_row(key, terms, splits=key == "always")})
        if key == "at_end":
            self._ask_about_the_return(tree, name)
        self._turn_to(name)

    def _ask_about_the_return(self, tree: Tree, name: str) -> None:
        put(tree, ("properties", name, "at_end"), f"{TOTAL_REWARD} >= {BLANK}")
        length = "states" if get(tree, "parameters", "states") else None if tree.get("terminal") else USUAL_HORIZON
        put(tree, ("properties", name, "horizon"), length)
        if tree.get(REWARD) is None:
            put(tree, (REWARD,), BLANK)

    def _duplicate(self, tree: Tree) -> None:
        name = fresh_name(self.name, tree["properties"])
        put(tree, ("properties", name), get(tree, *self.path))
        self._turn_to(name)

    def _turn_to(self, name: str) -> None:
        self.screen.property_name, self.screen.focus = name, "property-name"
        self.screen.set_aside.clear()
