"""A claim's conditions on a batch of a simulator's states, with the margin by which each holds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from whirlweb.core.spec.expressions.evaluate import Evaluator
from whirlweb.core.spec.expressions.syntax import Apply, Expr, Named, Next, Take
from whirlweb.core.system.model import Model


class States(Mapping[str, np.ndarray]):
    """Variables and named outputs, each `[episode, ...]`."""

    def __init__(self, model: Model, flat: np.ndarray, tensors: Mapping[str, np.ndarray]) -> None:
        self._positions, self.flat, self._tensors = model.layout.positions, flat, tensors
        self._outputs = {output.name: output for output in model.system.outputs}

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._positions:
            return self.flat[:, self._positions[name]]
        output = self._outputs[name]
        return np.asarray(self._tensors[output.tensor][:, output.positions] * output.scale + output.offset)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._positions, *self._outputs])

    def __len__(self) -> int:
        return len(self._positions) + len(self._outputs)


class Judge:
    """Conditions in a batch of states, or of steps."""

    def __init__(self, states: States, successors: States | None = None) -> None:
        self.states, self._count = states, len(states.flat)
        self.value = Evaluator(states, successors, batched=True)
        self._next = None if successors is None else Judge(successors)
        self._margins: dict[Expr, np.ndarray] = {}

    def holds(self, conditions: Sequence[Expr]) -> np.ndarray:
        """`[episode]`: whether every element of every condition holds."""
        held = np.ones(self._count, dtype=bool)
        for condition in conditions:
            held &= _rows(self.value(condition)).all(axis=1)
        return held

    @np.errstate(all="ignore")
    def margin(self, conditions: Sequence[Expr]) -> np.ndarray:
        """`[episode]`: by how much they all hold, or if negative fail. NaN where that rests on what is not a number.

        A flag has no margin to speak of, and gives an infinite one. So `terminated and speed > 1` is as near to
        holding as its speed is, in a state that has terminated.
        """
        parts = [np.broadcast_to(_least(_rows(self._margin(each)), axis=1), self._count) for each in conditions]
        return _least(np.array(parts), axis=0) if parts else np.full(self._count, np.inf)

    def _margin(self, expr: Expr) -> np.ndarray:
        if expr not in self._margins:
            self._margins[expr] = self._worked_out(expr)
        return self._margins[expr]

    def _worked_out(self, expr: Expr) -> np.ndarray:
        def aligned(*parts: np.ndarray) -> Sequence[np.ndarray]:
            rank = len(expr.shape) + 1
            return np.broadcast_arrays(*(p.reshape(len(p), *[1] * (rank - p.ndim), *p.shape[1:]) for p in parts))

        match expr:
            case Named():
                return self._margin(expr.body)
            case Next() if self._next:
                return self._next._margin(expr.operand)
            case Take():
                return _rows(self._margin(expr.operand))[:, expr.positions]
            case Apply(op="not"):
                return -self._margin(expr.args[0])
            case Apply(op="and" | "or"):
                sign = 1 if expr.op == "and" else -1
                return sign * _least(sign * np.array(aligned(*map(self._margin, expr.args))), axis=0)
            case Apply(op="all" | "any"):
                sign = 1 if expr.op == "all" else -1
                return sign * _least(sign * _rows(self._margin(expr.args[0])), axis=1)
            case Apply(op="implies", args=(guard, conclusion)):
                return -_least(np.array(aligned(self._margin(guard), -self._margin(conclusion))), axis=0)
            case Apply(op="if", args=(guard, then, otherwise)):
                return np.where(*aligned(self.value(guard), self._margin(then), self._margin(otherwise)))
            case Apply(op="stack"):
                return np.stack(np.broadcast_arrays(*map(self._margin, expr.args)), axis=1)
            case Apply(op="<" | "<=" | ">" | ">=" as op, args=sides):
                left, right = aligned(*map(self.value, sides))
                return np.subtract(*((right, left) if "<" in op else (left, right)), dtype=float)
            case Apply(op="==" | "!=", args=sides) if any(side.kind == "real" for side in sides):
                gap = np.abs(reduce(np.subtract, aligned(*(self.value(side).astype(float) for side in sides))))
                return np.where(gap == 0, np.inf, -gap) * (1 if expr.op == "==" else -1)
        return np.where(self.value(expr), np.inf, -np.inf)


@dataclass(frozen=True, eq=False)
class Signals:
    """The conditions that a `Watch` asks for, each `[episode]`."""

    truths: Mapping[str, np.ndarray]
    scores: Mapping[str, np.ndarray]  # of `unmet` and of `bad_step`

    @property
    def margins(self) -> np.ndarray:
        """The claim counts as one comparison."""
        return self.scores["unmet"][:, None]

    def holds(self, name: str) -> np.ndarray:
        return self.truths[name]

    def score(self, name: str) -> np.ndarray:
        return self.scores[name]


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def _least(margins: np.ndarray, axis: int) -> np.ndarray:
    """The margin of a conjunction. One part that fails decides it, though another is not a number."""
    if margins.shape[axis] == 1:
        return margins.squeeze(axis)
    known = np.fmin.reduce(margins, axis=axis)
    return np.where(known < 0, known, margins.min(axis=axis))
