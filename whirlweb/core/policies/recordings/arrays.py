"""Observations saved by NumPy. An array of Python objects is a pickle, and is never opened."""

from __future__ import annotations

import io
import math

import numpy as np
from numpy.lib import format as npy
from numpy.lib.recfunctions import structured_to_unstructured

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings.table import OBSERVATION, Table, listed
from whirlweb.core.policies.recordings.windows import find_windows

MAGIC = npy.MAGIC_PREFIX


def observations_among(names: list[str]) -> str:
    """The name of the only array, or of the one whose name says that it holds observations."""
    chosen = names if len(names) == 1 else [name for name in names if OBSERVATION.match(name)]
    if len(chosen) != 1:
        found = listed([name.removesuffix(".npy") for name in names])
        raise NetworkError(f"it holds several arrays ({found}). Call just one of them 'observations'.")
    return chosen[0]


def table_of(array: np.ndarray, inputs: int | None) -> Table:
    """The table of an array, with as many of its last axes joined as make `inputs` columns."""
    if not array.size:
        raise NetworkError("it holds no observations.")
    if fields := array.dtype.names:
        sizes = {name: math.prod(array.dtype[name].shape) for name in fields}
        names = [name if size == 1 else f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]
        return Table(structured_to_unstructured(array.ravel(), float), names)
    array = array.astype(float)
    if array.ndim < 2:
        array = array.reshape(-1, inputs if inputs and array.size % inputs == 0 else 1)
    leading = next((axis for axis in range(1, array.ndim) if math.prod(array.shape[axis:]) == inputs), 1)
    width = math.prod(array.shape[leading:])
    values = array.reshape(-1, width)
    if leading == 2:  # [episode, step] or [step, environment]: time runs along the axis that shows windows
        turned = array.swapaxes(0, 1).reshape(-1, width)
        values = max(values, turned, key=lambda rows: sum(map(len, find_windows(rows))))
    return Table(values, [""] * width)


def read_array(content: bytes) -> np.ndarray:
    """The numbers in an .npy file. Its size is checked before any memory is taken."""
    file = io.BytesIO(content)
    damaged = NetworkError("it starts like a NumPy file but is cut short or damaged. Save it again.")
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(file)
    except Exception:  # the header is parsed as a Python literal, which can fail in many ways
        raise damaged from None
    if any(kind.base.kind not in "fiub" for kind in ([dtype[name] for name in dtype.names or ()] or [dtype])):
        raise NetworkError(
            "it holds Python objects or text, which we do not open. "
            "Save plain numbers: np.save('observations.npy', np.array(observations, dtype=float))."
        )
    size = math.prod(shape)
    limits.require(size, limits.RECORDED_VALUES, "values")
    if min(shape, default=0) < 0 or size * dtype.itemsize > len(content) - file.tell():
        raise damaged
    if not size * dtype.itemsize:
        raise NetworkError("it holds no observations.")
    return np.frombuffer(content, dtype, size, file.tell()).reshape(shape, order="F" if by_column else "C")
