"""Names, and assignment to the targets that Python has."""

from __future__ import annotations

import ast
import builtins
from typing import Any

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.interpreter.code import Frame
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.values import ABSENT, MISSING, Choice, alternatives, mapped
from whirlweb.core.environments.importing.memory.world import Findings, World
from whirlweb.core.environments.importing.operations.attributes import outer, set_attribute
from whirlweb.core.environments.importing.operations.subscripts import set_item
from whirlweb.core.environments.importing.terms.term import unknown

_PASSED_ON = ("observation", "obs", "reward", "terminated", "truncated", "done")  # by a wrapper, as it got them


class Variables(World):
    """The part of the interpreter that knows frames."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.frames: list[Frame] = []

    def evaluate(self, node: ast.expr) -> Any:
        """The value of an expression."""
        raise NotImplementedError

    @property
    def namespace(self) -> dict[str, Any]:
        return self.frames[-1].function.__globals__

    def name(self, value: Any, name: str) -> None:
        frame = self.frames[-1]
        if not (frame.is_ours or (frame.is_gymnasiums_wrapper and name in _PASSED_ON)):
            super().name(value, name)

    def load(self, name: str) -> Any:
        """The value of a variable."""
        holder, cell = self._home(name)
        value = self.read(holder, cell) if id(holder) in self.born else outer(self, holder, cell, name)
        if value is MISSING and isinstance(holder, dict):
            value = getattr(builtins, name, MISSING)
        if isinstance(value, Choice) and any(each is MISSING for each in alternatives(value)):
            value = mapped(value, lambda each: ABSENT if each is MISSING else each)
        return self.throw(NameError(name)) if value is MISSING or value is ABSENT else self.settled(value)

    def bind(self, name: str, value: Any) -> None:
        """Sets a variable."""
        holder, cell = self._home(name)
        if id(holder) not in self.born:
            self.findings.outer[id(holder), cell] = holder
            self.findings.assigned[name] = self.line
        self.write(holder, cell, value)

    def assign(self, target: ast.expr, value: Any) -> None:
        """`target = value`."""
        match target:
            case ast.Name():
                self.name(value, target.id)
                self.bind(target.id, value)
            case ast.Attribute():
                self.name(value, target.attr)
                self.findings.assigned[target.attr] = self.line
                set_attribute(self, self.evaluate(target.value), self.frames[-1].mangled(target.attr), value)
            case ast.Subscript():
                self.assign_item(self.evaluate(target.value), self.evaluate(target.slice), value)
            case ast.Tuple() | ast.List():
                for part, each in zip(target.elts, self._unpacked(target.elts, value), strict=True):
                    self.assign(part.value if isinstance(part, ast.Starred) else part, each)

    def assign_item(self, container: Any, index: Any, value: Any) -> None:
        """`container[index] = value`. If that has no model, the container's content becomes unknown."""
        try:
            set_item(self, container, index, value)
        except NotUnderstood as error:
            if not all(contents.can_forget(each) for each in alternatives(container)):
                raise
            contents.forget(self, container, error.gap(self.line))

    def _unpacked(self, targets: list[ast.expr], value: Any) -> list[Any]:
        try:
            values = contents.items(self, value)
        except NotUnderstood as error:
            return [unknown(error.gap(self.line)) for _ in targets]
        for at, target in enumerate(targets):
            if isinstance(target, ast.Starred) and (end := len(values) - (len(targets) - at - 1)) >= at:
                values[at:end] = [contents.new_list(self, values[at:end])]
        return values if len(values) == len(targets) else self.throw(ValueError("the wrong number of values"))

    def _home(self, name: str) -> tuple[Any, str]:
        """The holder of a variable, and its cell there."""
        frame: Frame | None = self.frames[-1]
        function = self.frames[-1].function
        while frame and name not in frame.global_names:
            if name in frame.own_names:
                return frame.scope, name
            frame = frame.enclosing
        if not frame and name in function.__code__.co_freevars:
            return (function.__closure__ or ())[function.__code__.co_freevars.index(name)], "cell_contents"
        return function.__globals__, name
