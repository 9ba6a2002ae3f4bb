"""Python's built-in functions, `math`, and the few other standard modules that environments use."""

from __future__ import annotations

import bisect
import copy
import dataclasses
import functools
import itertools
import math
import numbers
import operator
import statistics
import typing
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import attribute_names, grid, is_plain, items, new_list, plain
from whirlweb.core.environments.importing.memory.ownership import is_instance
from whirlweb.core.environments.importing.memory.values import MISSING, Choice, mapped, select, tuple_like
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations import formulas, operators
from whirlweb.core.environments.importing.operations.attributes import attribute, set_attribute
from whirlweb.core.environments.importing.operations.operators import formula, operate, really, truth
from whirlweb.core.environments.importing.terms.term import (
    TRUE,
    Kind,
    Term,
    all_of,
    any_of,
    apply,
    as_kind,
    as_term,
    is_number,
    negation,
    unknown,
)

_TYPES_OF = {"truth": (bool, np.bool_), "integer": (int, np.int64), "real": (float, np.float64, np.float32)}


@dataclass(frozen=True, eq=False)
class Filtered:
    """A comprehension with an `if`, handed straight to a function that sums it up: each item with its condition."""

    entries: list[tuple[Term, Any]]


def _guarded(world: World, values: Any) -> list[tuple[Term, Any]]:
    return values.entries if isinstance(values, Filtered) else [(TRUE, each) for each in items(world, values)]


def number(world: World, value: Any) -> Any:
    """A number, or the one element of an array."""
    if is_number(value := world.settled(value)):
        return value
    if isinstance(value, Choice):
        return world.each(value, lambda each: number(world, each))
    if isinstance(value, np.ndarray) and value.size == 1:
        return world.elements(value).flat[0]
    return world.throw(TypeError("this is not a single number"))


def _conversion(sort: type, kind: Kind) -> Callable[..., Any]:
    def convert(world: World, value: Any = 0, *more: Any) -> Any:
        if isinstance(value, str):
            return really(world, sort, value, *more)
        if method := operators.own_method(value, f"__{sort.__name__}__"):
            return world.call(method, value)
        return as_kind(number(world, value), kind)

    return convert


def _of_math(name: str) -> Callable[..., Any]:
    kind: Kind = "integer" if name in ("floor", "ceil", "trunc") else "truth" if name.startswith("is") else "real"
    return lambda world, *values: as_kind(formula(world, name, *(number(world, each) for each in values)), kind)


models(float)(_conversion(float, "real"))
models(int, operator.index)(_conversion(int, "integer"))
models(bool, operator.truth)(lambda world, value=False: truth(world, value))
models(len)(
    lambda world, value: (
        sum(is_in for is_in, _ in value.entries) if isinstance(value, Filtered) else operators.length(world, value)
    )
)
models(abs)(lambda world, value: operate(world, "abs", value))
models(pow)(lambda world, base, exponent: operate(world, "pow", base, exponent))
models(divmod)(lambda world, a, b: (operate(world, "floordiv", a, b), operate(world, "mod", a, b)))
models(any)(lambda world, values: any_of(all_of([c, truth(world, each)]) for c, each in _guarded(world, values)))
models(all)(
    lambda world, values: all_of(any_of([negation(c), truth(world, each)]) for c, each in _guarded(world, values))
)
models(print)(lambda world, *values, **options: None)
models(typing.cast)(lambda world, sort, value: value)
models(callable)(lambda world, value: mapped(value, lambda each: callable(each) or hasattr(each, "receiver")))
models(getattr)(lambda world, holder, name, default=MISSING: attribute(world, holder, plain(world, name), default))
models(setattr)(lambda world, holder, name, value: set_attribute(world, holder, plain(world, name), value))
models(object.__setattr__)(lambda world, holder, name, value: world.write(holder, name, value))
models(slice)(lambda world, *ends: slice(*ends))
models(tuple, iter)(lambda world, values=(): tuple(items(world, values)))
models(reversed)(lambda world, values: tuple(items(world, values))[::-1])
models(enumerate)(lambda world, values, start=0: tuple(enumerate(items(world, values), plain(world, start))))
models(zip)(lambda world, *rows, strict=False: tuple(zip(*(items(world, row) for row in rows), strict=False)))
models(map)(lambda world, function, *rows: tuple(world.call(function, *row) for row in world.call(zip, *rows)))
models(functools.partial)(lambda world, function, *args, **keywords: functools.partial(function, *args, **keywords))
models(math.prod)(lambda world, values: math.prod(map(as_term, items(world, values))))
models(statistics.mean, statistics.fmean)(lambda world, values: world.call(np.mean, values))
models(math.dist)(lambda world, a, b: world.call(np.linalg.norm, world.call(np.subtract, a, b)))
models(bisect.bisect_left)(lambda world, edges, x: sum(apply("<", edge, x) for edge in items(world, edges)))
models(bisect.bisect_right)(lambda world, edges, x: sum(apply("<=", edge, x) for edge in items(world, edges)))
for _name in formulas.FORMULAS.keys() & vars(math).keys() - {"log", "remainder"}:
    models(getattr(math, _name))(_of_math(_name))
for _name in operators.UFUNCS:
    models(getattr(operator, f"__{_name}__"))(lambda world, *values, name=_name: operate(world, name, *values))


@models(math.log)
def _log(world: World, value: Any, base: Any = None) -> Term:
    natural = formula(world, "log", number(world, value))
    return natural if base is None else natural / formula(world, "log", base)


@models(math.isclose)
def _is_close(world: World, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Term:
    allowed = apply("max", rel_tol * apply("max", apply("abs", a), apply("abs", b)), abs_tol)
    return apply("<=", apply("abs", as_term(a) - b), allowed)


@models(round)
def _round(world: World, value: Any, ndigits: Any = None) -> Any:
    if is_plain(world, (value, ndigits)):
        return really(world, round, value, ndigits)
    term = as_term(number(world, value))
    if ndigits is None or (term.kind != "real" and plain(world, ndigits) >= 0):
        return apply("round", term)
    return as_kind(formulas.rounded(term, plain(world, ndigits)), "real")


@models(sum, math.fsum)
def _sum(world: World, values: Any, start: Any = 0) -> Any:
    for is_in, value in _guarded(world, values):
        start = operate(world, "add", start, value if is_in is TRUE else select(is_in, [0, value]))
    return start


def _extreme(op: str) -> Callable[..., Any]:
    def model(world: World, *values: Any, key: Any = None, default: Any = MISSING) -> Any:
        entries = items(world, values[0]) if len(values) == 1 else [world.settled(value) for value in values]
        if not entries:
            return world.throw(ValueError("there is nothing to choose from")) if default is MISSING else default
        if key is None and all(map(is_number, entries)):
            return functools.reduce(functools.partial(apply, op), entries)
        best, score = entries[0], world.call(key, entries[0]) if key else entries[0]
        for entry in entries[1:]:
            own = world.call(key, entry) if key else entry
            is_better = truth(world, operate(world, "lt" if op == "min" else "gt", own, score))
            best, score = select(is_better, [best, entry]), select(is_better, [score, own])
        return best

    return model


models(min)(_extreme("min"))
models(max)(_extreme("max"))


@models(sorted)
def in_order(world: World, values: Any, *, key: Any = None, reverse: Any = False) -> list[Any]:
    """A stable sort, by swaps of neighbours."""
    entries = items(world, values)
    scores = [world.call(key, entry) for entry in entries] if key else entries
    if is_plain(world, tuple(scores)):
        scores = plain(world, tuple(scores))
        order = sorted(range(len(entries)), key=scores.__getitem__, reverse=plain(world, reverse))
        return new_list(world, [entries[at] for at in order])
    pairs = list(zip(scores, entries, strict=True))
    for end in range(len(pairs) - 1, 0, -1):
        for at in range(end):
            first, second = pairs[at : at + 2]
            swaps = truth(world, operate(world, "lt" if plain(world, reverse) else "gt", first[0], second[0]))
            pairs[at : at + 2] = select(swaps, [first, second]), select(swaps, [second, first])
    return new_list(world, [entry for _, entry in pairs])


@models(list)
def _list(world: World, values: Any = ()) -> list[Any]:
    if isinstance(values, list | deque):
        return world.new([], contents.content(world, values))
    return new_list(world, items(world, values))


@models(deque)
def _deque(world: World, iterable: Any = (), maxlen: Any = None) -> deque[Any]:
    made: deque[Any] = deque(maxlen=plain(world, maxlen))
    return world.new(made, tuple(deque(items(world, iterable), made.maxlen)))


@models(dict, OrderedDict)
def _dict(world: World, source: Any = (), /, **entries: Any) -> dict[Any, Any]:
    if isinstance(source := contents.single(world, source), dict):
        return world.new({}, world.read(source) | entries)
    pairs = (items(world, pair) for pair in items(world, source))
    return world.new({}, {plain(world, key): value for key, value in pairs} | entries)


@models(set)
def _set(world: World, values: Any = ()) -> set[Any]:
    made = world.new(set(), ())
    world.call(attribute(world, made, "update"), values)
    return made


@models(filter)
def _filter(world: World, test: Any, values: Any) -> tuple[Any, ...]:
    return tuple(each for each in items(world, values) if world.decide(truth(world, world.call(test or bool, each))))


@models(next)
def _next(world: World, values: Any, default: Any = MISSING) -> Any:
    if not isinstance(values, Filtered):
        raise NotUnderstood("This takes the next item of an iterator.", "Keep an index into a list.")
    if default is MISSING:
        world.require(any_of(is_in for is_in, _ in values.entries), StopIteration())
        default = values.entries[-1][1]
    for is_in, value in reversed(values.entries):
        default = value if is_in is TRUE else select(is_in, [default, value])
    return default


@models(functools.reduce)
def _reduce(world: World, function: Any, values: Any, *start: Any) -> Any:
    return functools.reduce(lambda a, b: world.call(function, a, b), items(world, values), *start)


def _combinatorial(function: Callable[..., Any], rows: int | None) -> None:
    def model(world: World, *args: Any, **keywords: Any) -> tuple[Any, ...]:
        lists = [items(world, arg) for arg in args[:rows]]
        return tuple(function(*lists, *plain(world, args[len(lists) :]), **plain(world, keywords)))

    models(function)(model)


for _function in (itertools.product, itertools.chain):
    _combinatorial(_function, None)
for _function in (itertools.combinations, itertools.permutations, itertools.islice, itertools.pairwise):  # type: ignore[assignment]
    _combinatorial(_function, 1)


@models(hasattr)
def _has_attribute(world: World, holder: Any, name: Any) -> Any:
    nothing = object()
    return mapped(attribute(world, holder, plain(world, name), nothing), lambda each: each is not nothing)


@models(isinstance)
def _is_instance(world: World, value: Any, sorts: Any) -> Any:
    def test(each: Any) -> Any:
        if not isinstance(each, Term):
            return isinstance(each, sorts)
        return unknown(each.gap, "truth") if each.gap else any(isinstance(own(), sorts) for own in _TYPES_OF[each.kind])

    return mapped(world.settled(value), test)


@models(type)
def _type(world: World, value: Any) -> Any:
    def of(each: Any) -> Any:
        return (unknown(each.gap) if each.gap else _TYPES_OF[each.kind][0]) if isinstance(each, Term) else type(each)

    return mapped(world.settled(value), of)


@models(np.isscalar)
def _is_scalar(world: World, value: Any) -> Any:
    return _is_instance(world, value, numbers.Number | str | np.generic)


@models(str, repr, format)
def _text(world: World, value: Any = "", *more: Any) -> Any:
    if is_plain(world, value) and not is_instance(value):
        return really(world, format if more else str, value, *more)
    return world.unknown("This puts numbers that vary into text.", harmless=True)


def copied(world: World, value: Any, deep: dict[int, Any] | None) -> Any:
    """A copy. For a deep one, `deep` holds the copies that have been made."""
    value = world.settled(value)
    if deep is not None and id(value) in deep:
        return deep[id(value)]

    def inner(part: Any) -> Any:
        return part if deep is None else copied(world, part, deep)

    def noted(made: Any) -> Any:
        return made if deep is None else deep.setdefault(id(value), made)

    if operators.has_array(value):
        return noted(contents.new_array(world, *grid(world, value)))
    if isinstance(value, Choice):
        return mapped(value, lambda each: copied(world, each, deep))
    if isinstance(value, tuple):
        return tuple_like(value, list(map(inner, value)))
    if isinstance(value, dict):
        return noted(world.new(copy.copy(value), {key: inner(each) for key, each in world.read(value).items()}))
    if isinstance(value, list | deque | set):
        entries = mapped(contents.content(world, value), lambda each: tuple(map(inner, each)))
        return noted(world.new(copy.copy(value), entries))
    if not is_instance(value):
        return value
    made = noted(world.new(object.__new__(type(value))))
    for name in attribute_names(world, value):
        world.write(made, name, inner(world.read(value, name)))
    return made


models(copy.copy)(lambda world, value: copied(world, value, None))
models(copy.deepcopy)(lambda world, value: copied(world, value, {}))
models(dataclasses.astuple)(lambda world, value: tuple(world.read(value, key) for key in value.__dataclass_fields__))


models(dataclasses.fields)(lambda world, value: dataclasses.fields(contents.single(world, value)))
models(dataclasses.is_dataclass)(lambda world, value: mapped(value, dataclasses.is_dataclass))


@models(dataclasses.asdict)
def _as_dict(world: World, value: Any) -> Any:
    def of(each: Any) -> Any:
        if not dataclasses.is_dataclass(each):
            return copied(world, each, {})
        return world.new({}, {key: _as_dict(world, world.read(each, key)) for key in each.__dataclass_fields__})

    return world.each(value, of)


@models(dataclasses.replace)
def _replaced(world: World, value: Any, /, **changes: Any) -> Any:
    fields = {field.name: world.read(value, field.name) for field in dataclasses.fields(value) if field.init}
    return world.call(type(value), **fields | changes)
