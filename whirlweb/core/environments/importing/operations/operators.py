"""Python's operators, on numbers, arrays, containers and the user's own objects."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, is_plain, items, plain
from whirlweb.core.environments.importing.memory.heap import CONTENT, objects, positions_of
from whirlweb.core.environments.importing.memory.ownership import is_followed, is_instance
from whirlweb.core.environments.importing.memory.values import (
    MISSING,
    SEQUENCES,
    Choice,
    alternatives,
    mapped,
)
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.formulas import FORMULAS
from whirlweb.core.environments.importing.terms.term import (
    FALSE,
    Term,
    all_of,
    any_of,
    apply,
    as_kind,
    as_term,
    is_number,
    is_unknown,
    negation,
    unknown,
)

# By its name in the module `operator`, the NumPy function that each operator is on arrays.
UFUNCS: dict[str, np.ufunc] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide, "floordiv": np.floor_divide},
    **{"mod": np.remainder, "pow": np.power, "matmul": np.matmul, "neg": np.negative, "pos": np.positive},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "invert": np.invert, "abs": np.absolute},
    **{"lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal, "ge": np.greater_equal},
    **{"gt": np.greater, "lshift": np.left_shift, "rshift": np.right_shift},
}
_REFLECTED = {"lt": "gt", "le": "ge", "eq": "eq", "ne": "ne", "ge": "le", "gt": "lt"}
_PARTIAL = ("sqrt", "log", "divide", "remainder", "floor_divide")  # their last operand has a domain
_SAMPLES = {"truth": True, "integer": 1, "real": 1.0}


def really(world: World, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
    """Calls a function that changes nothing, on plain copies of the arguments. What it raises, the code raises."""
    args, keywords = plain(world, args), {key: plain(world, value) for key, value in keywords.items()}
    try:
        return function(*args, **keywords)
    except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError) as error:
        return world.throw(error)


def has_array(*values: Any) -> bool:
    """Whether any of them is an array, whichever object it is."""
    return any(all(isinstance(each, np.ndarray) for each in alternatives(value)) for value in values)


def own_method(value: Any, name: str) -> Any:
    """The special method that the user's class defines, or None."""
    method = getattr(type(value), name, None)
    return method if hasattr(method, "__code__") and is_followed(method) else None


def formula(world: World, name: str, *operands: Any) -> Term:
    """A function of single numbers. An operand that this path keeps inside its domain is kept there on the others."""
    terms = [as_term(world.settled(operand)) for operand in operands]
    if name not in FORMULAS:
        raise NotUnderstood(f"The function {name} has no counterpart in a spec.")
    if any(term.sole is not None and term.sole.op == "variable" for term in terms):
        # What is compared with the length of a list decides which lengths there are.
        terms = [
            as_term(world.fixed(term)) if term.value is not None and term.kind != "real" else term for term in terms
        ]
    last = terms[-1]
    if name in ("power", "pow") and last.value is not None and last.op != "constant" and terms[0].value is None:
        terms[-1] = as_term(world.fixed(last))
    if name in _PARTIAL and world.path and last.bounds[0] <= 0 <= last.bounds[1] and last.value is None:
        terms[-1] = _kept_in_domain(world, last, least=0 if name == "sqrt" else 1e-300)
    return FORMULAS[name](*terms)


def _kept_in_domain(world: World, operand: Term, *, least: float) -> Term:
    """The same on this path, and harmless on the others, since a spec computes both sides of an `if`."""
    if (low := world.bounds(operand)[0]) >= least:
        return apply("max", operand, int(low) if operand.kind != "real" else low)
    guards = [condition for condition in world.path if _tests(condition, operand)]
    return apply("if", all_of(guards), operand, 1 if operand.kind != "real" else 1.0) if guards else operand


def _tests(condition: Term, operand: Term, depth: int = 4) -> bool:
    """Whether the operand is near the top of the condition, as in `not abs(operand) < 1e-9`."""
    return condition is operand or (depth > 0 and any(_tests(arg, operand, depth - 1) for arg in condition.args))


def elementwise(world: World, function: Callable[..., Any], operands: Sequence[Any], dtype: Any) -> Any:
    """A function of single elements, applied with broadcasting."""
    try:
        grids = np.broadcast_arrays(*(grid(world, operand)[0] for operand in operands))
    except ValueError as error:
        return world.throw(error)
    values = [function(*row) for row in zip(*(each.flat for each in grids), strict=True)]
    return contents.result(world, objects(values, grids[0].shape), dtype)


def sample_of(world: World, value: Any) -> Any:
    """A real value of the same shape and type, to ask NumPy what it would return."""
    if isinstance(value, Term):
        return _SAMPLES[value.kind]
    if is_number(value):
        return type(value)(1) if not isinstance(value, Enum) else 1
    elements, dtype = grid(world, value)
    return np.ones(elements.shape, dtype)


def ufunc(world: World, function: np.ufunc, *operands: Any) -> Any:
    """A NumPy function of elements, or the matrix product."""
    if all(is_plain(world, operand) for operand in operands):
        return really(world, function, *operands)
    dtype = np.asarray(really(world, function, *(sample_of(world, operand) for operand in operands))).dtype
    if function is np.matmul:
        return contents.result(world, np.dot(*(_at_most_two_axes(world, operand) for operand in operands)), dtype)
    if function in (np.equal, np.not_equal):
        sign = as_term if function is np.equal else negation
        return elementwise(world, lambda a, b: sign(equals(world, a, b)), operands, dtype)
    return elementwise(world, lambda *row: formula(world, function.__name__, *row), operands, dtype)


def operate(world: World, name: str, *operands: Any) -> Any:
    """The operator that the module `operator` calls by this name."""
    operands = tuple(map(world.settled, operands))
    if lost := [operand for operand in operands if is_unknown(operand)]:
        return lost[0]
    for operand in operands:
        contents.require_whole(world, operand)
    if all(map(is_number, operands)) and any(isinstance(operand, Term) for operand in operands):
        return formula(world, UFUNCS[name].__name__, *operands)
    if has_array(*operands) and not any(map(is_instance, operands)):
        return ufunc(world, UFUNCS[name], *operands)
    for at, operand in enumerate(operands):
        if isinstance(operand, Choice):
            before, after = operands[:at], operands[at + 1 :]
            return world.each(operand, lambda each: operate(world, name, *before, each, *after))  # noqa: B023
    if method := own_method(operands[0], f"__{name}__"):
        return world.call(method, *operands)
    if len(operands) == 2 and (method := own_method(operands[1], f"__{_REFLECTED.get(name, 'r' + name)}__")):
        return world.call(method, *operands[::-1])
    if name in ("eq", "ne"):
        return equals(world, *operands) if name == "eq" else negation(equals(world, *operands))
    if name in ("add", "mul") and any(isinstance(operand, list | tuple) for operand in operands):
        return _sequence_operation(world, name, *operands)
    if any(isinstance(each, Term | np.generic) for each in operands) and any(
        isinstance(each, list | tuple) for each in operands
    ):
        return ufunc(world, UFUNCS[name], *operands)
    if isinstance(operands[0], str) and not is_plain(world, operands):
        return world.unknown("This puts numbers that vary into text.", harmless=True)
    if any(operand is None for operand in operands):
        return world.throw(TypeError("an operand is None"))
    return really(world, getattr(operator, f"__{name}__"), *operands)


def operate_in_place(world: World, name: str, target: Any, operand: Any) -> Any:
    """`target += operand` and the like. Returns what the target's name is bound to afterwards."""
    target = world.settled(target)
    if isinstance(target, Choice) and any(isinstance(each, np.ndarray | list) for each in alternatives(target)):
        return world.each(target, lambda each: operate_in_place(world, name, each, operand))
    if method := own_method(target, f"__i{name}__"):
        return world.call(method, target, operand)
    if isinstance(target, np.ndarray):
        fill(world, target, positions_of(target), operate(world, name, target, operand))
    elif isinstance(target, SEQUENCES) and not isinstance(target, tuple):
        if name != "add" or type(target) is not list:
            raise NotUnderstood("This changes a sequence in place.", "Use `append` or `extend`.")
        added = tuple(items(world, operand))
        world.write(target, CONTENT, mapped(contents.content(world, target), lambda each: each + added))
    elif isinstance(target, dict | set):
        world.write(target, CONTENT, world.read(operate(world, name, target, operand)))
    else:
        return operate(world, name, target, operand)
    return target


def fill(world: World, array: np.ndarray, positions: np.ndarray, value: Any, where: Any = None) -> None:
    """Writes a value, broadcast and cast, to these positions of the array's root. `where` holds conditions."""
    if not array.flags.writeable:
        raise NotUnderstood("This writes to a slice whose place varies.", "Write to the elements one by one.")
    is_one = is_unknown(value) or (array.dtype == object and not positions.ndim)
    given = objects([value], ()) if is_one else grid(world, value)[0]
    while given.ndim > positions.ndim and len(given) == 1:
        given = given.reshape(given.shape[1:])
    try:
        values = [contents.cast(world, each, array.dtype) for each in np.broadcast_to(given, positions.shape).flat]
    except ValueError as error:
        return world.throw(error)
    if where is not None:
        old = world.read(contents.root_of(array))[positions.ravel()]
        conditions = np.broadcast_to(where, positions.shape).flat
        values = [apply("if", *each) for each in zip(conditions, values, old, strict=True)]
    return world.set_elements(array, positions, objects(values, positions.shape))


def truth(world: World, value: Any) -> Term:
    """`bool(value)`."""
    value = world.settled(value)
    if isinstance(value, Choice):
        return as_term(world.each(value, lambda each: truth(world, each)))
    if is_number(value):
        return as_kind(value, "truth")
    if isinstance(value, np.ndarray):
        if value.size != 1:
            world.throw(ValueError("the truth of an array is ambiguous"))
        return truth(world, world.elements(value).flat[0])
    if method := own_method(value, "__bool__") or own_method(value, "__len__"):
        return truth(world, world.call(method, value))
    if isinstance(value, (*SEQUENCES, set, dict)):
        return apply(">", length(world, value), 0)
    return as_term(really(world, bool, value))


def length(world: World, value: Any) -> Any:
    """`len(value)`."""
    value = world.settled(value)
    if isinstance(value, Choice):
        return world.each(value, lambda each: length(world, each))
    if isinstance(value, Term):
        return unknown(value.gap) if value.gap else world.throw(TypeError("a number has no length"))
    if method := own_method(value, "__len__"):
        return world.call(method, value)
    if isinstance(value, (*SEQUENCES, set)):
        return mapped(contents.content(world, value), contents.count)
    if isinstance(value, dict):
        return len(contents.keys_of(world, value))
    return len(value) if isinstance(value, np.ndarray) and value.ndim else really(world, len, value)


def equals(world: World, left: Any, right: Any) -> Term:
    """`left == right`, as a single truth."""
    left, right = world.settled(left), world.settled(right)
    if lost := [side for side in (left, right) if is_unknown(side)]:
        return as_kind(lost[0], "truth")
    if isinstance(left, Choice) or isinstance(right, Choice):
        choice, other = (left, right) if isinstance(left, Choice) else (right, left)
        return as_term(world.each(choice, lambda each: equals(world, each, other)))
    if is_number(left) and is_number(right):
        return apply("==", left, right)
    if has_array(left, right):
        return truth(world, operate(world, "eq", left, right))
    if method := own_method(left, "__eq__"):
        return truth(world, world.call(method, left, right))
    if hasattr(left, "__dataclass_fields__") and type(left) is type(right):
        return all_of(equals(world, world.read(left, key), world.read(right, key)) for key in left.__dataclass_fields__)
    if any(isinstance(left, sort) and isinstance(right, sort) for sort in SEQUENCES):
        ours, theirs = items(world, left), items(world, right)
        return all_of(map(equals, [world] * len(ours), ours, theirs)) if len(ours) == len(theirs) else FALSE
    if isinstance(left, (Term, *SEQUENCES)) or isinstance(right, (Term, *SEQUENCES)):
        return FALSE
    return truth(world, really(world, operator.eq, left, right))


def is_identical(world: World, left: Any, right: Any) -> Term:
    """`left is right`."""

    def same(first: Any, second: Any) -> Term:
        for one, other in ((first, second), (second, first)):
            if isinstance(one, Term) and one.gap:
                return unknown(one.gap, "truth")
            if isinstance(one, Term) and is_number(other):
                return apply("==", one, other) if (one.kind == "truth") == (as_term(other).kind == "truth") else FALSE
        return as_term(first is second)

    return as_term(mapped(world.settled(left), lambda a: mapped(world.settled(right), lambda b: same(a, b))))


def contains(world: World, container: Any, item: Any) -> Term:
    """`item in container`."""
    container = world.settled(container)
    if isinstance(container, Choice):
        return as_term(world.each(container, lambda each: contains(world, each, item)))
    if method := own_method(container, "__contains__"):
        return truth(world, world.call(method, container, item))
    if isinstance(container, np.ndarray):
        return any_of(map(as_term, grid(world, operate(world, "eq", container, item))[0].flat))
    if isinstance(container, dict) and CONTENT not in (entries := world.read(container)):
        present = {key: as_term(mapped(value, lambda each: each is not MISSING)) for key, value in entries.items()}
        if is_plain(world, item):
            return present.get(plain(world, item), FALSE)
        return any_of(all_of([equals(world, key, item), is_there]) for key, is_there in present.items())
    if isinstance(container, (*SEQUENCES, set)):
        among = lambda each: any_of(equals(world, entry, item) for entry in items(world, each))  # noqa: E731
        return as_term(world.each(contents.content(world, container), among))
    if isinstance(container, range) and container.step == 1 and isinstance(item, Term) and item.kind != "real":
        return all_of([apply(">=", item, container.start), apply("<", item, container.stop)])
    if isinstance(container, str | bytes) or is_plain(world, (container, item)):
        return as_term(world.each(item, lambda each: really(world, operator.contains, container, each)))
    return any_of(equals(world, entry, item) for entry in items(world, container))


def _sequence_operation(world: World, name: str, left: Any, right: Any) -> Any:
    sequence, other = (left, right) if isinstance(left, list | tuple) else (right, left)
    if name == "mul" and is_number(other) and as_term(other).kind != "real":
        entries = items(world, sequence) * plain(world, other)
    elif name == "add" and isinstance(other, list if isinstance(sequence, list) else tuple):
        entries = items(world, left) + items(world, right)
    elif is_number(other):  # which works if it is one of NumPy's
        return ufunc(world, UFUNCS[name], left, right)
    else:
        return world.throw(TypeError("these sequences cannot be combined"))
    return contents.new_list(world, entries) if isinstance(sequence, list) else tuple(entries)


def _at_most_two_axes(world: World, operand: Any) -> np.ndarray:
    if (elements := grid(world, operand)[0]).ndim > 2:
        raise NotUnderstood("This multiplies stacks of matrices.")
    return elements
