"""A property as a rule that follows an execution state by state, for points and for sets alike.

For a set, each signal says whether something *may* be so. Every rule then errs towards failing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.formula import Formula, Junction, all_of, any_of, negate
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.goals.settling import AtEnd, Settles, SettlesThroughout
from whirlweb.core.engine.goals.waiting import Wait
from whirlweb.core.engine.unrolling.frame import Fact, Frame
from whirlweb.core.solvers.simplify import simplify
from whirlweb.core.spec.expressions.syntax import Expr

Signals = Callable[[str], np.ndarray]  # from a condition's name to whether it holds in each execution's current state


class Standing(NamedTuple):
    """Each is `[execution]`."""

    fails: np.ndarray
    waited: np.ndarray  # states, up to this one, of the oldest wait that is still open


@dataclass(frozen=True, eq=False)
class Watch:
    """On its own it asks nothing, which leaves only the ranges to check."""

    goal: Goal
    within: int | None = None  # the states that a wait may last
    waits: bool = False  # it is judged by how long it takes, not by how near it comes
    ends_when_met: bool = False  # once the condition holds, nothing that follows matters
    judges_last_state: bool = False  # so its margin is that in the episode's last state, and not the least of all

    def conditions(self, now: Frame, successor: Frame) -> dict[str, Formula]:
        """`unmet`, `triggered` and `cut_short` are about the state; `bad_step` is about the step out of it."""
        return {"unmet": False, "triggered": False, "cut_short": False, "bad_step": False}

    def standing(self, count: np.ndarray, waited: np.ndarray, holds: Signals) -> Standing:
        """In the state that is number `count` of its execution, given the wait up to the state before."""
        return Standing(holds("unmet"), waited)

    def judges_step(self, count: np.ndarray | int) -> np.ndarray | bool:
        """Whether a `bad_step` out of the state that is number `count` is a failure."""
        return True

    def _cut_short(self, now: Frame, unmet: Formula, ending: Expr | None) -> Formula:
        """The goal is often one of the ways to end. Taking those one by one lets it cancel out."""
        ends = ending is not None and now.now.holds(ending)
        ways = ends.parts if isinstance(ends, Junction) and not ends.every else (ends,)
        return any_of(all_of(simplify(now.now.circuit, [unmet, way])) for way in ways)


@dataclass(frozen=True, eq=False)
class _SafetyWatch(Watch):
    goal: Safety

    def conditions(self, now: Frame, successor: Frame) -> dict[str, Formula]:
        goal = self.goal
        in_state = [
            Fact(part, denied=goal.denied).formula(now.now) for part in goal.parts if part not in goal.about_steps
        ]
        in_step = [Fact(part, denied=goal.denied).formula(successor.step) for part in goal.about_steps]
        bad_step = all_of([successor.conditions, negate(all_of(in_step))])
        return super().conditions(now, successor) | {"unmet": negate(all_of(in_state)), "bad_step": bad_step}


@dataclass(frozen=True, eq=False)
class _WaitWatch(Watch):
    goal: Wait

    def conditions(self, now: Frame, successor: Frame) -> dict[str, Formula]:
        goal, unmet = self.goal, self.goal.waiting(now)
        triggered = goal.repeats if goal.trigger is None else now.now.holds(goal.trigger)
        own = {"unmet": unmet, "triggered": triggered, "cut_short": self._cut_short(now, unmet, goal.ending)}
        return super().conditions(now, successor) | own

    def standing(self, count: np.ndarray, waited: np.ndarray, holds: Signals) -> Standing:
        begins = count == 1 if self.goal.once else holds("triggered")
        waited = np.where(holds("unmet") & ((waited > 0) | begins), waited + 1, 0)
        return Standing((waited >= (self.goal.within or np.inf)) | ((waited > 0) & holds("cut_short")), waited)


@dataclass(frozen=True, eq=False)
class _SettlingWatch(Watch):
    goal: Settles

    def conditions(self, now: Frame, successor: Frame) -> dict[str, Formula]:
        unmet = self.goal.unmet(now)
        cut_short = self._cut_short(now, unmet, self.goal.model.system.terminal)
        own = {"unmet": unmet, "cut_short": cut_short}
        if isinstance(self.goal, SettlesThroughout):
            own["bad_step"] = all_of([successor.conditions, self.goal.lost_after(now)])
        return super().conditions(now, successor) | own

    def judges_step(self, count: np.ndarray | int) -> np.ndarray | bool:
        return count >= (self.goal.within or np.inf)

    def standing(self, count: np.ndarray, waited: np.ndarray, holds: Signals) -> Standing:
        """The one wait began with the execution, and lasts up to the latest state without the condition."""
        unmet = holds("unmet")
        fails = (unmet & (count >= (self.goal.within or np.inf))) | holds("cut_short")
        return Standing(fails, np.where(unmet, count, 0))


def watch_for(goal: Goal) -> Watch:
    """The rule that follows a goal through an episode."""
    if isinstance(goal, Safety):
        return _SafetyWatch(goal)
    if isinstance(goal, Wait):
        return _WaitWatch(goal, goal.within, waits=True, ends_when_met=goal.once)
    if isinstance(goal, AtEnd):
        return _SettlingWatch(goal, goal.within, judges_last_state=True)
    return _SettlingWatch(goal, goal.within, waits=True) if isinstance(goal, Settles) else Watch(goal)
