"""What simulation saw, and the sets that a proof about whole episodes rests on, as a result keeps them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np


class _FromNestedLists:
    """Tells pydantic how to read a stored array. Only reading needs that library, which is slow to import."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import PlainValidator

        return PlainValidator(np.asarray).__get_pydantic_core_schema__(source, handler)


Array = Annotated[np.ndarray, _FromNestedLists()]


@dataclass(frozen=True)
class Simulation:
    """The counts over randomly drawn episodes.

    The share that goes wrong lies between `failed / executions` and `(failed + undecided) / executions`.
    """

    executions: int
    failed: int  # those that broke the claim, or left a variable's range before it was decided
    states: int  # how far each was followed, unless it ended sooner
    earliest: int | None = None  # the fewest states to a failure
    closest: float | None = None  # the least margin by which the property held
    unit: str = ""  # of that margin: its variable's, or "states" for a time limit
    longest: int | None = None  # the most states that a wait lasted, in those that did not fail
    undecided: int = 0  # those that were still waiting when simulation stopped
    summary: str = ""  # all of this, in words
    escaped: int = 0  # those of the failed that left a range
    sampling: str = ""  # how the episodes were drawn, in a sentence


@dataclass(frozen=True)
class Fault:
    """An episode in which a real simulator crashed, hung or gave something that is no number."""

    seed: int
    step: int
    what: str  # completes "The simulator …"
    was_searched: bool = False  # the search had varied its errors or arguments


@dataclass(frozen=True, kw_only=True)
class SimulatorRun:
    """What a check in a real simulator has beside its counts. The last four are about the counterexample."""

    name: str
    premises: tuple[tuple[str, str], ...] = ()  # how the episodes came about, as headings with their sentences
    searched: int = 0  # the episodes of the search for failures, which no rate counts
    faults: tuple[Fault, ...] = ()  # the first few
    was_searched: bool = False  # the search found it
    arguments: Mapping[str, float] = field(default_factory=dict)  # those of the spec's that it was made with
    actions: tuple[Any, ...] = ()  # as the simulator was sent them
    script: str = ""  # plays it again


@dataclass(frozen=True)
class Film:
    """A counterexample as the simulator renders it, or else why it could not."""

    image: str = ""  # a `data:` address
    problem: str = ""


@dataclass(frozen=True, eq=False)
class InvariantSet:
    """The states `centre + z @ axes` with `‖relu(rows @ z)‖₄ <= 1` and `|z| <= extent` that are in range.

    No step leaves it. If it moves with the episode, `horizon` is the number of states that it serves, and each array
    has one more column than there are `variables`: the state's number, from 1.
    """

    variables: tuple[str, ...]
    centre: Array
    axes: Array
    rows: Array
    extent: Array
    horizon: int | None = field(default=None, metadata={"optional": True})


@dataclass(frozen=True, eq=False)
class Reach:
    """Where a closed loop goes. The last axis of each array follows `variables`, in the user's units."""

    variables: tuple[str, ...]
    episodes: tuple[Array, ...] = ()  # a few simulated ones, each [point, variable]
    stride: int = 1  # states from one point of an episode to the next; its last point is its last state
    lengths: tuple[int, ...] = ()  # of those episodes, in states
    failed: tuple[bool, ...] = ()
    # [state, variable]: a box round every execution from the proved starts, until it has met its goal, ended, or
    # entered the invariant set.
    low: Array | None = None
    high: Array | None = None
    invariant: InvariantSet | None = None
