"""The box around the inputs that a VNN-LIB file allows, from the bounds that it states and those that it implies."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

CONSTANT = -1
Linear = dict[int, float]  # an input, or CONSTANT → its coefficient
Side = tuple[int, int]  # an input, and -1 for its lower side or 1 for its upper one
Box = dict[Side, float]  # the most that sign × input may be

ROOM = 1e-6  # relative, for a bound that we work out. Its assertion stays in force, so room lets no input in.
MOST_IMPLIED = 200  # sides; each takes a linear program


@dataclass(frozen=True)
class Row:
    """A linear inequality on the inputs. It is `exact` if no rounding went into its numbers."""

    terms: Linear  # their sum is at most zero
    exact: bool


@dataclass
class Region:
    """The inputs that meet every row, and lie in some part of every union."""

    rows: list[Row] = field(default_factory=list)
    unions: list[list[Region]] = field(default_factory=list)


def box_around(region: Region, inputs: int) -> Box | None:
    """A box that holds the region, or None if that is plainly empty. A side that nothing bounds is left out."""
    box = _box(region, [], ())
    if box is None or not 0 < 2 * inputs - len(box) <= MOST_IMPLIED:
        return box
    return _box(region, [], [(index, sign) for index in range(inputs) for sign in (-1, 1) if (index, sign) not in box])


def _box(region: Region, around: list[Row], wanted: Collection[Side]) -> Box | None:
    """`around` are the rows of the regions that hold this one. They help to imply the `wanted` sides."""
    boxes = [_stated(row) for row in region.rows]
    for union in region.unions:
        parts = [
            box for part in union if (box := _box(part, around + region.rows if wanted else [], wanted)) is not None
        ]
        if not parts:
            return None
        boxes.append({side: max(box[side] for box in parts) for side in parts[0] if all(side in box for box in parts)})
    common: Box = {}
    for box in boxes:
        for side, bound in box.items():
            common[side] = min(bound, common.get(side, bound))
    if any(bound < -common.get((index, -sign), math.inf) for (index, sign), bound in common.items()):
        return None
    if not (missing := [side for side in wanted if side not in common]):
        return common
    known = [{index: sign, CONSTANT: -bound} for (index, sign), bound in common.items()]
    implied = _implied([*known, *(row.terms for row in around + region.rows)], missing)
    return None if implied is None else common | implied


def _stated(row: Row) -> Box:
    inputs = [(index, weight) for index, weight in row.terms.items() if index != CONSTANT and weight]
    if len(inputs) != 1:
        return {}
    ((index, weight),) = inputs
    bound = -row.terms.get(CONSTANT, 0.0) / abs(weight)
    return {(index, 1 if weight > 0 else -1): bound if row.exact else _widened(bound)} if math.isfinite(bound) else {}


def _widened(bound: float) -> float:
    return bound + ROOM * (1 + abs(bound))


def _implied(rows: list[Linear], sides: list[Side]) -> Box | None:
    from scipy.optimize import linprog  # slow to import, and few files get here
    from scipy.sparse import dok_array

    used = sorted({index for row in rows for index in row} - {CONSTANT})
    columns = {index: column for column, index in enumerate(used)}
    if not used or not all(math.isfinite(value) for row in rows for value in row.values()):
        return {}
    matrix, limits = dok_array((len(rows), len(used))), []
    for number, row in enumerate(rows):
        size = max((abs(weight) for index, weight in row.items() if index != CONSTANT), default=0) or 1
        limits.append(_widened(-row.get(CONSTANT, 0.0) / size))
        for index in row.keys() - {CONSTANT}:
            matrix[number, columns[index]] = row[index] / size
    # The solver reads a coefficient this small as zero, and a limit this large as infinite.
    if any(abs(weight) < 1e-8 for weight in matrix.values()) or max(map(abs, limits)) > 1e15:
        return {}
    box: Box = {}
    for index, sign in (side for side in sides if side[0] in columns):
        objective = -sign * (np.arange(len(used)) == columns[index])
        answer = linprog(objective, matrix, limits, bounds=(None, None), options={"presolve": False})
        if answer.status == 2:  # infeasible, even with the room
            return None
        if answer.status == 0:
            box[index, sign] = _widened(-answer.fun)
    return box
