"""A smooth convex set: the points whose gauge is at most 1.

In the set's own coordinates z, the gauge is the 4-norm of relu(rows @ z). It is convex, and grows in proportion along
every ray from the centre. So `d / gauge(d)` is on the boundary for any direction d, and a tangent plane is never above.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from whirlweb.core.engine.step.zonotopes import Zonotopes, spread

INSIDE = 1 - 1e-7  # a computed gauge up to this is below 1, whatever was rounded on the way
MOST_CORNER_AXES = 6  # generators whose corners are all tried; the others are bounded together


@dataclass(frozen=True, eq=False)
class ConvexSet:
    """The states whose `elements` are `centre + z @ axes`, for a z whose gauge is at most 1.

    Their other elements may be anything in range. With a `horizon`, the set moves with the episode: each array has one
    more column, for the state's number from 1, and the set says nothing of states past the horizon.
    """

    elements: np.ndarray  # among the loop's varying ones
    centre: np.ndarray  # [element]
    axes: np.ndarray  # [coordinate, element]
    rows: np.ndarray  # [row, coordinate]
    extent: np.ndarray  # [coordinate]: the set is also cut to the box from -extent to extent, so that it is bounded
    horizon: int | None = None

    @cached_property
    def inverse(self) -> np.ndarray:
        """The inverse of `axes`."""
        return np.linalg.inv(self.axes)

    def coordinates(self, states: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The states in the set's own coordinates. `counts` say which state of its episode each is."""
        own = states[:, self.elements]
        return ((np.column_stack([own, counts]) if self.horizon else own) - self.centre) @ self.inverse

    def contains(self, sets: Zonotopes, counts: np.ndarray) -> np.ndarray:
        """Whether each zonotope surely lies inside the set. It must hold only states of that one number."""
        centres = self.coordinates(sets.centre, counts)
        inside = np.zeros(len(sets), dtype=bool)
        near = np.flatnonzero(gauge(self.rows, centres) < 1)
        generators = sets.generators[near][:, :, self.elements] @ self.inverse[: len(self.elements)]
        axes = min(len(self.elements), MOST_CORNER_AXES)
        inside[near] = self.at_corners(centres[near], generators[:, :axes], generators[:, axes:]).max(axis=1) <= INSIDE
        return inside

    @np.errstate(all="ignore")
    def at_corners(self, centres: np.ndarray, generators: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """`[piece, corner]`: a convex function of the generators' weights that is above the gauge, whatever the errors.

        All three are in the set's coordinates.
        """
        corners = centres[:, None] + corners_of(generators.shape[1]) @ generators
        reach = spread(errors @ self.rows.T)
        heights = (corners.reshape(-1, corners.shape[2]) @ self.rows.T).reshape(*corners.shape[:2], len(self.rows))
        heights += reach[:, None]
        in_box = ((np.abs(corners) + spread(errors)[:, None]) / self.extent).max(axis=2)
        return np.maximum(_norm(np.maximum(heights, 0, out=heights)), in_box)


def gauge(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The gauge of each point, given in the set's own coordinates. It is 1 on the boundary."""
    return _norm(np.maximum(points @ rows.T, 0))


def gauge_and_pulls(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gauge, and its derivative in each row's height, `[point, row]`. Times `rows`, that is its gradient."""
    heights = np.maximum(points @ rows.T, 0)
    values = _norm(heights)
    heights /= values[:, None] + np.finfo(values.dtype).tiny
    return values, heights * heights * heights


@cache
def corners_of(count: int) -> np.ndarray:
    """The corners of the cube from -1 to 1 in so many dimensions."""
    return np.array(list(product((-1.0, 1.0), repeat=count))).reshape(2**count, count)


def _norm(heights: np.ndarray) -> np.ndarray:
    squares = heights * heights
    return np.sqrt(np.sqrt(np.einsum("...r,...r->...", squares, squares)))
