"""NumPy's and SciPy's functions that calculate: clipping, reductions, norms, small linear systems, interpolation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from whirlweb.core.environments.importing.errors import NotUnderstood
from whirlweb.core.environments.importing.library.arrays import as_array, with_out
from whirlweb.core.environments.importing.library.builtins import in_order
from whirlweb.core.environments.importing.library.registry import models
from whirlweb.core.environments.importing.memory import contents
from whirlweb.core.environments.importing.memory.contents import grid, is_plain, items, plain
from whirlweb.core.environments.importing.memory.heap import objects
from whirlweb.core.environments.importing.memory.world import World
from whirlweb.core.environments.importing.operations import formulas
from whirlweb.core.environments.importing.operations.operators import elementwise, operate, really, sample_of, ufunc
from whirlweb.core.environments.importing.operations.subscripts import item, varies
from whirlweb.core.environments.importing.terms.tables import Table
from whirlweb.core.environments.importing.terms.term import Term, all_of, any_of, apply, as_kind, as_term

LARGEST_INVERSE = 4  # rows of a matrix that varies: its inverse is written out by cofactors
Row = list[Term]


def numeric(*functions: Any) -> Callable[[Callable[..., Any]], Any]:
    """Registers a model that is needed only where there are terms. On plain values, the function itself is called."""

    def register(model: Callable[..., Any]) -> Callable[..., Any]:
        for function in functions:

            def either(world: World, *args: Any, real: Any = function, **keywords: Any) -> Any:
                if is_plain(world, (args, tuple(keywords.values()))):
                    return really(world, real, *args, **keywords)
                return model(world, *args, **keywords)

            models(function)(with_out(either))
        return model

    return register


@with_out
def call_ufunc(world: World, function: np.ufunc, *operands: Any, dtype: Any = None, where: Any = True) -> Any:
    """A NumPy function of elements, called by name."""
    if where is not True or len(operands) != function.nin:
        raise NotUnderstood("This gives a NumPy function `where`, or `out` without its name.", "Use `np.where`.")
    found = ufunc(world, function, *operands)
    return found if dtype is None else contents.result(world, grid(world, found)[0], dtype)


def _common_type(world: World, *values: Any) -> np.dtype:
    return np.result_type(*(sample_of(world, value) for value in values if value is not None))


@numeric(np.clip)
def _clip(world: World, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    low, high = ends.pop("min", a_min), ends.pop("max", a_max)
    return elementwise(world, formulas.clip, (a, low, high), ends.pop("dtype", _common_type(world, a, low, high)))


@numeric(np.where)
def _where(world: World, condition: Any, *sides: Any) -> Any:
    if not sides:
        return really(world, np.where, condition)
    return as_array(world, elementwise(world, formulas.choose, (condition, *sides), _common_type(world, *sides)))


@numeric(np.select)
def _select(world: World, conditions: Any, options: Any, default: Any = 0) -> Any:
    for condition, option in reversed(list(zip(items(world, conditions), items(world, options), strict=True))):
        default = _where(world, condition, option, default)
    return default


@numeric(np.round, np.around)
def _round(world: World, a: Any, decimals: Any = 0) -> Any:
    return elementwise(world, partial(formulas.rounded, digits=plain(world, decimals)), [a], _common_type(world, a))


@numeric(np.isclose)
def _is_close(world: World, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return elementwise(world, formulas.is_close, (a, b, rtol, atol), bool)


@numeric(np.array_equal)
def _array_equal(world: World, a: Any, b: Any) -> Any:
    return grid(world, a)[0].shape == grid(world, b)[0].shape and world.call(np.all, ufunc(world, np.equal, a, b))


numeric(np.allclose)(lambda world, *args, **keywords: world.call(np.all, _is_close(world, *args, **keywords)))
numeric(np.fix)(lambda world, a: ufunc(world, np.trunc, a))
numeric(np.real)(lambda world, a: a)


def _along(world: World, a: Any, of_row: Callable[[Row], Any], dtype: Any, axis: Any, keepdims: bool = False) -> Any:
    elements, own = grid(world, a)
    axes = tuple(range(elements.ndim)) if axis is None else tuple(np.atleast_1d(plain(world, axis)) % elements.ndim)
    moved = np.moveaxis(elements, axes, range(-len(axes), 0))
    shape = moved.shape[: moved.ndim - len(axes)]
    if not elements.size:
        raise NotUnderstood("This sums up an empty array.", "Test its length first.")
    found = objects([of_row(list(map(as_term, row))) for row in moved.reshape(math.prod(shape), -1)], shape)
    return contents.result(world, np.expand_dims(found, axes) if keepdims else found, dtype or own)


def _reduction(functions: tuple[Any, ...], of_row: Callable[[Row], Any], dtype: Any = None) -> None:
    def model(world: World, a: Any, axis: Any = None, *, keepdims: bool = False, **options: Any) -> Any:
        own = options.pop("dtype", dtype)
        return _along(world, a, partial(of_row, **plain(world, options)), own, axis, keepdims)

    numeric(*functions)(model)


def _mean(row: Row) -> Term:
    return as_term(sum(row)) / len(row)


def _variance(row: Row, ddof: int = 0) -> Term:
    return as_term(sum((each - _mean(row)) ** 2 for each in row)) / (len(row) - ddof)


def _deviation(row: Row, ddof: int = 0) -> Term:
    return apply("sqrt", _variance(row, ddof))


def _least(row: Row) -> Term:
    return reduce(partial(apply, "min"), row)


def _greatest(row: Row) -> Term:
    return reduce(partial(apply, "max"), row)


def _ascending(row: Row) -> Row:
    for end in range(len(row) - 1, 0, -1):
        for at in range(end):
            row[at : at + 2] = _least(row[at : at + 2]), _greatest(row[at : at + 2])
    return row


_reduction((np.min, np.amin, np.nanmin), _least)
_reduction((np.max, np.amax, np.nanmax), _greatest)
_reduction((np.ptp,), lambda row: _greatest(row) - _least(row))
_reduction((np.mean, np.nanmean), _mean, float)
_reduction((np.var,), _variance, float)
_reduction((np.std,), _deviation, float)
_reduction((np.median,), lambda row: _mean(_ascending(row)[(len(row) - 1) // 2 : len(row) // 2 + 1]), float)
_reduction((np.any,), lambda row: any_of(as_kind(each, "truth") for each in row), bool)
_reduction((np.all,), lambda row: all_of(as_kind(each, "truth") for each in row), bool)
_reduction((np.count_nonzero,), lambda row: sum(as_kind(each, "truth") for each in row), int)
_reduction((np.argmax,), lambda row: apply("argmax", *row), int)
_reduction((np.argmin,), lambda row: apply("argmin", *row), int)


@numeric(np.average)
def _average(world: World, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return world.call(np.mean, a, axis)
    if grid(world, a)[0].shape != grid(world, weights)[0].shape:
        raise NotUnderstood("These weights have another shape than the values.")
    total = world.call(np.sum, ufunc(world, np.multiply, a, weights), axis)
    return operate(world, "truediv", total, world.call(np.sum, weights, axis))


def _row(world: World, a: Any) -> Row:
    if (elements := grid(world, a)[0]).ndim != 1:
        raise NotUnderstood("This has a model only for arrays with one axis.")
    return list(map(as_term, elements))


numeric(np.sort)(lambda world, a: as_array(world, _ascending(_row(world, a)), _common_type(world, a)))
numeric(np.argsort)(
    lambda world, a, kind=None: as_array(
        world,
        [at for _, at in items(world, in_order(world, [(x, at) for at, x in enumerate(_row(world, a))], key=_first))],
    )
)


def _first(pair: tuple[Any, ...]) -> Any:
    return pair[0]


models(_first)(lambda world, pair: _first(pair))


@numeric(np.linalg.norm)
def _norm(world: World, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    order = plain(world, ord)
    if order not in (None, "fro") and axis is None and grid(world, x)[0].ndim > 1:
        raise NotUnderstood("Of the norms of a matrix, only Frobenius's has a model.")

    def of_row(row: Row) -> Term:
        sizes = [apply("abs", each) for each in row]
        if len(row) == 1 or order == math.inf:
            return _greatest(sizes)
        if order in (None, "fro", 2):
            return apply("sqrt", sum(each**2 for each in row))
        if order <= 0:
            raise NotUnderstood(f"The norm of order {order} has no model.")
        return as_term(sum(size**order for size in sizes)) ** (1 / order)

    return _along(world, x, of_row, float, axis, keepdims)


models("scipy.norm")(_norm)
models("scipy.euclidean")(lambda world, a, b: _norm(world, ufunc(world, np.subtract, a, b)))


@models("scipy.softmax")
def _softmax(world: World, x: Any) -> Any:
    weights = ufunc(world, np.exp, x)
    return operate(world, "truediv", weights, world.call(np.sum, weights))


def _minor(matrix: np.ndarray, row: int, column: int) -> np.ndarray:
    return np.delete(np.delete(matrix, row, 0), column, 1)


def _determinant(matrix: np.ndarray) -> Any:
    terms = (matrix[0, at] * _determinant(_minor(matrix, 0, at)) for at in range(len(matrix)))
    return sum(-term if at % 2 else term for at, term in enumerate(terms)) if len(matrix) else 1


def _small_square(world: World, a: Any) -> np.ndarray:
    matrix = grid(world, a)[0]
    if matrix.ndim != 2 or not len(matrix) == len(matrix.T) <= LARGEST_INVERSE:
        raise NotUnderstood(f"This inverts a matrix that varies and has more than {LARGEST_INVERSE} rows.")
    return matrix


@numeric(np.linalg.inv)
def _inverse(world: World, a: Any) -> np.ndarray:
    if not any(map(varies, grid(world, a)[0].flat)):
        return really(world, np.linalg.inv, a)
    matrix = _small_square(world, a)
    whole = _determinant(matrix)
    cofactors = [(-1) ** (i + j) * _determinant(_minor(matrix, j, i)) / whole for i, j in np.ndindex(matrix.shape)]
    return contents.new_array(world, objects(cofactors, matrix.shape), float)


numeric(np.linalg.det)(lambda world, a: _determinant(_small_square(world, a)))
numeric(np.linalg.solve)(lambda world, a, b: ufunc(world, np.matmul, _inverse(world, a), b))


@numeric(np.interp)
def interpolated(world: World, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """`np.interp`."""
    knots, heights = _row(world, xp), _row(world, fp)

    def at(point: Any) -> Term:
        if any(map(varies, knots + heights)) or len(knots) <= 2:
            value = heights[0]
            for x0, x1, y0, y1 in zip(knots, knots[1:], heights, heights[1:], strict=False):
                value = value + (formulas.clip(point, x0, x1) - x0) * ((y1 - y0) / (x1 - x0))
        else:
            tables = tuple(Table(np.array(plain(world, row), float)) for row in (knots, heights))
            for table, source in zip(tables, (xp, fp), strict=True):
                if label := world.findings.labels.get(id(source)):
                    world.findings.names.setdefault(table, (label, world.line))
            value = apply("interp", point, about=tables)
        value = value if left is None else formulas.choose(apply("<", point, knots[0]), left, value)
        return value if right is None else formulas.choose(apply(">", point, knots[-1]), right, value)

    return elementwise(world, at, [x], float)


def call_interp1d(world: World, function: Any, x: Any) -> Any:
    """A call of one of SciPy's linear `interp1d` objects."""
    if function._kind != "linear" or function.y.ndim != 1:
        raise NotUnderstood("Of SciPy's interpolations, only the linear one has a model.", "Use `np.interp`.")
    knots, heights = function.x, function.y
    if function._extrapolate:
        slopes = np.diff(heights) / np.diff(knots)

        def beyond(point: Any) -> Term:
            below, above = apply("min", as_term(point) - knots[0], 0), apply("max", as_term(point) - knots[-1], 0)
            return below * slopes[0] + above * slopes[-1]

        return operate(world, "add", interpolated(world, x, knots, heights), elementwise(world, beyond, [x], float))
    if not function.bounds_error:
        return interpolated(
            world, x, knots, heights, function._fill_value_below.item(), function._fill_value_above.item()
        )
    for point in grid(world, x)[0].flat:
        world.require(all_of([apply(">=", point, knots[0]), apply("<=", point, knots[-1])]), ValueError())
    return interpolated(world, x, knots, heights)


@numeric(np.searchsorted)
def _search_sorted(world: World, a: Any, v: Any, side: str = "left") -> Any:
    edges, op = _row(world, a), "<" if side == "left" else "<="
    return elementwise(world, lambda x: sum(apply(op, edge, x) for edge in edges), [v], int)


@numeric(np.digitize)
def _digitize(world: World, x: Any, bins: Any, right: bool = False) -> Any:
    if (np.diff(plain(world, bins)) < 0).any():
        raise NotUnderstood("These bins do not rise.")
    return _search_sorted(world, bins, x, "left" if right else "right")


@numeric(np.unravel_index)
def _unravel_index(world: World, indices: Any, shape: Any) -> tuple[Any, ...]:
    sizes = plain(world, shape)
    rows = [operate(world, "floordiv", indices, math.prod(sizes[axis + 1 :])) for axis in range(len(sizes))]
    return tuple(operate(world, "mod", row, size) for row, size in zip(rows, sizes, strict=True))


@numeric(np.ravel_multi_index)
def _ravel_multi_index(world: World, multi_index: Any, dims: Any) -> Any:
    sizes = tuple(plain(world, dims))
    return sum(item(world, multi_index, axis) * math.prod(sizes[axis + 1 :]) for axis in range(len(sizes)))
