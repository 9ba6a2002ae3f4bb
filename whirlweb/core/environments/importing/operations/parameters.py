"""Numbers that the code reads by name and does not change become the spec's parameters."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.memory.events import Parameter
from whirlweb.core.environments.importing.memory.heap import CONTENT, as_objects, objects
from whirlweb.core.environments.importing.memory.ownership import module_of
from whirlweb.core.environments.importing.memory.values import CONTAINERS
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.terms.term import Term, as_term, is_number

LARGEST_ARRAY = 16  # elements; a larger one is data, and is named only where it is looked up
_MATHEMATICAL = (math.pi, math.e, math.tau)


def named(world: World, holder: Any, name: str, value: Any, cell: str | None = None) -> Any:
    """A value that has just been read from the holder under this name, as a parameter if it is one."""
    if isinstance(value, (np.ndarray, tuple, *CONTAINERS)):
        world.findings.labels.setdefault(id(value), name)
    if (id(holder), cell or name) in world.written or ".spaces." in module_of(type(holder)):
        return value
    known = world.findings.parameters
    if is_number(value) and not isinstance(value, Term | Enum | bool | np.bool_):
        constant = as_term(value)
        if not math.isfinite(constant.value) or constant.value in _MATHEMATICAL:
            return value
        if (key := (id(holder), name, constant)) not in known:
            known[key] = holder, _element(Parameter(name, constant.value, world.line), (), constant)
        return known[key][1]
    if isinstance(value, np.ndarray) and _is_small_constant(world, value):
        values = as_objects(value)
        parameter = Parameter(name, values.tolist(), world.line)
        elements = [_element(parameter, at, as_term(values[at])) for at in np.ndindex(value.shape)]
        known[id(value)] = value
        world.named_arrays[id(value)] = objects(elements, (value.size,))
    return value


def _is_small_constant(world: World, array: np.ndarray) -> bool:
    is_own = array.base is None and array.flags.c_contiguous
    is_new = id(array) not in world.named_arrays and (id(array), CONTENT) not in world.store
    is_small = array.ndim > 0 and 0 < array.size <= LARGEST_ARRAY and array.dtype.kind in "if"
    return is_own and is_new and is_small and bool(np.isfinite(array).all() and array.any())


def _element(parameter: Parameter, index: tuple[int, ...], constant: Term) -> Term:
    term = Term("parameter", (), constant.kind, (parameter, index))
    term.value = constant.value
    return term
