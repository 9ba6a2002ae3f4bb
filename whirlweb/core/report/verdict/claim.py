"""What a property claims and what it takes for granted, in words."""

from dataclasses import dataclass

from whirlweb.core.report.drawing import text
from whirlweb.core.spec.model import Problem, Variable
from whirlweb.core.spec.readback import read_back
from whirlweb.core.text import joined


@dataclass(frozen=True)
class Claim:
    """A property's claim, conditions, ranges and parameters, as text."""

    description: str
    sentence: str
    premises: dict[str, tuple[str, ...]]  # heading → clauses
    # Pairs, since a template would take a variable called `items` for a mapping's method.
    ranges: list[tuple[str, str]]
    parameters: list[tuple[str, str]]
    abstracted: list[str]  # the variables, or their elements, that the property is first tried without


def claim_of(problem: Problem, varied: str = "") -> Claim:
    """A problem in words. The `varied` parameter has no one value, and is left out."""
    words = read_back(problem)
    premises = {
        "At the start": words.initial or ("any state",),
        "In every state": words.assume,
        "Each action is held for": (words.period,) if words.period else (),
        "Meanwhile": words.rates,
        "From step to step": words.transition,
        "Drawn at random": words.draws,
        "The reward of a step": (words.reward,) if words.reward else (),
        "Free at each step": (f"{', '.join(words.free)}, within these conditions and the ranges",)
        if words.free
        else (),
        "The episode ends when": (words.terminal,) if words.terminal else (),
        "Where": words.definitions,
    }
    if is_black_box := problem.system.is_black_box:  # the simulator decides the rest, and the result says how
        premises = {"Only starts where": words.initial, "In every state": words.assume, "Where": words.definitions}
    return Claim(
        description=problem.property.description,
        sentence=words.claim,
        premises={heading: clauses for heading, clauses in premises.items() if clauses},
        ranges=[(variable.name, _range(variable)) for variable in problem.system.variables if not is_black_box],
        parameters=[(name, text.array(value, 10)) for name, value in problem.parameters.items() if name != varied],
        abstracted=[name + text.elements(mask) for name, mask in problem.property.abstract.items() if mask.any()],
    )


def invariant_of(problem: Problem, parameter: str, value: float) -> str:
    """What a search has proved, in a sentence. It includes the assumptions, which the parameter may bound."""
    words = read_back(problem)
    premises = f", as long as {joined(words.assume)}" if words.assume else ""
    return f"With {parameter} = {text.exact(value)}: {words.claim[0].lower()}{words.claim[1:-1]}{premises}."


def _range(variable: Variable) -> str:
    if not variable.has_range:
        return "any whole number" if variable.integer else f"any value{' in ' * bool(variable.unit)}{variable.unit}"
    low, high = (
        text.array(end.flat[0] if end.min() == end.max() else end, 10) for end in (variable.low, variable.high)
    )
    span = low if low == high else f"{low} to {high}"
    return f"{span} {variable.unit}".rstrip() + (", whole numbers" if variable.integer else "")
