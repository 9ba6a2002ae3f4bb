"""How executions start, step and end, and the numbers, conditions, quantities and networks that have names."""

from functools import partial
from typing import Any

from verification.editor.parts.document import Tree, fresh_name, put, taken_names
from verification.editor.parts.expressions import BLANK
from verification.editor.tabs.base import Entry, Tab
from verification.editor.tabs.blocks import Block, blank_row
from verification.editor.tabs.chance_forms import RewardForm
from verification.editor.tabs.fields import Choice, Name
from verification.editor.tabs.flow_forms import Rates
from verification.editor.tabs.parameters import Parameters
from whirlweb.core.spec.errors import KeyPath
from whirlweb.core.spec.readback import free_choices
from whirlweb.core.text import joined

# key → (title, what it is for, what it means to leave it empty)
SECTIONS = {
    "initial": ("Start", "What is true in the first state.", "It may start anywhere within the ranges."),
    "transition": (
        "Step",
        "How the next state follows from this one, and from the network's answer.",
        "Windows slide by one. Nothing else ties a state to the one before.",
    ),
    "assume": (
        "Assumptions",
        "What is true in every state. Executions that break it are not considered.",
        "Nothing is assumed beyond the ranges.",
    ),
    "terminal": ("End of the episode", "A state where this holds has no successor.", "Episodes never end."),
}


def environment_sections(tab: Tab, owner: KeyPath, keys: tuple[str, ...]) -> list[tuple[Block, str, str]]:
    return [(Block(tab, key, (*owner, key), SECTIONS[key][0]), *SECTIONS[key][1:]) for key in keys]


class DefinitionForm(Entry):
    name = Name("Definition's name")

    def __init__(self, tab: Tab, position: int, name: str) -> None:
        super().__init__(tab, f"definition-{position}", ("define", name))
        self.block = Block(tab, f"define-{position}", self.path, name, required=True)

    def read(self, tree: Tree) -> dict[str, Any]:
        return {}

    @property
    def faults(self) -> list:
        return []  # its block shows them


class NetworkForm(Entry):
    name = Name("Network's name")
    network = Choice("Network")

    def read(self, tree: Tree) -> dict[str, Any]:
        self.fields["network"].choices = self.tab.chooser.options(self.key)  # type: ignore[attr-defined]
        return {"network": self.tab.chooser.chosen(self.key)}

    def apply(self, tree: Tree) -> None:
        if self.edits.get("network"):
            self.tab.chooser.bind(tree, self.key, self.edits["network"])


class EnvironmentTab(Tab):
    slug, title = "environment", "Environment"

    def build(self) -> None:
        analysis = self.analysis
        assert analysis.system
        self.sections = environment_sections(self, (), tuple(SECTIONS))
        self.rates = Rates(self)
        self.reward = RewardForm(self)
        self.parameters = Parameters(self)
        self.definitions = [DefinitionForm(self, at, name) for at, name in enumerate(analysis.tree.get("define") or ())]
        names = analysis.tree.get("networks") or ()
        self.networks = [NetworkForm(self, f"other-{at}", ("networks", name)) for at, name in enumerate(names)]
        self.network_faults = [fault for fault in analysis.faults if fault.path == ("networks",)]
        self.button("add-network", self._add_network)
        self.free = joined(choices) if (choices := free_choices(analysis.system)) else ""
        self.drawn = (
            joined([draw.name for draw in drawn])
            if (drawn := [each for each in analysis.system.draws if each.every_state])
            else ""
        )
        self.button(
            "add-condition", partial(self._define, "condition", blank_row("define", analysis.terms, splits=True))
        )
        self.button("add-quantity", partial(self._define, "quantity", BLANK))

    def _add_network(self, tree: Tree) -> None:
        put(tree, ("networks", fresh_name("other", taken_names(tree))), {})
        self.screen.focus = f"other-{len(self.networks)}-name"

    def _define(self, name: str, text: str, tree: Tree) -> None:
        put(tree, ("define", fresh_name(name, taken_names(tree))), text)
        self.screen.focus = f"definition-{len(self.definitions)}-name"
