"""Whose code a function or class is, which decides how a call to it is treated."""

from __future__ import annotations

import argparse
import queue
import random
import sys
from enum import Enum
from functools import lru_cache
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_OWN_PACKAGE = __name__.rpartition(".memory")[0]
# Their functions change nothing but what is listed as doing so, so on plain values they are simply called.
_PURE = {
    *("builtins", "math", "cmath", "operator", "_operator", "itertools", "functools", "collections", "statistics"),
    *("bisect", "_bisect", "fractions", "decimal", "string", "re", "typing", "enum", "types", "abc", "numbers"),
    *("numpy", "scipy", "pandas", "datetime", "calendar"),
}
# They show, log or measure. Their results are unknown, but they leave their arguments alone.
_HARMLESS = {
    *("logging", "warnings", "_warnings", "time", "io", "_io", "sys", "os", "posix", "posixpath", "pathlib", "json"),
    *(
        "csv",
        "_csv",
        "pprint",
        "pickle",
        "_pickle",
        "contextlib",
        "gc",
        "uuid",
        "matplotlib",
        "mpl_toolkits",
        "seaborn",
    ),
    *("pygame", "pyglet", "cv2", "PIL", "tqdm", "wandb", "tensorboardX", "loguru", "rich", "tkinter", "IPython"),
}
_TOO_DEEP = {"torch", "tensorflow", "jax", "jaxlib", "keras", "sklearn", "casadi", "sympy", "numba", "networkx"}


def module_of(thing: Any) -> str:
    """The name of the module that defines a function, a class or an object's class."""
    if isinstance(thing, ModuleType):
        return thing.__name__
    if isinstance(thing, FunctionType):
        return thing.__globals__.get("__name__", "")
    if isinstance(thing, MethodType):
        return module_of(thing.__func__)
    own = getattr(thing, "__module__", None) if isinstance(thing, type) or callable(thing) else None
    owner = getattr(thing, "__self__", None) if own is None and callable(thing) else None
    return own or (type(thing).__module__ if owner is None else module_of(owner))


def is_pure(thing: Any) -> bool:
    """Whether it comes from a library of plain calculations."""
    return module_of(thing).partition(".")[0] in _PURE


def is_harmless(thing: Any) -> bool:
    """Whether it comes from a library for drawing, logging or files."""
    module = module_of(thing)
    return module.partition(".")[0] in _HARMLESS or module in ("gymnasium.logger", "gym.logger")


def is_followed(thing: Any) -> bool:
    """Whether it is the user's own Python, or Gymnasium's, which is interpreted line by line."""
    module = module_of(thing)
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or package in _PURE | _TOO_DEEP or is_harmless(thing):
        return False
    if module.startswith(_OWN_PACKAGE):
        return False
    namespace = getattr(sys.modules.get(module), "__dict__", {})
    # SWIG's Python, as Box2D has it, only passes each call on to compiled code.
    return not (str(namespace.get("__file__", "")).endswith((".so", ".pyd")) or "_swig_repr" in namespace)


def is_instance(value: Any) -> bool:
    """Whether it is an object whose attributes are all there is to it."""
    return _has_instances(type(value))  # type: ignore[arg-type]


@lru_cache(1024)
def _has_instances(sort: type) -> bool:
    if issubclass(sort, (type, Enum, tuple, np.ndarray, *GENERATORS)):
        return False
    return issubclass(sort, SimpleNamespace | argparse.Namespace | queue.Queue) or is_followed(sort)


def title_of(function: Any) -> str:
    """How a message names a function."""
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", None) or type(function).__name__
    package = module_of(function).partition(".")[0].lstrip("_")
    return name if package == "builtins" or is_followed(function) else f"{package}.{name}"
