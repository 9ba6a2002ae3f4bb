"""Expressions about one state, or one step, as pieces of circuit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.affine import Affine, concatenate, stack
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.flows.enclosing import SetField
from whirlweb.core.circuit.flows.field import Field
from whirlweb.core.circuit.flows.node import add_flow
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.circuit.inline import Copy, Template
from whirlweb.core.engine.unrolling import roundoffs
from whirlweb.core.engine.unrolling.arithmetic import OPERATORS, between_choices, look_up, quotient, remainder
from whirlweb.core.engine.unrolling.copies import Copies
from whirlweb.core.engine.unrolling.fields import fields_of
from whirlweb.core.engine.unrolling.tolerance import allowed_tolerance
from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.structure import size_of, unnamed
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Arguments,
    Call,
    Constant,
    Expr,
    Flowed,
    Lookup,
    Named,
    Next,
    OutputRef,
    OverPeriod,
    StateRef,
    Supposed,
    Supposition,
    Take,
    Throughout,
)
from whirlweb.core.spec.expressions.truth import is_exact
from whirlweb.core.spec.model import POLICY, Output
from whirlweb.core.system.model import Model


class Lowering:
    """The circuit's form of expressions in one state. A truth is an array of formulas.

    Its `margin` is a tolerance: positive where the claim asks for the truth, negative where it asks for the opposite.
    It reaches only comparisons of reals that the claim cannot do without, and that allow equality as it asks for them.
    A guard, a premise or one of several alternatives gets none, since moving that would excuse a miss of any size.

    `state_roundoff`, like `roundoff`, says how far rounding may have moved each element.
    """

    def __init__(
        self,
        circuit: Circuit,
        model: Model,
        state: Affine,
        state_roundoff: np.ndarray,
        copies: Copies,
    ) -> None:
        self.circuit, self.model, self.layout, self.copies = circuit, model, model.layout, copies
        self.state, self.state_roundoff = state, state_roundoff
        self._calls: list[Copy] = []
        self._flows: dict[OverPeriod, Affine] = {}
        self._numbers: dict[Hashable, Affine] = {}
        self._roundoffs: dict[Expr, np.ndarray] = {}
        self._truths: dict[tuple[Expr, float], np.ndarray] = {}

    @cached_property
    def inputs(self) -> Affine:
        """What the network is fed, flat."""
        system, (scale, offset, places) = self.model.system, self.model.wiring
        seen = [self.number(each.value).broadcast_to(each.inputs.shape).ravel() for each in system.observations]
        return concatenate([self.state * scale + offset, *seen, [system.other_inputs]]).take(places)

    @cached_property
    def outputs(self) -> Mapping[str, Affine]:
        copy = self.copies.of(self.model.template, self.inputs, self._calls)
        return {output.name: _picked(copy, output) for output in self.model.system.outputs}

    def inputs_of(self, call: Call) -> Affine:
        """What a call feeds its network, flat."""
        return concatenate([self.number(part).ravel() for part in call.parts]).take(call.places)

    def holds(self, condition: Expr, margin: float = 0.0) -> Formula:
        """That a condition holds in all its elements."""
        return all_of(self.truth(condition, margin).flat)

    def number(self, expr: Expr) -> Affine:
        """An expression's value."""
        # A supposed value is compared with the real one, so what is written alike must be the same wires.
        key = self.model.sameness(expr) if self.model.system.recorded else expr
        if key not in self._numbers:
            self._numbers[key] = self._number(expr)
        return self._numbers[key]

    def roundoff(self, expr: Expr) -> np.ndarray:
        """How far rounding may have moved each element of that value."""
        if expr not in self._roundoffs:
            self._roundoffs[expr] = np.zeros(expr.shape) + (0 if expr.kind == "truth" else self._roundoff(expr))
        return self._roundoffs[expr]

    def truth(self, expr: Expr, margin: float = 0.0) -> np.ndarray:
        """A formula for each element of a condition."""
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
            case Call():
                return self._called(expr)
            case Arguments():
                return self.state
            case Flowed():  # one node serves the next state and the claim about the way there
                return self._flow(self.model.system.watched or expr)[: expr.motion.size]
            case Named():
                return self.number(self._meaning(expr))
            case Take():
                return self.number(expr.operand).take(expr.positions)
            case Lookup() if rows := self._choosable(expr):
                return look_up(self.circuit, stack(list(map(self.number, rows))), self.number(expr.index))
            case Lookup():
                return look_up(self.circuit, self.number(expr.table), self.number(expr.index))
            case Apply(kind="truth"):
                return self.circuit.where(self.truth(expr), 1.0, 0.0)
            case Apply(op="if") if branch := self._only_branch(expr):
                return self.number(branch).broadcast_to(expr.shape)
            case Apply(op="if", args=(guard, then, otherwise)):
                return self.circuit.where(self.truth(guard), self.number(then), self.number(otherwise))
            case Apply(op="argmax" | "argmin", args=(scores,)):
                sign = 1 if expr.op == "argmax" else -1
                return self.circuit.argmax(self.number(scores) * sign, self.roundoff(scores))
            case Apply(op="*", args=(a, b)) if "truth" in (a.kind, b.kind):
                flag, other = (a, b) if a.kind == "truth" else (b, a)
                return self.circuit.product(self.number(flag), self.number(other), gated=True)
            case Apply():
                operands = [self.number(arg) for arg in expr.args]
                if all(operand.is_constant for operand in operands):
                    return Affine.of(compute(expr.op, [operand.constant for operand in operands], truth=False))
                if expr.op in ("//", "%"):
                    whole = all(arg.kind != "real" for arg in expr.args)
                    return (quotient if expr.op == "//" else remainder)(self.circuit, *operands, whole=whole)
                return OPERATORS[expr.op](self.circuit, *operands)
        raise TypeError(f"cannot lower {expr.text} here")

    def _called(self, call: Call) -> Affine:
        model, template = self.model, self.model.template_of(call.network)
        if model.system.reads_outputs and template.resembles(model.template):
            _ = self.outputs  # first, so that it is the real call that the others are built on
        return _picked(self.copies.of(template, self.inputs_of(call), self._calls), call)

    def _flow(self, flow: OverPeriod) -> Affine:
        if flow not in self._flows:
            arguments = concatenate([self.number(part).ravel() for part in flow.parts])
            self._flows[flow] = add_flow(self.circuit, arguments, flow.motion.period, *flow_fields(self.model, flow))
        return self._flows[flow]

    def _meaning(self, named: Named) -> Expr:
        """The real expression, if a supposition turns out to change nothing: an error of size zero, say."""
        if isinstance(named, Supposed) and named.actual and self._changes_nothing(named.supposition):
            return named.actual
        return named.body

    def _changes_nothing(self, supposition: Supposition) -> bool:
        before = supposition.outer.network if supposition.outer else POLICY
        return self.model.template_of(supposition.network) is self.model.template_of(before) and all(
            not any(map(self.layout.uses_next, (old, new)))
            and (step := self.number(new) - self.number(old)).is_constant
            and not step.constant.any()
            and not (self.roundoff(old).any() or self.roundoff(new).any())
            for _, old, new in supposition.changes
        )

    def _is_one_value(self, first: Expr, second: Expr) -> bool:
        """Whether the two are one and the same computation, which no rounding can tell apart."""
        return bool(self.model.system.recorded) and self.number(first) is self.number(second)

    def _choosable(self, lookup: Lookup) -> list[Expr]:
        """The rows of a list that may hold calls. One that the index cannot choose is replaced by one that it can."""
        if not (self.model.system.calls and isinstance(table := unnamed(lookup.table), Apply) and table.op == "stack"):
            return []
        count = len(table.args)
        low, high = np.clip(np.rint(np.nan_to_num(self.circuit.interval(self.number(lookup.index)))), -count, count - 1)
        chosen = {index % count for index in range(int(low.min()), int(high.max()) + 1)}
        return [table.args[row if row in chosen else min(chosen)] for row in range(count)]

    def _only_branch(self, choice: Apply) -> Expr | None:
        """Likewise for an `if` whose guard is settled."""
        taken = set(self.truth(choice.args[0]).flat) if self.model.system.calls else set()
        return choice.args[1] if taken == {True} else choice.args[2] if taken == {False} else None

    def _roundoff(self, expr: Expr) -> np.ndarray | float:
        match expr:
            case Constant():
                return expr.roundoff
            case StateRef():
                return self.state_roundoff[self.layout.positions[expr.name]]
            case OutputRef():
                return self._output_roundoffs.get(expr.name, 0.0)
            case Call():
                return self._call_roundoff(expr)
            case Take(operand=Arguments()):
                return 0.0
            case Named():
                return self.roundoff(self._meaning(expr))
            case Take():
                return self.roundoff(expr.operand).ravel()[expr.positions]
            case Lookup() if (self.roundoff(expr.index) >= 0.5).any():
                return np.inf
            case Lookup():
                rows = self._choosable(expr)
                return np.max(list(map(self.roundoff, rows)) if rows else self.roundoff(expr.table), axis=0)
            case Apply(op="-") if self._is_one_value(*expr.args):
                return 0.0
            case Apply(op="if") if branch := self._only_branch(expr):
                return self.roundoff(branch)
            case Apply(op="if", args=(guard, then, otherwise)):
                taken = self.truth(guard)
                may_hold, may_fail = np.not_equal(taken, False), np.not_equal(taken, True)
                return np.maximum(
                    np.where(may_hold, self.roundoff(then), 0), np.where(may_fail, self.roundoff(otherwise), 0)
                )
            case Apply() if expr.op not in ("argmax", "argmin"):
                operands, own = list(map(self.number, expr.args)), list(map(self.roundoff, expr.args))
                return roundoffs.of_operator(self.circuit, expr.op, operands, own, self.number(expr))
        return 0.0

    @cached_property
    def _output_roundoffs(self) -> Mapping[str, np.ndarray]:
        if not self.model.template.is_linear and all(output.term_counts.all() for output in self.outputs.values()):
            return {}
        system, (scale, _, places) = self.model.system, self.model.wiring
        seen = [np.broadcast_to(self.roundoff(each.value), each.inputs.shape).ravel() for each in system.observations]
        of_inputs = np.concatenate([np.where(scale == 0, 0, self.state_roundoff) * np.abs(scale), *seen, [0]])[places]
        template, values = self.model.template, {output: self.outputs[output.name] for output in system.outputs}
        found = roundoffs.of_outputs(template, values, self._point(template, self.inputs), of_inputs)
        return {output.name: roundoff for output, roundoff in zip(system.outputs, found, strict=True)}

    def _call_roundoff(self, call: Call) -> np.ndarray | float:
        template, value = self.model.template_of(call.network), self.number(call)
        if not template.is_linear and value.term_counts.all():
            return 0.0
        of_inputs = np.concatenate([self.roundoff(part).ravel() for part in call.parts])[call.places]
        return roundoffs.of_outputs(template, {call: value}, self._point(template, self.inputs_of(call)), of_inputs)[0]

    def _point(self, template: Template, inputs: Affine) -> np.ndarray:
        return inputs.constant if template.is_linear else np.clip(inputs.constant, *self.circuit.interval(inputs))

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
            case Throughout():
                return self.circuit.compare(self._flow(expr)[-1], 0, roundoff=0)
            case Apply(op="not", args=(operand,)):
                return _negated(self.truth(operand, -margin))
            case Apply(op="and" | "or"):
                margin = _unless_alternatives(margin, every=expr.op == "and")
                return _each(all_of if expr.op == "and" else any_of, *(self.truth(arg, margin) for arg in expr.args))
            case Apply(op="all" | "any", args=(operand,)):
                margin = _unless_alternatives(margin, every=expr.op == "all")
                return (all_of if expr.op == "all" else any_of)(self.truth(operand, margin).flat)
            case Apply(op="implies", args=(premise, conclusion)):
                return _each(any_of, _negated(self.truth(premise)), self.truth(conclusion, margin))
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
        return _each(all_of, self._at_least(a, b, margin, strict=False), self._at_least(b, a, margin, strict=False))

    def _at_least(self, larger: Expr, smaller: Expr, margin: float, *, strict: bool) -> np.ndarray:
        whole = "real" not in (larger.kind, smaller.kind)
        if self._is_one_value(larger, smaller):
            return np.full(larger.shape, not strict, dtype=object)
        left, inner = self.number(larger), unnamed(smaller)
        may_pair = (
            whole and self.model.system.recorded and not (self.roundoff(larger).any() or self.roundoff(smaller).any())
        )
        if (
            may_pair
            and (paired := between_choices(self.circuit, left, self.number(smaller), strict=strict)) is not None
        ):
            return np.full(np.broadcast_shapes(larger.shape, smaller.shape), paired, dtype=object)
        if isinstance(inner, Apply) and inner.op == "abs":  # two linear comparisons, which can narrow a box
            rights = [self.number(inner.args[0]), -self.number(inner.args[0])]
            brought = self.roundoff(larger), self.roundoff(inner.args[0])
        else:
            rights, brought = [self.number(smaller)], (self.roundoff(larger), self.roundoff(smaller))
        sides, is_rounded = [], brought[0] + brought[1] > 0
        for right in rights:
            roundoff, loosened = roundoffs.of_comparison(self.circuit, left, right, brought), left
            if margin and strict == (margin < 0) and not is_exact(larger, smaller):
                loosened = left + np.copysign(allowed_tolerance(self.model, larger, smaller, abs(margin)), margin)
            sides.append(
                self.circuit.compare(
                    loosened, right, strict=strict, whole=whole, roundoff=roundoff, is_rounded=is_rounded
                )
            )
        return _each(all_of, *sides) if len(sides) > 1 else sides[0]


class StepLowering(Lowering):
    """What does not use `next` is left to the first state's lowering, so that both share its nodes."""

    def __init__(self, now: Lowering, successor: Lowering) -> None:
        super().__init__(now.circuit, now.model, now.state, now.state_roundoff, now.copies)
        self._now, self._successor = now, successor

    def _number(self, expr: Expr) -> Affine:
        if isinstance(expr, Next):
            return self._successor.number(expr.operand)
        return super()._number(expr) if self.layout.uses_next(expr) else self._now.number(expr)

    def _roundoff(self, expr: Expr) -> np.ndarray | float:
        if isinstance(expr, Next):
            return self._successor.roundoff(expr.operand)
        return super()._roundoff(expr) if self.layout.uses_next(expr) else self._now.roundoff(expr)

    def _truth(self, expr: Expr, margin: float) -> np.ndarray | Formula:
        if isinstance(expr, Next):
            return self._successor.truth(expr.operand, margin)
        return super()._truth(expr, margin) if self.layout.uses_next(expr) else self._now.truth(expr, margin)


def flow_fields(model: Model, flow: OverPeriod) -> tuple[Field, SetField]:
    """A flow's own circuits, for points and for sets."""

    def lowering(circuit: Circuit, arguments: Affine) -> Lowering:
        return Lowering(circuit, model, arguments, np.zeros(arguments.size), Copies(circuit))

    return fields_of(flow.motion, sum(map(size_of, flow.parts)), lowering)


def _unless_alternatives(margin: float, *, every: bool) -> float:
    """The margin for the parts of an `and` or an `or`: none if the claim needs just one of them."""
    return margin if every == (margin > 0) else 0.0


def _picked(copy: Copy, output: Output | Call) -> Affine:
    return copy.results[output.tensor].take(output.positions) * output.scale + output.offset


def _each(join: Callable[[Iterable[Formula]], Formula], *truths: np.ndarray) -> np.ndarray:
    arrays = np.broadcast_arrays(*truths)
    joined = np.empty(arrays[0].size, dtype=object)
    joined[:] = [join(parts) for parts in zip(*(array.flat for array in arrays), strict=True)]
    return joined.reshape(arrays[0].shape)


def _negated(truth: np.ndarray) -> np.ndarray:
    return _each(lambda parts: negate(*parts), truth)
