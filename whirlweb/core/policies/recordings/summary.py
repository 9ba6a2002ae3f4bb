"""From a file of observations to proposed ranges and windows."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.recordings import arrays
from whirlweb.core.policies.recordings.files import unpacked
from whirlweb.core.policies.recordings.table import OBSERVATION, Table, fitted
from whirlweb.core.policies.recordings.text.delimited import read_text
from whirlweb.core.policies.recordings.windows import MOST_COLUMNS, find_windows

MARGIN = 0.05  # of the span that was seen, on each side: a recording seldom holds the extremes


@dataclass(frozen=True)
class Column:
    """What one column was seen to take, and the range that is proposed for it."""

    name: str  # empty without a header
    least: float
    most: float
    low: float  # the proposed range
    high: float
    integer: bool


@dataclass(frozen=True)
class Window:
    """Columns that make a sliding window, and the range that is proposed for them."""

    positions: tuple[int, ...]  # oldest first
    index: str  # the same, as a spec's index into the flat input
    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Recording:
    """A summary of the columns that are the network's inputs."""

    rows: int
    columns: tuple[Column, ...]
    windows: tuple[Window, ...]
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        """The same as plain dicts and lists."""
        return asdict(self)


@dataclass(frozen=True)
class Survey:
    """Every column of a file, whether or not their positions make them the network's inputs."""

    rows: int
    columns: dict[int, Column]  # by their position among the file's numbers. Those of `inputs` come first.
    notes: tuple[str, ...]
    inputs: Recording | None
    position_notes: tuple[str, ...]  # how the inputs were picked, or why they could not be


def read_recording(name: str, content: bytes, inputs: int | None = None) -> Recording:
    """The summary of a file with a row for each step, for a network with `inputs` inputs. Raises NetworkError."""
    with about(name):
        return _recording(fitted(_reader(content)(inputs), inputs))


def survey_recording(name: str, content: bytes, sizes: Sequence[int]) -> Survey:
    """The summary of all columns. The inputs are as many as the first of `sizes` that fits, if one does."""
    with about(name):
        read, misfits = _reader(content), []
        for size in sizes:
            table = read(size)
            try:
                inputs = fitted(table, size)
            except NetworkError as misfit:
                misfits.append(misfit)
                continue
            recording = _recording(inputs)
            columns = dict(zip(inputs.kept or range(size), recording.columns, strict=True))
            columns |= _columns(table, apart_from=columns) if inputs.kept else {}
            on_position = tuple(inputs.notes[len(table.notes) :])
            notes = tuple(note for note in recording.notes if note not in on_position)
            return Survey(recording.rows, columns, notes, recording, on_position)
        if not any(table.names):
            raise misfits[0]
        reason = f"The columns cannot be matched by position: {misfits[0]}"
        return Survey(len(table.values), _columns(table), tuple(table.notes), None, (reason,))


def _finite(values: np.ndarray) -> np.ndarray:
    limits.require(values.shape[1], limits.INPUTS, "columns")
    return np.where(np.abs(values) < 1e300, values, np.nan)


def _columns(table: Table, apart_from: Collection[int] = ()) -> dict[int, Column]:
    values = _finite(table.values)
    has_numbers = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
    return {at: _column(table.names[at], values[:, at]) for at in has_numbers if at not in apart_from}


def _recording(table: Table) -> Recording:
    values = _finite(table.values)
    missing = np.isnan(values)
    if missing.all(axis=0).any():
        empty = int(missing.all(axis=0).argmax())
        raise NetworkError(f"its column {table.names[empty] or empty + 1} has no finite number.")
    notes = list(table.notes)
    if missing.any():
        notes.append(f"Empty, NaN or infinite values were passed over: {missing.sum():,} of {missing.size:,}.")
    if values.shape[1] > MOST_COLUMNS:
        notes.append(f"Windows are not looked for among more than {MOST_COLUMNS:,} inputs.")
    return Recording(
        rows=len(values),
        columns=tuple(_column(label, values[:, column]) for column, label in enumerate(table.names)),
        windows=tuple(_window(positions, table.names, values) for positions in find_windows(values)),
        notes=tuple(notes),
    )


def _reader(content: bytes) -> Callable[[int | None], Table]:
    """The table for a number of inputs, which decides how an array is laid out. Text is parsed only once."""
    match unpacked(content):
        case str(text):
            table = read_text(text)
            return lambda inputs: table
        case dict(members):
            return partial(arrays.table_of, arrays.read_array(members[arrays.observations_among([*members])]))
        case groups:
            episodes = [group[arrays.observations_among([*group])] for group in groups]
            if len({episode.shape[1:] for episode in episodes}) > 1:
                raise NetworkError("the observations of its episodes differ in shape.")
            return partial(arrays.table_of, np.concatenate(episodes))


def _column(name: str, values: np.ndarray) -> Column:
    seen = values[~np.isnan(values)]
    least, most, integer = float(seen.min()), float(seen.max()), bool((seen == seen.round()).all())
    # One whole value is no sign that an input takes only whole ones.
    return Column(name, least, most, *_proposal(least, most, integer), integer and least < most)


def _proposal(least: float, most: float, integer: bool) -> tuple[float, float]:
    """A little wider and rounder than what was seen, and never across zero. Counts and flags stay as they are."""
    margin = (most - least) * MARGIN
    if integer or margin < 1e-300:
        return least, most
    step = Decimal(10) ** math.floor(math.log10(margin))
    low = min(least, float(math.floor(Decimal(least - margin) / step) * step))
    high = max(most, float(math.ceil(Decimal(most + margin) / step) * step))
    return max(low, 0.0) if least >= 0 else low, min(high, 0.0) if most <= 0 else high


def _window(positions: list[int], names: list[str], values: np.ndarray) -> Window:
    together = _column("", values[:, positions])
    return Window(
        tuple(positions),
        _index(positions, values.shape[1]),
        _shared_name([names[position] for position in positions]),
        together.low,
        together.high,
    )


def _shared_name(names: Sequence[str]) -> str:
    """'delay' from 'delay_t-2', 'delay_t-1' and 'delay_t'."""
    stem, *others = {re.sub(r"([\W_]+(t|lag))?[\W_\d]*$", "", name[:100]) for name in names}
    return "" if others or OBSERVATION.fullmatch(stem) else stem


def _index(positions: list[int], width: int) -> str:
    first, step = positions[0], positions[1] - positions[0]
    if positions != list(range(first, positions[-1] + step, step)):
        return str(positions)
    beyond = positions[-1] + step
    end = positions[-1] + (1 if step > 0 else -1) if 0 <= beyond < width else ""
    return f"{first}:{end}" if step == 1 else f"{first}:{end}:{step}"
