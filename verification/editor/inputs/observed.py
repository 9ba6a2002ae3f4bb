"""What a recording or a network's file shows of the inputs, and which of its columns belong to which variable."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.policies.recordings.table import listed

Source = tuple[int, ...]  # the columns that one variable is read from

_UNIT = re.compile(r"\s*(\(.*\)|\[\D*\])$")  # "theta (rad)"
_OBSERVATION_PREFIX = re.compile(r"^(obs|observations?|states?|inputs?)_(?=\D)")
_ELEMENT = re.compile(r"(_(t|lag))?[_\d]*$")  # what ends "delay_2", "delay_t_1" and "delay3"


@dataclass(frozen=True)
class Observed:
    """A range for each column. The first `fitted` columns are, by their position, the inputs from `first` on."""

    source: str
    first: int
    fitted: int
    names: list[str]  # empty strings where there is no header
    labels: list[str]  # a name or a number for each column; none where there are no columns to choose from
    lows: list[float]
    highs: list[float]
    windows: list[tuple[str, list[int]]]  # a name, and cells from the oldest to the newest
    notes: list[str]
    position_notes: list[str]  # on how the columns were fitted to the inputs, or why they could not be

    def covers(self, cells: np.ndarray) -> np.ndarray:
        return (self.first <= cells) & (cells < self.first + self.fitted)

    def by_position(self, cells: np.ndarray | None) -> Source:
        if cells is None or not self.covers(cells).all():
            return ()
        return tuple((np.ravel(cells) - self.first).tolist())

    def by_name(self, name: str, *, is_array: bool, other_names: Collection[str]) -> Source:
        """Case, units and a prefix such as `obs_` are passed over. An array also takes `name[0]` or `name_1`."""
        key = _key(name)
        exact = [at for at in self._columns_by_key.get(key, ()) if self.names[at] == name]
        found = exact or [at for at in self._columns_by_key.get(key, ()) if self.names[at] not in other_names]
        if not is_array:
            return tuple(found) if len(found) == 1 else ()
        others = {_key(other) for other in other_names} - {key}
        elements = [at for at in self.arrays.get(key, ()) if _key(self.names[at]) not in others]
        return tuple(sorted({*found, *elements}))

    @cached_property
    def arrays(self) -> dict[str, list[int]]:
        """The columns that share a name but for a number at its end."""
        return _grouped(_ELEMENT.sub("", _key(name)) for name in self.names)

    @cached_property
    def _columns_by_key(self) -> dict[str, list[int]]:
        return _grouped(map(_key, self.names))

    def ends(self, source: Source) -> np.ndarray:
        """[low or high, column]"""
        return np.array([[ends[at] for at in source] for ends in (self.lows, self.highs)])

    def label(self, source: Source) -> str:
        return listed([self.labels[at] for at in source])


def _key(name: str) -> str:
    words = re.sub(r"[\W_]+", "_", _UNIT.sub("", name[:200]).casefold()).strip("_")
    return _OBSERVATION_PREFIX.sub("", words)


def _grouped(keys: Iterable[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for column, key in enumerate(keys):
        if key:
            groups[key].append(column)
    return dict(groups)
