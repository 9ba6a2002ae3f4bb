"""The environments that there are files for.

A file has two YAML documents: the facts of `Environment`, and a spec in which `$network` and `$action` stand for the
lines that depend on the network. `$action` opens the section `define`, and gives the name `action` its meaning.

A closed loop has a third, with the properties of a policy that samples. Its spec also has `$state`, `$initial` and
`$transition`, for what sampling or a delay adds to those, and `$noise`, `$disturbance` and `$errors`, which say whether
its two errors are free or drawn.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ruamel.yaml import YAML

from whirlweb.core.policies.bounds import Bounds
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import choices, counted, quote

FOLDER = Path(__file__).with_name("environments")


@dataclass(frozen=True)
class Environment:
    """One entry of the gallery."""

    name: str
    summary: str
    template: str
    inputs: int
    choices: int = 0  # how many discrete actions there are, or else
    values: int = 0  # how many numbers a continuous action has
    gym: str = ""  # its id in Gymnasium
    tensor: str = ""  # the output to take where a file has several, as the published network does
    observations: Bounds | None = None  # of its space in Gymnasium
    actions: Bounds | None = None
    sampled_properties: str = ""

    @property
    def is_closed_loop(self) -> bool:
        """Whether its equations say all that happens, so that a policy can be sampled or delayed in it."""
        return bool(self.sampled_properties)

    @property
    def shape(self) -> str:
        """Its inputs and actions, in words."""
        action = counted(self.choices, "discrete action") if self.choices else counted(self.values, "continuous action")
        return f"{counted(self.inputs, 'input')} and {action}"


@cache
def environments() -> tuple[Environment, ...]:
    """The whole gallery, with Gymnasium's environments first."""
    found = []
    for path in FOLDER.glob("*.yaml"):
        facts, template, *sampled = re.split(r"(?m)^---\n", path.read_text(encoding="utf-8"))
        fields = YAML(typ="safe").load(facts)
        spaces = {key: Bounds.between(**fields[key]) for key in ("observations", "actions") if key in fields}
        found.append(Environment(template=template, sampled_properties="".join(sampled), **fields | spaces))
    return tuple(sorted(found, key=lambda entry: (not entry.gym, entry.name)))


def environment_named(name: str) -> Environment:
    """The environment by its name or its id in Gymnasium, in any case, and with or without dashes."""
    for entry in environments():
        if name and _folded(name) in (_folded(entry.name), _folded(entry.gym or entry.name)):
            return entry
    hint = choices(name, [entry.name for entry in environments()], "environments")
    raise SpecError(f"There is no environment {quote(name)}.{hint}", "")


def _folded(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).casefold()
