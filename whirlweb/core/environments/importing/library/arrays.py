"""NumPy's functions that make arrays and move their elements about, and the methods of arrays."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.builtins import number
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, is_plain, items, new_array, plain
from whirlweb.core.environments.importing.memory.heap import objects, positions_of, root_of
from whirlweb.core.environments.importing.memory.values import Choice, Rows, has_earlier
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations.operators import fill, has_array, really, sample_of
from whirlweb.core.environments.importing.operations.subscripts import item
from whirlweb.core.environments.importing.terms.term import Term, is_unknown

# NumPy runs these on arrays of terms as they are. Each has the number of its leading arguments that are data.
_VIEWS = "reshape ravel squeeze transpose swapaxes moveaxis expand_dims flip flipud fliplr rot90 broadcast_to"
_OF_ONE = "roll tile repeat delete diag diagonal tril triu sum prod cumsum cumprod diff trace resize"
_OF_TWO = "append dot inner outer vdot cross kron polyval convolve"
_OF_SEVERAL = "concatenate stack hstack vstack dstack column_stack"
_SCALAR_TYPES = "float64 float32 float16 int64 int32 int16 int8 uint64 uint32 uint16 uint8 bool_ longdouble"


def _with_out(world: World, value: Any, out: Any) -> Any:
    if out is None:
        return value
    fill(world, out := contents.single(world, out), positions_of(out), value)
    return out


def with_out(model: Callable[..., Any]) -> Callable[..., Any]:
    """The model, with NumPy's argument `out`."""
    return lambda world, *args, out=None, **keywords: _with_out(world, model(world, *args, **keywords), out)


def as_array(world: World, value: Any, dtype: Any = None, order: Any = None, *, copy: Any = None) -> Any:
    """`np.asarray`: the array itself, unless it needs a cast."""
    value = world.settled(value)
    if is_unknown(value):
        return value
    if isinstance(value, Choice) and has_array(value) and not copy:
        return world.each(value, lambda each: as_array(world, each, dtype))
    if isinstance(value, np.ndarray) and not copy and (dtype is None or value.dtype == dtype):
        return value
    if is_plain(world, value):
        return really(world, np.array, value, dtype)
    if isinstance(value, list | deque):
        entries = contents.single(world, contents.alike(world, contents.content(world, value), len))
        if has_earlier(entries):
            return Rows((entries[0], *(as_array(world, row, dtype, copy=True) for row in entries[1:])))
    elements, own = grid(world, value)
    return new_array(world, elements, own if dtype is None else plain(world, dtype))


@models(np.array)
def _array(world: World, value: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0, order: Any = None) -> Any:
    made = as_array(world, value, dtype, copy=copy)
    return made.reshape((1,) * (ndmin - made.ndim) + made.shape) if ndmin else made


def _viewing(function: Callable[..., Any]) -> Callable[..., Any]:
    def model(world: World, value: Any, *args: Any, **keywords: Any) -> Any:
        args, keywords = plain(world, args), plain(world, keywords)

        def of(array: Any) -> Any:
            if is_unknown(array):
                return array
            try:
                found = function(array, *args, **keywords)
            except ValueError as error:
                return world.throw(error)
            if isinstance(found, list) or root_of(found) is root_of(array) or world.elements(array) is array:
                return found
            return new_array(world, function(world.elements(array), *args, **keywords), array.dtype)

        return world.each(as_array(world, value), of)

    return model


def _on_objects(function: Callable[..., Any], data: int | None) -> Callable[..., Any]:
    """Runs NumPy's own function on the terms. With `data` None, its first argument is a list of arrays."""

    def model(world: World, *args: Any, **keywords: Any) -> Any:
        if is_plain(world, (args, tuple(keywords.values()))):
            return really(world, function, *args, **keywords)
        arrays = items(world, args[0]) if data is None else args[:data]
        rest, keywords = plain(world, args[data or 1 :]), plain(world, keywords)
        samples, grids = [sample_of(world, each) for each in arrays], [grid(world, each)[0] for each in arrays]
        dtype = np.asarray(really(world, function, *([samples] if data is None else samples), *rest, **keywords)).dtype
        keywords.pop("dtype", None)
        return contents.result(world, function(*([grids] if data is None else grids), *rest, **keywords), dtype)

    return with_out(model)


def _scalar_type(sort: type) -> Callable[..., Any]:
    def model(world: World, value: Any = 0) -> Any:
        if is_plain(world, value):
            return really(world, sort, value)
        return value if is_unknown(value) else contents.result(world, grid(world, value)[0], sort)

    return model


models(np.asarray, np.asanyarray, np.ascontiguousarray)(as_array)
models(np.copy)(lambda world, value: as_array(world, value, copy=True))
models(np.fromiter)(lambda world, values, dtype, count=-1: as_array(world, values, dtype, copy=True))
models(np.nan_to_num)(
    lambda world, value, **ends: (
        really(world, np.nan_to_num, value, **ends)
        if is_plain(world, value)
        else value
        if isinstance(value, Term)
        else as_array(world, value, copy=True)
    )
)
models(np.take)(lambda world, array, indices: item(world, world.call(np.ravel, array), indices))
models(np.copyto)(lambda world, target, value: _with_out(world, value, target) is None or None)
for _name in (*_VIEWS.split(), "atleast_1d", "atleast_2d", "split", "array_split"):
    models(getattr(np, _name))(_viewing(getattr(np, _name)))
for _names, _data in ((_OF_ONE, 1), (_OF_TWO, 2), (_OF_SEVERAL, None)):
    for _name in _names.split():
        models(getattr(np, _name))(_on_objects(getattr(np, _name), _data))
for _name in _SCALAR_TYPES.split():
    models(getattr(np, _name))(_scalar_type(getattr(np, _name)))
for _function in (np.shape, np.size, np.ndim, np.zeros_like, np.ones_like):
    models(_function)(
        lambda world, value, *args, f=_function, **keywords: really(
            world, f, sample_of(world, value), *args, **keywords
        )
    )
models(np.empty_like)(lambda world, *args, **keywords: world.call(np.zeros_like, *args, **keywords))
models(np.empty)(lambda world, *args, **keywords: world.call(np.zeros, *args, **keywords))


@models(np.full)
def _full(world: World, shape: Any, fill_value: Any, dtype: Any = None) -> np.ndarray:
    elements, own = grid(world, fill_value)
    return new_array(world, np.broadcast_to(elements, plain(world, shape)), own if dtype is None else dtype)


@models(np.full_like)
def _full_like(world: World, model: Any, fill_value: Any, dtype: Any = None) -> np.ndarray:
    elements, own = grid(world, model)
    return _full(world, elements.shape, fill_value, own if dtype is None else dtype)


@models(np.insert)
def _insert(world: World, array: Any, index: Any, values: Any, axis: Any = None) -> np.ndarray:
    elements, dtype = grid(world, array)
    return new_array(world, np.insert(elements, plain(world, index), grid(world, values)[0], plain(world, axis)), dtype)


@models(np.pad)
def _pad(world: World, array: Any, pad_width: Any, mode: str = "constant", **options: Any) -> np.ndarray:
    if mode not in ("constant", "edge", "wrap") and not is_plain(world, array):
        raise NotUnderstood(f"Padding by {mode} has no model.")
    elements, dtype = grid(world, array)
    return new_array(world, np.pad(elements, plain(world, pad_width), mode, **plain(world, options)), dtype)  # type: ignore[call-overload]


@models(np.linspace)
def _linspace(world: World, start: Any, stop: Any, num: Any = 50, endpoint: bool = True, dtype: Any = None) -> Any:
    if all(not isinstance(end, Term) or end.value is not None for end in (start, stop)):
        return really(world, np.linspace, start, stop, num, endpoint, dtype=dtype)
    shares = np.linspace(0, 1, plain(world, num), endpoint).tolist()
    return new_array(world, objects([start + (stop - start) * share for share in shares], (-1,)), dtype or float)


def call_method(world: World, array: Any, name: str, /, *args: Any, **keywords: Any) -> Any:
    """A method of an array, or of one of NumPy's numbers."""
    match name:
        case "astype":
            dtype = args[0] if args else keywords["dtype"]
            if not has_array(array):
                return contents.cast(world, array, np.dtype(dtype))
            return as_array(world, array, dtype, copy=keywords.get("copy", True))
        case "copy":
            return as_array(world, array, copy=True) if has_array(array) else array
        case "flatten":
            return as_array(world, world.call(np.ravel, as_array(world, array, copy=True), *args))
        case "item":
            return item(world, world.call(np.ravel, array), *args) if args else number(world, array)
        case "tolist":
            return _nested_lists(world, grid(world, array)[0])
        case "is_integer":
            return world.call(np.equal, world.call(np.floor, array), array)
        case "fill":
            return fill(world, array, positions_of(array), *args)
        case "sort":
            return fill(world, array, positions_of(array), world.call(np.sort, array, *args, **keywords))
        case "reshape" | "transpose" if len(args) > 1:
            return world.call(getattr(np, name), array, args, **keywords)
        case "put" | "resize" | "partition" | "view" | "setflags":
            raise NotUnderstood(f"The method {name} of an array has no model.")
    if hasattr(np, name):
        return world.call(getattr(np, name), array, *args, **keywords)
    return really(world, getattr(np.ndarray, name), array, *args, **keywords)


def _nested_lists(world: World, elements: np.ndarray) -> Any:
    if not elements.ndim:
        return elements[()]
    return contents.new_list(world, [_nested_lists(world, row) for row in elements] if elements.ndim > 1 else elements)
