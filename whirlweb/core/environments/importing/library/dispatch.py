"""What becomes of a call whose source is not followed: a model, the real call, or an unknown result."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import Gap, NotUnderstood
from whirlweb.core.environments.importing.library import (
    arrays,
    builtins,
    containers,
    distributions,
    integrators,
    numerics,
    spaces,
)
from whirlweb.core.environments.importing.library.randomness import call_generator
from whirlweb.core.environments.importing.library.registry import BY_NAME, FUNCTIONS
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.ownership import (
    GENERATORS,
    is_harmless,
    is_instance,
    is_pure,
    module_of,
    title_of,
)
from whirlweb.core.environments.importing.memory.values import CONTAINERS, alternatives
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.attributes import Method
from whirlweb.core.environments.importing.operations.operators import really
from whirlweb.core.environments.importing.terms.term import is_unknown, unknown

_REGISTERED = (builtins, integrators, spaces)  # importing them has filled the table of models

_INTEGRATORS = ("ode", "RK45", "RK23", "DOP853", "LSODA", "BDF", "Radau")
_WRITERS = ("put", "place", "putmask", "fill_diagonal", "put_along_axis", "at", "insort", "insort_left", "insort_right")
_WITH_EFFECTS = (
    "open",
    "input",
    "exec",
    "eval",
    "globals",
    "locals",
    "vars",
    "id",
    "delattr",
    "now",
    "today",
    "sample",
)
_FILES = ("save", "savez", "savetxt", "savez_compressed", "savemat", "tofile", "to_csv", "to_pickle", "to_excel")


def model_of(function: Any) -> Callable[..., Any] | None:
    """The model of a callable, if it has one."""
    if isinstance(function, Method):
        if is_unknown(function.receiver):
            return lambda world, *args: None
        is_container = isinstance(function.receiver, (*CONTAINERS, tuple))
        call = containers.call_method if is_container else arrays.call_method
        return lambda world, *args, **keywords: call(world, function.receiver, function.name, *args, **keywords)
    with contextlib.suppress(TypeError):  # it may not be hashable
        if function in FUNCTIONS:
            return FUNCTIONS[function]
    if isinstance(function, np.ufunc):
        return lambda world, *args, **keywords: numerics.call_ufunc(world, function, *args, **keywords)
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(owner, GENERATORS) and hasattr(next(each for each in GENERATORS if isinstance(owner, each)), name):
        return lambda world, *args, **keywords: call_generator(world, owner, name, *args, **keywords)
    if name == "rvs":
        return lambda world, *args, **keywords: distributions.variates(world, owner, *args, **keywords)
    if distributions.is_distribution(function):
        return lambda world, *args, **keywords: _frozen(world, function, args, keywords)
    if type(function).__name__ == "interp1d":
        return lambda world, x: numerics.call_interp1d(world, function, x)
    return BY_NAME.get(f"{module_of(function).partition('.')[0]}.{getattr(function, '__qualname__', '')}")


def _frozen(world: World, distribution: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    is_plain = contents.is_plain(world, (args, tuple(keywords.values())))
    return (
        really(world, distribution, *args, **keywords)
        if is_plain
        else distributions.Frozen(distribution, args, keywords)
    )


def call_unfollowed(world: World, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """A call without a model: made for real if it only calculates and its arguments are plain."""
    name, given, title = getattr(function, "__name__", ""), (*args, *keywords.values()), title_of(function)
    if is_harmless(function) or name in _FILES:
        return world.unknown(f"{title} has no model.", harmless=True)
    if name in _INTEGRATORS:
        advice = "Use `solve_ivp` or `odeint`, or write Euler or Runge-Kutta steps out."
        raise NotUnderstood(f"{title} is a solver that keeps its own state, and has no model.", advice)
    is_changing = name in _WRITERS or "out" in keywords or keywords.get("inplace")
    if not is_pure(function) or is_changing or name in _WITH_EFFECTS or ".random" in module_of(function):
        gap = Gap(f"{title} has no model.", world.line, "Write what it computes in Python or NumPy.")
        return give_up(world, gap, given)
    if any(callable(each) and not isinstance(each, type) and not is_pure(each) for each in given):
        return give_up(world, Gap(f"{title} is given a function, and has no model.", world.line), given)
    try:
        found = really(world, function, *args, **keywords)
    except NotUnderstood as error:
        if isinstance(error.reason, Gap):
            raise
        if isinstance(getattr(function, "__self__", None), str):
            return world.unknown("This puts numbers that vary into text.", harmless=True)
        advice = "Write it with arithmetic and NumPy's common functions."
        raise NotUnderstood(f"{title} has no model for numbers that vary.", advice) from None
    if isinstance(found, Iterator):
        raise NotUnderstood(f"{title} gives an iterator, which has no model.", "Use a list and an index.")
    return found


def give_up(world: World, gap: Gap, given: tuple[Any, ...]) -> Any:
    """The unknown result of a call that may have changed all that it was given."""
    seen: set[int] = set()
    pending = [] if gap.harmless else list(given)
    while pending:
        for value in alternatives(pending.pop()):
            if id(value) in seen:
                continue
            seen.add(id(value))
            if is_instance(value):
                for name in contents.attribute_names(world, value):
                    pending.append(world.read(value, name))
                    world.write(value, name, unknown(gap))
            elif isinstance(value, (*CONTAINERS, tuple)):
                inner = value if isinstance(value, tuple) else world.read(value)
                for entries in alternatives(inner):
                    pending += entries.values() if isinstance(entries, dict) else entries
            elif isinstance(value, partial) or hasattr(value, "__func__"):
                pending.append(getattr(value, "__self__", None))
            contents.forget(world, value, gap)
    return unknown(gap)
