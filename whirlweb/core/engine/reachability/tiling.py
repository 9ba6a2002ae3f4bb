"""The states, divided into tiles of any size, and the tiles that a set touches."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.engine.step.zonotopes import SKEW_SHARE, Zonotopes, spread

COARSEST_SHARE = 0.125  # of the episodes' spread: a wider tile is halved as soon as a set touches it
FINEST_SHARE = 1e-5  # of that spread: a claim that needs narrower tiles needs too many
LEAF = -1  # in place of a tile's first child


class TooManyTiles(Exception):
    """The tiles, or the ways between them, outgrew the memory that they may have."""


@dataclass(frozen=True, eq=False)
class Footprints:
    """What locating a set needs of it: its box, and how far it reaches along each of its principal axes."""

    centre: np.ndarray  # [set, element]
    radius: np.ndarray  # [set, element]
    normals: np.ndarray  # [set, element, axis]
    extents: np.ndarray  # [set, axis]

    @staticmethod
    def of(sets: Zonotopes, scale: np.ndarray) -> Footprints:
        """The footprints of finite sets, with room for the rounding of every test that is made of them."""
        scaled, radius = sets.generators / scale, sets.radius
        normals = np.linalg.eigh(np.nan_to_num(scaled.transpose(0, 2, 1) @ scaled))[1] / scale[:, None]
        room = SKEW_SHARE * radius + FEW_ULPS * np.abs(sets.centre)
        extents = spread(sets.generators @ normals) + (room[:, None] @ np.abs(normals))[:, 0]
        return Footprints(sets.centre, radius + room, normals, extents)

    @staticmethod
    def joined(parts: list[Footprints]) -> Footprints:
        """Several batches as one."""
        return Footprints(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(parts[0])))

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: np.ndarray) -> Footprints:
        return Footprints(self.centre[rows], self.radius[rows], self.normals[rows], self.extents[rows])

    def may_touch(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each set, whether it may have a point in the box of the same row."""
        low, high = np.maximum(low - self.centre, -self.radius), np.minimum(high - self.centre, self.radius)
        middle = np.einsum("se,sea->sa", (low + high) / 2, self.normals)
        reach = np.einsum("se,sea->sa", (high - low) / 2, np.abs(self.normals))
        return np.asarray(~((low > high).any(axis=1) | (np.abs(middle) > self.extents + reach).any(axis=1)))


class Tiling:
    """A binary tree of boxes, whose root is tile 0. A halved tile's children are `first_child` and the tile after."""

    def __init__(self, low: np.ndarray, high: np.ndarray, whole: np.ndarray, scale: np.ndarray) -> None:
        self._whole, self._scale = whole, scale
        self.low, self.high = low[None].astype(float), high[None].astype(float)  # [tile, element]
        self.first_child = np.full(1, LEAF)

    def __len__(self) -> int:
        return len(self.first_child)

    def sizes(self, tiles: np.ndarray) -> np.ndarray:
        """The widest side of each that can still be halved, as a share of the episodes' spread; or else zero."""
        return np.asarray(self._widths(tiles).max(axis=1))

    def volume(self, tiles: np.ndarray) -> float:
        """Of these tiles together, in units of the episodes' spread."""
        widths = (self.high[tiles] - self.low[tiles] + self._whole) / self._scale
        return float(widths.prod(axis=1).sum())

    def halve(self, tiles: np.ndarray) -> None:
        """Halves distinct leaves, whose sizes must not be zero, across their widest sides."""
        sides, lower = self._widths(tiles).argmax(axis=1), 2 * np.arange(len(tiles))
        low, high, whole = self.low[tiles].repeat(2, axis=0), self.high[tiles].repeat(2, axis=0), self._whole[sides]
        middle = low[lower, sides] / 2 + high[lower, sides] / 2
        middle = np.where(whole, np.floor(middle), middle)
        high[lower, sides], low[lower + 1, sides] = middle, middle + whole
        self.first_child[tiles] = len(self) + lower
        self.low, self.high = np.vstack([self.low, low]), np.vstack([self.high, high])
        self.first_child = np.append(self.first_child, np.full(len(low), LEAF))

    def touched(
        self, sets: Footprints, rows: np.ndarray, tiles: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follows pairs of a set's row and a tile down to every leaf that the set may touch, as such pairs again."""
        found_rows, found_tiles = [rows[:0]], [tiles[:0]]
        while len(rows):
            leaves = np.unique(tiles[self.first_child[tiles] == LEAF])
            if len(too_wide := leaves[self.sizes(leaves) > COARSEST_SHARE]):
                self.halve(too_wide)
            is_leaf = self.first_child[tiles] == LEAF
            found_rows.append(rows[is_leaf])
            found_tiles.append(tiles[is_leaf])
            rows, tiles = rows[~is_leaf].repeat(2), (self.first_child[tiles[~is_leaf], None] + [0, 1]).ravel()
            if len(rows) + sum(map(len, found_rows)) > most:
                raise TooManyTiles
            room = 0.25 * self._whole  # a whole number that was computed may be a little off
            touches = sets[rows].may_touch(self.low[tiles] - room, self.high[tiles] + room)
            rows, tiles = rows[touches], tiles[touches]
        return np.concatenate(found_rows), np.concatenate(found_tiles)

    def _widths(self, tiles: np.ndarray) -> np.ndarray:
        low, high = self.low[tiles], self.high[tiles]
        widths = (high - low) / self._scale
        has_room = (widths > FINEST_SHARE) & (high - low > FEW_ULPS * np.maximum(np.abs(low), np.abs(high)))
        return np.where(np.where(self._whole, high > low, has_room), widths, 0)
