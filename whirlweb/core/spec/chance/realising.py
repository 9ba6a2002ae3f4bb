"""From a system as it is declared to the one that the engine checks, in which every draw is a plain free choice.

Without `probability`, the choices cover just the values that can be drawn. With it, each has a fixed law, and the drawn
variable is computed from it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from whirlweb.core.spec.distributions import UNIFORM, Law
from whirlweb.core.spec.expressions.structure import constant
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Next, StateRef
from whirlweb.core.spec.model import Draw, Problem, Source, System, Variable


def realised(problem: Problem) -> System:
    """The problem's system for the engine. Internal variables come after the declared ones."""
    if not problem.system.draws:
        return problem.system
    realiser = _Realiser(problem.system)
    for draw in problem.system.draws:
        (realiser.any_value if problem.property.probability is None else realiser.by_chance)(draw)
    return realiser.system


class _Realiser:
    """The variables and conditions so far."""

    def __init__(self, declared: System) -> None:
        self._declared = declared
        self._variables = {variable.name: variable for variable in declared.variables}
        self._conditions: dict[str, list[Expr]] = {"initial": [], "assume": [], "transition": []}
        self._sources: list[Source] = []

    @property
    def system(self) -> System:
        conditions = {key: (*added, *getattr(self._declared, key)) for key, added in self._conditions.items()}
        variables, sources = tuple(self._variables.values()), tuple(self._sources)
        return replace(self._declared, variables=variables, sources=sources, **conditions)  # type: ignore[arg-type]

    def any_value(self, draw: Draw) -> None:
        """Lets the environment choose any value that can be drawn. Only an unbounded draw is cut by its range."""
        variable, (low, high) = self._variables[draw.name], draw.support
        if draw.reach is not None and not draw.has_fixed_ends:
            self._compute(draw, draw.reach, UNIFORM)
        elif draw.has_fixed_ends and not _covers(variable, draw):  # computed, so that the range check sees it
            copied = replace(_reference(variable), name=draw.source, text=draw.source)
            self._compute(draw, copied, None)
            self._add(draw, *draw.limits)
        elif draw.every_state:
            ends = np.clip([low, high], variable.low, variable.high)
            self._variables[draw.name] = replace(variable, low=np.asarray(ends[0]), high=np.asarray(ends[1]))
            self._add(draw, *draw.limits, *(_within_support(variable, draw) if (low > variable.high).any() else ()))
        else:
            self._add(draw, *_within_support(variable, draw), *draw.limits)

    def by_chance(self, draw: Draw) -> None:
        """Computes the variable from a choice with a fixed law. A start that is uniform needs only its bounds."""
        variable = self._variables[draw.name]
        is_flat = draw.distribution.name in ("uniform", "integers") and draw.has_fixed_ends
        if is_flat and not draw.every_state and _covers(variable, draw):
            self._add(draw, *_within_support(variable, draw))
            return
        if draw.every_state:
            self._variables[draw.name] = variable.without_range(*draw.support)
        self._compute(draw, draw.formula, draw.distribution.law)

    def _compute(self, draw: Draw, value: Expr, law: Law | None) -> None:
        """Adds the internal variable that `value` reads. With no law, it takes the draw's own values."""
        variable = self._variables[draw.name]
        low, high = (np.zeros(variable.shape) + end for end in (law.box if law else draw.support))
        ones, is_whole = np.ones(variable.shape), variable.integer and not law
        source = Variable(draw.source, variable.shape, low, high, ones, 0 * ones, None, integer=is_whole)
        self._variables[draw.source] = replace(source, drawn=variable.drawn, is_internal=True)
        self._variables[draw.name] = replace(variable, drawn="")
        self._add(draw, _compared("==", _reference(variable), value, draw))
        if not draw.every_state:  # it has done its work, and must not be chosen again
            after = Next(_reference(source), shape=source.shape, kind="real", text=draw.source)
            self._conditions["transition"].append(_compared("==", after, constant(np.clip(0, low, high)), draw))
        if law:
            self._sources.append(Source(draw.source, law, draw, value))

    def _add(self, draw: Draw, *conditions: Expr) -> None:
        self._conditions["assume" if draw.every_state else "initial"] += [
            replace(condition, text=_words(draw)) for condition in conditions
        ]


def _covers(variable: Variable, draw: Draw) -> bool:
    low, high = draw.support
    return bool(((variable.low <= low) & (high <= variable.high)).all())


def _within_support(variable: Variable, draw: Draw) -> list[Expr]:
    """The bounds that are finite. An infinite end is put at the end of the range."""
    low, high = draw.support
    ends = np.where(np.isfinite(low), low, variable.low), np.where(np.isfinite(high), high, variable.high)
    value = _reference(variable)
    return [_compared(op, value, constant(end), draw) for op, end in zip((">=", "<="), ends, strict=True)]


def _reference(variable: Variable) -> StateRef:
    kind = "integer" if variable.integer else "real"
    return StateRef(variable.name, shape=variable.shape, kind=kind, text=variable.name)  # type: ignore[arg-type]


def _compared(op: str, left: Expr, right: Expr, draw: Draw) -> Expr:
    return Apply(op, (left, right), shape=left.shape, kind="truth", text=_words(draw), place=draw.place)


def _words(draw: Draw) -> str:
    return f"{draw.name} {'is drawn' if draw.every_state else 'starts'} from {draw.text}"
