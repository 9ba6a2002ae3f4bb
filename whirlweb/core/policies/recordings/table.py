"""A table of numbers, and which of its columns are the network's inputs."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings.names import ACTED, FIRST, OVER, RUN

OBSERVATION = re.compile(r"(?i)(obs|observations?|states?|inputs?)(?![a-z])")
_CLOCK = r"|unnamed.*|index|idx|id|row|t|time|time_?stamp|(time_?|global_?)?steps?|frame|date"
_OUTCOME = rf"({ACTED}|{FIRST}|{OVER}|returns?|info|next_\w+)(_?\d+|\[\d+\])?"


@dataclass(frozen=True)
class Table:
    """A file's numbers, with the names of their columns and notes on what was left out."""

    values: np.ndarray  # [row, column], with NaN where a value is missing
    names: list[str]  # empty strings where there is no header
    notes: list[str] = field(default_factory=list)
    kept: list[int] | None = None  # where columns were left out, the positions that the others had


def fitted(table: Table, inputs: int | None) -> Table:
    """The table with one column for each input. Others are left out only where exactly the inputs remain."""
    rows, width = table.values.shape
    if width == inputs:
        odd = [name for name in table.names if name and re.fullmatch(f"(?i){_CLOCK}|{RUN}|{_OUTCOME}", name)]
        notes = [f"Every column was taken as an input, even {listed(odd)}. Check that this is right."] if odd else []
        return replace(table, notes=table.notes + notes)
    table = _run_by_run(table)
    names = [plain_name(name) for name in table.names]
    counter = rows > 2 and (np.diff(table.values[:, 0]) == 1).all()

    def without(*kinds: str) -> list[int]:
        if not any(names):
            return list(range(1 if counter and inputs else 0, width))
        return [column for column, name in enumerate(names) if not re.fullmatch("(?i)" + "|".join(kinds), name)]

    choices = [
        [column for column, name in enumerate(names) if OBSERVATION.match(name)],
        without(_CLOCK, RUN, _OUTCOME),
        without(r"|unnamed.*|index"),
    ]
    for kept in choices:
        if kept and inputs in (None, len(kept)):
            dropped = [table.names[column] or f"column {column + 1}" for column in sorted({*range(width)} - {*kept})]
            notes = [f"Left out, as they are not inputs: {listed(dropped)}."] if dropped else []
            return Table(table.values[:, kept], [table.names[column] for column in kept], table.notes + notes, kept)
    if inputs is None:
        return table
    if rows == inputs and not any(names):
        return Table(table.values.T, [""] * rows, [*table.notes, "Each column was read as one observation."])
    found = f" ({listed(table.names)})" if all(names) else ""
    raise NetworkError(
        f"it has {width:,} columns of numbers{found}, and the network has {inputs:,} inputs. "
        "Save one row for each step, and one column for each input, in the network's order."
    )


def plain_name(name: str) -> str:
    """A column's name without its unit or spaces: 'Next_obs' from 'Next obs (m)'."""
    return re.sub(r"\s*\(.*\)$", "", name).replace(" ", "_")


def _run_by_run(table: Table) -> Table:
    """Parallel environments log in turns, which would hide the windows."""
    keys = [table.values[:, column] for column, name in enumerate(table.names) if re.fullmatch(f"(?i){RUN}", name)]
    return replace(table, values=table.values[np.lexsort(keys)]) if keys else table


def listed(names: list[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(name[:40] for name in names[:8]) + (", …" if len(names) > 8 else "")
