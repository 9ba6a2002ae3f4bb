"""Coordinates in which a set in training is about round. Points in them are kept in single precision, for speed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.engine.invariant_sets.space import Space
from whirlweb.core.engine.step.convex_set import gauge, gauge_and_pulls

RIM_STEPS = 3  # of Newton's method, from outside the set
FLATTEST_SHARE = 1e-4  # of the widest axis; a flatter set would make rounding matter


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The point of the space at z is `centre + z @ axes`. A clock has the last coordinate to itself."""

    space: Space
    centre: np.ndarray
    axes: np.ndarray

    @staticmethod
    def round(space: Space, visited: np.ndarray, seeds: np.ndarray) -> Coordinates:
        """About the middle of the visited points, and along the principal axes of them and the seeds."""
        centre = visited.mean(axis=0)
        if space.horizon:
            away = np.abs(visited[:, -1] - (middle := space.horizon / 2 + 1))
            centre = np.append(visited[away <= away.min(), :-1].mean(axis=0), middle)
        return Coordinates(space, centre, _axes_of(np.vstack([visited, seeds]) - centre, len(space.elements)))

    @cached_property
    def inverse(self) -> np.ndarray:
        """The inverse of `axes`."""
        return np.linalg.inv(self.axes)

    def of(self, points: np.ndarray) -> np.ndarray:
        """The coordinates of points of the space."""
        return ((points - self.centre) @ self.inverse).astype(np.float32)

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """The points of the space, moved into its ranges."""
        return np.asarray((self.centre + coordinates @ self.axes).clip(self.space.low, self.space.high))

    @np.errstate(all="ignore")
    def boundary(self, rows: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Random points on the boundary of the part of a set that is within the ranges."""
        directions = random.standard_normal((count, self.space.size), np.float32)
        offsets = directions @ self.axes
        beyond = np.abs(offsets / (np.where(offsets > 0, self.space.high, self.space.low) - self.centre))
        return (directions / np.fmax(gauge(rows, directions), beyond.max(axis=1))[:, None]).astype(np.float32)

    @np.errstate(all="ignore")
    def to_the_rim(self, rows: np.ndarray, boundary: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The points, with those at the end of a range slid along it to the set's own boundary.

        Such a rim is often the worst place, and no ray from the centre would hit it.
        """
        inner, result = np.flatnonzero(gauge(rows, boundary) < 0.99), boundary.copy()
        points = self.points(boundary[inner])
        room = np.minimum(points - self.space.low, self.space.high - points) / (self.space.high - self.space.low)
        normals = self.axes.T[room.argmin(axis=1)]
        along = random.standard_normal(normals.shape)
        along -= normals * ((along * normals).sum(axis=1) / (normals * normals).sum(axis=1))[:, None]
        slid = boundary[inner] + 3 * along / np.linalg.norm(along, axis=1, keepdims=True)
        for _ in range(RIM_STEPS):
            values, pulls = gauge_and_pulls(rows, slid)
            slid -= ((values - 1) / np.einsum("pd,pd->p", pulls @ rows, along))[:, None] * along
        result[inner] = np.where(np.abs(gauge(rows, slid) - 1)[:, None] < 0.1, slid, boundary[inner])
        return result

    def rounder(self, boundary: np.ndarray) -> np.ndarray | None:
        """What to multiply the axes by, so that this boundary is about the unit sphere. None if it is too flat."""
        if not np.isfinite(boundary).all():
            return None
        change = _axes_of(boundary.astype(float), len(self.space.elements)) * np.sqrt(self.space.size)
        axes = change @ self.axes
        return change if np.linalg.cond(axes / np.abs(axes).max(axis=0)) <= 1 / FLATTEST_SHARE else None


def _axes_of(offsets: np.ndarray, mixed: int) -> np.ndarray:
    """`[coordinate, dimension]`: the principal axes in the first `mixed` dimensions, as long as the points' spread."""
    scale = np.sqrt((offsets**2).mean(axis=0)) + np.finfo(float).tiny
    scaled, result = (offsets / scale)[:, :mixed], np.diag(scale)
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(offsets))
    result[:mixed, :mixed] = (axes * np.sqrt(np.maximum(variances, FLATTEST_SHARE * variances[-1]))).T * scale[:mixed]
    return result
