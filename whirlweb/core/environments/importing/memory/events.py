"""What a run of the code records beside its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from whirlweb.core.environments.importing.errors import Line
from whirlweb.core.environments.importing.terms.term import Term, all_of


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens on a line, in the runs that meet all the conditions of a path."""

    path: tuple[Term, ...]
    line: Line

    @property
    def condition(self) -> Term:
        """When it happens."""
        return all_of(self.path)


class Branch(Event):
    """The code enters one side of an `if`."""


class Failure(Event):
    """The code raises an exception that it does not catch."""


class Rejection(Event):
    """A loop that draws until it likes the result goes round once more than the model has turns for."""


@dataclass(frozen=True, eq=False)
class Overrun(Event):
    """The code goes beyond what was modelled, such as the turns of a loop. No proof may pass over that."""

    what: str


@dataclass(frozen=True, eq=False)
class Drawing(Event):
    """The code calls a generator. `repeat` makes that call on a copy of it, with a way to give terms their values."""

    generator: Any
    draws: tuple[Term, ...]
    repeat: Callable[[Any, Callable[[Any], Any]], Any]


@dataclass(frozen=True, eq=False)
class Seeding(Event):
    """The code makes or seeds a generator. `make` gives a copy of it in its new state."""

    generator: Any
    make: Callable[[], Any]
    is_new: bool
    is_fixed: bool  # the seed is the same each time


@dataclass(frozen=True, eq=False)
class Integration(Event):
    """The code solves a differential equation. Calls whose paths exclude each other share a `turn`."""

    turn: int
    namespace: dict[str, Any]  # the globals of the code that calls the solver


@dataclass(frozen=True, eq=False)
class Draw:
    """What a `draw` term stands for: one of the spec's distributions, with its arguments."""

    distribution: str
    arguments: tuple[Term, ...]
    line: Line
    site: Any  # the same for the same draw of a helper that both `reset` and `step` call


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or small array that the code reads and never changes. A `parameter` term is one element of it."""

    name: str
    value: Any
    line: Line
