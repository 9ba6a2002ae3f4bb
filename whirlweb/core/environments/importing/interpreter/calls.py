"""The interpreter itself: calls of functions and classes."""

from __future__ import annotations

import ast
import dataclasses
import inspect
from enum import Enum
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood, Refusal
from whirlweb.core.environments.importing.interpreter.code import Closure, Definition, Frame, definition_of, names_of
from whirlweb.core.environments.importing.interpreter.statements import Statements
from whirlweb.core.environments.importing.library.dispatch import call_unfollowed, give_up, model_of
from whirlweb.core.environments.importing.library.registry import FUNCTIONS
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.ownership import is_followed, title_of
from whirlweb.core.environments.importing.memory.values import CONTAINERS, Choice
from whirlweb.core.environments.importing.operations.attributes import Method
from whirlweb.core.environments.importing.operations.operators import own_method
from whirlweb.core.environments.importing.operations.subscripts import item
from whirlweb.core.environments.importing.terms.term import Term

DEEPEST = 60  # calls within calls
_CHANGING = ("append", "extend", "insert", "pop", "remove", "sort", "update", "add", "fill", "put", "rotate", "reverse")
_NOT_GIVEN = object()


class Interpreter(Statements):
    """Runs Python on terms."""

    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        function = self.settled(function)
        if isinstance(function, Choice):
            return self.each(function, lambda each: self.call(each, *args, **keywords))
        if isinstance(function, Term) and function.gap:
            return give_up(self, function.gap, (*args, *keywords.values()))
        if isinstance(function, MethodType) and (is_followed(function) or function.__func__ in FUNCTIONS):
            return self.call(function.__func__, function.__self__, *args, **keywords)
        if model := model_of(function):
            return self._modelled(function, model, args, keywords)
        if isinstance(function, Closure):
            frame = Frame(function.frame.function, function.frame)
            return self._enter(function.node, frame, function.defaults, function.keyword_defaults, args, keywords)
        if isinstance(function, partial):
            return self.call(function.func, *function.args, *args, **function.keywords | keywords)
        if hasattr(function, "dispatch") and hasattr(function, "registry"):  # functools.singledispatch
            return self.call(function.dispatch(type(args[0])), *args, **keywords)
        if isinstance(function, FunctionType) and is_followed(function):
            return self._followed(function, args, keywords)
        if isinstance(function, type) and is_followed(function):
            return self._constructed(function, args, keywords)
        if method := own_method(function, "__call__"):
            return self.call(method, function, *args, **keywords)
        # Numba's and `lru_cache`'s wrappers compute what the function inside does.
        if inner := getattr(function, "py_func", None) or (hasattr(function, "cache_info") and function.__wrapped__):
            return self.call(inner, *args, **keywords)
        if (
            getattr(function, "__name__", "") in ("__init__", "__setattr__")
            and type(function).__name__ == "method-wrapper"
        ):
            return self.write(function.__self__, *args) if function.__name__ == "__setattr__" else None
        if not callable(function):
            return self.throw(TypeError("this cannot be called"))
        return call_unfollowed(self, function, args, keywords)

    def _modelled(self, function: Any, model: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        try:
            try:
                return model(self, *args, **keywords)
            except (TypeError, ValueError, IndexError, AttributeError, KeyError) as error:
                title = function.name if isinstance(function, Method) else title_of(function)
                gaps = [each.gap for each in (*args, *keywords.values()) if isinstance(each, Term) and each.gap]
                raise NotUnderstood(gaps[0] if gaps else f"{title} has no model for these arguments.") from error
        except NotUnderstood as error:
            name = function.name if isinstance(function, Method) else getattr(function, "__name__", "")
            changed = [keywords.get("out"), *(args[:1] if name in ("shuffle", "copyto") else ())]
            if isinstance(function, Method) and name.startswith(
                (*_CHANGING, "discard", "setdefault", "resize", "part")
            ):
                changed.append(function.receiver)
            for each in changed:
                contents.forget(self, each, error.gap(self.line))
            if name == "setattr":
                raise Refusal(error.gap(self.line)) from None
            raise

    def _followed(self, function: FunctionType, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        try:
            node = definition_of(function)
            names_of(node)
        except NotUnderstood as error:
            return give_up(self, error.gap(self.line), (*args, *keywords.values()))
        if any(isinstance(default, CONTAINERS) for default in function.__defaults__ or ()):
            self.findings.outer[id(function), "__defaults__"] = function  # a list keeps what is put in it
        defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
        return self._enter(node, Frame(function), *defaults, args, keywords)

    def _enter(
        self,
        node: Definition,
        frame: Frame,
        defaults: tuple[Any, ...],
        keyword_defaults: dict[str, Any],
        args: tuple[Any, ...],
        keywords: dict[str, Any],
    ) -> Any:
        if len(self.frames) > DEEPEST:
            raise Refusal(Gap("The code calls itself without an end that is known.", self.line, "Use a loop."))
        values = self._arguments(node.args, defaults, keyword_defaults, args, dict(keywords))
        frame.own_names, frame.global_names = names_of(node)
        frame.first_argument = args[0] if args else None
        with self.inside(frame):
            for name, value in values.items():
                self.bind(name, value)
            if isinstance(node, ast.Lambda):
                return self.evaluate(node.body)
            return self.gather("return", lambda: self.run(node.body))

    def _arguments(
        self,
        signature: ast.arguments,
        defaults: tuple[Any, ...],
        keyword_defaults: dict[str, Any],
        args: tuple[Any, ...],
        keywords: dict[str, Any],
    ) -> dict[str, Any]:
        positional = [arg.arg for arg in (*signature.posonlyargs, *signature.args)]
        fallbacks = dict(zip(positional[::-1], defaults[::-1], strict=False)) | keyword_defaults
        values = dict(zip(positional, args, strict=False))
        for name in (*positional[len(args) :], *(arg.arg for arg in signature.kwonlyargs)):
            values[name] = keywords.pop(name, fallbacks.get(name, _NOT_GIVEN))
        is_too_many = (len(args) > len(positional) and not signature.vararg) or (keywords and not signature.kwarg)
        if is_too_many or any(value is _NOT_GIVEN for value in values.values()):
            self.throw(TypeError("the arguments do not fit"))
        if signature.vararg:
            values[signature.vararg.arg] = args[len(positional) :]
        if signature.kwarg:
            values[signature.kwarg.arg] = self.new({}, keywords)
        return values

    def _constructed(self, sort: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        if issubclass(sort, Enum):
            return (
                item(self, {member.value: member for member in sort}, *args)
                if not isinstance(args[0], sort)
                else args[0]
            )
        if issubclass(sort, tuple | BaseException):
            return sort(*args, **keywords)
        if sort.__new__ is not object.__new__:
            raise NotUnderstood(f"{sort.__name__} makes its objects in a way that has no model.")
        made, initialise = self.new(object.__new__(sort)), inspect.getattr_static(sort, "__init__")
        if not dataclasses.is_dataclass(sort) or inspect.getfile(initialise) != "<string>":
            if initialise is not object.__init__:
                self.call(initialise, made, *args, **keywords)
            return made
        fields = dataclasses.fields(sort)
        given = dict(zip((field.name for field in fields if field.init), args, strict=False)) | keywords
        for field in fields:
            if field.name in given or field.default is not dataclasses.MISSING:
                self.write(made, field.name, given.get(field.name, field.default))
            elif field.default_factory is not dataclasses.MISSING:
                self.write(made, field.name, self.call(field.default_factory))
        if method := own_method(made, "__post_init__"):
            self.call(method, made)
        return made
