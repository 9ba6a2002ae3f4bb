"""The solver, the time limit and the options of one check, and the events that its queries give."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.progress import Progress
from whirlweb.core.engine.unrolling.tolerance import TOLERANCES
from whirlweb.core.results.events import Answered, Checking, Cleared, QueryKind, Scope
from whirlweb.core.runtime.tasks import Budget, Task
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Answer, Boundary, Query, Sat, Unsat


@dataclass(frozen=True, eq=False)
class Context:
    """The solver, the time and the options with which a goal is checked."""

    solver: Solver
    budget: Budget
    options: Options
    scope: Scope = "property"
    tally: Counter[str] = field(default_factory=Counter)  # over all the values of a search or a sweep

    def lane(self, weight: float) -> Context:
        """The context with a claim of its own on the cores."""
        return replace(self, solver=self.solver.lane(weight))

    def aside(self, scope: Scope, seconds: float) -> Context:
        """For a check that supports the property's own. It uses every shortcut, whatever the user asked for there."""
        options = replace(self.options, engine="auto", max_k=max(self.options.max_k, Options.max_k))
        return Context(self.solver, self.budget.at_most(seconds), options, scope)

    def deepest(self, goal: Goal) -> int:
        """The most states that are worth unrolling."""
        return min(self.options.max_k, goal.complete_at or self.options.max_k)

    def clear(self, progress: Progress, states: int, tolerance: float = 0.0) -> Task[None]:
        """`Progress.clear`, and the event that tells of it."""
        if progress.clear(states, tolerance) and self.scope == "property":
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
