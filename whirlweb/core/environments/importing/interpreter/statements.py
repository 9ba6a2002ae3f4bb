"""Runs statements."""

from __future__ import annotations

import ast
import importlib
import importlib.util
from collections.abc import Sequence
from typing import Any

from whirlweb.core.environments.importing.errors import Gap, Line, NotUnderstood, Refusal
from whirlweb.core.environments.importing.interpreter.expressions import OPERATORS
from whirlweb.core.environments.importing.interpreter.loops import Loops
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.ownership import is_instance
from whirlweb.core.environments.importing.memory.values import MISSING, alternatives
from whirlweb.core.environments.importing.memory.world import DeadEnd, Exit, Split
from whirlweb.core.environments.importing.operations import operators
from whirlweb.core.environments.importing.operations.attributes import attribute, set_attribute
from whirlweb.core.environments.importing.operations.subscripts import item
from whirlweb.core.environments.importing.terms.term import FALSE, TRUE, Term, all_of, any_of, unknown

MOST_STATEMENTS = 200_000  # in one run of `reset` or `step`, with loops and cases written out


class Statements(Loops):
    """The part of the interpreter that executes."""

    executed = 0

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self._run_by_cases(statement)

    def _run_by_cases(self, node: ast.stmt) -> None:
        frame = self.frames[-1]
        self.line = line = self.line if frame.is_ours else Line(frame.function.__code__.co_filename, node.lineno)
        self.executed += 1
        if self.executed > MOST_STATEMENTS:
            reason = f"Written out, the code's loops and cases pass {MOST_STATEMENTS:,} statements here."
            raise Refusal(Gap(reason, line))
        store, path, events, exits = dict(self.store), self.path, len(self.events), len(self.exits)
        try:
            return self._execute(node)
        except NotUnderstood as error:
            raise Refusal(error.gap(self.line)) from None
        except Split as split:
            condition = split.condition
        self.store, self.path, self.line = store, path, line
        del self.events[events:], self.exits[exits:]
        return self.branch(condition, lambda: self._run_by_cases(node), lambda: self._run_by_cases(node))

    def _execute(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr():
                self.evaluate(node.value)
            case ast.Assign():
                value = self.evaluate(node.value)
                for target in node.targets:
                    self.assign(target, value)
            case ast.AnnAssign() if node.value:
                self.assign(node.target, self.evaluate(node.value))
            case ast.AugAssign():
                self._augment(node)
            case ast.If():
                self._if(node)
            case ast.For():
                self.run_for(node)
            case ast.While():
                self.run_while(node)
            case ast.Return():
                self.leave("return", self.evaluate(node.value) if node.value else None)
            case ast.Break() | ast.Continue():
                self.leave(type(node).__name__.lower())
            case ast.Assert():
                self.require(self.condition(node.test), AssertionError())
            case ast.Raise():
                raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
                self.throw(self.evaluate(raised) if raised else Exception())
            case ast.Try():
                self._try(node)
            case ast.With():
                self._with(node)
            case ast.Match():
                self._match(self.evaluate(node.subject), node.cases)
            case ast.FunctionDef():
                function = self.closure(node)
                for decorator in reversed(node.decorator_list):
                    function = self.call(self.evaluate(decorator), function)
                self.bind(node.name, function)
            case ast.Delete():
                for target in node.targets:
                    self._delete(target)
            case ast.Import() | ast.ImportFrom():
                self._import(node)
            case ast.Pass() | ast.Global() | ast.Nonlocal() | ast.AnnAssign():
                pass
            case _:
                raise NotUnderstood(f"The construct {type(node).__name__} has no model.")

    def _if(self, node: ast.If) -> None:
        line, before = self.line, dict(self.store)
        is_elif = len(node.orelse) == 1 and isinstance(node.orelse[0], ast.If)
        otherwise = node.orelse[0] if node.orelse and not is_elif else None
        sides = [(node.body[0], lambda: self.run(node.body)), (otherwise, lambda: self.run(node.orelse))]
        self.fork(self.condition(node.test), sides)
        self.line = line
        for cell, value in self.store.items():
            if isinstance(value, Term) and before.get(cell) is not value and cell[1].isidentifier():
                self.name(value, cell[1])

    def _augment(self, node: ast.AugAssign) -> None:
        def combined(old: Any) -> Any:
            operand = self.evaluate(node.value)
            try:
                return operators.operate_in_place(self, OPERATORS[type(node.op)], old, operand)
            except NotUnderstood as error:
                if any(getattr(getattr(each, "flags", None), "writeable", True) is False for each in alternatives(old)):
                    raise
                contents.forget(self, old, error.gap(self.line))
                return unknown(error.gap(self.line))

        match node.target:
            case ast.Name():
                self.assign(node.target, combined(self.load(node.target.id)))
            case ast.Attribute():
                holder, name = self.evaluate(node.target.value), self.frames[-1].mangled(node.target.attr)
                self.name(value := combined(attribute(self, holder, name)), node.target.attr)
                self.findings.assigned[name] = self.line
                set_attribute(self, holder, name, value)
            case ast.Subscript():
                container, index = self.evaluate(node.target.value), self.evaluate(node.target.slice)
                try:
                    old = item(self, container, index)
                except NotUnderstood as error:
                    old = unknown(error.gap(self.line))
                self.assign_item(container, index, combined(old))

    def _try(self, node: ast.Try) -> None:
        leaves = (ast.Return, ast.Break, ast.Continue)
        if node.finalbody and any(isinstance(each, leaves) for each in ast.walk(node)):
            raise NotUnderstood("This leaves a `try` that has a `finally`.", "Return after it.")
        mark = len(self.exits)

        def attempt() -> None:
            self.open_tries += 1
            try:
                self.run(node.body)
                self.leave("tried")
            except DeadEnd:
                ends = [each for each in self.exits[mark:] if each.kind in ("tried", "raise")]
                self.exits[mark:] = [each for each in self.exits[mark:] if each not in ends]
            finally:
                self.open_tries -= 1
            for end in ends:
                self._after_try(node, end)
            raise DeadEnd

        self.gather("handled", attempt)
        self.run(node.finalbody)

    def _after_try(self, node: ast.Try, end: Exit) -> None:
        self.store, self.path, self.line = end.store, end.path, end.line
        raised = end.value if isinstance(end.value, type) else type(end.value)
        try:
            if end.kind == "tried":
                self.run_and_leave(node.orelse, "handled")
            for handler in node.handlers:
                if handler.type is None or issubclass(raised, self.evaluate(handler.type)):
                    if handler.name:
                        self.bind(handler.name, self.unknown("This is an exception.", harmless=True))
                    self.run_and_leave(handler.body, "handled")
            self.throw(end.value)
        except DeadEnd:
            pass

    def _with(self, node: ast.With) -> None:
        """A library's context, such as `np.errstate`, changes no value."""
        for each in node.items:
            if is_instance(self.evaluate(each.context_expr)):
                raise NotUnderstood("This enters a context manager of your own.")
            if each.optional_vars:
                self.assign(each.optional_vars, self.unknown("This is a context manager's value.", harmless=True))
        self.run(node.body)

    def _match(self, subject: Any, cases: Sequence[ast.match_case]) -> None:
        if cases:
            case, fits = cases[0], self._fits(subject, cases[0].pattern)
            if guard := case.guard:
                fits = self.truth_of(self.branch(fits, lambda: self.condition(guard), lambda: False))
            self.fork(
                fits, [(case.body[0], lambda: self.run(case.body)), (None, lambda: self._match(subject, cases[1:]))]
            )

    def _fits(self, subject: Any, pattern: ast.pattern) -> Term:
        match pattern:
            case ast.MatchValue():
                return operators.equals(self, subject, self.evaluate(pattern.value))
            case ast.MatchSingleton():
                return operators.is_identical(self, subject, pattern.value)
            case ast.MatchOr():
                return any_of(self._fits(subject, each) for each in pattern.patterns)
            case ast.MatchAs(pattern=None):
                if pattern.name:
                    self.bind(pattern.name, subject)
                return TRUE
            case ast.MatchSequence() if isinstance(subject, tuple | list):
                parts = contents.items(self, subject)
                fitting = [self._fits(*pair) for pair in zip(parts, pattern.patterns, strict=False)]
                return all_of(fitting) if len(parts) == len(pattern.patterns) else FALSE
        raise NotUnderstood("This pattern has no model.", "Use `if`.")

    def _delete(self, target: ast.expr) -> None:
        if not isinstance(target, ast.Subscript):
            return self.assign(target, MISSING)
        container, index = self.evaluate(target.value), self.evaluate(target.slice)
        if isinstance(index, slice):
            return self.assign_item(container, index, ())
        self.call(attribute(self, container, "pop"), index)
        return None

    def _import(self, node: ast.Import | ast.ImportFrom) -> None:
        package = self.frames[-1].function.__globals__.get("__package__")
        for alias in node.names:
            own = alias.asname or alias.name.partition(".")[0]
            try:
                if isinstance(node, ast.Import):
                    module = importlib.import_module(alias.name)
                    value = module if alias.asname else importlib.import_module(own)
                else:
                    name = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    value = attribute(self, __import__(name, fromlist=[alias.name]), alias.name)
            except ImportError as error:
                self.throw(error)
            self.bind(own, value)
