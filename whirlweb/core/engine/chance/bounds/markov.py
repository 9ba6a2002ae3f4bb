"""The chance of failing where the states are few, by following their distribution from the start to the horizon.

Each state has a least and a most chance. Whatever cannot be followed is *unsure*, and counts as a failure for the upper
bound alone: a draw's far tail, a very unlikely state, a tie that rounding could tip, a draw that is not admitted.
"""

from __future__ import annotations

import decimal
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.chance.bounds.balls import Balls, BallStage, Reading, has_honest_constants
from whirlweb.core.engine.chance.bounds.outcomes import Dice, Outcomes
from whirlweb.core.engine.chance.bounds.phases import Phase, Phases, Unsuited
from whirlweb.core.engine.chance.bounds.question import Question
from whirlweb.core.engine.chance.progress import Bound, ChanceProgress
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import Draw
from whirlweb.core.system.model import Model
from whirlweb.core.text import counted

MOST_STATES = 100_000  # at one step; the least likely of any more are unsure
MOST_OUTCOME_NUMBERS = 12_000_000  # outcomes of one round, times the variables of each
SLICE_NUMBERS = 400_000  # outcomes times the stage's cost, between two yields
NEGLIGIBLE_SHARE = 1e-6  # of the allowed chance: what may be left out in all, to keep the states few
NEGLIGIBLE_RANGE = (1e-18, 1e-9)  # and the least and the most that that is
SAME_STATE = 2.0**-30  # values this close differ by rounding alone, and are kept as one ball
WIDEST_RADIUS = 1e-3  # a wider ball comes of a tie or of a real draw, and would blur the states that it joins
SHOWN_DIGITS = 3
SUM_ROOM = 1e-9  # relative: for adding up the chances


class _States(NamedTuple):
    """The episodes that are still running. Arrays are `[state]`."""

    balls: Balls
    waited: np.ndarray
    least: np.ndarray  # chance
    most: np.ndarray

    def at(self, rows: np.ndarray) -> _States:
        return _States(self.balls.at(rows), self.waited[rows], self.least[rows], self.most[rows])


@dataclass
class _Totals:
    """Bounds on the chances of the episodes that are over."""

    least_failed: float = 0.0
    most_failed: float = 0.0
    unsure: float = 0.0


def follow_the_distribution(question: Question, progress: ChanceProgress) -> Task[None]:
    """Gives `progress` both bounds, unless the states are too many."""
    goal = question.with_rounding(_with_free_draws(question.model))
    chain = _Chain(question, Phases(goal, question.depth), progress.allowed)
    yield
    if bound := (yield from chain.follow()):
        progress.prove(bound)


def _with_free_draws(model: Model) -> Model:
    """The system as declared, where a drawn value is a variable, but with the working ranges."""
    ranged = {variable.name: variable for variable in model.system.variables}
    variables = []
    for variable in model.declared.variables:
        own = replace(ranged[variable.name], drawn=variable.drawn)
        if own.drawn and not (own.low < own.high).all():  # the circuit would take it for certain
            if own.has_range:
                raise Unsuited
            own = replace(own, high=np.maximum(own.high, own.low + 1))
        variables.append(own)
    return replace(model, system=replace(model.declared, variables=tuple(variables)))


class _Thrower:
    """A phase on every outcome of some states. It remembers the last states, which a settled chain has again."""

    def __init__(self, phase: Phase, draws: dict[int, tuple[Draw, int]], errors: np.ndarray, trusts_ties: bool) -> None:
        self._stage = BallStage(phase.stage(), trusts_ties=trusts_ties)
        self._dice = Dice(phase, self._stage.stage, draws, errors, trusts_ties=trusts_ties)
        self._remembered: dict[bytes, list[tuple[slice, Outcomes, Reading]]] = {}
        self._outcomes_per_state = 1.0

    def run(self, states: Balls, negligible: float) -> Task[list[tuple[slice, Outcomes, Reading]]]:
        """Slices of the states, each with its outcomes and what the phase makes of them."""
        key = states.centre.tobytes() + states.radius.tobytes()
        if key in self._remembered:
            return self._remembered[key]
        stage, parts, done, total = self._stage.stage, [], 0, 0
        at_once = max(SLICE_NUMBERS // stage.cost, 64)
        while done < len(states.centre):
            rows = slice(done, done + 1 + int(at_once / self._outcomes_per_state))
            outcomes = self._dice.thrown(states.at(rows), negligible)
            self._outcomes_per_state = max(len(outcomes.state) / len(outcomes.missed), 1)
            done, total = done + len(outcomes.missed), total + len(outcomes.state)
            to_come = self._outcomes_per_state * (len(states.centre) - done)
            if (total + to_come) * len(stage.low) > MOST_OUTCOME_NUMBERS:
                raise Unsuited
            for first in range(0, max(len(outcomes.state), 1), 2 * at_once):
                own = _part(outcomes, slice(first, first + 2 * at_once))
                parts.append((rows, own, self._stage.run(own.variables)))
                yield
        self._remembered = dict(list(self._remembered.items())[-1:]) | {key: parts}  # a walk has two, by its parity
        return parts


def _part(outcomes: Outcomes, rows: slice) -> Outcomes:
    """Some of the outcomes. What is missed goes with the first of them."""
    chances = outcomes.least[rows], outcomes.most[rows], outcomes.missed * (not rows.start)
    return Outcomes(outcomes.variables.at(rows), outcomes.state[rows], *chances)


class _Chain:
    """One pass from the start to the horizon."""

    def __init__(self, question: Question, phases: Phases, allowed: float) -> None:
        self._watch, self._depth, self._allowed = phases.watch, phases.depth, allowed
        self._negligible = float(np.clip(NEGLIGIBLE_SHARE * allowed, *NEGLIGIBLE_RANGE)) / phases.depth
        system, layout = phases.model.system, phases.model.layout
        by_name = {draw.name: draw for draw in system.draws}
        draws = {
            element: (by_name[name], place)
            for name in _drawing_order(question.model)
            for place, element in enumerate(layout.positions[name].ravel().tolist())
        }
        errors = np.arange(sum(variable.low.size for variable in question.model.declared.variables), layout.size)
        arguments = [argument for draw in system.draws for argument in draw.arguments]
        observed = [observation.value for observation in system.observations]
        trusts_ties = has_honest_constants(*system.conditions, *question.claim.claimed, *arguments, *observed)
        self._start, self._round = (_Thrower(each, draws, errors, trusts_ties) for each in (phases.start, phases.round))
        self._totals, self._most_states = _Totals(), 0

    def follow(self) -> Task[Bound | None]:
        """The bounds, or None once too much is unsure for them to be of use."""
        totals = self._totals
        states = yield from self._first_states()
        for count in range(1, self._depth + 1):
            if totals.unsure > max(self._allowed, NEGLIGIBLE_RANGE[1]):
                return None
            if not len(states.most):
                break
            self._most_states = max(self._most_states, len(states.most))
            parts = yield from self._round.run(states.balls, self._negligible / 1000)
            successors = []
            for rows, outcomes, reading in parts:
                own = states.at(np.arange(len(states.most))[rows])
                successors.append(self._judged(count, own, outcomes, reading))
            states = self._pruned(_merged(successors))
            yield
        low, high = totals.least_failed * (1 - SUM_ROOM), (totals.most_failed + totals.unsure) * (1 + SUM_ROOM)
        low, high = _outward(low, high, self._allowed)
        argument = (
            f"The chance of every state was followed step by step, through up to {counted(self._most_states, 'state')} "
            "at a time. The far tails of the draws, and any tie that rounding could tip, count as failures."
        )
        estimate = (totals.least_failed + totals.most_failed) / 2
        return Bound(low=low, high=min(high, 1.0), method="markov", argument=argument, estimate=estimate)

    def _first_states(self) -> Task[_States]:
        """Starts are drawn until one is admitted, so their chances are divided by the chance of that."""
        totals, nothing = self._totals, Balls(np.zeros((1, 0)), np.zeros((1, 0)))
        parts = yield from self._start.run(nothing, self._negligible / 1000)
        missed = sum(float(outcomes.missed.sum()) for _, outcomes, _ in parts)
        least_admitted = sum(float(own.least[~reading.may["refused"]].sum()) for _, own, reading in parts)
        most_admitted = missed + sum(float(own.most[~reading.must["refused"]].sum()) for _, own, reading in parts)
        if not least_admitted > 0:
            raise Unsuited
        totals.unsure += missed / least_admitted
        first = []
        for _, outcomes, reading in parts:
            least, most = outcomes.least / most_admitted, outcomes.most / least_admitted
            states = _States(reading.state, np.zeros(len(most), dtype=np.int64), least, most)
            first.append(self._passed_on(states, reading, ~reading.must["refused"]))
        return self._pruned(_merged(first))

    def _judged(self, count: int, states: _States, outcomes: Outcomes, reading: Reading) -> _States:
        """Counts the outcomes in which the episode is over, and returns the states that the others lead to."""
        self._totals.unsure += float(states.most @ outcomes.missed)
        before, may, must = states.at(outcomes.state), reading.may, reading.must
        counts = np.full(len(outcomes.state), count)
        at_worst, at_best = (self._watch.standing(counts, before.waited, each.__getitem__) for each in (may, must))
        is_waiting = isinstance(self._watch.goal, Wait)  # no other watch reads the wait again
        waited = at_worst.waited * is_waiting
        after = _States(reading.state, waited, before.least * outcomes.least, before.most * outcomes.most)

        is_open = self._take(after, np.ones(len(counts), dtype=bool), may["strays"], False)
        is_open = self._take(after, is_open, at_worst.fails, at_best.fails)
        if count == self._depth:
            self._take(after, is_open, (waited > 0) & self._watch.goal.is_endless, False)
            return after.at(np.zeros(0, dtype=np.int64))
        if self._watch.judges_step(count):
            is_open = self._take(after, is_open, may["bad_step"], must["bad_step"])
        is_tied = ~must["goes_on"] | (is_waiting & (at_worst.waited != at_best.waited))
        return self._passed_on(after, reading, self._take(after, is_open & may["goes_on"], is_tied, False))

    def _passed_on(self, states: _States, reading: Reading, is_open: np.ndarray) -> _States:
        is_open = self._take(states, is_open, reading.may["refused"], False)
        is_open = self._take(states, is_open, reading.may["escapes"], reading.must["escapes"])
        is_blurred = ~((states.balls.radius <= WIDEST_RADIUS) & np.isfinite(states.balls.centre)).all(axis=1)
        return states.at(self._take(states, is_open, reading.may["outgrows"] | is_blurred, False))

    def _take(self, states: _States, is_open: np.ndarray, may: np.ndarray, must: np.ndarray | bool) -> np.ndarray:
        """Counts the open outcomes that may fail or must. Returns those that are left open."""
        failed, totals = is_open & must, self._totals
        totals.least_failed += float(states.least[failed].sum())
        totals.most_failed += float(states.most[failed].sum())
        totals.unsure += float(states.most[is_open & may & ~failed].sum())
        return np.asarray(is_open & ~may & ~failed)

    def _pruned(self, states: _States) -> _States:
        order = np.argsort(states.most)
        dropped = order[: max(np.searchsorted(states.most[order].cumsum(), self._negligible), len(order) - MOST_STATES)]
        self._totals.unsure += float(states.most[dropped].sum())
        return states.at(np.delete(np.arange(len(order)), dropped))


def _outward(low: float, high: float, allowed: float) -> tuple[float, float]:
    """To the digits that a result shows, unless the verdict rests on more. The estimate keeps them all."""
    lower, higher = (
        float(decimal.Context(prec=SHOWN_DIGITS, rounding=way).create_decimal(end))
        for end, way in ((low, decimal.ROUND_FLOOR), (high, decimal.ROUND_CEILING))
    )
    return low if lower <= allowed < low else lower, high if high <= allowed < higher else higher


def _drawing_order(model: Model) -> list[str]:
    """The drawn variables, each after those that its arguments read."""
    computed = {id(each.value): turn for turn, each in enumerate(model.initial_state.assignments)}
    turns = {source.draw.name: computed[id(source.value)] for source in model.system.sources}
    return sorted((draw.name for draw in model.system.draws), key=lambda name: turns.get(name, -1))


def _merged(parts: list[_States]) -> _States:
    """Each state once, with the chances of all the ways to it."""
    centre, radius = (np.vstack([part.balls[side] for part in parts]) for side in (0, 1))
    waited, least, most = (np.concatenate(each) for each in zip(*(part[1:] for part in parts), strict=True))
    if not len(most):
        return _States(Balls(centre, radius), waited, least, most)
    keys = np.column_stack([np.rint(centre / SAME_STATE), waited])
    order = np.lexsort(keys.T)
    keys, centre = keys[order], centre[order]
    is_first = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    firsts = np.flatnonzero(is_first)
    reach = radius[order] + np.abs(centre - centre[firsts][is_first.cumsum() - 1])
    balls = Balls(centre[firsts], np.maximum.reduceat(reach, firsts))
    return _States(balls, waited[order][firsts], *(np.add.reduceat(each[order], firsts) for each in (least, most)))
