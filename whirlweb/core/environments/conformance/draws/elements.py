"""The elements of a state that are drawn, and the values that their distributions give."""

from __future__ import annotations

from collections import ChainMap
from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.spec.expressions.evaluate import evaluate
from whirlweb.core.spec.expressions.structure import constant, elementwise
from whirlweb.core.spec.expressions.syntax import Constant, Expr, StateRef
from whirlweb.core.spec.model import Draw, Variable
from whirlweb.core.system.model import Model
from whirlweb.core.system.replay import State

FURTHEST_SCORE = 7.0  # in standard normal terms. One draw in 400 billion lies further out.
MOST_CASES = 1000  # of a categorical draw, that are tried


@dataclass(frozen=True, eq=False)
class Drawn:
    """One element of a drawn variable."""

    draw: Draw
    index: int  # in the flattened variable
    position: int  # in the flat state

    @property
    def is_whole(self) -> bool:
        """Whether it draws whole numbers."""
        return self.draw.distribution.is_whole

    @property
    def is_categorical(self) -> bool:
        """Whether its values are cases, with no order among their effects."""
        return self.draw.distribution.name == "categorical"

    def arguments(self, state: State) -> list[np.ndarray]:
        """Its distribution's arguments in this state: one number each, or the row of weights."""
        values, shape = [evaluate(each, state) for each in self.draw.arguments], self.draw.formula.shape
        if self.is_categorical:
            count = values[0].shape[-1]
            return [np.broadcast_to(values[0], (*shape, count)).reshape(-1, count)[self.index].astype(float)]
        return [np.asarray(np.broadcast_to(each, shape).flat[self.index], float) for each in values]

    def support(self, state: State) -> tuple[float, float]:
        """The least and the most that can be drawn in this state."""
        low, high = self.draw.distribution.support(*self.arguments(state))
        return float(low), float(high)

    def quantile(self, state: State, score: float) -> float:
        """The value that has the same rank as this one has in a standard normal distribution."""
        return float(_quantiles(self.draw, state, score).flat[self.index])

    def values(self, state: State, scores: tuple[float, ...]) -> list[float]:
        """Distinct values at these scores. For a categorical draw, each possible case, the likeliest first."""
        if not self.is_categorical:
            return list(dict.fromkeys(self.quantile(state, score) for score in scores))
        [weights] = self.arguments(state)
        return [float(case) for case in np.argsort(-weights, kind="stable")[:MOST_CASES] if weights[case] > 0]


def drawn_elements(model: Model) -> list[Drawn]:
    """Each drawn element that can vary, in the order of the spec."""
    return [
        Drawn(draw, index, int(position))
        for draw in model.system.draws
        for index, position in enumerate(model.layout.positions[draw.name].flat)
        if draw.support[0].flat[index] != draw.support[1].flat[index]
    ]


def has_fixed_arguments(draw: Draw) -> bool:
    """Whether its distribution is the same in every state."""
    return all(isinstance(argument, Constant) for argument in draw.arguments)


def with_draws_in_reach(model: Model) -> Model:
    """The model in which each draw is bounded by what its distribution can give. No range cuts one that has no ends."""
    if not model.system.draws:
        return model
    variables, initial = {each.name: each for each in model.system.variables}, list(model.system.initial)
    for draw in model.system.draws:
        variable = variables[draw.name]
        reach = variable.without_range(*_reach(draw))
        if not draw.every_state:
            initial.append(_within(reach, draw))
        elif draw.is_bounded and variable.has_range:
            low, high = (np.asarray(np.clip(end, variable.low, variable.high)) for end in (reach.low, reach.high))
            variables[draw.name] = replace(variable, low=low, high=high)
        else:
            variables[draw.name] = reach
    return model.changed(variables=tuple(variables.values()), initial=(*initial,))


def _quantiles(draw: Draw, state: State | dict[str, np.ndarray], score: float) -> np.ndarray:
    source = np.full(draw.formula.shape, draw.distribution.law.from_normal(np.array(score)))
    return np.asarray(evaluate(draw.formula, _WithSource(state, {draw.source: source})), float)


class _WithSource(ChainMap[str, np.ndarray]):
    """A state that also holds the value which decides a draw."""

    def __init__(self, state: State | dict[str, np.ndarray], source: dict[str, np.ndarray]) -> None:
        super().__init__(source, state)  # type: ignore[arg-type]
        self.run = getattr(state, "run", None)

    def __bool__(self) -> bool:
        return True


def _reach(draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    low, high = draw.support
    if not has_fixed_arguments(draw):
        return low, high
    least, most = (_quantiles(draw, {}, score) for score in (-FURTHEST_SCORE, FURTHEST_SCORE))
    return np.where(np.isfinite(low), low, least), np.where(np.isfinite(high), high, most)


def _within(variable: Variable, draw: Draw) -> Expr:
    value = StateRef(variable.name, shape=variable.shape, kind="real", text=variable.name)
    ends = [
        elementwise(op, [value, constant(end)], "truth") for op, end in ((">=", variable.low), ("<=", variable.high))
    ]
    return replace(elementwise("and", ends, "truth"), text=f"{draw.name} starts from {draw.text}")
