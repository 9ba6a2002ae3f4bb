"""What a prover returns: a proof with its evidence, or a replayed counterexample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from whirlweb.core.engine.reachability.tube import Tube
from whirlweb.core.engine.step.convex_set import ConvexSet
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.results.result import Method, Ranking, Result, Trace


@dataclass(frozen=True, eq=False, kw_only=True)
class Proof:
    """A goal holds on every execution that stays in range. Each kind of proof adds its own evidence."""

    settles_ranges: ClassVar[bool] = False  # whether it also shows that no execution leaves a range in time to matter

    k: int  # states, in the longest execution that the argument looks at
    tolerance: float = 0.0  # how far the property was loosened
    invariants: tuple[Fact, ...] = ()  # inferred conditions that it assumes, each proved of every reachable state

    @property
    def method(self) -> Method:
        """The name that a result gives this kind of proof."""
        raise NotImplementedError

    def result(self) -> Result:
        """The verdict as users see it, which has yet to face its obligations."""
        invariants = tuple(fact.condition.text for fact in self.invariants)
        return Result(verdict="proved", method=self.method, k=self.k, tolerance=self.tolerance, invariants=invariants)


class BoundedProof(Proof):
    """No counterexample has up to `k` states, and a longer execution has nothing new to show."""

    @property
    def method(self) -> Method:
        return "bmc"


class InductionProof(Proof):
    """No `k` consecutive states, wherever they begin, are part of a counterexample."""

    @property
    def method(self) -> Method:
        return "induction"


@dataclass(frozen=True, eq=False, kw_only=True)
class RankingProof(Proof):
    """`weights @ state[elements]` falls by more than `fall` at every step of a wait, so no wait is endless."""

    elements: np.ndarray
    weights: np.ndarray  # in the user's units
    fall: float
    ranking: Ranking  # the same in words, with the bound that it puts on a wait

    @property
    def method(self) -> Method:
        return "ranking"

    def result(self) -> Result:
        return replace(super().result(), ranking=self.ranking)


@dataclass(frozen=True, eq=False, kw_only=True)
class SetProof(Proof):
    """From every start, sets reach the goal, the horizon, the episode's end, or states that are known to be safe."""

    settles_ranges: ClassVar[bool] = True

    tube: Tube  # for each state of an episode, a box round those sets
    invariant_set: ConvexSet | None = None

    @property
    def method(self) -> Method:
        return "invariant" if self.invariant_set else "reachability"


@dataclass(frozen=True, eq=False)
class Counterexample:
    """An execution that was replayed, and breaks the goal."""

    trace: Trace
    method: Method = "simulation"

    def result(self) -> Result:
        """The verdict as users see it."""
        return Result(verdict="violated", method=self.method, k=len(self.trace.states), trace=self.trace)


Outcome = Proof | Counterexample
