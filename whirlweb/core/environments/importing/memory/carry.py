"""Whether one turn of a loop builds on what an earlier turn has written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from whirlweb.core.environments.importing.memory.heap import Cell
from whirlweb.core.environments.importing.memory.world import Path, World


class Carry:
    """Watches the turns of one loop. In doubt, they build on each other."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._earlier: set[Cell] = set()
        self._now: dict[Cell, list[Path]] = {}  # the paths on which this turn has written each cell
        self.builds_up = False

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Around the loop's body."""
        self._world.watchers.append(self._see)
        try:
            yield
        finally:
            self._world.watchers.pop()
            self._earlier.update(self._now)
            self._now = {}

    def forget(self, cell: Cell) -> None:
        """Notes that the turns so far have left this cell as it was."""
        self._earlier.discard(cell)

    def _see(self, cell: Cell, is_written: bool) -> None:
        path = self._world.path
        if is_written:
            self._now.setdefault(cell, []).append(path)
        elif cell in self._earlier and not self.builds_up:
            self.builds_up = not any(_is_within(path, written) for written in self._now.get(cell, ()))


def _is_within(path: Path, outer: Path) -> bool:
    return set(map(id, outer)) <= set(map(id, path))
