"""Ranking functions: liveness from one step, with no unrolling.

If a linear function of the state falls by a fixed amount at every step of a wait, then no wait is endless, because the
ranges bound the function. An LP proposes one from sampled steps, the attack looks for steps that break it, and one
exact query has the last word.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from networks.circuit.affine import Affine
from networks.circuit.formula import Formula, all_of
from verification.engine.context import TOLERANCES, Context, Progress
from verification.engine.frame import Claim
from verification.engine.goals import Wait
from verification.engine.layout import OUTPUTS
from verification.engine.results import Ranking, Result
from verification.engine.unrolling import Unrolling
from verification.solvers.query import Query, Sat, Unsat
from verification.solvers.target import Target
from verification.solvers.tasks import Task

MOST_FEATURES = 200
LEAST_MARGIN = 1e-7
ROUNDS = 400
SETTLED = 0.5  # share of the LP's margin that the attack must fail to beat
CLAIMED = 0.1  # share of it that the exact query checks: less is easier to prove, and gives a weaker bound


@dataclass(frozen=True, eq=False)
class _Steps:
    """The steps of a wait, and what each does to the elements that the function may use."""

    run: Unrolling
    conditions: list[Formula]
    features: np.ndarray
    widths: np.ndarray
    falls: Affine  # in widths

    def falling_less_than(self, weights: np.ndarray, amount: float) -> Query:
        circuit = self.run.circuit
        return Query(circuit, self.conditions, circuit.compare(amount, (self.falls * weights).sum()).item())

    def falls_at(self, points: np.ndarray) -> np.ndarray:
        return self.run.circuit.evaluate(self.falls, points)


def find_ranking(context: Context, progress: Progress, facts: tuple[Claim, ...]) -> Task[Result | None]:
    goal = progress.goal
    if not isinstance(goal, Wait) or goal.within:
        return None
    if goal.ending is not None:  # a wait must not be cut short either
        run = Unrolling(goal.model, from_initial=False, every=facts)
        cut_short = all_of([goal.waiting(run[0], 0), run[0].now.holds(goal.ending)])
        if not isinstance((yield from context.solver.solve(Query(run.circuit, run.conditions(1), cut_short))), Unsat):
            return None
    # Both ends of a step are waiting. If saying so takes a second copy of the network, first try without.
    for states in (1, 2) if goal.model.layout.reads(goal.answer)[OUTPUTS] else (2,):
        if (steps := _steps(goal, facts, states)) and (ranking := (yield from _search(context, steps, states))):
            return Result(verdict="proved", k=states, method="ranking", ranking=ranking)
    return None


def _steps(goal: Wait, facts: tuple[Claim, ...], states: int) -> _Steps | None:
    model = goal.model
    run = Unrolling(model, from_initial=False, every=facts)
    conditions = [*run.conditions(2), *(goal.waiting(frame, 0) for frame in run.frames(states))]
    governed = model.next_state.stepped.copy()  # what the environment picks at will cannot be made to fall
    for requirement in model.next_state.requirements:
        governed |= requirement.reads[:OUTPUTS] & requirement.in_step
    low, high = run[0].interval
    features = np.flatnonzero(governed & (low < high))
    if not 0 < len(features) <= MOST_FEATURES:
        return None
    widths = (high - low)[features]
    return _Steps(run, conditions, features, widths, (run[0].state - run[1].state).take(features) / widths)


def _search(context: Context, steps: _Steps, states: int) -> Task[Ranking | None]:
    solver, circuit = context.solver, steps.run.circuit
    seed = yield from solver.solve(Query(circuit, steps.conditions))
    if not isinstance(seed, Sat):
        return None
    target = Target(circuit, steps.conditions)
    points = target.inside(solver.attack(target).sample(1000))
    points = np.vstack([seed.point, points[target.satisfied(target.evaluate(points).margins)][:200]])
    for _ in range(ROUNDS):
        falls = steps.falls_at(points)
        if not (proposal := (yield from solver.call("linear.widest_margin", falls))) or proposal[1] < LEAST_MARGIN:
            return None
        weights, margin = _rounded(*proposal, steps.widths)
        order = np.argsort(falls @ weights)
        query = steps.falling_less_than(weights, SETTLED * margin)
        attack = solver.attack(Target(circuit, [*query.constraints, query.goal]))
        breaking = yield from attack.search(points[order[:32]], samples=256, climbers=64, steps=40)
        if not len(breaking):
            claimed = float(f"{CLAIMED * margin:.1g}")
            query = steps.falling_less_than(weights, claimed)
            answer, _ = yield from context.ask(states, "ranking", lambda _: [query], TOLERANCES[-1])  # noqa: B023
            if isinstance(answer, Unsat):
                return _described(steps, weights, claimed)
            if not isinstance(answer, Sat):
                return None
            breaking = answer.point[None]
        points = np.vstack([points[order[: 12 * len(weights) + 100]], breaking])
    return None


def _rounded(weights: np.ndarray, margin: float, widths: np.ndarray) -> tuple[np.ndarray, float]:
    """As few digits in the user's units as the margin allows, so that the function shown is the function checked."""
    unit = 10 ** np.floor(np.log10(0.05 * margin / len(weights) / widths))
    return np.rint(weights / widths / unit) * unit * widths, margin


def _described(steps: _Steps, weights: np.ndarray, fall: float) -> Ranking:
    layout = steps.run.model.layout

    def terms() -> Iterator[str]:
        for place, weight in zip(steps.features, weights / steps.widths, strict=True):
            if weight:
                yield f"{'-' if weight < 0 else '+'} {abs(weight):.12g} * {layout.element_name(place)}"

    text = " ".join(terms())
    function = text[2:] if text.startswith("+") else f"-{text[2:]}"
    # It spans at most Σ|weights|, which allows this many falls: each between two states of the wait.
    longest = int(np.abs(weights).sum() / fall * (1 + 1e-9)) + 1
    query = f"Is there a step of a wait at which the function falls by {fall:g} or less? There is none."
    return Ranking(function, longest, query)
