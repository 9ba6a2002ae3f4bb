"""Answers a query by the cheapest stage that can: bounds, the attack, then splitting and the exact solvers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.runtime.scheduler import Scheduler, Share
from whirlweb.core.runtime.tasks import Budget, Task, after, first, wait_for
from whirlweb.core.solvers.attack import Attack
from whirlweb.core.solvers.available import WIDEST_MARGIN
from whirlweb.core.solvers.bounds.margins import Margins, open_margins, tightest
from whirlweb.core.solvers.bounds.propagation import LONG_LOOKBACK, SHORT_LOOKBACK, Bounds
from whirlweb.core.solvers.contest import FEW_VARIABLES, Contest
from whirlweb.core.solvers.query import Answer, Boundary, Query, Sat, Unknown, Unsat
from whirlweb.core.solvers.race import Race
from whirlweb.core.solvers.simplify import simplify
from whirlweb.core.solvers.softmax import by_differences
from whirlweb.core.solvers.splitting.archive import Archive
from whirlweb.core.solvers.splitting.many_boxes import ManyBoxes
from whirlweb.core.solvers.splitting.splitter import Splitter
from whirlweb.core.solvers.target import Target

LOGITS_LEAD_SECONDS = 15.0  # for which a softmax's goal is mainly asked of its logits
LOGITS_WEIGHT = 6  # that question's share of the time meanwhile
ATTACK_SAMPLES = 256  # at an effort of 1, which costs less than a solver's start
ATTACK_CLIMBERS = 16  # for each unit of effort
ATTACK_BASE_STEPS = 20
ATTACK_STEPS_PER_EFFORT = 10
FULL_EFFORT = 4  # for the attack that goes on beside the solvers
EXTRA_REST_SECONDS = 0.02  # after each failure of that attack


@dataclass(frozen=True, eq=False)
class Solver:
    """Answers queries.

    What one finds is kept for the next on its circuit: its witness, and the bounds that rest on no goal.
    """

    scheduler: Scheduler
    exact: Sequence[str]  # the native solvers to race
    shortcuts: bool = True  # without them, the native solvers get every query that bounds leave open
    trouble: list[str] = field(default_factory=list)
    archive: Archive = field(default_factory=Archive)  # it also serves other circuits, so it outlasts `afresh`
    _share: Share = field(default_factory=Share)
    _bounds: dict[Circuit, Bounds] = field(default_factory=dict)
    _starts: dict[Circuit, list[np.ndarray]] = field(default_factory=dict)
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def lane(self, weight: float) -> Solver:
        """The same solver, for a line of work that has its own claim on the cores."""
        return replace(self, _share=Share(weight))

    def afresh(self) -> Solver:
        """The same solver without what it kept for each circuit, so that the old ones can be freed."""
        return replace(self, _bounds={}, _starts={})

    def solve(self, query: Query) -> Task[Answer]:
        """The answer to a query, from the cheapest stage that has one."""
        if query.goal is False or False in query.constraints:
            return Unsat("bounds")
        if self.shortcuts and (boxes := ManyBoxes.of(query)):
            return (yield from boxes.solve(self._root(query.circuit, SHORT_LOOKBACK), self._solve_from))
        return (yield from self._solve_from(query, self._starts.get(query.circuit, ())))

    def _solve_from(self, query: Query, starts: Sequence[np.ndarray]) -> Task[Answer]:
        circuit = query.circuit
        if circuit.layer_weights and query.goal is not True:  # large layers: a loose bound is worth a try first
            low, high = (end[None] for end in circuit.box)
            loose = Bounds(circuit, low, high, SHORT_LOOKBACK, tightens=False)
            if not (yield from open_margins(Target(circuit, [query.goal]), loose)):
                return Unsat("bounds")
        # The goal alone costs the same at any depth, and is often enough.
        if query.goal is not True and not (yield from self._margins(Target(circuit, [query.goal]))):
            return Unsat("bounds")
        target = Target(circuit, simplify(circuit, [*query.constraints, query.goal]))
        if not (margins := (yield from self._margins(target))) or not (box := margins.smaller_box()):
            return Unsat("bounds")
        attack = Attack(target, self._random, box)
        answer: Answer | None = None
        if self.shortcuts or not len(target.live):
            answer = yield from _attack(attack, query, starts, effort=1)
        answer = answer or (yield from self._decide_by_differences_too(query, target, attack))
        self._starts[circuit] = [answer.point] if isinstance(answer, Sat) else list(attack.nearest[:1])
        return answer

    def _decide_by_differences_too(self, query: Query, target: Target, attack: Attack) -> Task[Answer]:
        """A softmax's weaker goal is the likelier to be ruled out, so for a while it gets nearly all the cores."""
        weaker = by_differences(query.circuit, query.goal) if self.shortcuts and target.is_curved else None
        if weaker is None:
            return (yield from self._decide(query, target, attack))
        lead = Budget.of(LOGITS_LEAD_SECONDS)

        def ruled_out() -> Task[Answer | None]:
            nonlocal lead
            answer = yield from self.afresh().solve(Query(query.circuit, query.constraints, weaker))
            lead = Budget.of(0)
            return answer if isinstance(answer, Unsat) else None

        deciding = self._decide(query, target, attack, may_use_workers=lambda: lead.spent)
        answer = yield from first({deciding: lambda: 1 if lead.spent else 1 / LOGITS_WEIGHT, ruled_out(): 1})
        assert answer
        return answer

    def guess(self, query: Query, starts: Sequence[np.ndarray] = (), effort: int = 1) -> Task[Sat | None]:
        """A witness from the attack alone. It is quick, and None proves nothing."""
        target = Target(query.circuit, [*query.constraints, query.goal])
        return (yield from _attack(self.attack(target), query, starts, effort))

    def split(self, query: Query) -> Task[Answer]:
        """The answer from splitting alone.

        Unlike a program, it needs a frame's conditions only in the disjuncts that read it.
        """
        target = Target(query.circuit, [*query.constraints, query.goal])
        if not 0 < len(target.live) <= FEW_VARIABLES:
            return Unknown("there are no variables to split, or too many")
        if not (margins := (yield from self._margins(target))):
            return Unsat("bounds")
        return (yield from Splitter(target, self.attack(target), query.accepts).solve(margins.bounds))

    def attack(self, target: Target) -> Attack:
        """A search for witnesses of a target, on this solver's random numbers."""
        return Attack(target, self._random)

    def widest_margin(self, rows: np.ndarray) -> Task[np.ndarray | None]:
        """Weights in [-1, 1] that make the least of `rows @ weights` as large as it can be."""
        return self.call(WIDEST_MARGIN, rows)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Task[Any]:
        """The result of a function of a solver's module, run in a worker. None if it fails."""
        with self.scheduler.job(function, *arguments, lane=self._share) as job:
            yield from wait_for(lambda: job.done)
        return job.result

    def _margins(self, target: Target, lookback: int = SHORT_LOOKBACK) -> Task[Margins | None]:
        return open_margins(target, self._root(target.circuit, lookback))

    def _root(self, circuit: Circuit, lookback: int) -> Bounds:
        low, high = (end[None] for end in circuit.box)
        bounds = self._bounds.get(circuit)
        if bounds is None or bounds.lookback < lookback:
            bounds = self._bounds[circuit] = Bounds(circuit, low, high, lookback)
        bounds.intervals[VARIABLES] = low, high  # the circuit may have gained variables
        return bounds

    def _decide(
        self, query: Query, target: Target, attack: Attack, may_use_workers: Callable[[], bool] = lambda: True
    ) -> Task[Answer]:
        if not len(target.live) and not target.has_steps:  # a step may go both ways, even on constants
            return Boundary("bounds")
        is_long_loop = sum(node.is_linear for node in target.nodes) > SHORT_LOOKBACK
        margins = yield from self._margins(target, LONG_LOOKBACK if is_long_loop else SHORT_LOOKBACK)
        if not margins or not (margins := (yield from tightest(target, margins))):
            return Unsat("bounds")
        race = Race(self.exact, self.scheduler, self._share, self.trouble, target, attack, query.accepts)
        contest = Contest(race, margins, self.archive, may_use_workers)
        if not self.shortcuts:
            return (yield from contest.among_exact_solvers())
        return (yield from contest.among_all(_keep_attacking(attack, query)))


def _attack(attack: Attack, query: Query, starts: Sequence[np.ndarray], effort: int) -> Task[Sat | None]:
    found = yield from attack.search(
        starts,
        ATTACK_SAMPLES * effort**2,
        ATTACK_CLIMBERS * effort,
        ATTACK_BASE_STEPS + ATTACK_STEPS_PER_EFFORT * effort,
    )
    point = attack.witness(found, query.accepts)
    if point is None and (repaired := attack.repair(attack.nearest[0])) is not None:
        point = attack.witness(repaired[None], query.accepts)
    return None if point is None else Sat(point, "attack")


def _keep_attacking(attack: Attack, query: Query) -> Task[Sat | None]:
    """It rests for longer after each failure, which leaves the core to the solvers."""
    for rest in itertools.count(step=EXTRA_REST_SECONDS):
        if found := (yield from after(rest, _attack(attack, query, list(attack.nearest[:1]), effort=FULL_EFFORT))):
            return found
    return None
