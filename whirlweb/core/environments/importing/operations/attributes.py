"""Reading and writing attributes, by Python's own rules of look-up."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.memory.contents import grid, new_array, require_whole
from whirlweb.core.environments.importing.memory.ownership import (
    is_followed,
    is_harmless,
    is_instance,
    is_pure,
    title_of,
)
from whirlweb.core.environments.importing.memory.values import CONTAINERS, MISSING, Choice, alternatives
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import has_array, own_method
from whirlweb.core.environments.importing.operations.parameters import named
from whirlweb.core.environments.importing.terms.term import Term, is_number, unknown

_OF_LAYOUT = ("shape", "size", "ndim", "dtype", "T", "real", "itemsize")
_VIEWS_OR_WRITES = ("reshape", "ravel", "squeeze", "transpose", "fill", "sort", *_OF_LAYOUT)


@dataclass(frozen=True, eq=False)
class Method:
    """A method of a number, an array or a container, which the library has the model of."""

    receiver: Any
    name: str


@dataclass(frozen=True, eq=False)
class Super:
    """What `super()` gives."""

    after: type
    instance: Any


def attribute(world: World, holder: Any, name: str, default: Any = MISSING) -> Any:
    """`holder.name`. Where there is none, the default is given if there is one."""
    holder = world.settled(holder)
    if isinstance(holder, Choice):
        if has_array(holder) and name not in _VIEWS_OR_WRITES and hasattr(np.ndarray, name):
            return Method(holder, name)
        return world.each(holder, lambda each: attribute(world, each, name, default))
    found = _looked_up(world, holder, name)

    def or_default(value: Any) -> Any:
        if value is not MISSING:
            return value
        return world.throw(AttributeError(name)) if default is MISSING else default

    return world.each(found, or_default) if any(each is MISSING for each in alternatives(found)) else found


def set_attribute(world: World, holder: Any, name: str, value: Any) -> None:
    """`holder.name = value`."""
    holder = world.settled(holder)
    if isinstance(holder, Choice):
        world.each(holder, lambda each: set_attribute(world, each, name, value))
    elif isinstance(descriptor := getattr(type(holder), name, None), property) and is_instance(holder):
        world.call(descriptor.fset, holder, value)
    elif method := own_method(holder, "__setattr__"):
        world.call(method, holder, name, value)
    elif isinstance(holder, type | ModuleType) and is_followed(holder):
        owner = vars(holder) if isinstance(holder, ModuleType) else holder
        world.findings.outer[id(owner), name] = owner
        world.write(owner, name, value)
    elif is_instance(holder):
        world.write(holder, name, value)
    elif not (isinstance(holder, Term) and holder.gap) and not is_harmless(type(holder)):
        raise NotUnderstood(f"This sets an attribute of {title_of(type(holder))}, which has no model.")


def outer(world: World, holder: Any, name: str, label: str | None = None) -> Any:
    """A global, a class's attribute or a closure's variable. What it holds may be part of the state."""
    value = world.read(holder, name)
    if isinstance(value, (np.ndarray, tuple, *CONTAINERS)) or is_instance(value):
        world.findings.outer[id(holder), name] = holder
    return named(world, holder, label or name, value, name)


def _looked_up(world: World, holder: Any, name: str) -> Any:
    if isinstance(holder, Term) and holder.gap:
        return Method(unknown(holder.gap), name) if name in ("append", "extend", "add") else unknown(holder.gap)
    require_whole(world, holder)
    if isinstance(holder, Super):
        classes = (holder.instance if isinstance(holder.instance, type) else type(holder.instance)).__mro__
        return _bound(world, _of_classes(world, classes[classes.index(holder.after) + 1 :], name), holder.instance)
    if isinstance(holder, ModuleType):
        return outer(world, vars(holder), name) if is_followed(holder) else getattr(holder, name, MISSING)
    if isinstance(holder, type) and is_followed(holder) and not issubclass(holder, Enum):
        found = _of_classes(world, holder.__mro__, name)
        return getattr(holder, name, MISSING) if found is MISSING or hasattr(found, "__get__") else found
    if own_method(holder, name) and not is_instance(holder):
        return getattr(holder, name)
    if isinstance(holder, np.ndarray) or (is_number(holder) and not isinstance(holder, Enum)):
        return _of_array(world, holder, name)
    if isinstance(holder, (*CONTAINERS, tuple)) and hasattr(type(holder), name):
        return Method(holder, name) if callable(getattr(type(holder), name)) else getattr(holder, name)
    if is_instance(holder):
        return _of_instance(world, holder, name)
    found = getattr(holder, name, MISSING)
    if isinstance(holder, Enum | type | FunctionType) or is_pure(type(holder)) or callable(found):
        return found
    reason = f"This reads from {title_of(type(holder))}, which has no model."
    return world.unknown(reason, harmless=is_harmless(type(holder)))


def _of_array(world: World, holder: Any, name: str) -> Any:
    if not hasattr(np.ndarray, name) and name != "is_integer":
        return MISSING
    if name == "flat":
        elements, dtype = grid(world, holder)
        flat = new_array(world, elements.ravel(), dtype)
        flat.flags.writeable = False
        return flat
    if name not in _OF_LAYOUT:
        return Method(holder, name)
    if isinstance(holder, np.ndarray):
        return getattr(holder, name)
    return holder if name in ("T", "real") else getattr(np.ones((), grid(world, holder)[1]), name)


def _of_classes(world: World, classes: tuple[type, ...], name: str) -> Any:
    for each in classes:
        if world.read(each, name) is not MISSING:
            return outer(world, each, name)
    return MISSING


def _of_instance(world: World, holder: Any, name: str) -> Any:
    if name == "__class__":
        return type(holder)
    if name == "__dict__":
        return world.unknown("This reads an object's `__dict__`.", "Name the attributes.")
    of_class = _of_classes(world, type(holder).__mro__, name)
    if isinstance(of_class, property):
        return _bound(world, of_class, holder)

    def own_or_inherited(own: Any) -> Any:
        if own is not MISSING:
            return named(world, holder, name, own)
        if of_class is not MISSING and not isinstance(of_class, MemberDescriptorType):
            return _bound(world, of_class, holder)
        return world.call(method, holder, name) if (method := own_method(holder, "__getattr__")) else MISSING

    own = world.settled(world.read(holder, name))
    may_be_missing = any(each is MISSING for each in alternatives(own))
    return world.each(own, own_or_inherited) if may_be_missing else own_or_inherited(own)


def _bound(world: World, found: Any, instance: Any) -> Any:
    if isinstance(found, property):
        return world.call(found.fget, instance)
    if isinstance(found, cached_property):
        world.write(instance, str(found.attrname), value := world.call(found.func, instance))
        return value
    if isinstance(found, FunctionType):
        return MethodType(found, instance)
    return found.__get__(instance, type(instance)) if hasattr(type(found), "__get__") else found
