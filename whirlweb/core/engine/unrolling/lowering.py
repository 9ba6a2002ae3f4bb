"""Expressions about one state, or one step, as pieces of circuit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.engine.unrolling.arithmetic import OPERATORS, look_up
from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.syntax import Apply, Constant, Expr, Lookup, Named, Next, OutputRef, StateRef, Take
from whirlweb.core.spec.layout import Layout


class Lowering:
    """A truth is an array of formulas. Its `margin` loosens each comparison of reals by that much, or tightens it if
    negative. Guards, integers and ties never get one."""

    def __init__(
        self, circuit: Circuit, layout: Layout, state: Affine, policy: Callable[[Lowering], Mapping[str, Affine]]
    ) -> None:
        self.circuit, self.layout, self.state, self.policy = circuit, layout, state, policy
        self._numbers: dict[Expr, Affine] = {}
        self._truths: dict[tuple[Expr, float], np.ndarray] = {}

    @cached_property
    def outputs(self) -> Mapping[str, Affine]:
        return self.policy(self)

    def holds(self, condition: Expr, margin: float = 0.0) -> Formula:
        return all_of(self.truth(condition, margin).flat)

    def number(self, expr: Expr) -> Affine:
        if expr not in self._numbers:
            self._numbers[expr] = self._number(expr)
        return self._numbers[expr]

    def truth(self, expr: Expr, margin: float = 0.0) -> np.ndarray:
        if (expr, margin) not in self._truths:
            self._truths[expr, margin] = np.asarray(self._truth(expr, margin), dtype=object)
        return self._truths[expr, margin]

    def _number(self, expr: Expr) -> Affine:
        match expr:
            case Constant():
                return Affine.of(expr.value)
            case StateRef():
                return self.state.take(self.layout.positions[expr.name])
            case OutputRef():
                return self.outputs[expr.name]
            case Named():
                return self.number(expr.body)
            case Take():
                return self.number(expr.operand).take(expr.positions)
            case Lookup():
                return look_up(self.circuit, self.number(expr.table), self.number(expr.index))
            case Apply(kind="truth"):
                return self.circuit.where(self.truth(expr), 1.0, 0.0)
            case Apply(op="if", args=(guard, then, otherwise)):
                return self.circuit.where(self.truth(guard), self.number(then), self.number(otherwise))
            case Apply(op="*", args=(a, b)) if "truth" in (a.kind, b.kind):
                flag, other = (a, b) if a.kind == "truth" else (b, a)
                return self.circuit.product(self.number(flag), self.number(other), gated=True)
            case Apply():
                operands = [self.number(arg) for arg in expr.args]
                if all(operand.is_constant for operand in operands):
                    return Affine.of(compute(expr.op, [operand.constant for operand in operands], truth=False))
                return OPERATORS[expr.op](self.circuit, *operands)
        raise TypeError(f"cannot lower {expr.text} here")

    def _truth(self, expr: Expr, margin: float) -> np.ndarray | Formula:
        match expr:
            case Constant():
                return expr.value.astype(object)
            case Named():
                return self.truth(expr.body, margin)
            case Take():
                return self.truth(expr.operand, margin).ravel()[expr.positions]
            case Lookup():
                return self.circuit.compare(self.number(expr), 1, whole=True)
            case Apply(op="not", args=(operand,)):
                return _negated(self.truth(operand, -margin))
            case Apply(op="and" | "or"):
                return _each(all_of if expr.op == "and" else any_of, *(self.truth(arg, margin) for arg in expr.args))
            case Apply(op="all" | "any", args=(operand,)):
                return (all_of if expr.op == "all" else any_of)(self.truth(operand, margin).flat)
            case Apply(op="implies", args=(premise, conclusion)):
                return _each(any_of, _negated(self.truth(premise, -margin)), self.truth(conclusion, margin))
            case Apply(op="if", args=(guard, then, otherwise)):
                taken = _each(all_of, self.truth(guard), self.truth(then, margin))
                return _each(any_of, taken, _each(all_of, _negated(self.truth(guard)), self.truth(otherwise, margin)))
            case Apply(op="stack"):
                return np.stack([self.truth(arg, margin) for arg in expr.args])
            case Apply(op="==", args=(a, b)):
                return self._equal(a, b, margin)
            case Apply(op="!=", args=(a, b)):
                return _negated(self._equal(a, b, -margin))
            case Apply(op=">=" | ">", args=(a, b)):
                return self._at_least(a, b, margin, strict=expr.op == ">")
            case Apply(op="<=" | "<", args=(a, b)):
                return self._at_least(b, a, margin, strict=expr.op == "<")
        raise TypeError(f"cannot lower {expr.text} as a condition")

    def _equal(self, a: Expr, b: Expr, margin: float) -> np.ndarray:
        margin = max(margin, 0)  # tightened, an equality would never hold, and a property about it would be empty
        return _each(all_of, self._at_least(a, b, margin, strict=False), self._at_least(b, a, margin, strict=False))

    def _at_least(self, larger: Expr, smaller: Expr, margin: float, *, strict: bool) -> np.ndarray:
        whole = "real" not in (larger.kind, smaller.kind)
        left = self.number(larger) + (0 if whole else margin)
        inner = smaller
        while isinstance(inner, Named):
            inner = inner.body
        if isinstance(inner, Apply) and inner.op == "abs":  # two linear comparisons, which can narrow a box
            x = self.number(inner.args[0])
            return _each(all_of, *(self.circuit.compare(left, side, strict=strict, whole=whole) for side in (x, -x)))
        return self.circuit.compare(left, self.number(smaller), strict=strict, whole=whole)


class StepLowering(Lowering):
    """What does not use `next` is left to the first state's lowering, so that both share its nodes."""

    def __init__(self, now: Lowering, successor: Lowering) -> None:
        super().__init__(now.circuit, now.layout, now.state, now.policy)
        self._now, self._successor = now, successor

    def _number(self, expr: Expr) -> Affine:
        if isinstance(expr, Next):
            return self._successor.number(expr.operand)
        return super()._number(expr) if self.layout.uses_next(expr) else self._now.number(expr)

    def _truth(self, expr: Expr, margin: float) -> np.ndarray | Formula:
        if isinstance(expr, Next):
            return self._successor.truth(expr.operand, margin)
        return super()._truth(expr, margin) if self.layout.uses_next(expr) else self._now.truth(expr, margin)


def _each(join: Callable[[Iterable[Formula]], Formula], *truths: np.ndarray) -> np.ndarray:
    arrays = np.broadcast_arrays(*truths)
    joined = np.empty(arrays[0].size, dtype=object)
    joined[:] = [join(parts) for parts in zip(*(array.flat for array in arrays), strict=True)]
    return joined.reshape(arrays[0].shape)


def _negated(truth: np.ndarray) -> np.ndarray:
    return _each(lambda parts: negate(*parts), truth)
