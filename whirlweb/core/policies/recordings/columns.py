"""Named arrays as tables: the observations, with the flags, actions and rewards as further columns."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings import arrays, names
from whirlweb.core.policies.recordings.hdf5 import Arrays
from whirlweb.core.policies.recordings.table import Table


def tables_of_npz(members: dict[str, bytes], inputs: int) -> list[Table]:
    """The tables of some .npy files. Of these, only the ones that a log's columns are named after are opened."""
    found = {name.removesuffix(".npy"): content for name, content in members.items()}
    opened = {"observations": arrays.read_array(found.pop(arrays.observations_among([*found])))}
    for name, content in found.items():
        if names.is_one_of(name, names.ACTED):
            opened[name] = np.zeros(0)  # one that cannot be read still says that the rows are steps
            with suppress(NetworkError):
                opened[name] = arrays.read_array(content)
        elif names.is_known(name):
            opened[name] = arrays.read_array(content)
    return tables_of(opened, inputs)


def tables_of(found: Arrays, inputs: int) -> list[Table]:
    """One table for each episode or parallel environment that has an axis, or else one for all."""
    seen = found[chosen := arrays.observations_among([*found])]
    axes = next((n for n in (1, 2) if seen.ndim >= n and math.prod(seen.shape[n:]) == inputs), 0)
    if seen.dtype.names or not axes or not seen.size:
        return [arrays.table_of(seen, inputs)]
    steps, columns = seen.shape[:axes], {"observation": seen}
    ends = [array for name, array in found.items() if names.is_one_of(name, names.OVER)]
    for name, array in found.items():
        if name == chosen or not names.is_known(name):
            continue
        column = None if array.dtype.names else _for_each_observation(name, array, steps, ends)
        size = inputs if names.is_one_of(name, names.NEXT) else 1
        if names.is_one_of(name, names.ACTED):
            columns |= {"acted": np.zeros(steps)} if column is None else {name: column}
        elif column is None or column.size != size * math.prod(steps):
            raise NetworkError(
                f"its array '{name[:40]}' does not have one entry for each observation, or for each step."
            )
        else:
            columns[name] = column
    blocks = {name: array.astype(float).reshape(*(1, *steps)[-2:], -1) for name, array in columns.items()}
    labels = [
        f"{name}[{i}]" if block.shape[2] > 1 else name for name, block in blocks.items() for i in range(block.shape[2])
    ]
    values = np.concatenate([*blocks.values()], axis=2)
    if _roughness(blocks["observation"].swapaxes(0, 1)) < _roughness(blocks["observation"]):
        values = values.swapaxes(0, 1)  # it was [step, environment]
    return [Table(rows, labels) for rows in values]


def _for_each_observation(
    name: str, array: np.ndarray, steps: tuple[int, ...], ends: list[np.ndarray]
) -> np.ndarray | None:
    """The array with an entry for each observation, or None if it does not fit them. `steps` is their leading shape.

    Where there is an entry only for each step, a flag goes to the observation after it, and all else to the one before.
    """
    if not array.size:
        return None
    if array.shape[: len(steps)] == steps or array.size == math.prod(steps):
        return array
    if array.ndim < len(steps) or np.count_nonzero(short := np.subtract(steps, array.shape[: len(steps)])) != 1:
        return None
    axis = int(np.flatnonzero(short)[0])
    lasts = np.array([array.shape[axis] - 1])  # the last step of each episode that has a further observation
    if short[axis] != 1 and len(steps) == 1:
        flags = [flag.ravel() != 0 for flag in ends if flag.size == len(array) and not flag.dtype.names]
        lasts = np.union1d(np.flatnonzero(np.any(flags, axis=0)), lasts)
    if len(lasts) != short[axis]:
        return None
    array = array.astype(float)
    if names.is_one_of(name, names.OVER):
        return np.insert(array, np.r_[0, lasts[:-1] + 1], 0, axis=axis)
    if names.is_one_of(name, names.RUN, names.STEP):
        return np.insert(array, lasts + 1, array.take(lasts, axis=axis), axis=axis)
    return np.insert(array, lasts + 1, np.nan, axis=axis)


def _roughness(observations: np.ndarray) -> float:
    """How much the observations change along their second axis. Along time, that is least."""
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(observations, axis=1))
    changes = changes[np.isfinite(changes)]
    return float(changes.mean()) if changes.size else math.inf
