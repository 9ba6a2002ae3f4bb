"""Makes expression nodes: works out shapes and kinds, folds constants, and keeps to the limits."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from whirlweb.core.circuit.quantiles import QUANTILES
from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.evaluate import compute
from whirlweb.core.spec.expressions.rounding import DIVISIONS, is_in_roundoff, roundoff_of
from whirlweb.core.spec.expressions.syntax import (
    Apply,
    Call,
    Constant,
    Expr,
    Flowed,
    Kind,
    Lookup,
    Named,
    Next,
    OutputRef,
    Supposed,
    Supposition,
    Take,
)
from whirlweb.core.text import quote

COMPARISONS = ("<", "<=", "==", "!=", ">=", ">")
_LOGIC = ("and", "or", "not", "implies", "all", "any")
_REDUCTIONS = ("sum", "mean", "min", "max", "argmax", "argmin", "all", "any")
FRAMES_PER_LEVEL = 12  # of Python's stack, at most, that a pass over an expression takes
_KEEP_WHOLE = ("+", "-", "*", "%", "@", "neg", "abs", "sum", "min", "max", "minimum", "maximum", "clip", "stack")

Node = TypeVar("Node", bound=Expr)


@dataclass(frozen=True)
class Facts:
    """What is known of an expression's size, and of what it reads."""

    depth: int
    terms: int
    uses_next: bool  # or `flowed`, which may stand in the same places
    uses_output: bool


def is_whole(values: np.ndarray) -> bool:
    """Whether all the values are whole numbers."""
    return bool(np.all(values == np.rint(values)))


def shape_words(shape: Sequence[int]) -> str:
    """A shape as a message gives it."""
    return f"shape {list(shape)}" if shape else "a single value"


def broadcast(*shapes: tuple[int, ...]) -> tuple[int, ...] | None:
    """The shape that these broadcast to, or None if they do not."""
    if len(set(shapes)) == 1:
        return shapes[0]
    try:
        return np.broadcast_shapes(*set(shapes))
    except ValueError:
        return None


class TypingRules:
    """Builds expression nodes, and checks their kinds, shapes and sizes.

    `place` is where the expression being built stands in the file.
    """

    def __init__(self) -> None:
        self.place = ""
        self.facts: dict[Expr, Facts] = {}
        # Conjunctions whose parts do not broadcast. They mean something only where every element must hold.
        self._ragged: set[Expr] = set()
        self._elements = 0

    def error(self, message: str) -> SpecError:
        """An error at the present place."""
        return SpecError(message, self.place)

    def reserve(self, shape: Sequence[int], text: str) -> None:
        """Call before an array of this shape is made."""
        size = math.prod(shape)
        if size > limits.ARRAY_ELEMENTS or len(shape) > limits.ARRAY_AXES:
            raise self.error(
                f"{quote(text)} is too large: an array may have {limits.ARRAY_ELEMENTS:,} elements "
                f"and {limits.ARRAY_AXES} axes."
            )
        self._elements += size
        if self._elements > limits.TOTAL_ELEMENTS:
            raise self.error(f"The spec's arrays pass the limit of {limits.TOTAL_ELEMENTS:,} elements in all.")

    def add(self, node: Node) -> Node:
        """The node, once it is within the limits on size and depth."""
        below = [self.facts[operand] for operand in node.operands]
        # Every pass works out a defined number once, however often it is used.
        is_shared = isinstance(node, Named) and node.kind != "truth"
        facts = self.facts[node] = Facts(
            depth=1 + max((fact.depth for fact in below), default=0),
            terms=1 if is_shared else 1 + sum(fact.terms for fact in below),
            uses_next=isinstance(node, Next | Flowed) or any(fact.uses_next for fact in below),
            uses_output=isinstance(node, OutputRef | Call) or any(fact.uses_output for fact in below),
        )
        if facts.depth > limits.EXPRESSION_DEPTH:
            raise self.too_deep()
        if facts.depth > limits.EXPRESSION_NESTING:
            sys.setrecursionlimit(max(sys.getrecursionlimit(), FRAMES_PER_LEVEL * limits.EXPRESSION_DEPTH))
        if facts.terms > limits.EXPRESSION_TERMS:
            raise self.error(f"With its definitions written out, this has more than {limits.EXPRESSION_TERMS:,} terms.")
        return node

    def too_deep(self, most: int = limits.EXPRESSION_DEPTH) -> SpecError:
        """The error for an expression that is nested too deeply."""
        return self.error(f"The expression is nested more than {most} levels deep.")

    def constant(self, value: np.ndarray, text: str, roundoff: np.ndarray | float = 0.0) -> Constant:
        """A number, a truth, or an array of them."""
        if not np.isfinite(value).all():
            raise self.error(f"{quote(text)} is not a finite number.")
        kind: Kind = "truth" if value.dtype == bool else "integer" if is_whole(value) else "real"
        return self.add(Constant(value, roundoff, shape=value.shape, kind=kind, text=text, place=self.place))

    def named(self, name: str, body: Expr) -> Expr:
        """A use of a definition or an observation."""
        if isinstance(body, Constant):
            return self.constant(body.value, name, body.roundoff)
        return self._wrapping(Named(name, body, shape=body.shape, kind=body.kind, text=name, place=self.place), body)

    def supposed(self, supposition: Supposition, label: str, body: Expr, actual: Expr | None, text: str) -> Expr:
        """An expression under a `suppose`."""
        if isinstance(body, Constant):
            return self.constant(body.value, text, body.roundoff)
        own = supposition.outside(label), body, supposition, label, actual
        return self._wrapping(Supposed(*own, shape=body.shape, kind=body.kind, text=text, place=self.place), body)

    def next(self, operand: Expr, text: str) -> Expr:
        """`next(operand)`."""
        if self.facts[operand].uses_next:
            raise self.error(f"{quote(text)} looks two steps ahead. Keep the older value in a hidden variable instead.")
        if isinstance(operand, Constant):
            return self.constant(operand.value, text, operand.roundoff)
        node = Next(operand, shape=operand.shape, kind=operand.kind, text=text, place=self.place)
        return self._wrapping(node, operand)

    def _wrapping(self, node: Expr, inner: Expr) -> Expr:
        if inner in self._ragged:
            self._ragged.add(node)
        return self.add(node)

    def take(self, operand: Expr, positions: np.ndarray, text: str) -> Expr:
        """The operand's elements at fixed positions."""
        self.require_one_shape(operand)
        if isinstance(operand, Constant):
            roundoff = (
                np.asarray(operand.roundoff).ravel()[positions] if np.ndim(operand.roundoff) else operand.roundoff
            )
            return self.constant(np.asarray(operand.value.ravel()[positions]), text, roundoff)
        return self.add(Take(operand, positions, shape=positions.shape, kind=operand.kind, text=text, place=self.place))

    def lookup(self, table: Expr, index: Expr, text: str) -> Expr:
        """`table[index]`, where the index depends on the state."""
        shape = index.shape + table.shape[1:]
        self.reserve(shape, text)
        return self.add(Lookup(table, index, shape=shape, kind=table.kind, text=text, place=self.place))

    def conjunction(self, parts: Sequence[Expr], text: str) -> Expr:
        """The `and` of the parts."""
        shape = broadcast(*(part.shape for part in parts))
        if shape is not None and math.prod(shape) <= limits.ARRAY_ELEMENTS and self._ragged.isdisjoint(parts):
            return self.apply("and", parts, text)
        wholes = tuple(self.apply("all", [part], part.text) for part in parts)
        node = self.add(Apply("and", wholes, shape=(), kind="truth", text=text, place=self.place))
        self._ragged.add(node)
        return node

    def require_one_shape(self, node: Expr) -> None:
        """Raises SpecError if the node joins conditions whose shapes do not fit."""
        if node in self._ragged:
            raise self.error(f"The parts of {quote(node.text)} have different shapes. Write all(…) around it.")

    def require_truth(self, node: Expr) -> None:
        """Raises SpecError unless the node is a condition."""
        if node.kind == "truth":
            return
        hint = "Compare it with something, as in 'x > 0'."
        if isinstance(node, Apply) and node.op == "if" and node.args[1].kind == "truth":
            hint = "An 'if' binds more loosely than a comparison: write x == (a if condition else b)."
        raise self.error(f"{quote(node.text)} is a number, but a condition is needed. {hint}")

    def apply(self, op: str, args: Sequence[Expr], text: str) -> Expr:
        """An operator or a built-in function on its arguments."""
        for arg in args if op != "all" else ():
            self.require_one_shape(arg)
        for arg in args if op in _LOGIC else args[:1] if op == "if" else ():
            self.require_truth(arg)
        shape, kind = self._shape(op, args, text), _kind(op, args)
        self.reserve(shape, text)
        self._check_domain(op, args, text)
        if len(constants := [arg for arg in args if isinstance(arg, Constant)]) == len(args):
            values = [arg.value for arg in constants]
            roundoffs = [np.zeros(arg.shape) + arg.roundoff for arg in constants]
            if not is_in_roundoff(op, values, roundoffs):  # as in 0.1 + 0.2 <= 0.3, which a proof must take both ways
                value = compute(op, values, truth=kind == "truth")
                is_decision = kind == "truth" or op in ("argmax", "argmin")
                return self.constant(value, text, 0.0 if is_decision else roundoff_of(op, values, roundoffs, value))
        return self.add(Apply(op, tuple(args), shape=shape, kind=kind, text=text, place=self.place))

    def _shape(self, op: str, args: Sequence[Expr], text: str) -> tuple[int, ...]:
        shapes = [arg.shape for arg in args]
        if op in _REDUCTIONS:
            return ()
        if op == "interp":
            self._check_table(args[1], args[2], text)
            return shapes[0]
        if op == "stack":
            shape = (len(args), *shapes[0]) if len(set(shapes)) == 1 else None
        elif op == "@":
            left, right = shapes
            fits = len(left) in (1, 2) and len(right) in (1, 2) and left[-1] == right[0]
            shape = left[:-1] + right[1:] if fits else None
        else:
            shape = broadcast(*shapes)
        if shape is None:
            examples = list({arg.shape: arg for arg in args}.values())[:3] if len(args) > 2 else args
            sizes = ", ".join(f"{quote(arg.text)} has {shape_words(arg.shape)}" for arg in examples)
            raise self.error(f"The shapes in {quote(text)} do not fit: {sizes}.")
        return shape

    def _check_table(self, xs: Expr, ys: Expr, text: str) -> None:
        if not (isinstance(xs, Constant) and isinstance(ys, Constant) and len(xs.shape) == 1 and xs.shape == ys.shape):
            raise self.error(f"In {quote(text)}, the last two arguments must be fixed lists of the same length.")
        if not (np.diff(xs.value.astype(float)) > 0).all():
            raise self.error(f"In {quote(text)}, each of {quote(xs.text)} must be above the one before.")

    def _check_domain(self, op: str, args: Sequence[Expr], text: str) -> None:
        last = args[-1]
        if op in ("argmax", "argmin") and isinstance(last, OutputRef) and (last.kind, last.shape) == ("integer", (1,)):
            raise self.error(
                f"{quote(text)} would always be 0: the network's output is the action that it has chosen, not scores. "
                "Use it as it is, or name the scores' tensor, as in 'output_tensor: scores' or --output scores."
            )
        if not isinstance(last, Constant):
            return
        if op in DIVISIONS and not last.value.all():
            raise self.error(f"{quote(text)} divides by zero.")
        if op in ("asin", "acos") and (np.abs(last.value) > 1).any():
            raise self.error(f"{quote(text)} is outside the domain of {op}.")
        if (op == "log" and (last.value <= 0).any()) or (op == "sqrt" and (last.value < 0).any()):
            raise self.error(f"{quote(text)} is outside the domain of {op}.")
        if op == "**" and not isinstance(args[0], Constant) and (np.abs(last.value) > limits.EXPONENT).any():
            raise self.error(f"The exponent in {quote(text)} is beyond the limit of {limits.EXPONENT}.")


def _kind(op: str, args: Sequence[Expr]) -> Kind:
    if op in COMPARISONS or op in _LOGIC:
        return "truth"
    if op in ("argmax", "argmin", "round", "floor", "//", *QUANTILES):
        return "integer"
    kinds = {arg.kind for arg in (args[1:] if op == "if" else args)}
    if op in ("if", "stack") and kinds == {"truth"}:
        return "truth"
    natural_power = op == "**" and isinstance(args[1], Constant) and (args[1].value >= 0).all()
    return "integer" if "real" not in kinds and (op in _KEEP_WHOLE or op == "if" or natural_power) else "real"
