"""Cells of a grid ↔ the NumPy index that selects them. A cell is a position in the flattened tensor."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np


def index_text(cells: Sequence[int] | np.ndarray, shape: tuple[int, ...]) -> str:
    """The plainest index that selects exactly these cells, in this order."""
    flat = np.asarray(cells, dtype=int).ravel()
    coordinates = np.unravel_index(flat, shape)
    axes = [list(dict.fromkeys(axis.tolist())) for axis in coordinates]
    parts = [_axis_text(values, size) for values, size in zip(axes, shape, strict=True)]
    # A list beside another list or a number is paired with it by NumPy, which can move its axis to the front.
    paired = any(part.startswith("[") for part in parts) and sum(":" not in part for part in parts) > 1
    is_block = np.prod([len(values) for values in axes], dtype=float) == flat.size
    if is_block and not paired and np.array_equal(np.ravel_multi_index(np.ix_(*axes), shape).ravel(), flat):
        return ", ".join(parts)
    return ", ".join(str(axis.tolist()) for axis in coordinates)


def _axis_text(values: list[int], size: int) -> str:
    if len(values) == 1:
        return str(values[0])
    steps = {after - before for before, after in pairwise(values)}
    if len(steps) > 1:
        return str(values)
    (step,) = steps
    start = "" if values[0] == 0 and step == 1 else str(values[0])
    stop = str(values[-1] + np.sign(step)) if 0 <= values[-1] + step < size else ""
    return f"{start}:{stop}" if step == 1 else f"{start}:{stop}:{step}"


def blocks(mask: np.ndarray) -> list[str]:
    """Indexes, without lists, that together select the true elements of a mask."""
    if mask.ndim == 1:
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
        return [_axis_text(list(range(start, stop)), len(mask)) for start, stop in edges]
    found = []
    changes = [row for row in range(1, len(mask)) if not np.array_equal(mask[row], mask[row - 1])]
    for start, stop in pairwise([0, *changes, len(mask)]):
        rows = _axis_text(list(range(start, stop)), len(mask))
        found += [rows] if mask[start].all() else [f"{rows}, {rest}" for rest in blocks(mask[start])]
    return found


def to_runs(cells: Sequence[int] | np.ndarray) -> str:
    """A set of cells as the grid exchanges it: "0-9,12"."""
    ordered = np.unique(np.asarray(cells, dtype=int))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))


def from_runs(text: str, size: int) -> np.ndarray:
    """Cells that the grid does not have are left out: it may have shrunk since they were selected."""
    chosen = np.zeros(size, dtype=bool)
    for first, last in re.findall(r"(\d{1,9})(?:-(\d{1,9}))?", text):
        chosen[int(first) : int(last or first) + 1] = True
    return np.flatnonzero(chosen)


def is_newest_first(cells: np.ndarray) -> bool:
    """Whether a window, which is always listed oldest first, runs backwards through the input."""
    return bool(cells.ndim > 0 and len(cells) > 1 and cells[0].min() > cells[-1].min())
