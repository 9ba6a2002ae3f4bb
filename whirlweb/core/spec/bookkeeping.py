"""`reward`, `total_reward` and `step`: the names that every system has, unless the user has taken them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from whirlweb.core.spec.errors import Place
from whirlweb.core.spec.expressions.syntax import Expr, Kind, StateRef, Supposed, calls_and_supposes, walk
from whirlweb.core.spec.model import REWARD, STEP, TOTAL_REWARD, WIDE, System, Variable
from whirlweb.core.spec.scope import Scope
from whirlweb.core.text import quote

_ROLES = {STEP: "the number of steps taken", TOTAL_REWARD: "the sum of the rewards so far", REWARD: "a step's reward"}


class Bookkeeper:
    """Gives a scope those names, and a system the variables for the ones that it reads.

    The user's own names must have been declared.
    """

    def __init__(self, scope: Scope, text: str | None, place: Place) -> None:
        self._scope, self._text, self._place = scope, text, place
        self._made: dict[str, Expr] = {}
        makers = {STEP: self._step, TOTAL_REWARD: self._total, REWARD: self._named_reward}
        for name in makers if text is not None else [STEP]:
            if not scope.is_taken(name):
                scope.declare(name, _ROLES[name], place)
                scope.defer(name, makers[name])

    @cached_property
    def reward(self) -> Expr | None:
        """The reward of a step, if the spec has one."""
        return None if self._text is None else self.read_reward(self._scope)

    def read_reward(self, scope: Scope) -> Expr:
        """The reward as one number, in any scope."""
        assert self._text is not None
        value = scope.expression(self._text, self._place)
        with scope.at(self._place):
            scope.builder.require_one_shape(value)
            if math.prod(value.shape) > 1:
                raise scope.builder.error(f"A reward is one number, and {quote(value.text)} is an array. Use sum(…).")
            return scope.builder.apply("sum", [value], value.text) if value.shape or value.kind == "truth" else value

    def kept_in(self, system: System, *claimed: Expr) -> System:
        """The system with its reward, and with a variable for each count that it or the claimed expressions read."""
        roots = [*claimed, *system.conditions, *(each.value for each in system.observations)]
        roots += [argument for draw in system.draws for argument in draw.arguments]
        roots += [node.actual for node in calls_and_supposes(*roots) if isinstance(node, Supposed) and node.actual]
        read = set(walk(*roots))
        shows_reward = self._made.get(TOTAL_REWARD) in read or self._made.get(REWARD) in read
        system = replace(system, reward=self.reward, shows_reward=shows_reward)
        read |= set(walk(self.reward)) if self.reward else set()
        if self._made.get(STEP) in read:
            system = self._counting(system, self._made[STEP], self._scope.builder.constant(np.ones(()), "1"), 0.0)
        if self.reward and self._made.get(TOTAL_REWARD) in read:
            system = self._counting(system, self._made[TOTAL_REWARD], self.reward, -WIDE)
        return system

    def _counting(self, system: System, count: Expr, gain: Expr, least: float) -> System:
        build, name = self._scope.builder, count.text
        with self._scope.at(self._place):
            begins = build.apply("==", [count, build.constant(np.zeros(()), "0")], f"{name} == 0")
            grown = build.apply("+", [count, gain], f"{name} + {REWARD if name == TOTAL_REWARD else 1}")
            grows = build.apply("==", [build.next(count, f"next({name})"), grown], f"next({name}) == {grown.text}")
        ends = np.array(least), np.array(WIDE)
        variable = Variable(name, (), *ends, np.ones(()), np.zeros(()), None, integer=count.kind == "integer")
        return replace(
            system,
            variables=(*system.variables, replace(variable, has_range=False, description=_ROLES[name])),
            counts=(*system.counts, name),
            initial=(*system.initial, begins),
            transition=(*system.transition, grows),
        )

    def _step(self) -> Expr:
        return self._count(STEP, "integer")

    def _total(self) -> Expr:
        reward = self._scope.resolve(REWARD) if self._scope.role_of(REWARD) == _ROLES[REWARD] else self.reward
        assert reward
        return self._count(TOTAL_REWARD, reward.kind)

    def _count(self, name: str, kind: Kind) -> Expr:
        self._made[name] = self._scope.builder.add(StateRef(name, shape=(), kind=kind, text=name, place=self._place))
        return self._made[name]

    def _named_reward(self) -> Expr:
        assert self.reward
        with self._scope.at(self._place):
            self._made[REWARD] = self._scope.builder.named(REWARD, self.reward)
        return self._made[REWARD]
