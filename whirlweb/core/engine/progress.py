"""What the provers of one goal know so far. Soundness rests on all of them reading it alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.goals.goal import Ending, Goal, Start
from whirlweb.core.engine.proofs import Counterexample, Proof
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Trace
from whirlweb.core.solvers.query import Query
from whirlweb.core.spec.expressions.syntax import Expr

Facts = tuple[Fact, ...]  # conditions that hold in every reachable state


@dataclass
class Pace:
    """How fast BMC is getting on. It decides only who gets the next turn."""

    states: int = 0  # that it has begun on
    seconds: float = 0.0
    latest: float = 0.0  # for the last of them so far

    def begin(self) -> None:
        """Notes that BMC has begun on the next length."""
        self.states, self.latest = self.states + 1, 0.0

    def add(self, seconds: float) -> None:
        """Notes time that it spent on that length."""
        self.seconds, self.latest = self.seconds + seconds, self.latest + seconds


class Progress:
    """All that the provers of one goal share. It changes only through the methods under "Transitions"."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.episodes, self.pace = Episodes(goal), Pace()
        self._ranges_are_settled = False
        self._hints: tuple[Expr, ...] = ()
        self._cleared, self._tolerance = 0, 0.0
        self._gap: str | None = None
        self._stopped = self._out_of_room = False
        self._found: Trace | None = None
        self._found_is_sturdy = False
        self._proof: Proof | None = None
        self._failed_step: Callable[[], np.ndarray] | None = None
        self._unrollings: dict[tuple[Start, Facts], Unrolling] = {}

    def toward(self, goal: Goal) -> Progress:
        """A fresh start on another goal about the same model, with the unrollings made so far."""
        other = Progress(goal)
        other._unrollings, other._hints = self._unrollings, self._hints
        return other

    # What is known

    @property
    def cleared(self) -> int:
        """No counterexample has this many states or fewer."""
        return self._cleared

    @property
    def tolerance(self) -> float:
        """How far the property was loosened to clear those states."""
        return self._tolerance

    @property
    def gap(self) -> str | None:
        """Why BMC could not clear the next length. No proof may then rest on the lengths after it."""
        return self._gap

    @property
    def stopped(self) -> bool:
        """BMC will clear no more."""
        return self._stopped

    @property
    def out_of_room(self) -> bool:
        """Whether BMC stopped because a longer unrolling would not fit in memory."""
        return self._out_of_room

    @property
    def found(self) -> Trace | None:
        """The best replayed counterexample so far."""
        return self._found

    @property
    def has_sturdy_violation(self) -> bool:
        """Whether there is one, and the file's rounding is not known to undo it."""
        return self._found_is_sturdy

    @property
    def proof(self) -> Proof | None:
        """The latest proof of the goal that was accepted."""
        return self._proof

    @property
    def ranges_are_settled(self) -> bool:
        """No execution leaves a range while the property is still undecided in it."""
        return self._ranges_are_settled

    @property
    def hints(self) -> tuple[Expr, ...]:
        """Conditions that are not known to hold, but whose sides may be the faces of an invariant."""
        return self._hints

    def failed_step(self) -> np.ndarray | None:
        """The states, `[state, element]`, of the last sequence that defeated induction."""
        return self._failed_step() if self._failed_step else None

    def violation(self) -> Counterexample | None:
        """`found`, as a prover returns it."""
        return Counterexample(self._found) if self._found else None

    # Transitions

    def clear(self, states: int, tolerance: float = 0.0) -> bool:
        """The caller has ruled out every counterexample of up to this many states. True if that is news."""
        is_news = states > self._cleared
        self._cleared, self._tolerance = max(states, self._cleared), max(tolerance, self._tolerance)
        return is_news

    def accept(self, proof: Proof) -> None:
        """Keeps a proof of the goal, and with it what the proof shows of the ranges."""
        self._proof = proof
        if proof.settles_ranges:
            self._ranges_are_settled = True
            self.clear(self.goal.complete_at or 0)

    def settle_ranges(self) -> None:
        """The caller has shown that no step leaves a range while the property is still undecided."""
        self._ranges_are_settled = True

    def leave_gap(self, reason: str) -> None:
        """Notes that BMC could neither clear nor refute the next length."""
        self._gap = self._gap or reason

    def stop(self, *, out_of_room: bool = False) -> None:
        """Notes that BMC will clear no more."""
        self._stopped, self._out_of_room = True, out_of_room

    def note(self, counterexample: Trace, *, is_sturdy: bool = True) -> Trace:
        """Keeps the best replayed counterexample, and returns it: the shortest of those that rounding does not undo."""
        rank = (is_sturdy, -len(counterexample.states))
        if not self._found or rank > (self._found_is_sturdy, -len(self._found.states)):
            self._found, self._found_is_sturdy = counterexample, is_sturdy
        return self._found

    def note_hint(self, condition: Expr) -> None:
        """Adds to the `hints`."""
        self._hints += (condition,)

    def note_failed_step(self, states: Callable[[], np.ndarray]) -> None:
        """Keeps the states that defeated induction. They come as a function, since only the last one is ever shown."""
        self._failed_step = states

    # The unrollings that the provers share

    @property
    def executions(self) -> Unrolling:
        """The unrolling from the initial states."""
        return self.unrolling(Start(initial=True))

    def unrolling(self, start: Start, facts: Facts = ()) -> Unrolling:
        """The unrolling from this start, made once. `facts` add nothing to one from the initial states."""
        start = replace(start, initial=start.initial or not (self.goal.model.system.initial or facts))
        key = start, () if start.initial else facts
        if key not in self._unrollings:
            model = self.goal.model
            self._unrollings[key] = Unrolling(model, from_initial=start.initial, first=start.claims, every=key[1])
        return self._unrollings[key]

    def counterexample_query(self, ending: Ending, traces: list[Trace]) -> Query:
        """A query whose witnesses must replay as counterexamples. Each that does is added to `traces`."""
        run = self.executions

        def replays(point: np.ndarray) -> bool:
            trace = self.goal.judge(run.states(ending.frames, point[None])[0])
            traces.extend([trace] if trace else [])
            return trace is not None

        return Query(run.circuit, run.conditions(ending.depth), ending.formula, replays)
