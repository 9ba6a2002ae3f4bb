"""What the lines of work on one goal share: the solver, the limits, the unrollings, and the progress so far."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from whirlweb.core.engine.events import Answered, Checking, Cleared, QueryKind, Scope
from whirlweb.core.engine.goals import Ending, Goal, Start
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.results import Result, Trace
from whirlweb.core.engine.unrolling.frame import Fact
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.runtime.tasks import Budget, Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Answer, Boundary, Query, Sat, Unsat

TOLERANCES = (0.0, 1e-6, 1e-4)


@dataclass(frozen=True, eq=False)
class Context:
    solver: Solver
    budget: Budget
    options: Options
    scope: Scope = "property"

    def lane(self, weight: float) -> Context:
        return replace(self, solver=self.solver.lane(weight))

    def aside(self, scope: Scope, seconds: float) -> Context:
        """For a check that supports the property's own. It uses every shortcut, whatever the user asked for there."""
        options = replace(self.options, engine="auto", max_k=max(self.options.max_k, Options.max_k))
        return Context(self.solver, self.budget.at_most(seconds), options, scope)

    def deepest(self, goal: Goal) -> int:
        return min(self.options.max_k, goal.complete_at or self.options.max_k)

    def clear(self, progress: Progress, states: int) -> Task[None]:
        if states > progress.cleared:
            progress.cleared = states
            if self.scope == "property":
                yield Cleared(states)

    def ask_once(self, k: int, kind: QueryKind, query: Query) -> Task[Answer]:
        """For a query that no tolerance changes."""
        return (yield from self.ask(k, kind, lambda _: [query], floor=TOLERANCES[-1]))[0]

    def ask(
        self, k: int, kind: QueryKind, queries: Callable[[float], Iterable[Query]], floor: float = 0.0
    ) -> Task[tuple[Answer, float]]:
        """Whether any of the queries is satisfiable, and at what tolerance. That rises only past a boundary."""
        yield Checking(k, kind, self.scope)
        started = time.perf_counter()
        for tolerance in TOLERANCES[TOLERANCES.index(floor) :]:
            answer: Answer = Unsat("bounds")
            for query in queries(tolerance):
                own = yield from self.solver.solve(query)
                if isinstance(own, Sat) or (isinstance(answer, Unsat) and own != Unsat("bounds")):
                    answer = own
                if isinstance(own, Sat):
                    break
            if not isinstance(answer, Boundary):
                break
        word: Any = {Sat: "sat", Unsat: "unsat"}.get(type(answer), "unknown")
        yield Answered(k, kind, word, answer.solver, time.perf_counter() - started, self.scope)
        return answer, tolerance


@dataclass(eq=False)
class Progress:
    goal: Goal
    cleared: int = 0  # no counterexample has this many states or fewer
    tolerance: float = 0.0  # what clearing them took
    gap: str | None = None  # why the next length could not be cleared
    stopped: bool = False  # BMC will clear no more
    out_of_room: bool = False
    found: Trace | None = None  # the shortest counterexample so far
    last_failed_step: Callable[[], np.ndarray] | None = None
    _unrollings: dict[tuple[Start, tuple[Fact, ...]], Unrolling] = field(default_factory=dict)

    @property
    def executions(self) -> Unrolling:
        return self.unrolling(Start(initial=True))

    def note(self, counterexample: Trace) -> None:
        if not self.found or len(counterexample.states) < len(self.found.states):
            self.found = counterexample

    def violation(self) -> Result | None:
        if not self.found:
            return None
        return Result(verdict="violated", k=len(self.found.states), method="simulation", trace=self.found)

    def toward(self, goal: Goal) -> Progress:
        """A fresh start on another goal about the same model, with the unrollings made so far."""
        return Progress(goal, _unrollings=self._unrollings)

    def unrolling(self, start: Start, facts: tuple[Fact, ...] = ()) -> Unrolling:
        """`facts` hold in every reachable state, so they add nothing to an unrolling that starts from the start."""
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
