"""What a claim takes for granted, in one line that goes wherever the claim or its verdict does.

Without it, "act is 2" and "act is 0" can both read as proved in every state.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from whirlweb.core.report.drawing import text
from whirlweb.core.spec.document import Spec
from whirlweb.core.text import listing, shorten

MOST_CONDITIONS = 4  # of each kind
CONDITION_LETTERS = 100
MOST_PARAMETERS = 8
MOST_NUMBERS = 6  # of a parameter that is a list

_NAME = re.compile(r"[^\W\d]\w*")
_SYSTEM_KEYS = {"state", "observe", "outputs", "initial", "flow", "transition", "assume", "terminal"}


def premises_of(spec: Spec, name: str, overrides: Mapping[str, Any]) -> str:
    """A property's assumptions, initial conditions and parameter values, as they are written. Empty if it has none.

    The system's rates and transitions are left out, as they are long and the same for every property.
    """
    document, entry = spec.document, spec.document.properties[name]
    parts = {
        "Assuming": _conditions([*entry.assume, *document.assume]),
        "Starting where": _conditions([*entry.initial, *document.initial]),
        "Stepping by": _conditions(entry.transition),
        "Ending when": _conditions([entry.terminal] if entry.terminal else []),
        "With": listing(_settings(spec, name, overrides), MOST_PARAMETERS),
    }
    return " ".join(f"{opening} {rest}." for opening, rest in parts.items() if rest)


def _conditions(conditions: Sequence[str]) -> str:
    shown = [shorten(" ".join(each.split()), CONDITION_LETTERS) for each in conditions[:MOST_CONDITIONS]]
    left_out = len(conditions) - len(shown)
    return "; ".join(shown) + (f"; and {left_out:,} more" if left_out else "")


def _settings(spec: Spec, name: str, overrides: Mapping[str, Any]) -> list[str]:
    """Those that were set for this run, then the property's own, then the other numbers that it reads."""
    entry, values = spec.document.properties[name], dict(spec.parameters(name))
    varied = entry.search or entry.sweep
    used = _names_in_use(spec, name) if values else set()
    chosen = [key for key in overrides if key in used or key in entry.parameters]
    others = [*entry.parameters, *(key for key, value in values.items() if key in used and not np.ndim(value))]
    chosen += [key for key in others if key not in chosen and not (varied and key == varied.parameter)]
    values |= overrides
    return [f"{key} = {text.array(values[key], 12, MOST_NUMBERS)}" for key in dict.fromkeys(chosen)]


def _names_in_use(spec: Spec, name: str) -> set[str]:
    """Every name that the property and the system mention, directly or through definitions."""
    document, used = spec.document, set[str]()
    entry = document.properties[name].as_tree() | {"parameters": None}
    pending: list[Any] = [entry, *(value for key, value in document.as_tree().items() if key in _SYSTEM_KEYS)]
    while pending:
        match pending.pop():
            case str(written):
                fresh = set(_NAME.findall(written)) - used
                used |= fresh
                pending += [document.define[key] for key in fresh if key in document.define]
            case dict(section):
                pending += [value for key, value in section.items() if key not in ("description", "unit")]
            case list(items):
                pending += items
    return used
