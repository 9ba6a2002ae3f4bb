"""The step on some boxes as linear maps, give or take an error: one map for each branch of each box.

A map stays true on every part of its box. The set's own curvature usually needs far smaller boxes than the network's
does, so one costly enclosure serves many halvings.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.invariant_sets.bounds import highest_power
from whirlweb.core.engine.step.convex_set import INSIDE, ConvexSet
from whirlweb.core.engine.step.enclosure import Enclosure
from whirlweb.core.engine.step.zonotopes import Zonotopes, wrapped

GUARD_SHARE = 0.25  # how much a free variable's effect on the choice of action counts, beside a coordinate's
WIDTH_SHARE = 0.5  # how much a coordinate's width counts where the set hardly curves along it, since the network may


class LinearSteps:
    """The boxes are over the set's coordinates and then the free variables. The successors are in its coordinates."""

    @np.errstate(all="ignore")
    def __init__(
        self, shape: ConvexSet, stepped: np.ndarray, boxes: Zonotopes, variables: Zonotopes, enclosure: Enclosure
    ) -> None:
        """`variables` are the boxes as the `enclosure` was given them, and `stepped` the set's elements in a state."""
        self._shape, self._size, own, sides = shape, len(shape.extent), len(stepped), boxes.centre.shape[1]
        boxes, variables, guard = boxes[enclosure.source], variables[enclosure.source], enclosure.guard
        states, errors = enclosure.state_on(variables)
        inverse = shape.inverse[:own]
        centres = (states.centre[:, stepped] - shape.centre[:own]) @ inverse
        moves = states.generators[:, :, stepped] @ inverse
        if shape.horizon:
            ticks = shape.axes[own, own]  # states, in a unit of the last coordinate, which alone moves the clock
            centres += (ticks * boxes.centre[:, own, None] + 1) * shape.inverse[own]
            moves[:, own] += ticks * boxes.radius[:, own, None] * shape.inverse[own]
        guard_slopes = np.einsum("bgv,bv->bg", variables.generators, guard.slopes)
        # A free variable that moves nothing is left out.
        is_kept = moves[:, :sides].any(axis=(0, 2)) | guard_slopes[:, :sides].any(axis=0)
        self._sides = kept = np.union1d(np.flatnonzero(is_kept), np.arange(self._size))
        self._middle, self._radius = boxes.centre[:, kept], boxes.radius[:, kept] + np.finfo(float).tiny
        self._successors, self._guard_slopes = Zonotopes(centres, moves[:, kept]), guard_slopes[:, kept]
        self._guard = guard.value + np.abs(guard_slopes[:, sides:]).sum(axis=1)
        misses = np.concatenate([moves[:, sides:], errors[:, :, stepped] @ inverse], axis=1)
        self._errors = np.pad(wrapped(misses[:, :, :own], np.ones(own)), [(0, 0), (0, 0), (0, self._size - own)])

    @np.errstate(all="ignore")
    def may_leave(self, branches: np.ndarray, parts: Zonotopes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each branch, on a part of its box: whether a point of the set may step out of the set.

        Also whether its map seems too loose ever to show otherwise, and `[branch, side]`, the split scores.
        """
        shape, size, radius = self._shape, self._size, parts.radius
        middle = (parts.centre[:, self._sides] - self._middle[branches]) / self._radius[branches]
        half = radius[:, self._sides] / self._radius[branches]
        moved = self._successors[branches].cut_to((middle - half, middle + half))
        successors = Zonotopes(moved.centre, np.concatenate([moved.generators, self._errors[branches]], axis=1))
        guard = self._guard[branches] + np.einsum("bs,bs->b", middle, self._guard_slopes[branches])
        guard_slopes = self._guard_slopes[branches] * half
        boxes = Zonotopes(parts.centre[:, :size], parts.generators[:, :size, :size])
        highest = highest_power(shape.rows, boxes, successors, guard, guard_slopes)
        stays = highest.power <= INSIDE**4
        stays &= (np.abs(successors.centre) + successors.radius <= INSIDE * shape.extent).all(axis=1)
        stays |= guard + np.abs(guard_slopes).sum(axis=1) < 0  # no point of the part takes the branch

        own, scores = len(shape.elements), np.zeros(radius.shape)
        width = radius[:, :own].max(axis=1, keepdims=True)
        scores[:, :size] = np.nan_to_num(width * np.sqrt(highest.looseness / highest.looseness.max(axis=1)[:, None]))
        scores[:, :own] = np.maximum(scores[:, :own], WIDTH_SHARE * radius[:, :own])
        on_guard = np.abs(guard_slopes)
        on_guard *= width / (on_guard[:, :own].sum(axis=1, keepdims=True) + np.finfo(float).tiny)
        effects = np.linalg.norm(moved.generators[:, size:], axis=2) + GUARD_SHARE * on_guard[:, size:]
        scores[:, self._sides[size:]] = np.nan_to_num(effects)
        return ~stays, ~(highest.if_flat <= 1), scores
