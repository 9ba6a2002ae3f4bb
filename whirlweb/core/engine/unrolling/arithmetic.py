"""The spec's operators on numbers, as pieces of circuit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from whirlweb.core.circuit.affine import Affine, stack
from whirlweb.core.circuit.arithmetic import absolute, divide, floored, matrix_product, power, rounded
from whirlweb.core.circuit.circuit import Circuit
from whirlweb.core.circuit.formula import Formula, all_of, any_of, negate
from whirlweb.core.circuit.quantiles import QUANTILES, add_quantile

MOST_PAIRS = 400  # of cases, in a comparison of two choices that is written out


def look_up(circuit: Circuit, table: Affine, index: Affine) -> Affine:
    """`table[index]`. An index past either end, which the spec must rule out, reads as that end."""
    count, rows = table.shape[0], []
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
    **{name: _smooth(name) for name in ("sin", "cos", "tanh", "exp", "log", "sqrt")},
    **{name: partial(add_quantile, name) for name in QUANTILES},
}
