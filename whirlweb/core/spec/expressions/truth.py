"""Whether numbers show a condition to be true or false, allowing for rounding. Replay and the report both ask here."""

from __future__ import annotations

from functools import reduce
from typing import Protocol, runtime_checkable

import numpy as np

from whirlweb.core.circuit.floats import UNDERFLOW
from whirlweb.core.spec.expressions.evaluate import Evaluator, State
from whirlweb.core.spec.expressions.rounding import CURVES, carried
from whirlweb.core.spec.expressions.syntax import Apply, Call, Constant, Expr, Lookup, Named, Next, OutputRef, Take

SLACK = 1e-13  # of the terms compared: some hundreds of roundings, which only a comparison that allows equality gets


@runtime_checkable
class WithTerms(Protocol):
    """A state that knows how large the terms behind its outputs are, and so how much they may be rounded."""

    def size_of_terms(self, output: str) -> np.ndarray:
        """An output is a sum inside the network, and may be much smaller than its terms."""

    def size_of_call(self, call: Call, inputs: np.ndarray) -> np.ndarray:
        """The same for a call on these inputs."""


def shows(condition: Expr, wanted: bool, state: State, successor: State | None = None) -> bool:
    """Whether the numbers show the condition to have the wanted truth."""
    return Truths(state, successor).shows(condition, wanted)


def shown_elements(condition: Expr, wanted: bool, state: State, successor: State | None = None) -> np.ndarray:
    """`shows`, for each element."""
    return Truths(state, successor).elements(condition, wanted)


class Truths:
    """Conditions in one state, or one step. Strict comparisons, guards and integers get no slack."""

    def __init__(self, state: State, successor: State | None = None, *, slack: float = SLACK) -> None:
        self.value = Evaluator(state, successor)
        self._state, self._successor, self._relative_slack = state, successor, slack
        self._slacks: dict[Expr, np.ndarray] = {}
        self._next: Truths | None = None

    def shows(self, condition: Expr, wanted: bool = True) -> bool:
        """Whether it holds in all its elements, or else fails in some. At a tie within rounding, it may do neither."""
        verdicts = self.elements(condition, wanted)
        return bool(verdicts.all() if wanted else verdicts.any())

    def elements(self, expr: Expr, wanted: bool) -> np.ndarray:
        """For each element, whether it has the wanted truth."""

        def part(operand: Expr) -> np.ndarray:
            return self.elements(operand, wanted)

        match expr:
            case Named():
                return part(expr.body)
            case Next():
                return self._in_successor().elements(expr.operand, wanted)
            case Take():
                return np.asarray(part(expr.operand).ravel()[expr.positions])
            case Apply(op="not"):
                return self.elements(expr.args[0], not wanted)
            case Apply(op="and" | "or"):
                return reduce(np.logical_and if (expr.op == "and") == wanted else np.logical_or, map(part, expr.args))
            case Apply(op="all" | "any"):
                return np.asarray((np.all if (expr.op == "all") == wanted else np.any)(part(expr.args[0])))
            case Apply(op="implies", args=(guard, conclusion)):
                return np.where(self.value(guard), part(conclusion), wanted)
            case Apply(op="if", args=(guard, then, otherwise)):
                return np.where(self.value(guard), part(then), part(otherwise))
            case Apply(op="stack"):
                return np.stack([part(arg) for arg in expr.args])
            case Apply(op="==" | "!=" | "<=" | "<" | ">=" | ">", args=(left, right)):
                with np.errstate(all="ignore"):
                    return np.asarray(self._compares(expr.op, wanted, left, right))
        return np.asarray(self.value(expr) == wanted)

    def is_undefined(self, expr: Expr) -> bool:
        """Whether some part of it is not a finite number."""
        pending, seen = [expr], set()
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                if isinstance(node, Next) and self._in_successor().is_undefined(node.operand):
                    return True
                if not np.isfinite(self.value(node)).all():
                    return True
                pending += () if isinstance(node, Next) else node.operands
        return False

    def at_least(self, larger: Expr, smaller: Expr, *, slack: bool) -> np.ndarray:
        """For each element: whether one side is at least the other, with or without slack for rounding."""
        shortfall = self._number(smaller) - self._number(larger)
        holds = np.asarray(self._number(larger) >= self._number(smaller))
        if not slack or holds.all():
            return holds
        return np.asarray(holds | ((shortfall <= self._allowance(larger, smaller)) & np.isfinite(shortfall)))

    def above(self, larger: Expr, smaller: Expr) -> np.ndarray:
        """By more than rounding alone could explain."""
        a, b = self._number(larger), self._number(smaller)
        if is_exact(larger, smaller):
            return np.asarray(a > b)
        return np.asarray(a - b > SLACK * np.minimum(np.abs(a), np.abs(b)) + UNDERFLOW)

    def slack(self, expr: Expr) -> np.ndarray:
        """The rounding error that a number is allowed, in proportion to the terms that make it."""
        if expr not in self._slacks:
            own = self._relative_slack * np.abs(self._number(expr))
            self._slacks[expr] = np.fmax(own, self._inherited(expr)) if expr.kind == "real" else np.zeros(expr.shape)
        return self._slacks[expr]

    def _compares(self, op: str, wanted: bool, left: Expr, right: Expr) -> np.ndarray:
        a, b = (right, left) if op in ("<=", "<") else (left, right)
        match op, wanted:
            case ("==", True) | ("!=", False):
                return self.at_least(a, b, slack=wanted) & self.at_least(b, a, slack=wanted)
            case ("==", False) | ("!=", True):
                return self.above(a, b) | self.above(b, a)
            case ((">=" | "<="), _):
                return self.at_least(a, b, slack=True) if wanted else self.above(b, a)
        return self.above(a, b) if wanted else self.at_least(b, a, slack=False)

    def _allowance(self, left: Expr, right: Expr) -> np.ndarray:
        if is_exact(left, right):  # only a constant such as 0.1 * 30 can be off
            return np.asarray(sum(side.roundoff for side in (left, right) if isinstance(side, Constant)))
        allowance = np.maximum(self.slack(left), self.slack(right))
        return np.where(np.isfinite(allowance), allowance, 0)

    def _inherited(self, expr: Expr) -> np.ndarray | float:
        match expr:
            case OutputRef() if isinstance(self._state, WithTerms):
                return self._relative_slack * self._state.size_of_terms(expr.name).reshape(expr.shape)
            case Call() if isinstance(self._state, WithTerms):
                return self._relative_slack * self._state.size_of_call(expr, self.value.inputs(expr))
            case Named():
                return self.slack(expr.body)
            case Next():
                return self._in_successor().slack(expr.operand)
            case Take():
                return np.asarray(self.slack(expr.operand).ravel()[expr.positions])
            case Lookup():
                return np.asarray(self.slack(expr.table)[np.rint(self.value(expr.index)).astype(np.intp)])
            case Apply(op="/", args=(dividend, divisor)):
                return np.asarray(self.slack(dividend) / np.abs(self._number(divisor)))
            case Apply(op="%", args=(dividend, _)):  # and not the size of the jump that may lie beside it
                return self.slack(dividend)
            case Apply():
                slacks = [self.slack(arg) for arg in expr.args]
                passed = carried(expr.op, [self._number(arg) for arg in expr.args], slacks, self._number(expr))
                # A steep curve, such as a root near zero, must not magnify the allowance.
                return np.minimum(passed, slacks[0]) if expr.op in CURVES else passed
        return 0.0

    def _number(self, expr: Expr) -> np.ndarray:
        return self.value(expr).astype(float, copy=False)

    def _in_successor(self) -> Truths:
        if self._successor is None:
            raise ValueError("next(…) needs a successor state")
        self._next = self._next or self.in_state(self._successor)
        return self._next

    def in_state(self, state: State) -> Truths:
        """The same way of judging, in another state."""
        return Truths(state, slack=self._relative_slack)


def is_exact(left: Expr, right: Expr) -> bool:
    """Whether the comparison is of integers, or of an integer with a constant."""
    reals = [side for side in (left, right) if side.kind == "real"]
    return not reals or (len(reals) == 1 and isinstance(reals[0], Constant))
