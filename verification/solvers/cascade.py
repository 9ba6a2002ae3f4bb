"""Answers a query by the cheapest stage that can: bounds, the attack, then splitting and the exact solvers."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from networks.circuit.circuit import Circuit
from networks.circuit.graph import VARIABLES
from verification.solvers.attack import Attack
from verification.solvers.bounds import Bounds
from verification.solvers.exact import Race
from verification.solvers.margins import Margins
from verification.solvers.query import Answer, Boundary, Query, Sat, Unknown, Unsat
from verification.solvers.scheduler import Scheduler, Share
from verification.solvers.simplify import simplify
from verification.solvers.split import Splitter
from verification.solvers.target import Target
from verification.solvers.tasks import Task, after, first, until, wait_for
from verification.solvers.workers import pool

LOOKBACK = 12
FEW_VARIABLES = 12  # up to here splitting beats a MILP
SPLIT_HEAD_START = 0.1  # seconds


@dataclass(eq=False)
class _Memory:
    """What one query on a circuit leaves for the next. Bounds rest on no goal, so any query may use them."""

    bounds: Bounds
    starts: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Solver:
    scheduler: Scheduler
    exact: Sequence[str]  # the native solvers to race
    shortcuts: bool = True  # without them, the native solvers get every query that bounds leave open
    trouble: list[str] = field(default_factory=list)
    _share: Share = field(default_factory=Share)
    _memories: dict[Circuit, _Memory] = field(default_factory=dict)
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def lane(self, weight: float) -> Solver:
        """For a line of work that has its own claim on the cores."""
        return replace(self, _share=Share(weight))

    def afresh(self) -> Solver:
        """For new circuits, so that the old ones can be freed."""
        return replace(self, _memories={})

    def solve(self, query: Query) -> Task[Answer]:
        if query.goal is False or False in query.constraints:
            return Unsat("bounds")
        memory = self._memory(query.circuit)
        # The goal alone costs the same at any depth, and is often enough.
        if query.goal is not True and not (yield from _open(Target(query.circuit, [query.goal]), memory.bounds)):
            return Unsat("bounds")
        memory = self._memory(query.circuit)  # another task may have grown the circuit meanwhile
        target = Target(query.circuit, simplify(query.circuit, [*query.constraints, query.goal]))
        if not (narrowed := (yield from _narrowed(target, memory.bounds))):
            return Unsat("bounds")
        bounds, margins = narrowed
        attack = Attack(target, self._random, target.box_of(bounds.intervals[VARIABLES]))
        answer: Answer | None = None
        if self.shortcuts or not len(target.live):
            answer = yield from _attack(attack, query, memory.starts, effort=1)
        if answer is None and not len(target.live):
            answer = Boundary("bounds")
        answer = answer or (yield from self._decide(query, target, attack, bounds, margins))
        memory.starts = [answer.point] if isinstance(answer, Sat) else list(attack.nearest[:1])
        return answer

    def attack(self, target: Target) -> Attack:
        return Attack(target, self._random)

    def guess(self, query: Query, starts: Sequence[np.ndarray] = (), effort: int = 1) -> Task[Sat | None]:
        """The attack alone: quick, and no answer says nothing."""
        target = Target(query.circuit, [*query.constraints, query.goal])
        return (yield from _attack(self.attack(target), query, starts, effort))

    def split(self, query: Query) -> Task[Answer]:
        """Splitting alone. Unlike a program, it needs a frame's conditions only in the disjuncts that read the frame."""
        if query.goal is False:
            return Unsat("bounds")
        bounds, target = self._memory(query.circuit).bounds, Target(query.circuit, [*query.constraints, query.goal])
        if not (yield from _open(target, bounds)):
            return Unsat("bounds")
        if not 0 < len(target.live) <= FEW_VARIABLES:
            return Unknown("there are too many variables to split")
        return (yield from Splitter(target, self.attack(target), query.accepts).solve(bounds))

    def call(self, function: str, *arguments: Any) -> Task[Any]:
        """A function of a solver's module, run in a worker. None if it fails."""
        with self.scheduler.job(function, *arguments, lane=self._share) as job:
            yield from wait_for(lambda: job.done)
        return job.result

    def _decide(self, query: Query, target: Target, attack: Attack, bounds: Bounds, margins: Margins) -> Task[Answer]:
        fallbacks: list[Answer] = []

        def conclusive(task: Task[Answer], *, trusted_at_boundary: bool) -> Task[Answer | None]:
            answer = yield from task
            if isinstance(answer, Unknown) or (isinstance(answer, Boundary) and not trusted_at_boundary):
                fallbacks.append(answer)
                return None
            return answer

        race = Race(self.exact, self.scheduler, self._share, self.trouble, target, attack, query.accepts)
        exact = conclusive(race.solve(bounds, margins), trusted_at_boundary=True)
        tasks: dict[Task[Any], float] = {}
        few = len(target.live) <= FEW_VARIABLES
        if self.shortcuts and (few or target.is_curved):
            splitter = Splitter(target, attack, query.accepts)
            tasks[conclusive(splitter.solve(bounds), trusted_at_boundary=target.is_curved)] = 4
        if few and self.shortcuts and not target.has_steps:
            exact = after(SPLIT_HEAD_START, exact, unless=lambda: bool(fallbacks))
        else:
            pool.warm_up()
        tasks[exact] = 4
        if self.shortcuts:
            deciders = len(tasks)
            tasks[until(lambda: len(fallbacks) == deciders, _keep_attacking(attack, query))] = 1
        answer = yield from first(tasks)
        return answer or min(fallbacks, key=lambda fallback: isinstance(fallback, Unknown))

    def _memory(self, circuit: Circuit) -> _Memory:
        low, high = (end[None] for end in circuit.box)
        memory = self._memories.setdefault(circuit, _Memory(Bounds(circuit, low, high, LOOKBACK)))
        memory.bounds.intervals[VARIABLES] = low, high  # the circuit may have gained variables
        return memory


def _open(target: Target, bounds: Bounds) -> Task[Margins | None]:
    """The margins, unless they rule the target out."""
    yield from bounds.extend(target.circuit.cone(target.chunks, known=bounds.intervals))
    margins = Margins(target, bounds)
    return margins if margins.open[0] else None


def _narrowed(target: Target, bounds: Bounds) -> Task[tuple[Bounds, Margins] | None]:
    """Bounds on the part of the box where the target may hold. They rest on the goal, so they serve it alone."""
    for rounds_left in reversed(range(4)):
        if not (margins := (yield from _open(target, bounds))):
            return None
        least, most = margins.clipped()
        if not margins.open[0]:
            return None
        low, high = (end[None].copy() for end in target.box_of(bounds.intervals[VARIABLES]))
        if not rounds_left or not (most - least < 0.9 * (high - low)[:, target.live]).any():
            break
        low[:, target.live], high[:, target.live] = least, most
        bounds = Bounds(target.circuit, low, high, LOOKBACK, bounds.operands)
    assert margins
    return bounds, margins


def _attack(attack: Attack, query: Query, starts: Sequence[np.ndarray], effort: int) -> Task[Sat | None]:
    found = yield from attack.search(starts, samples=256 * effort**2, climbers=16 * effort, steps=20 + 10 * effort)
    point = attack.witness(found, query.accepts)
    if point is None and (repaired := attack.repair(attack.nearest[0])) is not None:
        point = attack.witness(repaired[None], query.accepts)
    return None if point is None else Sat(point, "attack")


def _keep_attacking(attack: Attack, query: Query) -> Task[Sat | None]:
    """It rests for longer after each failure, which leaves the core to the solvers."""
    for rest in itertools.count(step=0.02):
        if found := (yield from after(rest, _attack(attack, query, list(attack.nearest[:1]), effort=4))):
            return found
    return None
