"""What a check concludes. `as_json` is both the command line's output and the stored form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from whirlweb.core.results.chance import Chance
from whirlweb.core.results.evidence import Array, Reach, Simulation, SimulatorRun

Verdict = Literal["proved", "likely", "violated", "unknown", "vacuous"]
HOLDING = ("proved", "likely")  # the verdicts that pass: by a proof, or by a statistical test
Method = Literal["bmc", "induction", "ranking", "simulation", "reachability", "invariant", "bound", "search", "sweep"]
Limit = Literal[
    "timeout",
    "max-k",
    "cancelled",
    "numerical",
    "range-escape",
    "range-check",
    "rounding",
    "probe",
    "tested",
    "simulator",
]
AbstractionOutcome = Literal["held", "violated", "spurious"]
WarningKind = Literal[
    "range-escape",
    "range-assumed",
    "rounding",
    "precision",  # only in results that an earlier release stored
    "units",
    "trigger-unreachable",
    "lemma-unproved",
    "no-tipping-point",
    "solver",
    "simulator-fault",
    "unrepeatable",
    "truncated",
    "statistics",
]


@dataclass(frozen=True, eq=False)
class Instant:
    """When a claim about every instant fails, and what the variables that flow are then."""

    time: float  # since the first state
    after: int  # the state at or before it, whose other values are held
    values: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Trace:
    """States hold every variable and named output, in the user's units; also each `suppose` and network call."""

    parameters: Mapping[str, Any]
    states: tuple[Mapping[str, Array], ...]
    loop_start: int | None = None
    bad_states: tuple[int, ...] = ()  # the states that make up the violation
    trigger: int | None = None  # the `whenever` state that goes unanswered
    ends_episode: bool = False  # the last state is terminal while the property still waits
    trapped: bool = False  # the loop comes back near its first state, not to it; bounds show that it always will
    seed: int | None = field(default=None, metadata={"optional": True})  # of the episode, if a real simulator ran it
    period: float | None = field(default=None, metadata={"optional": True})  # the time between states, with a flow
    instant: Instant | None = field(default=None, metadata={"optional": True})

    @property
    def fails_between_states(self) -> bool:
        """Whether the violation is at an instant that is no state."""
        return bool(self.instant and self.period and self.instant.time > self.instant.after * self.period)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Each variable and output, with time as the first axis."""
        names = [name for name in self.states[0] if all(name in state for state in self.states)]
        return {name: np.stack([state[name] for state in self.states]) for name in names}


@dataclass(frozen=True)
class Caveat:
    """A warning beside a verdict."""

    kind: WarningKind
    message: str
    # For `lemma-unproved`: the step that breaks the lemma. Its first state may be one that never occurs.
    step: Trace | None = field(default=None, compare=False, metadata={"optional": True})


@dataclass(frozen=True)
class Bracket:
    """The nearest values of a searched parameter with each verdict."""

    parameter: str
    proved_at: float | None
    violated_at: float | None
    holds: Literal["proved", "likely"] = field(default="proved", metadata={"optional": True})  # at `proved_at`
    # In place of `proved_at`, where a real simulator showed no failure of a claim about every episode.
    tested_at: float | None = field(default=None, metadata={"optional": True})


@dataclass(frozen=True)
class SweepPoint:
    """One value of a sweep, with its verdict."""

    value: float
    verdict: Verdict
    k: int | None = None
    trace: Trace | None = None


@dataclass(frozen=True)
class Ranking:
    """A ranking function, and the bound that it puts on a wait."""

    function: str  # in the user's names and units
    steps: int  # no wait lasts more states than this
    query: str  # the exact query that checked it, in words


@dataclass(frozen=True)
class Relevance:
    """What a proof can do without, all at once."""

    needed: tuple[str, ...]  # conditions, as written
    unneeded: tuple[str, ...]
    free_variables: tuple[str, ...]  # constrained by the spec, yet the proof holds whatever they are


@dataclass(frozen=True)
class Region:
    """A box of starts: `proved` for every start in it, or `violated` if it holds the start of its `trace`."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    verdict: Literal["proved", "violated", "unknown"]
    trace: Trace | None = None


@dataclass(frozen=True)
class StartMap:
    """The starts, divided into regions by verdict."""

    variables: tuple[str, ...]  # the elements that vary at the start
    proved: float  # the share of their volume, rounded down
    regions: tuple[Region, ...]


@dataclass(frozen=True, kw_only=True)
class Result:
    """The verdict on one property, with its evidence."""

    property: str = ""
    verdict: Verdict
    summary: str = ""  # the verdict in a sentence
    k: int | None = None
    method: Method | None = None
    seconds: float = 0.0
    tolerance: float = 0.0
    allowance: str | None = None  # beside a proof that allows for the rounding of a network's file: how much
    trace: Trace | None = None  # the counterexample; for a search, the one at `violated_at`
    search: Bracket | None = None
    sweep: tuple[SweepPoint, ...] | None = None
    abstraction: AbstractionOutcome | None = None
    warnings: tuple[Caveat, ...] = ()
    limit: Limit | None = None  # what stopped an `unknown`
    reason: str | None = None  # why it is `unknown` or `vacuous`
    advice: str | None = None  # what to try next
    cleared: int = 0  # no counterexample has this many states or fewer
    lemmas: tuple[str, ...] = ()  # the user's lemmas that were proved and assumed
    invariants: tuple[str, ...] = ()  # inferred conditions that the proof assumed
    ranking: Ranking | None = None
    sample: Trace | None = None  # beside a proof: an execution that the assumptions admit
    failed_induction: Trace | None = None  # beside `unknown`: possibly unreachable, never a counterexample
    escape: Trace | None = None  # beside `range-escape`: its last state is out of range
    relevance: Relevance | None = None
    simulation: Simulation | None = None
    proved_share: float | None = None  # beside `unknown` or a map: the share of the starts that sets have proved
    map: StartMap | None = None
    reach: Reach | None = None  # for a closed loop
    simulator: SimulatorRun | None = None  # if a real one took the place of the spec's equations
    chance: Chance | None = None  # of failing: for a claim with `probability`, and beside a closed loop's `unknown`
    rare_failure: Trace | None = None  # a failing episode of a claim about chance that is not `violated`


def as_json(value: Any) -> Any:
    """A result, an event or any part of one, as plain lists, dicts and numbers.

    An optional field is left out while it has its default.
    """
    if is_dataclass(value):
        items = ((each, getattr(value, each.name)) for each in fields(value))
        return {
            each.name: as_json(item)
            for each, item in items
            if not ("optional" in each.metadata and item == each.default)
        }
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value
