"""What a spec means for one network, one property and one choice of parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from whirlweb.core.spec.distributions import Distribution, Law
from whirlweb.core.spec.expressions.syntax import (
    Call,
    Constant,
    Expr,
    Flowed,
    OutputRef,
    StateRef,
    Supposed,
    Throughout,
    calls_and_supposes,
    walk,
)
from whirlweb.core.spec.forms import Form

ParameterValue = float | list  # a number, or nested lists of numbers
POLICY = ""  # where the name of a network is expected
REWARD, TOTAL_REWARD, STEP = "reward", "total_reward", "step"
WIDE = 1e9  # either side of zero: what stands in for a range that the user left out, until the engine has found one


@dataclass(frozen=True)
class NetworkShape:
    """All that a spec needs to know of a network. Shapes have no batch axis."""

    inputs: Mapping[str, tuple[int, ...]]  # those that the outputs depend on, in file order
    output: str
    tensors: Mapping[str, tuple[int, ...]]  # `output`, and each other tensor that the spec names
    integer_tensors: frozenset[str] = frozenset()
    unused_inputs: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    others: Mapping[str, NetworkShape] = field(default_factory=dict)  # those under `networks`, beside this policy

    @property
    def input_size(self) -> int:
        return sum(math.prod(shape) for shape in self.inputs.values())


@dataclass(frozen=True, eq=False)
class Variable:
    """One entry under `state`.

    Every array has the variable's shape.
    """

    name: str
    shape: tuple[int, ...]
    low: np.ndarray
    high: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    inputs: np.ndarray | None  # positions in the flattened, joined input; None when hidden
    window: bool = False
    integer: bool = False
    unit: str = ""
    description: str = ""
    written_range: str = ""  # which may name parameters
    has_range: bool = True  # if not, `low` and `high` are the engine's to choose
    drawn: Literal["", "once", "afresh"] = ""  # in the first state, or in every one. No equation computes it there.
    is_internal: bool = False  # the engine's own, and never shown

    def without_range(self, low: np.ndarray | float = -WIDE, high: np.ndarray | float = WIDE) -> Variable:
        """The variable with a range that the user did not write."""
        low, high = (np.asarray(np.clip(np.zeros(self.shape) + end, -WIDE, WIDE)) for end in (low, high))
        return replace(self, low=low, high=high, has_range=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Draw:
    """A variable's `random` or `starts`. Its expressions are about the state that the draw is in."""

    name: str  # of the variable
    distribution: Distribution
    arguments: tuple[Expr, ...]
    every_state: bool
    text: str  # as written
    place: str
    valid: Expr  # truths: the arguments are ones that the distribution has
    limits: tuple[Expr, ...]  # truths: what a drawn value must meet, beside lying within `support`
    source: str  # the name of the internal variable that these two read
    formula: Expr  # the value, if that variable follows the distribution's law
    reach: Expr | None  # every value that can be drawn, as it goes from 0 to 1

    @cached_property
    def support(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each element can be, whatever the state. They may be infinite."""
        values = (each.value if isinstance(each, Constant) else np.full(each.shape, np.nan) for each in self.arguments)
        low, high = (np.zeros(self.formula.shape) + end for end in self.distribution.support(*values))
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    @property
    def has_fixed_ends(self) -> bool:
        """Whether `support` is finite."""
        return bool(np.isfinite(self.support).all())

    @property
    def is_bounded(self) -> bool:
        """Whether there are ends, if only ones that depend on the state."""
        return self.has_fixed_ends or self.reach is not None


@dataclass(frozen=True, eq=False)
class Source:
    """An internal variable whose elements are drawn independently from a fixed law, and the draw that it decides."""

    name: str
    law: Law
    draw: Draw
    value: Expr  # of the drawn variable

    @property
    def every_state(self) -> bool:
        return self.draw.every_state


@dataclass(frozen=True, eq=False)
class Observation:
    """Inputs of the network that are an expression over the state."""

    name: str
    inputs: np.ndarray
    value: Expr  # broadcasts to `inputs`; uses neither outputs nor `next`


@dataclass(frozen=True, eq=False)
class Output:
    """`tensor.ravel()[positions] * scale + offset`, all three of the output's shape."""

    name: str
    tensor: str
    positions: np.ndarray
    scale: np.ndarray
    offset: np.ndarray
    integer: bool = False
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Flow:
    """A plant in continuous time: what changes at which rate, from one action to the next."""

    period: float
    period_text: str  # as written
    rates: Mapping[StateRef, Expr]  # each has its variable's shape
    held_names: frozenset[str]  # the observations and the reward, which do not follow the variables in them
    end: Flowed
    implied: tuple[Expr, ...] = ()  # those of the system's `transition` that only say `next(x) == flowed(x)`

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """Where each variable's elements lie among the flow's flat arguments."""
        ends = np.cumsum([math.prod(variable.shape) for variable in self.rates])
        own = np.split(np.arange(ends[-1]), ends[:-1])
        return {variable.name: each.reshape(variable.shape) for variable, each in zip(self.rates, own, strict=True)}


@dataclass(frozen=True, eq=False)
class System:
    """A policy in its environment: the variables, and the conditions on states and steps.

    Conditions are already split at their outermost `and`s; each holds when all its elements do.
    """

    variables: tuple[Variable, ...]
    observations: tuple[Observation, ...]
    outputs: tuple[Output, ...]
    input_shape: tuple[int, ...]
    other_inputs: float  # fed to each input that nothing covers
    initial: tuple[Expr, ...]
    transition: tuple[Expr, ...]
    assume: tuple[Expr, ...]
    terminal: Expr | None  # a single truth
    recorded: tuple[Call | Supposed, ...] = ()  # what a trace holds beside variables and outputs; the property's too
    calls: tuple[Call, ...] = ()  # those of them that a condition reads
    reads_outputs: bool = True  # whether a condition reads the policy's own call
    is_black_box: bool = False  # a real simulator gives its states, so it has no equations and no choices
    ranges_are_assumed: bool = False  # as in VNN-LIB, whose bounds are assertions like any other
    draws: tuple[Draw, ...] = ()
    sources: tuple[Source, ...] = ()  # only in a system that the engine checks
    reward: Expr | None = None  # one number for each step
    counts: tuple[str, ...] = ()  # the variables that are the built-in `step` and `total_reward`
    shows_reward: bool = False  # whether anything reads it, so that traces hold it
    stay_in_range: frozenset[str] = frozenset()  # the variables that no step can be the first to take out of range
    flow: Flow | None = None
    watched: Throughout | None = None  # the property's claim about every instant, which is integrated with the flow

    @property
    def conditions(self) -> tuple[Expr, ...]:
        return (*self.initial, *self.transition, *self.assume, *([self.terminal] if self.terminal else []))

    def with_calls(self, *claimed: Expr) -> System:
        """With the calls that its own conditions make, and the claimed ones."""
        roots = (*claimed, *self.conditions, *(each for draw in self.draws for each in draw.arguments))
        read, recorded = set(walk(*roots)), calls_and_supposes(*roots)
        calls = tuple(node for node in recorded if isinstance(node, Call) and node in read)
        reads_outputs = any(isinstance(node, OutputRef) for node in read)
        return replace(self, recorded=recorded, calls=calls, reads_outputs=reads_outputs)


@dataclass(frozen=True)
class Search:
    """The parameter whose tipping point is wanted, and where to look."""

    parameter: str
    between: tuple[float, float]
    precision: float


@dataclass(frozen=True)
class Sweep:
    """The values of a parameter that are each to be checked."""

    parameter: str
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Property:
    """One claim, with its expressions bound."""

    name: str
    form: Form
    conditions: tuple[Expr, ...]  # the split parts for `always`; otherwise one single truth
    whenever: Expr | None = None
    within: int | None = None
    horizon: int | None = None
    within_text: str = ""  # as written, which may name a parameter
    horizon_text: str = ""
    probability: float | None = None  # the least chance that an episode meets it. None: every episode must.
    probability_text: str = ""
    between: Throughout | None = None  # that it holds between the states too; for `never`, that the denial does
    description: str = ""
    abstract: Mapping[str, np.ndarray] = field(default_factory=dict)  # variable → mask of its abstracted elements
    lemmas: tuple[Expr, ...] = ()  # one per list entry, not split
    search: Search | None = None  # None too once its parameter is overridden; likewise `sweep`
    sweep: Sweep | None = None

    @property
    def claimed(self) -> tuple[Expr, ...]:
        return tuple(filter(None, (self.whenever, *self.conditions, self.between)))


@dataclass(frozen=True, eq=False)
class Problem:
    """One property, in the system that its own keys extend."""

    system: System
    property: Property
    parameters: Mapping[str, ParameterValue]

    def __post_init__(self) -> None:
        """The engine is handed the system alone, so that must know of the property's calls too."""
        system = replace(self.system, watched=self.property.between)
        object.__setattr__(self, "system", system.with_calls(*self.property.claimed, *self.property.lemmas))
