"""A recording, cut into its episodes."""

from __future__ import annotations

import itertools
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.recordings import arrays
from whirlweb.core.policies.recordings.delimited import read_text
from whirlweb.core.policies.recordings.files import unpacked
from whirlweb.core.policies.recordings.table import OBSERVATION, RUN, Table, fitted, listed, plain_name
from whirlweb.core.text import counted

_STEP = r"t|(time_?)?steps?"
_FIRST = r"episode_starts?|is_first"
_TERMINATED = r"terminated|terminals?|terminations?"
_OVER = rf"{_TERMINATED}|truncated|truncations?|timeouts?|dones?"
_ACTION = r"(actions?|acts?)(_?\d+|\[\d+\])?"
_REWARD = r"rewards?(_?\d+|\[\d+\])?"
_ACTED = rf"{_ACTION}|{_REWARD}|acted"
_NEXT = r"next_(obs|observations?|states?)(_?\d+|\[\d+\])?"
# Fewer decimals than this are taken for exact values, such as counts. With more, float32 is the coarser.
_DECIMALS = range(4, 10)

# "soon": beside an action, a row's flags may be about the step from it, so the last state or the next is terminal.
Ending = Literal["terminated", "soon", "running", "unknown"]


@dataclass(frozen=True, eq=False)
class Episode:
    """The observations of one episode, and what else is known of it."""

    observations: np.ndarray  # [state, input]
    ending: Ending = "unknown"
    from_start: bool = True  # its first observation is the one after a reset
    may_restart: bool = False  # its file marks no episodes, so it may be several
    rounding: np.ndarray | float = 0.0  # how far printing may have moved each input
    columns: tuple[str, ...] = ()  # what its file calls each input
    # [state, element], as each observation's row has them, with NaN where it has none. None if the file has none.
    actions: np.ndarray | None = None
    rewards: np.ndarray | None = None

    def part(self, rows: slice) -> Episode:
        """The episode with only these states."""
        actions, rewards = (None if own is None else own[rows] for own in (self.actions, self.rewards))
        return replace(self, observations=self.observations[rows], actions=actions, rewards=rewards)


def read_episodes(name: str, content: bytes, inputs: int) -> list[Episode]:
    """The episodes in a file that has a row for each state, as the network was given it. Raises NetworkError."""
    with about(name):
        files = unpacked(content)
        tables = _array_tables(files, inputs) if isinstance(files, dict) else [read_text(files)]
        episodes = [episode for table in tables for episode in _episodes(table, inputs)]
        if all(len(episode.observations) < 2 for episode in episodes):
            raise NetworkError("it has no step: no episode in it has two observations.")
        return episodes


def _array_tables(members: dict[str, bytes], inputs: int) -> list[Table]:
    """One table for each episode or parallel environment that has an axis, with the other arrays as its columns."""
    found = {name.removesuffix(".npy"): content for name, content in members.items()}
    chosen = [*found] if len(found) == 1 else [name for name in found if OBSERVATION.match(name)]
    seen = arrays.read_array(found[chosen[0]]) if len(chosen) == 1 else None
    axes = next((n for n in (1, 2) if seen is not None and seen.ndim >= n and math.prod(seen.shape[n:]) == inputs), 0)
    if seen is None or seen.dtype.names or not axes:
        return [arrays.read_npz(members, inputs)]
    columns = {"observation": seen}
    for name, content in found.items():
        if re.fullmatch(f"(?i){RUN}|{_STEP}|{_FIRST}|{_OVER}|{_NEXT}", name) and name not in chosen:
            columns[name] = arrays.read_array(content)
            size = seen.size if re.fullmatch(_NEXT, name) else seen.size // inputs
            if columns[name].size != size or columns[name].dtype.names:
                raise NetworkError(f"its array '{name[:40]}' does not have one entry for each observation.")
        elif re.fullmatch(f"(?i){_ACTED}", name):
            columns["acted"] = np.zeros(seen.shape[:axes])  # so much is known, even of an array that is of no use
            with suppress(NetworkError):
                if (array := arrays.read_array(content)).shape[:axes] == seen.shape[:axes] and not array.dtype.names:
                    columns[name] = array
    leading = (1, *seen.shape[:axes])[-2:]
    blocks = {name: array.astype(float).reshape(*leading, -1) for name, array in columns.items()}
    names = [
        f"{name}[{i}]" if block.shape[2] > 1 else name for name, block in blocks.items() for i in range(block.shape[2])
    ]
    values = np.concatenate([*blocks.values()], axis=2)
    if _roughness(blocks["observation"].swapaxes(0, 1)) < _roughness(blocks["observation"]):
        values = values.swapaxes(0, 1)  # it was [step, environment]
    return [Table(rows, names) for rows in values]


def _roughness(observations: np.ndarray) -> float:
    """How much they change along their second axis. Along time, that is least."""
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(observations, axis=1))
    changes = changes[np.isfinite(changes)]
    return float(changes.mean()) if changes.size else math.inf


def _episodes(table: Table, inputs: int) -> list[Episode]:
    def columns(pattern: str) -> np.ndarray:
        return table.values[:, [bool(re.fullmatch(f"(?i){pattern}", name)) for name in table.names]]

    table = _in_numbered_order(replace(table, names=[plain_name(name) for name in table.names]))
    seen = fitted(table, inputs)
    if not seen.kept:  # it has nothing but observations
        if marks := [name for name in table.names if re.fullmatch("(?i)episode|terminated|truncated|done", name)]:
            left = counted(inputs - len(marks), "column")
            raise NetworkError(f"beside {listed(marks)} it has {left}, and the network has {counted(inputs, 'input')}.")
        table = Table(seen.values, [""] * inputs)
    elif (runs := columns(RUN)).size:  # parallel environments log in turns; `seen` is in this order already
        table = Table(table.values[np.lexsort(runs.T)], table.names)
    runs, clock, first, over = (np.nan_to_num(columns(pattern)) for pattern in (RUN, _STEP, _FIRST, _OVER))
    terminated, successors, acted = np.nan_to_num(columns(_TERMINATED)), columns(_NEXT), columns(_ACTED)
    starts = (runs[1:] != runs[:-1]).any(axis=1) | (clock[1:] < clock[:-1]).any(axis=1)
    starts |= first[1:].any(axis=1) | over[:-1].any(axis=1)
    marked, rounding = any(part.size for part in (runs, first, over)) or starts.any(), _rounding(seen.values)
    actions, rewards = columns(_ACTION), columns(_REWARD)
    counts_afresh = bool((clock[1:] < clock[:-1]).any())
    episodes: list[Episode] = []
    for start, end in itertools.pairwise([0, *np.flatnonzero(starts) + 1, len(seen.values)]):
        rows = seen.values[start:end]
        ending: Ending = "unknown" if not terminated.size else "terminated" if terminated[end - 1].any() else "running"
        if successors.shape[1] == inputs:
            rows = np.vstack([rows, successors[end - 1]])
        elif ending == "terminated" and np.isfinite(acted[end - 1]).any():
            ending = "soon"
        from_start = not clock[start].any() or (start > 0 and not counts_afresh)
        if len(rows := _without_padding(rows, len(episodes) + 1, seen.names)):
            done = (_beside(rows, own[start:end]) for own in (actions, rewards))
            episodes.append(Episode(rows, ending, from_start, not marked, rounding, tuple(seen.names), *done))
    return episodes


def _beside(observations: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The values, cut or padded to a row for each observation. None if there are none."""
    rows = np.full((len(observations), values.shape[1]), np.nan)
    rows[: len(values)] = values[: len(rows)]
    return rows if rows.size else None


def _in_numbered_order(table: Table) -> Table:
    """Columns such as obs_1 and obs_0 say which input each is, whatever order a spreadsheet has put them in."""
    families: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(table.names):
        if numbered := re.fullmatch(r"(\D+)(\d{1,9})\]?", name):
            families.setdefault(numbered[1], []).append((int(numbered[2]), column))
    order = np.arange(len(table.names))
    for stem, members in families.items():
        if OBSERVATION.match(stem.removeprefix("next_")) or re.fullmatch(f"(?i){_ACTION}", stem.rstrip("_[")):
            order[[column for _, column in members]] = [column for _, column in sorted(members)]
    return Table(table.values[:, order], [table.names[column] for column in order])


def _without_padding(rows: np.ndarray, episode: int, names: list[str]) -> np.ndarray:
    filled = np.flatnonzero(~np.isnan(rows).all(axis=1))
    rows = rows[: filled[-1] + 1 if len(filled) else 0]
    if len(lacking := np.argwhere(~(np.abs(rows) < np.finfo(np.float32).max))):
        step, column = lacking[0]
        what = f"'{names[column][:40]}'" if names[column] else f"input {column}"
        raise NetworkError(f"{what} is missing or infinite in episode {episode}, at step {step}.")
    return rows


def _rounding(values: np.ndarray) -> np.ndarray:
    """Half a unit of the last decimal place in each column, or of the sixth digit, as `%g` prints."""
    values = np.where(np.abs(values) < 1e30, values, 0)

    def has_places(count: int | np.ndarray) -> np.ndarray:
        shifted = values * 10.0**count
        return np.asarray((np.abs(shifted - np.rint(shifted)) < 1e-4).all(axis=0))

    rounding = np.zeros(values.shape[1])
    sixth_digit = 5 - np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
    rounding = np.where(has_places(sixth_digit), 0.5 * 10.0 ** -sixth_digit.min(axis=0), rounding)
    for count in reversed(_DECIMALS):
        rounding = np.where(has_places(count), np.maximum(rounding, 0.5 * 10.0**-count), rounding)
    return np.where(has_places(_DECIMALS[0] - 1), 0, rounding)
