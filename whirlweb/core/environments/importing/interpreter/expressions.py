"""Evaluates expressions."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from whirlweb.core.environments.importing.errors import Gap, Line, NotUnderstood, Refusal
from whirlweb.core.environments.importing.interpreter.code import Closure, Definition, Frame
from whirlweb.core.environments.importing.interpreter.variables import Variables
from whirlweb.core.environments.importing.library.builtins import Filtered
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import is_plain, items, new_list, plain
from whirlweb.core.environments.importing.memory.events import Branch
from whirlweb.core.environments.importing.operations import operators
from whirlweb.core.environments.importing.operations.attributes import Super, attribute
from whirlweb.core.environments.importing.operations.operators import operate, truth
from whirlweb.core.environments.importing.operations.subscripts import item, set_item
from whirlweb.core.environments.importing.terms.term import (
    Term,
    all_of,
    as_term,
    is_number,
    negation,
    unknown,
)

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.FloorDiv: "floordiv", ast.Mod: "mod"},
    **{ast.Pow: "pow", ast.MatMult: "matmul", ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"},
    **{ast.LShift: "lshift", ast.RShift: "rshift", ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Eq: "eq", ast.NotEq: "ne", ast.GtE: "ge", ast.Gt: "gt"},
}
_SUMMING_UP = (sum, any, all, len, next)  # these take a comprehension's conditions along, which spares a case for each
Comprehension = ast.ListComp | ast.GeneratorExp | ast.SetComp | ast.DictComp


class Expressions(Variables):
    """The part of the interpreter that evaluates."""

    def evaluate(self, node: ast.expr) -> Any:
        try:
            return self._value(node)
        except NotUnderstood as error:
            if isinstance(node, Comprehension) and any(isinstance(each, ast.NamedExpr) for each in ast.walk(node)):
                raise Refusal(error.gap(self.line)) from None
            return unknown(error.gap(self.line))

    def condition(self, node: ast.expr) -> Term:
        """The truth of an expression."""
        return self.truth_of(self.evaluate(node))

    def truth_of(self, value: Any) -> Term:
        """The truth of a value, which may be unknown."""
        try:
            return truth(self, value)
        except NotUnderstood as error:
            return unknown(error.gap(self.line), "truth")

    def fork(self, condition: Term, sides: Sequence[tuple[ast.AST | None, Callable[[], Any]]]) -> Any:
        """A branch in the source, each of whose two sides is noted for the check."""
        frame = self.frames[-1]
        is_open = self.known(condition) is None and not (frame.is_ours or frame.is_gymnasiums_wrapper)

        def noted(node: Any, run: Callable[[], Any]) -> Any:
            if is_open and node is not None:
                self.events.append(Branch(self.path, Line(self.line.file, node.lineno)))
            return run()

        return self.branch(condition, lambda: noted(*sides[0]), lambda: noted(*sides[1]))

    def closure(self, node: Definition) -> Closure:
        """The function that a `def` or a `lambda` makes."""
        frame: Frame | None = self.frames[-1]
        while frame:
            frame.is_captured, frame = True, frame.enclosing
        named = zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
        keyword_defaults = {arg.arg: self.evaluate(default) for arg, default in named if default}
        return Closure(node, self.frames[-1], tuple(map(self.evaluate, node.args.defaults)), keyword_defaults)

    @contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        """Makes the frame the present one. Its variables are dropped afterwards, unless a closure keeps them."""
        line = self.line
        self.new(frame.scope)
        self.frames.append(frame)
        try:
            yield
        finally:
            self.frames.pop()
            self.line = line
            for name in () if frame.is_captured else frame.own_names:
                self.store.pop((id(frame.scope), name), None)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self.load(node.id)
            case ast.Attribute():
                return attribute(self, self.evaluate(node.value), self.frames[-1].mangled(node.attr))
            case ast.Subscript():
                return item(self, self.evaluate(node.value), self.evaluate(node.slice))
            case ast.Slice():
                return slice(*(end and self.evaluate(end) for end in (node.lower, node.upper, node.step)))
            case ast.Call():
                return self._called(node)
            case ast.BinOp():
                return operate(self, OPERATORS[type(node.op)], self.evaluate(node.left), self.evaluate(node.right))
            case ast.UnaryOp(op=ast.Not()):
                return negation(self.condition(node.operand))
            case ast.UnaryOp():
                return operate(self, OPERATORS[type(node.op)], self.evaluate(node.operand))
            case ast.BoolOp():
                return self._connected(node.values, is_and=isinstance(node.op, ast.And))
            case ast.Compare():
                return self._compared(self.evaluate(node.left), node.ops, node.comparators)
            case ast.IfExp():
                sides = [(side, lambda side=side: self.evaluate(side)) for side in (node.body, node.orelse)]
                return self.fork(self.condition(node.test), sides)
            case ast.Tuple():
                return tuple(self._spread(node.elts))
            case ast.List():
                return new_list(self, self._spread(node.elts))
            case ast.Set():
                return self.call(set, tuple(self._spread(node.elts)))
            case ast.Dict():
                return self._dict(node)
            case ast.ListComp() | ast.GeneratorExp() | ast.SetComp() | ast.DictComp():
                return self._comprehension(node)
            case ast.Lambda():
                return self.closure(node)
            case ast.NamedExpr():
                self.assign(node.target, value := self.evaluate(node.value))
                return value
            case ast.JoinedStr():
                return self._text(node)
        raise Refusal(Gap(f"The construct {type(node).__name__} has no model.", self.line))

    def _spread(self, nodes: Sequence[ast.expr]) -> list[Any]:
        values = []
        for node in nodes:
            values += items(self, self.evaluate(node.value)) if isinstance(node, ast.Starred) else [self.evaluate(node)]
        return values

    def _called(self, node: ast.Call) -> Any:
        function = self.evaluate(node.func)
        if function is super:
            frame = self.frames[-1]
            return Super(*self._spread(node.args)) if node.args else Super(self.load("__class__"), frame.first_argument)
        first = node.args[0] if node.args else None
        if isinstance(first, ast.ListComp | ast.GeneratorExp) and any(function is each for each in _SUMMING_UP):
            args = [self._filtered(first), *self._spread(node.args[1:])]
        else:
            args = self._spread(node.args)
        keywords: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self.evaluate(keyword.value)
            keywords |= {keyword.arg: value} if keyword.arg else dict(self.call(attribute(self, value, "items")))
        return self.call(function, *args, **keywords)

    def _connected(self, nodes: Sequence[ast.expr], *, is_and: bool) -> Any:
        value = self.evaluate(nodes[0])
        if len(nodes) == 1:
            return value
        holds = self.truth_of(value)
        decided = not is_and if is_number(value) and as_term(value).kind == "truth" else value
        sides = (lambda: self._connected(nodes[1:], is_and=is_and), lambda: decided)
        return self.branch(holds, *(sides if is_and else sides[::-1]))

    def _compared(self, left: Any, ops: Sequence[ast.cmpop], nodes: Sequence[ast.expr]) -> Any:
        right = self.evaluate(nodes[0])
        match ops[0]:
            case ast.Is() | ast.IsNot():
                value = operators.is_identical(self, left, right)
            case ast.In() | ast.NotIn():
                value = operators.contains(self, right, left)
            case op:
                value = operate(self, OPERATORS[type(op)], left, right)
        value = negation(value) if isinstance(ops[0], ast.IsNot | ast.NotIn) else value
        if len(ops) == 1:
            return value
        return self.branch(self.truth_of(value), lambda: self._compared(right, ops[1:], nodes[1:]), lambda: False)

    def _dict(self, node: ast.Dict) -> dict[Any, Any]:
        entries: dict[Any, Any] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                entries |= self.read(self.call(dict, self.evaluate(value)))
            else:
                own = plain(self, self.evaluate(key))
                entries[own] = self.evaluate(value)
        return self.new({}, entries)

    def _comprehension(self, node: Comprehension) -> Any:
        if isinstance(node, ast.DictComp):
            made = self.new({}, {})
            self._for_each(node, lambda: set_item(self, made, self.evaluate(node.key), self.evaluate(node.value)))
            return made
        collected = new_list(self, ())
        self._for_each(node, lambda: self.call(attribute(self, collected, "append"), self.evaluate(node.elt)))
        return self.call(set, collected) if isinstance(node, ast.SetComp) else collected

    def _filtered(self, node: ast.ListComp | ast.GeneratorExp) -> Filtered:
        entries, shared = [], len(self.path)
        self._for_each(node, lambda: entries.append((all_of(self.path[shared:]), self.evaluate(node.elt))))
        return Filtered(entries)

    def _for_each(self, node: Comprehension, emit: Callable[[], Any]) -> None:
        def loop(depth: int, source: Any) -> None:
            clause = node.generators[depth]
            for value in items(self, source):
                self.assign(clause.target, value)
                is_kept = self.truth_of(self._connected(clause.ifs, is_and=True)) if clause.ifs else as_term(True)
                self.branch(is_kept, lambda: inner(depth + 1), lambda: None)

        def inner(depth: int) -> None:
            if depth < len(node.generators):
                loop(depth, self.evaluate(node.generators[depth].iter))
            else:
                emit()

        outside, first = self.frames[-1], self.evaluate(node.generators[0].iter)
        targets = (each for clause in node.generators for each in ast.walk(clause.target))
        names = frozenset(each.id for each in targets if isinstance(each, ast.Name))
        with self.inside(Frame(outside.function, outside, own_names=names, first_argument=outside.first_argument)):
            loop(0, first)

    def _text(self, node: ast.JoinedStr) -> Any:
        parts: list[Any] = []
        for part in node.values:
            value = self.evaluate(part.value if isinstance(part, ast.FormattedValue) else part)
            form = getattr(part, "format_spec", None)
            if not isinstance(value, str | int | float) and not (is_number(value) and is_plain(self, value)):
                parts.append(None)
            else:
                parts.append(self.call(format, contents.plain(self, value), self.evaluate(form) if form else ""))
        if all(isinstance(part, str) for part in parts):
            return "".join(parts)
        return self.unknown("This puts numbers that vary into text.", harmless=True)
