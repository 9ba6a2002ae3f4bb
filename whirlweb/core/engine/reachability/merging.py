"""Fewer pieces that hold all the same states.

Noise lets a discrete policy take either action for several steps, however small the cell that it started from. The
pieces then multiply, but most of them lie close together.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.step.pieces import Pieces
from whirlweb.core.engine.step.zonotopes import Zonotopes, hull


def merged(pieces: Pieces, most: int, scale: np.ndarray, starts: int) -> Pieces:
    """The pieces, with a cell of over `most` merged down to half that. Errors come after `starts` generators."""
    cells, counts = np.unique(pieces.cell, return_counts=True)
    if not len(crowded := cells[counts > most]):
        return pieces
    groups = [
        rows[group]
        for rows in (np.flatnonzero(pieces.cell == cell) for cell in crowded)
        for group in _neighbours(pieces.sets[rows], most // 2, scale)
    ]
    alone = np.concatenate(
        [np.flatnonzero(~np.isin(pieces.cell, crowded)), *(group for group in groups if len(group) == 1)]
    )
    groups = [group for group in groups if len(group) > 1]
    members, firsts = np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])
    hulls = hull(pieces.sets[members], firsts, scale)
    generators = np.pad(hulls.generators, [(0, 0), (starts, 0), (0, 0)])
    leaders = members[firsts]  # a cell's pieces are all of the same state number
    waited = np.maximum.reduceat(pieces.waited[members], firsts)
    return pieces[alone] + Pieces(
        Zonotopes(hulls.centre, generators), pieces.cell[leaders], pieces.count[leaders], waited
    )


def _neighbours(sets: Zonotopes, count: int, scale: np.ndarray) -> list[np.ndarray]:
    """Groups round centres that are picked as far from each other as can be."""
    points = sets.centre / scale
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    nearest, owner = distances[0].copy(), np.zeros(len(points), dtype=np.int64)
    for _ in range(count - 1):
        furthest = int(nearest.argmax())
        owner[distances[furthest] < nearest] = furthest
        nearest = np.minimum(nearest, distances[furthest])
    return [np.flatnonzero(owner == each) for each in np.unique(owner)]
