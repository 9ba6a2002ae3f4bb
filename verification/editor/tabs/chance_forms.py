"""The forms for a variable's distribution and for the reward, and a probability as people type it."""

import ast
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from django import forms

from verification.editor.parts.analysis import Fault
from verification.editor.parts.document import RATES, Tree, get, put, rename_key
from verification.editor.parts.expressions import BLANK, as_text, ends_of, parse, source_of
from verification.editor.sketch import sketch_of
from verification.editor.tabs.base import Part, Tab
from verification.editor.tabs.fields import Choice, Expression, Value
from whirlweb.core.spec.distributions import DISTRIBUTIONS

WHEN = {"random": "in every state", "starts": "at the start"}
FIRST_ARGUMENTS = {
    "uniform": "-1, 1",
    "normal": "0, 1",
    "lognormal": "0, 0.5",
    "exponential": "1",
    "integers": "0, 9",
    "bernoulli": "0.5",
    "binomial": "10, 0.5",
    "poisson": "5",
    "categorical": "[1, 1, 1]",
}


def key_of_draw(entry: Tree | None) -> str | None:
    """`random` or `starts`, whichever a variable has."""
    return next((key for key in WHEN if get(entry, key) is not None), None)


def add_draw(tree: Tree, name: str) -> None:
    """Uniform in its range, if it has one. It is drawn once if it is a window, or if a step or a rate computes it."""
    entry = tree["state"][name]
    ends = ends_of(entry.get("range"))
    family = "integers" if entry.get("integer") == "true" else "uniform" if all(ends) else "normal"
    is_carried = entry.get("window") == "true" or f"next({name})" in as_text(tree.get("transition"))
    is_carried |= get(tree, *RATES, name) is not None
    entry["starts" if is_carried else "random"] = (
        f"{family}({', '.join(ends) if all(ends) else FIRST_ARGUMENTS[family]})"
    )
    if not any(ends):
        entry.pop("range", None)


class DrawForm(Part):
    """A field for each argument, or one for the whole text if that is no plain call of a distribution."""

    when = Choice("When it is drawn", WHEN)
    distribution = Choice("Distribution", {name: name for name in DISTRIBUTIONS})
    text = Expression("Distribution and its arguments", "such as normal(0, 0.5)")

    def __init__(self, tab: Tab, position: int, name: str, key: str) -> None:
        super().__init__(tab, f"draw-{position}", ("state", name, key))
        self.remove = tab.button(f"remove-{self.prefix}", self._delete)
        draws = tab.analysis.system.draws if tab.analysis.system and not self.faults else ()
        self.sketch = next((sketch_of(draw) for draw in draws if draw.name == name), "")

    def read(self, tree: Tree) -> dict[str, Any]:
        text = as_text(get(tree, *self.path))
        self.parameters: tuple[str, ...] = ()
        match parse(text):
            case ast.Call(ast.Name(name), arguments, []) if name in DISTRIBUTIONS and len(arguments) == len(
                DISTRIBUTIONS[name].parameters
            ):
                self.parameters = DISTRIBUTIONS[name].parameters
                del self.fields["text"]
                self.fields |= {parameter: Value(parameter.capitalize()) for parameter in self.parameters}
                values = ("" if (own := source_of(text, each)) == BLANK else own for each in arguments)
                return {"when": self.path[-1], "distribution": name, **dict(zip(self.parameters, values, strict=True))}
        del self.fields["distribution"]
        return {"when": self.path[-1], "text": text}

    @property
    def arguments(self) -> list[forms.BoundField]:
        return [self[parameter] for parameter in self.parameters]

    def write(self, tree: Tree, edits: Mapping[str, Any]) -> None:
        if get(tree, *self.path) is None:
            return
        if family := edits.get("distribution"):
            is_alike = DISTRIBUTIONS[family].parameters == self.parameters
            put(tree, self.path, f"{family}({self._arguments_text if is_alike else FIRST_ARGUMENTS[family]})")
        elif edits.keys() & set(self.parameters):
            put(tree, self.path, f"{self.initial['distribution']}({self._arguments_text})")
        elif "text" in edits:
            put(tree, self.path, edits["text"] or BLANK)
        if edits.get("when"):
            rename_key(get(tree, *self.path[:-1]), str(self.path[-1]), edits["when"])

    @property
    def faults(self) -> list[Fault]:
        return self.tab.analysis.faults_at(*self.path)

    @property
    def _arguments_text(self) -> str:
        return ", ".join(self.values[parameter] or BLANK for parameter in self.parameters)

    def _delete(self, tree: Tree) -> None:
        for key in WHEN:
            put(tree, (*self.path[:-1], key), None)


class RewardForm(Part):
    reward = Expression("The reward of a step", "such as 1, or -abs(next(angle))")

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab, "reward", ())

    def read(self, tree: Tree) -> dict[str, Any]:
        return {key: "" if value == BLANK else value for key, value in super().read(tree).items()}


class Percentage(Value):
    """A probability, typed as a percentage. 100 or nothing means every episode, and a parameter stays as it is."""

    def clean(self, value: Any) -> str:
        text = super().clean(str(value or "").strip().removesuffix("%"))
        if (number := _number(text)) is None:
            return text
        if not 0 < number <= 100:
            raise forms.ValidationError("A percentage is above 0 and at most 100, such as 99.99.")
        return "" if number == 100 else f"{(number / 100).normalize():f}"


def as_percentage(probability: str) -> str:
    """What that field shows for a probability as the spec has it."""
    return probability if (number := _number(probability)) is None else f"{(100 * number).normalize():f}"


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < 30 else None
