"""Lower bounds through large layers, for one box. They carry only the columns that their rows reach.

A convolution's neurons at one place read a small patch of each earlier layer, and no row passes a dead ReLU.
`BackwardPass` keeps a coefficient for every wire of a node, which takes four times as long on an Atari-size CNN.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from whirlweb.core.circuit.affine import distinct
from whirlweb.core.circuit.chains import Chain, Columns
from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.solvers.bounds.backward import RelaxedCircuit


def by_place(linear: Linear, elements: np.ndarray) -> np.ndarray:
    """An order for the elements in which those of one place in a convolution come together."""
    places = max(block.weights.places if isinstance(block.weights, Chain) else 1 for block in linear.blocks)
    return np.argsort(elements % places, kind="stable")


@np.errstate(all="ignore")
def least_of_rows(relaxed: RelaxedCircuit, linear: Linear, elements: np.ndarray) -> np.ndarray:
    """Lower bounds of the elements and then of their negations, with no room for the rounding in `linear` itself."""
    graph, intervals, planes, _ = relaxed
    least = np.zeros(2 * len(elements))
    pending: dict[int, list[Columns]] = {}

    def push(linear: Linear, rows: Columns) -> None:
        least[:] += linear.constant[rows.places] @ rows.values
        for block in linear.blocks:
            reached = reduce(lambda rows, factor: factor.back_from(rows), reversed(block.factors), rows)
            pending.setdefault(block.source, []).append(Columns(block.indexes[reached.places], reached.values))

    push(linear, Columns(elements, np.hstack([np.eye(len(elements)), -np.eye(len(elements))])))
    while pending:
        places, slopes = _added(pending.pop(source := max(pending)))
        down = np.minimum(slopes, 0)
        up = slopes - down
        if source == VARIABLES or graph.nodes[source].is_discrete:
            low, high = intervals[source]
            least += low[0, places] @ up + high[0, places] @ down
            continue
        below, above = planes[source]
        least += below.intercept[0, places] @ up + above.intercept[0, places] @ down
        for operand, under, over in zip(graph.operands(graph.nodes[source]), below.slopes, above.slopes, strict=True):
            alive = np.flatnonzero((under[0, places] != 0) | (over[0, places] != 0))
            kept = places[alive]
            push(operand, Columns(kept, up[alive] * under[0, kept, None] + down[alive] * over[0, kept, None]))
    return least


def _added(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    places = distinct(np.concatenate([part.places for part in parts]))[0]
    total = np.zeros((len(places), parts[0].values.shape[1]))
    for part in parts:
        total[np.searchsorted(places, part.places)] += part.values
    return Columns(places, total)
