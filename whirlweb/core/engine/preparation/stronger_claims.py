"""A claim that implies the user's, and needs no clock or sum of rewards, so that an invariant set can prove it.

What always holds if no clock ends the episode also holds if one does. And an episode that never ends early, and earns
enough at every step, earns enough in all.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from whirlweb.core.circuit.inline import Template
from whirlweb.core.engine import shares
from whirlweb.core.engine.goals.forms import goal_of
from whirlweb.core.engine.goals.safety import Safety
from whirlweb.core.engine.preparation.slicing import names_in, unneeded, without
from whirlweb.core.results.result import Result
from whirlweb.core.spec.expressions.conjuncts import split
from whirlweb.core.spec.expressions.structure import Sameness, constant, elementwise, negated, unnamed
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, StateRef
from whirlweb.core.spec.model import STEP, TOTAL_REWARD, Property
from whirlweb.core.system.model import Model

SPARE_SHARE = 1e-9  # of a reward that is no whole number: more than the rounding that a million sums of it gather

# By the template of the network, which the values of one check share, and no other check.
_known: WeakKeyDictionary[Template, tuple[Sameness, dict[Hashable, Result]]] = WeakKeyDictionary()


class Stronger(NamedTuple):
    """A goal on a model with more executions, and without the variables that are `left_out`."""

    goal: Safety
    left_out: set[str]
    shown: tuple[str, ...]  # what it adds to the user's claim, as text

    @property
    def earlier_proof(self) -> Result | None:
        """Its proof for another value of a search or a sweep. The values of a bound on the return share one."""
        return self._proofs.get(self._key)

    def keep(self, proof: Result) -> None:
        """Keeps its proof, whose ranges have been checked."""
        self._proofs[self._key] = proof

    @property
    def _proofs(self) -> dict[Hashable, Result]:
        return _known.setdefault(self.goal.model.template, (Sameness(), {}))[1]

    @property
    def _key(self) -> Hashable:
        goal, same = self.goal, _known.setdefault(self.goal.model.template, (Sameness(), {}))[0]
        return same.of_record((goal.model.system, goal.parts, goal.denied, goal.horizon))


def stronger_claim(model: Model, claim: Property) -> Stronger | None:
    """None unless there is one that leaves out a clock or a sum."""
    if claim.lemmas or (claim.horizon or math.inf) <= shares.BMC_REACH_STATES:
        return None
    goal = _of_the_return(model, claim) if claim.form == "at_end" else goal_of(model, claim)
    if not isinstance(goal, Safety):
        return None
    endless = model.changed(terminal=None)
    names = unneeded(endless, goal.parts, model.layout.positions)
    if not any(_accumulates(model, name) for name in names):
        return None
    ways = [way for way in _ways_to_end(model.system.terminal) if names_in(way).isdisjoint(names)]
    terminal = elementwise("or", ways, "truth") if len(ways) > 1 else next(iter(ways), None)
    wider = without(endless, names).changed(terminal=terminal)
    shown = tuple(part.text for part in goal.parts) if claim.form == "at_end" else ()
    return Stronger(replace(goal, model=wider), names, shown)


def _accumulates(model: Model, name: str) -> bool:
    """Whether a step computes the variable from itself."""
    own = model.layout.positions[name]
    return any(
        np.isin(each.targets, own).any() and name in names_in(each.value) for each in model.next_state.assignments
    )


def _ways_to_end(terminal: Expr | None) -> Iterator[Expr]:
    if terminal is not None and isinstance(inner := unnamed(terminal), Apply) and inner.op == "or":
        for part in inner.args:
            yield from _ways_to_end(part)
    elif terminal is not None:
        yield terminal


def _of_the_return(model: Model, claim: Property) -> Safety | None:
    """For lower bounds on `total_reward` and `step`: only the clock ends an episode, and each step earns its part."""
    steps, parts = claim.horizon - 1 if claim.horizon else math.inf, list[Expr]()
    for way in _ways_to_end(model.system.terminal):
        if (limit := _lower_bound(model, way)) and limit.name == STEP and limit.value % 1 == 0:
            steps = min(steps, limit.value + limit.is_strict)
        else:
            parts.append(_denial(way))
    for condition in split(*claim.conditions):
        if not (least := _lower_bound(model, condition)) or steps < 1:
            return None
        gain = model.system.reward if least.name == TOTAL_REWARD else constant(1.0)
        assert gain
        if steps < math.inf:
            rate = _rate(least, int(steps), is_whole=gain.kind == "integer")
            if isinstance(gain, Constant) and gain.value - gain.roundoff < rate:
                return None
            earns = replace(elementwise(">=", [gain, constant(rate)], "truth"), text=f"{gain.text} >= {rate:.12g}")
            parts += [] if isinstance(gain, Constant) else [earns]
    return Safety(model, claim.horizon, tuple(parts) or (constant(True),))


def _denial(condition: Expr) -> Expr:
    if isinstance(condition, Apply) and condition.op == "not":
        return condition.args[0]
    return replace(negated(condition), text=f"not ({condition.text})")


class _Bound(NamedTuple):
    name: str
    value: float
    is_strict: bool


def _lower_bound(model: Model, condition: Expr) -> _Bound | None:
    """If the condition is that one of the engine's own counts is at least a number."""
    inner = unnamed(condition)
    if not (isinstance(inner, Apply) and inner.op in (">=", ">", "<=", "<") and not inner.shape):
        return None
    match tuple(map(unnamed, inner.args if ">" in inner.op else inner.args[::-1])):
        case StateRef(name=name), Constant(value=value, roundoff=roundoff) if name in model.system.counts:
            return _Bound(name, float(value + roundoff), "=" not in inner.op)
    return None


def _rate(least: _Bound, steps: int, *, is_whole: bool) -> float:
    """A gain that meets the bound if each of the steps brings it."""
    if is_whole:
        total = math.floor(least.value) + 1 if least.is_strict else math.ceil(least.value)
        return float(-(-total // steps))
    if not least.is_strict and least.value % steps == 0:
        return least.value / steps
    return least.value / steps + SPARE_SHARE * (abs(least.value) or 1) / steps
