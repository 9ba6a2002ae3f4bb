"""The spec's operators on numbers, as pieces of circuit."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial, reduce

import numpy as np

from whirlweb.core.circuit.affine import Affine, broadcast, stack
from whirlweb.core.circuit.angles import angle
from whirlweb.core.circuit.arithmetic import absolute, divide, floored, matrix_product, power, rounded, total
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.circuit.quantiles import QUANTILES, add_quantile
from whirlweb.core.circuit.tables import Staircase, row_of

MOST_PAIRS = 400  # of cases, in a comparison of two choices that is written out
MOST_ROWS = 128  # that an index can pick from a fixed table, each as a case; with more, the table is one node


def look_up(circuit: Circuit, table: Affine, index: Affine) -> Affine:
    """`table[index]`. An index past either end, which the spec must rule out, reads as that end."""
    count, rows = table.shape[0], []
    if table.is_constant and min(count, np.ptp(circuit.interval(index), axis=0).max()) > MOST_ROWS:
        return row_of(circuit, _indexed(table.constant.tobytes(), count), index).reshape(index.shape + table.shape[1:])
    for position in range(index.size):
        own = index.take([position])
        if chosen := circuit.as_choice(own.wires, own.weights):  # an argmax: its own wires pick the row
            choice, values = chosen[0], np.rint(chosen[1] + own.constant)
            flags = Affine.of_wires(choice.start + np.arange(choice.size))
        else:
            low, high = np.clip(np.rint(circuit.interval(own)), -count, count - 1).ravel()
            values = np.arange(low, high + 1)
            at_least, at_most = circuit.compare(own, values, whole=True), circuit.compare(values, own, whole=True)
            at_least[0] = at_most[-1] = True
            flags = circuit.choose([all_of(pair) for pair in zip(at_least, at_most, strict=True)])
        rows.append(circuit.select(flags, table[np.clip(values, -count, count - 1).astype(np.int64)]))
    return stack(rows).reshape(index.shape + table.shape[1:])


@lru_cache(maxsize=16)
def _indexed(table: bytes, count: int) -> Staircase:
    """A table as a function of its index, from `-count` on. Every state of an unrolling shares it."""
    rows = np.frombuffer(table).reshape(count, -1)
    return Staircase(np.arange(-count, count - 1) + 0.5, np.vstack([rows, rows]))


def interpolated(circuit: Circuit, x: Affine, *table: Affine) -> Affine:
    """NumPy's `interp(x, xs, ys)`: exactly by ReLUs, or for a long table by looking up the line that applies."""
    xs, ys = (each.constant for each in table)
    if len(xs) > MOST_ROWS:
        inside = circuit.minimum(circuit.maximum(x, xs[0]), xs[-1])
        line = row_of(circuit, _lines(xs.tobytes(), ys.tobytes()), inside)
        value = line[..., 1] + circuit.product(line[..., 2], inside - line[..., 0])
    else:
        passed = circuit.minimum(circuit.relu(x[..., None] - xs[:-1]), np.diff(xs))
        value = total(passed * (np.diff(ys) / np.diff(xs))) + ys[0]
    return circuit.alias(value, np.full(x.shape, ys.min()), np.full(x.shape, ys.max()))


@lru_cache(maxsize=16)
def _lines(*table: bytes) -> Staircase:
    """For each stretch of a table: where it starts, its value there, and its slope."""
    xs, ys = map(np.frombuffer, table)
    return Staircase(xs[1:-1], np.column_stack([xs[:-1], ys[:-1], np.diff(ys) / np.diff(xs)]))


def quotient(circuit: Circuit, a: Affine, b: Affine, *, whole: bool) -> Affine:
    """`a // b`. `whole` promises that both are integers, whose quotient is then moved clear of every tie."""
    return floored(circuit, divide(circuit, a + _sign(circuit, b) / 2 if whole else a, b))


def remainder(circuit: Circuit, a: Affine, b: Affine, *, whole: bool) -> Affine:
    """`a % b`, which lies between zero and `b`."""
    a, b = broadcast(a, b)
    low, high = circuit.interval(b)
    value = a - circuit.product(b, quotient(circuit, a, b, whole=whole))
    return circuit.alias(value, np.minimum(low + whole, 0), np.maximum(high - whole, 0))


def _sign(circuit: Circuit, whole: Affine) -> Affine:
    return circuit.where(circuit.compare(whole, 0, whole=True), 1, -1)


def between_choices(circuit: Circuit, larger: Affine, smaller: Affine, *, strict: bool) -> Formula | None:
    """For two whole numbers that each read one choice, such as two networks' actions: a formula on their scores.

    Where they disagree is a thin sliver, which only the scores' gradients can lead a search into.
    """
    first, second = (circuit.as_choice(side.wires, side.weights) for side in (larger, smaller))
    if larger.size != 1 or smaller.size != 1 or not first or not second or first[0] is second[0]:
        return None
    lead = np.subtract.outer(first[1] + larger.constant.item(), second[1] + smaller.constant.item())
    if lead.size > MOST_PAIRS:
        return None
    failing = np.argwhere(lead < strict - 0.5)
    return negate(any_of(all_of([first[0].cases[own], second[0].cases[other]]) for own, other in failing))


def _smooth(name: str) -> Callable[[Circuit, Affine], Affine]:
    return lambda circuit, x: circuit.function(name, x)


OPERATORS: dict[str, Callable[..., Affine]] = {
    "+": lambda _, a, b: a + b,
    "-": lambda _, a, b: a - b,
    "*": Circuit.product,
    "/": divide,
    "**": power,
    "@": matrix_product,
    "neg": lambda _, x: -x,
    "abs": absolute,
    "round": rounded,
    "floor": floored,
    "sum": lambda _, x: x.sum(),
    "mean": lambda _, x: x.sum() / x.size,
    "max": lambda circuit, x: circuit.largest(x.ravel()),
    "min": lambda circuit, x: -circuit.largest(-x.ravel()),
    "maximum": lambda circuit, *items: reduce(circuit.maximum, items),
    "minimum": lambda circuit, *items: reduce(circuit.minimum, items),
    "clip": lambda circuit, x, low, high: circuit.minimum(circuit.maximum(x, low), high),
    "softmax": lambda circuit, x: circuit.softmax(x.ravel()).reshape(x.shape),
    "stack": lambda _, *items: stack(items),
    "acos": lambda circuit, x: np.pi / 2 - circuit.function("asin", x),
    "atan2": angle,
    "interp": interpolated,
    **{name: _smooth(name) for name in ("sin", "cos", "asin", "atan", "tanh", "exp", "log", "sqrt")},
    **{name: partial(add_quantile, name) for name in QUANTILES},
}
