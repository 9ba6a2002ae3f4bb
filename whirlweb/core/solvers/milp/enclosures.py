"""Linear rows that enclose a smooth function or a product, piece by piece."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from whirlweb.core.circuit.affine import Affine
from whirlweb.core.circuit.functions import ROUNDING, Function
from whirlweb.core.circuit.nodes import Interval
from whirlweb.core.solvers.milp.program_builder import ProgramBuilder

# Adds the rows between a result and its operands, on their intervals. The last argument scales the rows' constants.
Tie = Callable[[ProgramBuilder, Affine, Sequence[Affine], Sequence[Interval], Affine], None]


def enclose(
    builder: ProgramBuilder,
    tie: Tie,
    operands: Sequence[Affine],
    intervals: Sequence[Interval],
    image: Interval,
    cuts: Mapping[int, list[float]],
) -> Affine:
    """New values that are tied to the operands at most as tightly as the node's are."""
    result = builder.columns(*image)
    operands = [builder.named(operand, *interval) for operand, interval in zip(operands, intervals, strict=True)]
    tie(builder, result, operands, intervals, Affine.of(1.0))
    for element, points in cuts.items():
        # Each value is the sum of a part for each piece, and all but the chosen piece's parts are zero.
        (low, high), *others = [(low[element], high[element]) for low, high in [*intervals, image]]
        edges = np.array([low, *sorted(point for point in points if low < point < high), high])
        switches = builder.switches(count := len(edges) - 1)
        builder.zero(switches.sum() - 1)
        ranges = [(edges[:-1], edges[1:]), *((np.full(count, low), np.full(count, high)) for low, high in others)]
        parts = []
        for whole, (low, high) in zip([*operands, result], ranges, strict=True):
            parts.append(part := builder.columns(np.minimum(low, 0), np.maximum(high, 0)))
            builder.at_least_zero(part - switches * low)
            builder.at_least_zero(switches * high - part)
            builder.zero(part.sum() - whole[element])
        tie(builder, parts[-1], parts[:-1], ranges[:-1], switches)
    return result


def mccormick(
    builder: ProgramBuilder, result: Affine, factors: Sequence[Affine], intervals: Sequence[Interval], on: Affine
) -> None:
    """Adds the convex hull of a product, which is exact when either factor is at an end of its interval."""
    for a_side, a_end in enumerate(intervals[0]):
        for b_side, b_end in enumerate(intervals[1]):
            above_plane = result - (factors[0] * b_end + factors[1] * a_end - on * (a_end * b_end))
            room = ROUNDING * np.abs(a_end * b_end)
            builder.at_least_zero(above_plane * (1 if a_side == b_side else -1) + room)


def between_lines(
    function: Function,
    builder: ProgramBuilder,
    result: Affine,
    operands: Sequence[Affine],
    intervals: Sequence[Interval],
    on: Affine,
) -> None:
    """Adds rows that keep the result within each of the function's bands."""
    for slope, least, most in zip(*function.bands(*intervals[0]), strict=True):
        off_line = result - operands[0] * slope
        builder.at_least_zero(off_line - on * least)
        builder.at_least_zero(on * most - off_line)
