"""An episode as two circuits, cut so that as little as possible passes from one round to the next.

A round judges one state and makes the next. Where it can, it makes that state's draws itself, and passes none on.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate
from whirlweb.core.circuit.formula import Comparisons, Formula, all_of, any_of, conjuncts, negate
from whirlweb.core.circuit.graph import VARIABLES
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.staying_in_range import StartsInRange, StaysInRange
from whirlweb.core.engine.goals.watches import watch_for
from whirlweb.core.engine.step.stage import Stage
from whirlweb.core.engine.unrolling.frame import Frame
from whirlweb.core.engine.unrolling.unrolling import Unrolling
from whirlweb.core.spec.plan import Plan


class Unsuited(Exception):
    """The system is not of the kind that a prover follows."""


@dataclass(frozen=True, eq=False)
class Phase:
    """The start, or a round. Its variables are what it is fed, what it draws, and some that it does not read.

    Both have the conditions `refused` (the system does not admit the draws), `escapes` (what is passed on leaves a
    range that the user wrote) and `outgrows` (it leaves a working range). A round also has the watch's conditions,
    `ends`, `goes_on`, and `strays` (the judged state computes something that is out of range).
    """

    made: Frame  # the state that it makes
    drawing: Frame  # the state that its draws are in
    passed: np.ndarray  # the elements of `made` that the next round is fed
    conditions: Mapping[str, Formula]
    fed: np.ndarray  # the variables that take what was passed on
    drawn: np.ndarray  # the variables that it draws
    drawn_elements: np.ndarray

    def stage(self, *more: Affine) -> Stage:
        """With its conditions. The stage's state is what is passed on, and then `more`."""
        roundoff = np.append(self.made.roundoff[self.passed], np.zeros(sum(each.size for each in more)))
        return self.stage_of(concatenate([self.made.state.take(self.passed), *more]), roundoff, self.conditions)

    def stage_of(self, values: Affine, roundoff: np.ndarray, conditions: Mapping[str, Formula] | None = None) -> Stage:
        """A stage whose state is any flat array of the circuit."""
        part = copy(self.made)
        part.state, part.roundoff = values, roundoff
        return Stage(part, conditions or {})

    def reads(self, arrays: Iterable[Affine] = (), formulas: Iterable[Formula] = ()) -> np.ndarray:
        """For each variable: whether any of these depends on it."""
        circuit = self.made.now.circuit
        roots = [circuit.linear(each) for each in (*arrays, Comparisons.of(list(formulas)).margins)]
        is_read = np.zeros(len(circuit.variable_wires), dtype=bool)
        for linear in [*roots, *(each for node in circuit.cone(roots) for each in circuit.operands(node))]:
            for block in linear.blocks:
                if block.source == VARIABLES:
                    is_read[block.columns] = True
        return is_read


class Phases:
    """A goal's start and round, for episodes of `depth` states. Raises Unsuited if a variable is no plain element."""

    def __init__(self, goal: Goal, depth: int) -> None:
        self.model, self.watch, self.depth = goal.model, watch_for(goal), depth
        model = self.model
        first = Unrolling(model, from_initial=True).unranged(0)
        run = Unrolling(model, from_initial=False)
        now, successor = run[0], run.unranged(1)
        self._in_first, self._in_now, self._in_next = map(
            self._variables, (model.initial_state, model.any_state, model.next_state)
        )
        counts = len(first.now.circuit.variable_wires), len(run.circuit.variable_wires)
        if counts != (len(self._in_first), len(self._in_now) + len(self._in_next)):
            raise Unsuited
        if not all(np.isin(self._in_next, own).all() for own in (self._in_first, self._in_now)):
            raise Unsuited
        self.start, self.round = self._cut(first, now, successor, passes_draws=False)
        if self._reads_undrawn() or self._narrows_a_draw():
            self.start, self.round = self._cut(first, now, successor, passes_draws=True)

    def _variables(self, plan: Plan) -> np.ndarray:
        """The element that each variable of a frame is."""
        layout = self.model.layout
        if plan.hidden or plan.pinned.any():
            raise Unsuited
        return plan.free[(layout.low < layout.high)[plan.free]]

    def _cut(self, first: Frame, now: Frame, successor: Frame, *, passes_draws: bool) -> tuple[Phase, Phase]:
        held_back = self._in_next[: 0 if passes_draws else None]
        checked = np.setdiff1d(self.model.any_state.free, held_back)
        is_fed, is_first = ~np.isin(self._in_now, held_back), ~np.isin(self._in_first, held_back)
        passed, fed = self._in_now[is_fed], np.flatnonzero(is_fed)

        conditions = {"refused": negate(first.conditions), **_leaving(first, StartsInRange(self.model, 1), checked)}
        start = Phase(first, first, passed, conditions, fed[:0], np.flatnonzero(is_first), self._in_first[is_first])

        conditions = self._conditions(now, successor) | _leaving(successor, StaysInRange(self.model, None), checked)
        step = Phase(successor, now, passed, conditions, fed, np.flatnonzero(~is_fed), self._in_now[~is_fed])
        if passes_draws:
            drawn = len(self._in_now) + np.arange(len(self._in_next))
            step = replace(step, drawing=successor, drawn=drawn, drawn_elements=self._in_next)
        return start, step

    def _conditions(self, now: Frame, successor: Frame) -> dict[str, Formula]:
        terminal, watched = self.model.system.terminal, self.watch.conditions(now, successor)
        ends = terminal is not None and now.now.holds(terminal)
        required = [part for part in conjuncts(successor.conditions) if part not in conjuncts(negate(ends))]
        return watched | {
            "ends": ends,
            "goes_on": all_of([negate(ends), not self.watch.ends_when_met or watched["unmet"]]),
            "refused": negate(all_of(required)),
            "strays": negate(now.conditions),
        }

    def _reads_undrawn(self) -> bool:
        """Whether a phase needs a draw of the state that it makes, and leaves that draw to the next round."""
        of_starts = [each for draw in self.model.system.draws if not draw.every_state for each in draw.arguments]
        arguments = [self.start.made.now.number(each) for each in of_starts]
        for phase, more in ((self.start, arguments), (self.round, [])):
            is_read = phase.reads([phase.made.state.take(phase.passed), *more], phase.conditions.values())
            is_read[phase.fed] = is_read[phase.drawn] = False
            if is_read.any():
                return True
        return False

    def _narrows_a_draw(self) -> bool:
        """Whether some condition has shrunk a draw's box, and so may have left no other trace."""
        ranges = np.array([self.model.layout.low, self.model.layout.high])[:, self._in_next]
        at_first = np.array(self.start.made.now.circuit.box)[:, np.isin(self._in_first, self._in_next)]
        later = np.array(self.round.made.now.circuit.box)[:, len(self._in_now) :]
        return not (np.array_equal(at_first, ranges) and np.array_equal(later, ranges))


def _leaving(frame: Frame, ranges: StaysInRange, checked: np.ndarray) -> dict[str, Formula]:
    least, most = ranges.limits()
    compare, has_range = frame.now.circuit.compare, ranges.model.layout.has_range
    ways: dict[str, list[Formula]] = {"escapes": [], "outgrows": []}
    for element in checked.tolist():
        value = frame.state.take([element])
        for limit, sides in ((least[element], (least[element], value)), (most[element], (value, most[element]))):
            if np.isfinite(limit):
                beyond = compare(*sides, strict=True, roundoff=0).item()
                ways["escapes" if has_range[element] else "outgrows"].append(beyond)
    return {name: any_of(own) for name, own in ways.items()}
