"""The syntax tree of a function, and the variables that it can see."""

from __future__ import annotations

import ast
import linecache
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.memory.heap import Scope

Definition = ast.FunctionDef | ast.Lambda
_ADAPTERS = "whirlweb."
_WRAPPERS = ("gymnasium.wrappers.", "gymnasium.core", "gym.wrappers.", "gym.core")


@dataclass(eq=False)
class Frame:
    """One call, or one comprehension, with the frames around it in the source."""

    function: FunctionType  # the real function whose source this is part of
    enclosing: Frame | None = None
    scope: Scope = field(default_factory=Scope)
    own_names: frozenset[str] = frozenset()
    global_names: frozenset[str] = frozenset()
    first_argument: Any = None  # for `super()`
    is_captured: bool = False  # by a function that may outlive it

    @property
    def is_ours(self) -> bool:
        """Whether it is one of our own adapters, whose lines and names would mean nothing to the user."""
        return self.function.__globals__.get("__name__", "").startswith(_ADAPTERS)

    @property
    def is_gymnasiums_wrapper(self) -> bool:
        """Whether it is one of the wrappers that Gymnasium has."""
        return self.function.__globals__.get("__name__", "").startswith(_WRAPPERS)

    def mangled(self, name: str) -> str:
        """A private name as it is stored."""
        *outside, _ = self.function.__code__.co_qualname.split(".<locals>")[0].split(".")
        is_private = name.startswith("__") and not name.endswith("__") and outside
        return f"_{outside[-1].lstrip('_')}{name}" if is_private else name


@dataclass(frozen=True, eq=False)
class Closure:
    """A function that the interpreted code has defined."""

    node: Definition
    frame: Frame
    defaults: tuple[Any, ...]
    keyword_defaults: dict[str, Any]

    def __call__(self, *args: Any) -> Any:
        raise NotUnderstood("A library calls this function back, and has no model.")


def definition_of(function: FunctionType) -> Definition:
    """The function's syntax tree. Raises NotUnderstood if its source is not at hand."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    found = _definitions(source).get((code.co_name, code.co_firstlineno), [])
    if len(found) > 1:
        found = sorted((node for node in found if _spans(node, code)), key=lambda node: -node.col_offset)
    if not found:
        raise NotUnderstood(f"The source of {function.__qualname__} is not at hand.", "Define it in a file.")
    return found[0]


@lru_cache(64)
def _definitions(source: str) -> dict[tuple[str, int], list[Definition]]:
    found: dict[tuple[str, int], list[Definition]] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, Definition):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            found.setdefault((getattr(node, "name", "<lambda>"), first), []).append(node)
    return found


def _spans(node: Any, code: CodeType) -> bool:
    """Whether the code is the body of this lambda, of several on one line."""
    start, end = (node.body.lineno, node.body.col_offset), (node.body.end_lineno, node.body.end_col_offset)
    places = [(line, column) for line, _, column, last in code.co_positions() if column or last]
    return all(start <= place <= end for place in places)


@lru_cache(1024)
def names_of(node: Definition) -> tuple[frozenset[str], frozenset[str]]:
    """The names that are the function's own, and those that it declares global. Refuses a generator."""
    own = {arg.arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg)}
    declared: dict[type, set[str]] = {ast.Global: set(), ast.Nonlocal: set()}
    pending: list[ast.AST] = list(node.body) if isinstance(node.body, list) else [node.body]
    while pending:
        match each := pending.pop():
            case ast.Yield() | ast.YieldFrom() | ast.Await():
                raise NotUnderstood("This calls a generator function.", "Return a list.")
            case ast.Name(ctx=ast.Store() | ast.Del()):
                own.add(each.id)
            case ast.Global() | ast.Nonlocal():
                declared[type(each)] |= set(each.names)
            case ast.FunctionDef() | ast.ExceptHandler() | ast.MatchAs() if each.name:
                own.add(each.name)
            case ast.alias():
                own.add(each.asname or each.name.partition(".")[0])
        if isinstance(each, ast.comprehension):
            pending += [each.iter, *each.ifs]
        elif not isinstance(each, Definition):
            pending += ast.iter_child_nodes(each)
    return frozenset(own - declared[ast.Global] - declared[ast.Nonlocal]), frozenset(declared[ast.Global])
