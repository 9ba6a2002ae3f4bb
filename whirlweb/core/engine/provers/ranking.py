"""Ranking functions: liveness from one step, with no unrolling.

If a linear function of the state falls by a fixed amount at every step of a wait, then no wait is endless, because the
ranges bound the function. An LP proposes one from sampled steps, the attack looks for steps that break it, and one
exact query has the last word.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.formula import Formula, all_of
from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import RankingProof
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.results.result import Ranking
from whirlweb.core.runtime.tasks import Task, within
from whirlweb.core.solvers.cascade import Solver
from whirlweb.core.solvers.query import Query, Sat, Unsat
from whirlweb.core.solvers.target import Target
from whirlweb.core.spec.layout import OUTPUTS

MOST_FEATURES = 200  # elements that the function may use; with more, the LP needs too many samples
LEAST_MARGIN = 1e-7  # a smaller fall is below what the solvers can tell from none
MINOR_SHARE = 0.02  # of the widest element's width, as the network sees them: narrower ones are left out at first
MOST_PROPOSALS = 400  # after which the LP is plainly not closing in
SAMPLED_STEPS = 1000  # drawn at the outset
FIRST_STEPS = 200  # of those, kept for the first LP: enough for a fair first proposal
STEPS_PER_WEIGHT = 20  # kept beyond those, the tightest first, so that the LP stays small
NO_FALL = 1e-12  # keeps a step that changes nothing from dividing by zero
ATTACK_EFFORTS = (1, 4)  # of the attack on a proposal
# An attack of effort 1, which costs about as much as the LP.
ATTACK_STARTS = 32
ATTACK_DRAWS = 256
ATTACK_CLIMBERS = 64
ATTACK_STEPS = 25
LARGER_FALL_SECONDS = 0.1  # for proving a larger fall, which only shortens the bound that is reported
ROUNDING_SHARE = 0.05  # of the margin: what rounding the weights may cost
QUOTIENT_ROOM = 1e-9  # so that rounding cannot take a state off the bound on a wait
SETTLED_SHARE = 0.7  # of the LP's margin that the attack must fail to beat
CLAIMED_SHARE = 0.05  # of it, that the exact query checks: less is easier to prove, and gives a weaker bound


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


def find_ranking(context: Context, progress: Progress, facts: Facts = ()) -> Task[RankingProof | None]:
    """A proof that no wait is endless, for a wait with no limit."""
    goal = progress.goal
    if not isinstance(goal, Wait) or goal.within:
        return None
    if goal.ending is not None:  # a wait must not be cut short either
        run = Unrolling(goal.model, from_initial=False, every=facts)
        cut_short = all_of([goal.waiting(run[0]), run[0].now.holds(goal.ending)])
        if not isinstance((yield from context.solver.solve(Query(run.circuit, run.conditions(1), cut_short))), Unsat):
            return None
    # Both ends of a step are waiting. If saying so takes a second copy of the network, first try without.
    for states in (1, 2) if goal.model.layout.reads(goal.answer)[OUTPUTS] else (2,):
        for steps in _steps(goal, facts, states):
            if proof := (yield from _search(context, steps, states)):
                return proof
    return None


def _steps(goal: Wait, facts: Facts, states: int) -> Iterator[_Steps]:
    """First with only the elements that vary most, which gives a shorter function sooner, and then with all."""
    model = goal.model
    run = Unrolling(model, from_initial=False, every=facts)
    conditions = [*run.conditions(2), *(goal.waiting(frame) for frame in run.frames(states))]
    governed = model.next_state.stepped.copy()  # what the environment picks at will cannot be made to fall
    for requirement in model.next_state.requirements:
        governed |= requirement.reads[:OUTPUTS] & requirement.in_step
    low, high = run[0].interval
    widths = (high - low) * governed
    as_seen = widths * np.abs(model.wiring[0])
    major, usable = np.flatnonzero(as_seen > MINOR_SHARE * as_seen.max(initial=0)), np.flatnonzero(widths)
    for features in (major, usable) if len(major) < len(usable) else (usable,):
        if 0 < len(features) <= MOST_FEATURES:
            falls = (run[0].state - run[1].state).take(features) / widths[features]
            yield _Steps(run, conditions, features, widths[features], falls)


def _search(context: Context, steps: _Steps, states: int) -> Task[RankingProof | None]:
    solver, circuit = context.solver, steps.run.circuit
    seed = yield from solver.solve(Query(circuit, steps.conditions))
    if not isinstance(seed, Sat):
        return None
    target = Target(circuit, steps.conditions)
    points = target.inside(solver.attack(target).sample(SAMPLED_STEPS))
    points = np.vstack([seed.point, points[target.satisfied(target.evaluate(points).margins)][:FIRST_STEPS]])
    for _ in range(MOST_PROPOSALS):
        falls = steps.falls_at(points)
        # Long steps must fall further than short ones. A function that barely falls on them is slow to verify.
        scaled = falls / np.sqrt(np.linalg.norm(falls, axis=1, keepdims=True) + NO_FALL)
        weights = yield from solver.widest_margin(scaled)
        if weights is None or (margin := (falls @ weights).min()) < LEAST_MARGIN:
            return None
        weights = _rounded(weights, margin, steps.widths)
        points = points[np.argsort(scaled @ weights)[: STEPS_PER_WEIGHT * len(weights) + FIRST_STEPS]]
        breaking = yield from _breaking_steps(solver, steps.falling_less_than(weights, SETTLED_SHARE * margin), points)
        if not len(breaking):
            claimed = float(f"{CLAIMED_SHARE * margin:.1g}")
            answer = yield from context.ask_once(states, "ranking", steps.falling_less_than(weights, claimed))
            if isinstance(answer, Unsat):
                fall = yield from _best_claim(context, steps, weights, claimed, margin)
                ranking = _described(steps, weights, fall)
                return RankingProof(
                    k=states, elements=steps.features, weights=weights / steps.widths, fall=fall, ranking=ranking
                )
            if not isinstance(answer, Sat):
                return None
            breaking = answer.point[None]
        points = np.vstack([points, breaking])
    return None


def _breaking_steps(solver: Solver, query: Query, tightest_first: np.ndarray) -> Task[np.ndarray]:
    """Steps at which the function falls too little. It tries hard, because the exact query comes next."""
    attack = solver.attack(Target(query.circuit, [*query.constraints, query.goal]))
    for effort in ATTACK_EFFORTS:
        found = yield from attack.search(
            tightest_first[: ATTACK_STARTS * effort],
            ATTACK_DRAWS * effort**2,
            ATTACK_CLIMBERS * effort,
            ATTACK_STEPS * effort,
        )
        if len(found):
            break
    return found


def _best_claim(context: Context, steps: _Steps, weights: np.ndarray, proved: float, margin: float) -> Task[float]:
    """The fall to report: a larger one if that is proved in a moment, since it gives a shorter bound on the wait."""
    larger = float(f"{SETTLED_SHARE * margin:.1g}")
    answer = yield from within(
        context.budget.at_most(LARGER_FALL_SECONDS), context.solver.solve(steps.falling_less_than(weights, larger))
    )
    return larger if isinstance(answer, Unsat) else proved


def _rounded(weights: np.ndarray, margin: float, widths: np.ndarray) -> np.ndarray:
    """As few digits in the user's units as the margin allows, so that the function shown is the function checked."""
    unit = 10 ** np.floor(np.log10(ROUNDING_SHARE * margin / len(weights) / widths))
    return np.rint(weights / widths / unit) * unit * widths


def _described(steps: _Steps, weights: np.ndarray, fall: float) -> Ranking:
    layout = steps.run.model.layout

    def terms() -> Iterator[str]:
        for place, weight in zip(steps.features, weights / steps.widths, strict=True):
            if weight:
                yield f"{'-' if weight < 0 else '+'} {abs(weight):.12g} * {layout.element_name(place)}"

    text = " ".join(terms())
    function = text[2:] if text.startswith("+") else f"-{text[2:]}"
    # It spans at most Σ|weights|, which allows this many falls: each between two states of the wait.
    longest = int(np.abs(weights).sum() / fall * (1 + QUOTIENT_ROOM)) + 1
    query = f"Is there a step of a wait at which the function falls by {fall:g} or less? There is none."
    return Ranking(function, longest, query)
