"""A recording, cut into its episodes."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from whirlweb.core.policies.errors import NetworkError, about
from whirlweb.core.policies.recordings import names
from whirlweb.core.policies.recordings.columns import tables_of, tables_of_npz
from whirlweb.core.policies.recordings.files import unpacked
from whirlweb.core.policies.recordings.table import OBSERVATION, Table, fitted, listed, plain_name
from whirlweb.core.policies.recordings.text.delimited import read_text
from whirlweb.core.text import counted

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
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)  # likewise, those of a spec's that are known

    def part(self, rows: slice) -> Episode:
        """The episode with only these states."""
        actions, rewards = (None if own is None else own[rows] for own in (self.actions, self.rewards))
        draws = {name: own[rows] for name, own in self.draws.items()}
        return replace(self, observations=self.observations[rows], actions=actions, rewards=rewards, draws=draws)


@dataclass(frozen=True, eq=False)
class Log:
    """The episodes of a file. A flag such as `done` is taken to stand on an episode's last row.

    Vector environments put it on the next one's first row, since they have reset by then, and the file does not say
    which it is. `if_flags_lead` has the episodes by that reading, where it is possible.
    """

    episodes: list[Episode]
    if_flags_lead: list[Episode] | None = None


def read_log(name: str, content: bytes, inputs: int) -> Log:
    """The episodes in a file that has a row for each state, as the network was given it. Raises NetworkError."""
    with about(name), np.errstate(invalid="ignore"):  # casting a signalling NaN warns
        match unpacked(content):
            case str(text):
                tables = [read_text(text)]
            case dict(members):
                tables = tables_of_npz(members, inputs)
            case groups:
                tables = [table for arrays in groups for table in tables_of(arrays, inputs)]
        logs = [_Rows(table, inputs) for table in tables]
        episodes = [episode for rows in logs for episode in rows.episodes(flags_lead=False)]
        if all(len(episode.observations) < 2 for episode in episodes):
            raise NetworkError("it has no step: no episode in it has two observations.")
        if not any(rows.may_flags_lead for rows in logs):
            return Log(episodes)
        return Log(episodes, [episode for rows in logs for episode in rows.episodes(flags_lead=True)])


def read_episodes(name: str, content: bytes, inputs: int) -> list[Episode]:
    """The episodes of `read_log`, by its first reading."""
    return read_log(name, content, inputs).episodes


class _Rows:
    """A table's observations, and the columns that say where its episodes begin and end."""

    def __init__(self, table: Table, inputs: int) -> None:
        table = _in_numbered_order(replace(table, names=[plain_name(name) for name in table.names]))
        self._seen, self._table = fitted(table, inputs), table
        if not self._seen.kept:  # it has nothing but observations
            if marks := [name for name in table.names if names.is_one_of(name, "episode|terminated|truncated|done")]:
                left = counted(inputs - len(marks), "column")
                raise NetworkError(
                    f"beside {listed(marks)} it has {left}, and the network has {counted(inputs, 'input')}."
                )
            self._table = Table(self._seen.values, [""] * inputs)
        elif (
            runs := self._columns(names.RUN)
        ).size:  # parallel environments log in turns; `fitted` has sorted its rows
            self._table = Table(table.values[np.lexsort(runs.T)], table.names)
        successors = self._columns(names.NEXT)
        self._successors = successors if successors.shape[1] == inputs else None

    @property
    def may_flags_lead(self) -> bool:
        """Whether some row is flagged as an end, and has another after it that could belong to a new episode."""
        return self._successors is None and bool(self._flags(names.OVER)[:-1].any())

    def episodes(self, *, flags_lead: bool) -> list[Episode]:
        """With `flags_lead`, a flag on a row says that the episode before that row has ended."""
        values, runs, clock = (
            self._seen.values,
            *(np.nan_to_num(self._columns(each)) for each in (names.RUN, names.STEP)),
        )
        first, over, terminated = map(self._flags, (names.FIRST, names.OVER, names.TERMINATED))
        same_run, restarts = (runs[1:] == runs[:-1]).all(axis=1), (clock[1:] < clock[:-1]).any(axis=1)
        starts = np.r_[True, ~same_run | restarts | first[1:] | (over[1:] if flags_lead else over[:-1])]
        is_marked = starts[1:].any() or self._columns(names.RUN, names.FIRST, names.OVER).size > 0
        from_start = starts & (~clock.any(axis=1) | ((np.arange(len(values)) > 0) & ~restarts.any()))
        if flags_lead:  # each environment's rows may begin anywhere in an episode
            from_start &= over | first | np.r_[False, restarts]
        if self._successors is not None:  # a row that does not go on from the one before it, as in a sampled buffer
            starts[1:] |= ~np.isclose(self._successors[:-1], values[1:], rtol=1e-6, atol=0).all(axis=1)
        has_endings, acted = (
            self._columns(names.TERMINATED).size > 0,
            np.isfinite(self._columns(names.ACTED)).any(axis=1),
        )
        actions, rewards, rounding = self._columns(names.ACTION), self._columns(names.REWARD), printed_rounding(values)
        episodes: list[Episode] = []
        for start, end in itertools.pairwise([*np.flatnonzero(starts), len(values)]):
            rows = values[start:end]
            ending: Ending = "unknown" if not has_endings else "terminated" if terminated[end - 1] else "running"
            if flags_lead:
                ending = "soon" if end < len(values) and terminated[end] and same_run[end - 1] else "unknown"
            elif self._successors is not None:
                rows = np.vstack([rows, self._successors[end - 1]])
            elif ending == "terminated" and acted[end - 1]:
                ending = "soon"
            if len(rows := _without_padding(rows, len(episodes) + 1, self._seen.names)):
                taken, earned = (_beside(rows, own[start:end]) for own in (actions, rewards))
                columns, is_start = tuple(self._seen.names), bool(from_start[start])
                episodes.append(Episode(rows, ending, is_start, not is_marked, rounding, columns, taken, earned))
        return episodes

    def _columns(self, *patterns: str) -> np.ndarray:
        return self._table.values[:, [names.is_one_of(name, *patterns) for name in self._table.names]]

    def _flags(self, pattern: str) -> np.ndarray:
        """For each row: whether any such column is set."""
        return np.asarray(np.nan_to_num(self._columns(pattern)).any(axis=1))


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
        if OBSERVATION.match(stem.removeprefix("next_")) or names.is_one_of(stem.rstrip("_["), names.ACTION):
            order[[column for _, column in members]] = [column for _, column in sorted(members)]
    return Table(table.values[:, order], [table.names[column] for column in order])


def _without_padding(rows: np.ndarray, episode: int, labels: list[str]) -> np.ndarray:
    filled = np.flatnonzero(~np.isnan(rows).all(axis=1))
    rows = rows[: filled[-1] + 1 if len(filled) else 0]
    if len(lacking := np.argwhere(~(np.abs(rows) < np.finfo(np.float32).max))):
        step, column = lacking[0]
        what = f"'{labels[column][:40]}'" if labels[column] else f"input {column}"
        raise NetworkError(f"{what} is missing or infinite in episode {episode}, at step {step}.")
    return rows


def printed_rounding(values: np.ndarray) -> np.ndarray:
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
