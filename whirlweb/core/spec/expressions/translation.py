"""Reads the syntax tree of one expression into checked nodes."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np

from whirlweb.core.spec import limits
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.spec.expressions.derived import DERIVED, derived
from whirlweb.core.spec.expressions.grammar import Parsed
from whirlweb.core.spec.expressions.indexing import Part, subscript
from whirlweb.core.spec.expressions.syntax import Constant, Expr
from whirlweb.core.spec.expressions.typing_rules import TypingRules
from whirlweb.core.text import listing, quote, suggestion

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.MatMult: "@"}
_ARITHMETIC |= {ast.Mod: "%", ast.FloorDiv: "//"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!=", ast.GtE: ">=", ast.Gt: ">"}
# Each function's number of arguments; None for one or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(("next", "abs", "round", "floor", "sum", "mean", "argmax", "argmin", "all", "any"), 1),
    **dict.fromkeys(("sin", "cos", "tanh", "exp", "log", "sqrt", "softmax"), 1),
    **dict.fromkeys(("asin", "acos", "atan", *DERIVED), 1),
    "atan2": 2,
    "interp": 3,
    "suppose": 1,
    "flowed": 1,
    "implies": 2,
    "clip": 3,
    "min": None,
    "max": None,
}
_INSTEAD_OF_FUNCTION = {
    "relu": "max(x, 0)",
    "maximum": "max(a, b)",
    "minimum": "min(a, b)",
    "clamp": "clip(x, low, high)",
    "where": "a if condition else b",
    "pow": "x ** n",
    "dot": "a @ b",
    "int": "trunc(x)",
    "mod": "a % b",
    "hypot": "norm([a, b])",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    "sigmoid": "1 / (1 + exp(-x))",
    "ln": "log(x)",
    "avg": "mean(x)",
}
_UNSUPPORTED: dict[type, str] = {
    ast.BitXor: "Write '**' for a power.",
    ast.BitAnd: "Write 'and' for '&'.",
    ast.BitOr: "Write 'or' for '|'.",
    ast.Invert: "Write 'not' for '~'.",
    ast.In: "Write 'low <= x <= high' for an interval, or any(x == [a, b]) for a choice.",
    ast.Is: "Write '==' to compare.",
    ast.IsNot: "Write '!=' to compare.",
    ast.Tuple: "Write decimals with a point, lists in [ ], and 'and' between conditions.",
    ast.Attribute: "Names and functions have no dots: write abs(x), not np.abs(x) or x.abs().",
    ast.GeneratorExp: "Operators work on whole arrays, as in all(x >= 0).",
    ast.ListComp: "Operators work on whole arrays, as in 2 * x.",
}
_LONGEST_CHAIN = 16  # of additions; a longer one is halved, so that a generated sum is not deep


class Reader:
    """Turns Python syntax into checked expressions."""

    def __init__(
        self,
        parsed: Parsed,
        builder: TypingRules,
        resolve: Callable[[str], Expr],
        taken: Collection[str],
        of_networks: Callable[[str, ast.Call], Expr | None],
    ) -> None:
        self._of_networks = of_networks  # reads a `suppose`, a `flowed` or a network's call, and no other
        self._text = parsed.text
        self._builder = builder
        self._resolve = resolve
        self._taken = taken  # the user's names, which hide functions
        self._depth = 0

    def read(self, node: ast.expr) -> Expr:
        """The expression for a node of syntax."""
        self._depth += 1
        if self._depth > limits.EXPRESSION_NESTING:
            raise self._builder.too_deep(limits.EXPRESSION_NESTING)
        try:
            expr = self._node(node, self._text(node))
        except SpecError as error:
            error.subject = error.subject or self._text(node)  # the innermost part at fault
            raise
        self._depth -= 1
        return expr

    def index(self, node: ast.expr) -> list[Part]:
        """The parts of what stands between the brackets of `x[…]`."""
        return [self._index_part(part) for part in (node.elts if isinstance(node, ast.Tuple) else [node])]

    def _node(self, node: ast.expr, text: str) -> Expr:
        build = self._builder
        match node:
            case ast.Constant(value=bool() as truth):
                return build.constant(np.array(truth), text)
            case ast.Constant(value=int() | float() as number):
                return build.constant(np.array(float(number) if abs(number) < 2**1023 else np.inf), text)
            case ast.Name():
                return self._resolve(node.id)
            case ast.List(elts=[_, *_]) if None not in (numbers := list(map(_decimal, node.elts))):
                return build.constant(np.array(numbers), text)  # there may be thousands
            case ast.List(elts=[_, *_]):
                return build.apply("stack", list(map(self.read, node.elts)), text)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(node.operand)
            case ast.UnaryOp(op=ast.USub() | ast.Not()):
                return build.apply("not" if isinstance(node.op, ast.Not) else "neg", [self.read(node.operand)], text)
            case ast.BinOp(op=ast.Add() | ast.Sub()) if len(terms := _terms(node)) > _LONGEST_CHAIN:
                signed = [self.read(term) for term, _ in terms]
                for at, (_, subtracted) in enumerate(terms):
                    if subtracted:
                        signed[at] = build.apply("neg", [signed[at]], f"-({signed[at].text})")
                return self._sum(signed, text)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return build.apply(_ARITHMETIC[type(node.op)], [self.read(node.left), self.read(node.right)], text)
            case ast.BoolOp():
                parts = list(map(self.read, node.values))
                return (
                    build.conjunction(parts, text) if isinstance(node.op, ast.And) else build.apply("or", parts, text)
                )
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                return self._comparison(node, text)
            case ast.IfExp():
                return build.apply("if", list(map(self.read, (node.test, node.body, node.orelse))), text)
            case ast.Subscript():
                return subscript(build, self.read(node.value), self.index(node.slice), text)
            case ast.Call(func=ast.Name(id=name)):
                return self._of_networks(name, node) or self._call(name, node, text)
        culprits = [node, getattr(node, "op", None), getattr(node, "func", None), *getattr(node, "ops", ())]
        hint = next((f" {_UNSUPPORTED[type(part)]}" for part in culprits if type(part) in _UNSUPPORTED), "")
        message = f"{quote(text)} is not something that an expression can contain.{hint}"
        is_blank = isinstance(node, ast.Constant) and node.value is Ellipsis
        raise SpecError(message, build.place, code="blank" if is_blank else "invalid")

    def _sum(self, terms: Sequence[Expr], text: str = "") -> Expr:
        if len(terms) == 1:
            return terms[0]
        left, right = self._sum(terms[: len(terms) // 2]), self._sum(terms[len(terms) // 2 :])
        return self._builder.apply("+", [left, right], text or f"{left.text} + {right.text}")

    def _comparison(self, node: ast.Compare, text: str) -> Expr:
        sides = [node.left, *node.comparators]
        operands = list(map(self.read, sides))
        signs = [_COMPARISONS[type(op)] for op in node.ops]
        if len(signs) == 1:
            return self._builder.apply(signs[0], operands, text)
        words = [f"({self._text(side)})" if _binds_loosely(side) else self._text(side) for side in sides]
        links = [
            self._builder.apply(sign, pair, f"{left} {sign} {right}")
            for sign, pair, (left, right) in zip(signs, pairwise(operands), pairwise(words), strict=True)
        ]
        return self._builder.conjunction(links, text)

    def _call(self, name: str, node: ast.Call, text: str) -> Expr:
        build = self._builder
        if name in self._taken:
            raise build.error(
                f"{quote(name)} is one of this spec's own names, so it is not a function. "
                + (
                    "Rename it to use the built-in one."
                    if name in FUNCTIONS
                    else "Write [ ] to index or '*' to multiply."
                )
            )
        if name not in FUNCTIONS:
            hint = (
                f" Write {_INSTEAD_OF_FUNCTION[name]}." if name in _INSTEAD_OF_FUNCTION else suggestion(name, FUNCTIONS)
            )
            hint = hint or f" The functions are: {listing(sorted(FUNCTIONS), len(FUNCTIONS))}."
            raise build.error(f"Unknown function {quote(name)}.{hint}")
        if node.keywords:
            raise build.error(f"{name} takes no named arguments, in {quote(text)}.")
        wanted, given = FUNCTIONS[name], len(node.args)
        if given != wanted and (wanted or not given):
            count = {None: "at least one argument", 1: "one argument"}.get(wanted, f"{wanted} arguments")
            raise build.error(f"{name} takes {count}, but {quote(text)} gives it {given}.")
        args = list(map(self.read, node.args))
        if name == "next":
            return build.next(args[0], text)
        if name == "flowed":
            raise build.error(f"{quote(text)} is where a flow has got to, and the spec has no 'flow'.")
        if name in DERIVED:
            return derived(build, name, args[0], text)
        return build.apply(f"{name}imum" if wanted is None and given > 1 else name, args, text)

    def _index_part(self, node: ast.expr) -> Part:
        if isinstance(node, ast.Constant) and (node.value is None or node.value is Ellipsis):
            return node.value
        if not isinstance(node, ast.Slice):
            return self.read(node)
        start, stop, step = (
            None if end is None else self._slice_end(end) for end in (node.lower, node.upper, node.step)
        )
        if step == 0:
            raise self._builder.error(f"The slice {quote(self._text(node))} has a step of zero.")
        return slice(start, stop, step)

    def _slice_end(self, node: ast.expr) -> int:
        end = self.read(node)
        if not isinstance(end, Constant) or end.kind != "integer" or end.shape:
            raise self._builder.error(f"A slice needs fixed whole numbers, and {quote(end.text)} is not one.")
        return int(end.value)


def _terms(node: ast.expr) -> list[tuple[ast.expr, bool]]:
    """The terms of a chain of additions, each with whether it is subtracted."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((node.right, isinstance(node.op, ast.Sub)))
        node = node.left
    return [(node, False), *reversed(terms)]


def _binds_loosely(node: ast.expr) -> bool:
    return isinstance(node, ast.IfExp | ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


def _decimal(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=float() | int() as number) if abs(number) < 2**1023 and not isinstance(number, bool):
            return float(number)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant() as inner) if (size := _decimal(inner)) is not None:
            return -size
    return None
