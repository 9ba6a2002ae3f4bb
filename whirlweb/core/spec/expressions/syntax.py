"""Checked expressions: names are resolved, parameters are numbers, and every node knows its shape.

Nodes compare by identity, and a definition is one node wherever it is used, so a walk can memoise on the node.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from whirlweb.core.circuit.formula import Clause

Kind = Literal["real", "integer", "truth"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Expr:
    """A node of an expression: an array of reals, integers or truths."""

    shape: tuple[int, ...]
    kind: Kind
    text: str  # as the user wrote it
    place: str = ""  # for messages: "counter.yaml, line 12, properties.arrives.transition"

    @property
    def operands(self) -> tuple[Expr, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Constant(Expr):
    """A literal, a parameter, or arithmetic on those: float64, or bool for truths."""

    value: np.ndarray
    roundoff: np.ndarray | float = 0.0  # how far that arithmetic's rounding may have moved it


@dataclass(frozen=True, eq=False)
class StateRef(Expr):
    """A state variable."""

    name: str


@dataclass(frozen=True, eq=False)
class OutputRef(Expr):
    """A named output of the policy."""

    name: str


@dataclass(frozen=True, eq=False)
class Named(Expr):
    """A use of a `define` or `observe` entry."""

    name: str
    body: Expr

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (self.body,)


class Change(NamedTuple):
    """One value that a `suppose` replaces."""

    name: str  # of a variable or a parameter
    before: Expr
    after: Expr


@dataclass(frozen=True, eq=False)
class Supposition:
    """What one `suppose` changes. `outer` is the one that it stands inside."""

    words: str  # as written: "x=x + 1, network=old"
    changes: tuple[Change, ...]
    network: str  # the one in the policy's place
    outer: Supposition | None

    def outside(self, text: str) -> str:
        """How an expression inside it is written outside every `suppose`."""
        own = f"suppose({text}, {self.words})"
        return self.outer.outside(own) if self.outer else own


@dataclass(frozen=True, eq=False)
class Supposed(Named):
    """An expression under a supposition. `body` has the changes written into it, and `name` is its key in a trace."""

    supposition: Supposition
    label: str  # the expression, as written
    actual: Expr | None  # the same without the supposition, if it has a meaning there

    @property
    def actual_name(self) -> str:
        return self.supposition.outer.outside(self.label) if self.supposition.outer else self.label


@dataclass(frozen=True, eq=False)
class Call(Expr):
    """`tensor.ravel()[positions] * scale + offset`, of a network that is fed the joined, flat `parts` at `places`.

    Its `text` is its key in a trace.
    """

    network: str
    parts: tuple[Expr, ...]
    places: np.ndarray
    tensor: str
    positions: np.ndarray
    scale: np.ndarray
    offset: np.ndarray

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.parts


@dataclass(frozen=True, eq=False)
class Next(Expr):
    """`next(operand)`: its value in the successor."""

    operand: Expr

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (self.operand,)


@dataclass(frozen=True, eq=False)
class Take(Expr):
    """A fixed index or slice: `operand.ravel()[positions]`."""

    operand: Expr
    positions: np.ndarray

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (self.operand,)


@dataclass(frozen=True, eq=False)
class Lookup(Expr):
    """`table[index]` along the first axis, where the integer `index` depends on the state and may be negative."""

    table: Expr
    index: Expr

    @property
    def operands(self) -> tuple[Expr, ...]:
        return (self.table, self.index)


@dataclass(frozen=True, eq=False)
class Apply(Expr):
    """An operator or built-in function, with NumPy's meaning and broadcasting.

    Two operands:     + - * / // % ** @ < <= == != >= > implies atan2
    One, elementwise: neg not abs round floor sin cos asin acos atan tanh exp log sqrt
    One, whole array: sum mean min max argmax argmin all any softmax
    Two or more:      and or minimum maximum   (a chain of comparisons is an `and`)
    Others:           clip(x, low, high)  if(condition, then, otherwise)  stack(items of one shape)
                      interp(x, xs, ys), with fixed lists; and the quantiles that a draw's formula uses

    A truth may stand where a number is expected, as 0 or 1; a number never stands for a truth.
    """

    op: str
    args: tuple[Expr, ...]

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.args


@dataclass(frozen=True, eq=False)
class Arguments(Expr):
    """Inside a `Motion`: the flat values that flow, at some instant, and after them those that are held."""


@dataclass(frozen=True, eq=False)
class Motion:
    """A flow during one period. Its expressions read only `Arguments`, and each tuple stands for one flat array."""

    period: float
    size: int  # the elements that flow
    rates: tuple[Expr, ...]
    switches: tuple[Expr, ...]  # truths and whole numbers, one of which changes wherever a rate jumps
    margins: tuple[Expr, ...]  # each positive where a comparison of the claim holds
    claim: Clause | None  # over those


@dataclass(frozen=True, eq=False)
class OverPeriod(Expr):
    """Something about the period out of a state. The joined, flat `parts` are the motion's arguments at its start."""

    motion: Motion
    parts: tuple[Expr, ...]

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.parts


@dataclass(frozen=True, eq=False)
class Flowed(OverPeriod):
    """The flat elements that flow, at the period's end."""


@dataclass(frozen=True, eq=False)
class Throughout(OverPeriod):
    """The truth that the motion's claim holds at every instant of the period."""


def walk(*roots: Expr) -> Iterator[Expr]:
    """Each node under the roots, once."""
    seen: set[Expr] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            pending.extend(node.operands)


def inside_out(*roots: Expr) -> Iterator[Expr]:
    """Each node under the roots, once, and after its operands."""
    seen: set[Expr] = set()
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        node, visited = pending.pop()
        if visited:
            yield node
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((operand, False) for operand in reversed(node.operands))]


def uses_next(expr: Expr) -> bool:
    """Whether the expression reads the successor."""
    return any(isinstance(node, Next) for node in walk(expr))


def is_about_a_step(expr: Expr) -> bool:
    """Whether the expression has a meaning only where there is a successor."""
    return any(isinstance(node, Next | OverPeriod) for node in walk(expr))


def calls_and_supposes(*roots: Expr) -> tuple[Call | Supposed, ...]:
    """Those under the roots, and under all that a supposed value is shown beside, outermost and leftmost first."""
    found: dict[Expr, None] = {}
    pending = list(reversed(roots))
    while pending:
        if (node := pending.pop()) not in found:
            found[node] = None
            if isinstance(node, Supposed):
                pending += [side for change in node.supposition.changes for side in (change.before, change.after)]
                pending += [node.actual] if node.actual else []
            pending += reversed(node.operands)
    return tuple(node for node in found if isinstance(node, Call | Supposed))
