"""Episodes in HDF5, as Minari, D4RL and d3rlpy write them. HDF5 can point at other files, which are never opened."""

from __future__ import annotations

import io
import math
import re
from typing import Any

import numpy as np

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings import names
from whirlweb.core.policies.recordings.table import OBSERVATION, listed

MAGIC = b"\x89HDF\r\n\x1a\n"
MOST_MEMBERS = 100_000  # groups and arrays
DEEPEST = 4  # groups within an observation, as a Dict space has them
Arrays = dict[str, np.ndarray]  # by name, with the steps along their first axis


def read_hdf5(content: bytes) -> list[Arrays]:
    """The arrays of each episode, or of the whole file where its episodes lie end to end."""
    import h5py  # slow to import

    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return _Reader().episodes(file)
    except (OSError, RuntimeError, LookupError, OverflowError, TypeError, ValueError, AttributeError) as error:
        raise NetworkError("it starts like an HDF5 file but is cut short or damaged. Save it again.") from error


class _Reader:
    def __init__(self) -> None:
        self._members = self._values = 0

    def episodes(self, file: Any) -> list[Arrays]:
        members = self._members_of(file)
        if "num_episodes" in members:
            found = self._of_d3rlpy(file, members)
        elif groups := [name for name in members if re.fullmatch(r"episode_\d+", name)]:  # Minari
            found = [self._arrays(self._opened(file, name)) for name in groups]
        else:  # D4RL, and version 1 of d3rlpy
            found = [self._arrays(file)]
        if not found or not all(any(map(OBSERVATION.match, arrays)) for arrays in found):
            raise NetworkError(f"it has no 'observations', at its top or in each episode. It holds: {listed(members)}.")
        return found

    def _of_d3rlpy(self, file: Any, members: list[str]) -> list[Arrays]:
        """Its arrays are called `observations_7`, or `observations_7_0` and so on for the parts of a tuple."""
        episodes: dict[str, dict[str, list[np.ndarray]]] = {}
        for name in members:
            if parts := re.fullmatch(r"(observations|actions|rewards|terminated)_(\d+)(_\d+)?", name):
                episodes.setdefault(parts[2], {}).setdefault(parts[1], []).append(self._array(file, name))
        found = []
        for episode in episodes.values():
            (terminated,) = episode.pop("terminated")
            arrays = {name: _joined(parts) for name, parts in episode.items()}
            steps = len(arrays["observations"])
            found.append(arrays | {"terminated": (np.arange(steps) == steps - 1) & bool(terminated)})
        return found

    def _arrays(self, group: Any) -> Arrays:
        wanted = (name for name in self._members_of(group) if OBSERVATION.match(name) or names.is_known(name))
        return {name: array for name in wanted if (array := self._array(group, name)).ndim}

    def _array(self, group: Any, name: str, depth: int = 0) -> np.ndarray:
        """A group, which is how a Dict or a Tuple space is kept, becomes one array with its members side by side."""
        import h5py

        member = self._opened(group, name)
        if isinstance(member, h5py.Group):
            limits.require(depth, DEEPEST, "levels of groups")
            return _joined([self._array(member, part, depth + 1) for part in self._members_of(member)])
        if member.is_virtual or member.external:
            raise NetworkError(f"it keeps '{name[:40]}' in another file, which we do not open.")
        if member.dtype.kind not in "fiub":
            raise NetworkError(f"its array '{name[:40]}' does not hold plain numbers.")
        self._values += member.size
        limits.require(max(self._values, math.prod(member.chunks or ())), limits.RECORDED_VALUES, "values")
        return np.asarray(member[()])

    def _members_of(self, group: Any) -> list[str]:
        """Their names, in the order of any numbers in them."""
        found = []
        for name in group:
            self._members += 1
            limits.require(self._members, MOST_MEMBERS, "groups and arrays")
            found.append(name)
        return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))

    @staticmethod
    def _opened(group: Any, name: str) -> Any:
        import h5py

        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise NetworkError(f"its '{name[:40]}' is a link, which we do not follow.")
        return group[name]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.hstack([part.reshape(len(part), -1) for part in parts])
