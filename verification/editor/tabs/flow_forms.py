"""The rows of the Step section that say at which rates variables change, and for how long each action is held."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from verification.editor.parts.analysis import Fault
from verification.editor.parts.document import RATES, Tree, get, put, remove_rate, rename_key
from verification.editor.parts.expressions import BLANK, as_text, as_value
from verification.editor.tabs.base import Part, Tab
from verification.editor.tabs.fields import Choice, Expression, Value
from whirlweb.core.spec.clock import clock_of
from whirlweb.core.spec.expressions.syntax import Take, walk
from whirlweb.core.spec.model import System
from whirlweb.core.spec.wording import written_steps


class RateForm(Part):
    variable = Choice("What changes")
    rate = Expression("Rate", "such as speed, or -2 * sin(angle)")

    def __init__(self, tab: Tab, position: int, name: str, others: list[str]) -> None:
        self.key, self._choices = name, [name, *others]
        super().__init__(tab, f"rate-{position}", (*RATES, name))
        self.remove = tab.button(f"remove-{self.prefix}", partial(remove_rate, name=name))
        self.move_up = position and tab.button(f"raise-{self.prefix}", partial(self._swap, position))

    def read(self, tree: Tree) -> dict[str, Any]:
        self.fields["variable"].choices = [(name, name) for name in self._choices]  # type: ignore[attr-defined]
        text = as_text(get(tree, *self.path))
        return {"variable": self.key, "rate": "" if text == BLANK else text}

    def apply(self, tree: Tree) -> None:
        if "rate" in self.edits:
            put(tree, self.path, as_value(self.edits["rate"] or BLANK))

    def rename(self, tree: Tree) -> None:
        if (name := self.edits.get("variable")) and name not in get(tree, *RATES):
            rename_key(get(tree, *RATES), self.key, name)

    @property
    def faults(self) -> list[Fault]:
        return self.tab.analysis.faults_at(*self.path)

    @property
    def is_overruled(self) -> bool:
        """Whether a condition sets its next value with no regard to the rates, as a leftover Euler step does."""
        system = self.tab.analysis.system
        if not system or not (flow := system.flow) or self.tab.analysis.faults_of(None):
            return False
        if any(each.text.startswith(f"next({self.key})") for each in flow.implied):
            return False
        read = walk(*written_steps(system), *([system.reward] if system.reward else []))
        ends = [node.positions for node in read if isinstance(node, Take) and node.operand is flow.end]
        return not any(np.isin(positions, flow.positions[self.key]).any() for positions in ends)

    def _swap(self, position: int, tree: Tree) -> None:
        entries = list(get(tree, *RATES).items())
        entries[position - 1], entries[position] = entries[position], entries[position - 1]
        put(tree, RATES, dict(entries))
        self.tab.screen.focus = f"rate-{position - 1}-"


class PeriodForm(Part):
    period = Value("Period", "such as 0.05")

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, "flow", ("flow",))

    def read(self, tree: Tree) -> dict[str, Any]:
        return {key: "" if value == BLANK else value for key, value in super().read(tree).items()}

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        super().write(tree, {key: value or BLANK for key, value in edits.items()})

    @property
    def faults(self) -> list[Fault]:
        """Its own, and those of the flow as a whole."""
        return [fault for fault in self.tab.analysis.faults_at("flow") if len(fault.path) <= 2]


class Rates:
    """The forms of a spec's flow, and the button that adds a rate."""

    def __init__(self, tab: Tab) -> None:
        system, tree = tab.analysis.system, tab.analysis.tree
        assert system
        names = list(get(tree, *RATES) or ())
        self._tab = tab
        self._others = [name for name in _may_flow(system) if name not in names]
        self.forms = [RateForm(tab, position, name, self._others) for position, name in enumerate(names)]
        self.period = PeriodForm(tab) if tree.get("flow") else None
        self.unit = clock.unit if (clock := clock_of(system)) else ""
        self.add = self._others and tab.button("add-rate", self._add)
        self.remove = self.period and not names and tab.button("remove-flow", lambda tree: put(tree, ("flow",), None))

    def _add(self, tree: Tree) -> None:
        if not tree.get("flow"):
            put(tree, ("flow", "period"), BLANK)
        put(tree, (*RATES, self._others[0]), BLANK)
        self._tab.screen.focus = f"rate-{len(self.forms)}-rate"


def _may_flow(system: System) -> list[str]:
    own = (each for each in system.variables if each.name not in system.counts)
    return [each.name for each in own if not (each.integer or each.window or each.drawn == "afresh")]
