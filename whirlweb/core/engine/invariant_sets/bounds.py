"""How far out one step can take the points of a box that lie in a convex set.

The *power* of a point is the fourth power of its gauge: a sum of `relu(row · z) ** 4`. The successor's power is bounded
above by a quadratic and the point's own below by another, so that most of their curvature cancels.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.step.convex_set import INSIDE, MOST_CORNER_AXES, corners_of
from whirlweb.core.engine.step.zonotopes import Zonotopes, spread

OUTSIDE_POWER = 1 / INSIDE**4  # a computed lower bound on the power above this is above 1

BULGE_SHARE = 0.7  # of how far the power rises above its tangent at a box's corners, in choosing the multipliers


class Heights(NamedTuple):
    """`row · z` over a batch of zonotopes. Arrays are `[box, row]`."""

    middle: np.ndarray  # at the centre
    reach: np.ndarray  # how far it moves from there
    positive: np.ndarray  # relu(middle)
    cubic: np.ndarray  # a bound on m, where `m * d**3` is what Taylor's quadratic misses of `relu(middle + d) ** 4`

    @staticmethod
    def of(middle: np.ndarray, reach: np.ndarray) -> Heights:
        """m is four times a mean of `relu(middle + s * d)`, over s from 0 to 1, in which s is a quarter on average."""
        positive = np.maximum(middle, 0)
        return Heights(middle, reach, positive, 3 * positive + np.maximum(middle + reach, 0))

    def power(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each centre: its value, its gradient, and a bound on its terms, which rounding is in proportion to."""
        cubes, top = self.positive * self.positive * self.positive, (self.positive + self.reach) ** 2
        return np.einsum("br,br->b", cubes, self.positive), 4 * (cubes @ rows), np.einsum("br,br->b", top, top)


class Highest(NamedTuple):
    """A bound on the successor's power in each box."""

    power: np.ndarray
    if_flat: np.ndarray  # the same without the curvature, which is about what ever smaller boxes would give
    looseness: np.ndarray  # [box, coordinate]: the curvature that is left along each


@np.errstate(all="ignore")
def highest_power(
    rows: np.ndarray, boxes: Zonotopes, successors: Zonotopes, guard: np.ndarray, guard_slopes: np.ndarray
) -> Highest:
    """Over the weights at which a box's point is in the set, and `guard + guard_slopes · weights >= 0`.

    The boxes follow the first weights, the guard perhaps some more, and the successors all. At such weights both limits
    are zero or more, so adding any multiples of them to the successor's power only raises it.
    """
    (count, size), sides, radius = boxes.centre.shape, guard_slopes.shape[1], boxes.radius
    before = Heights.of(boxes.centre @ rows.T, radius @ np.abs(rows.T))
    changes = successors.generators.copy()
    changes[:, :size] -= boxes.generators
    after = Heights.of(successors.centre @ rows.T, _reach(successors.generators, rows))
    (own_value, own_gradient, own_terms), (value, gradient, terms) = before.power(rows), after.power(rows)

    slopes = np.einsum("bwc,bc->bw", successors.generators, gradient)
    limits = np.column_stack([OUTSIDE_POWER - own_value, guard])
    moves = np.zeros((count, sides, 2))  # [box, weight, limit]
    moves[:, :size, 0], moves[:, :, 1] = -own_gradient * radius, guard_slopes
    bulge = 6 * np.einsum("br,br->b", before.positive * before.positive, (radius * radius) @ (rows * rows).T)
    multipliers = _best_multipliers(slopes[:, :sides], limits - [BULGE_SHARE, 0] * bulge[:, None], moves)
    slopes[:, :sides] += np.einsum("bwl,bl->bw", moves, multipliers)
    value += np.einsum("bl,bl->b", multipliers, limits)

    of_set, of_guard = multipliers.T
    bends, own_bends, rest = _bends(before, after, _reach(changes, rows), of_set[:, None])
    squares = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    hessians, own_hessians = ((each @ squares).reshape(count, size, size) for each in (bends, own_bends))
    curvature = successors.generators @ hessians @ successors.generators.transpose(0, 2, 1)
    curvature[:, :size, :size] -= own_hessians * radius[:, :, None] * radius[:, None]
    terms += of_set * (1 + own_terms) + of_guard * (np.abs(guard) + np.abs(guard_slopes).sum(axis=1))
    power = value + rest + _peak(slopes, curvature, min(size, MOST_CORNER_AXES)) + ROUNDING * terms
    return Highest(power, value + np.abs(slopes).sum(axis=1), np.einsum("bvw->bv", np.abs(curvature[:, :size])))


def _peak(slopes: np.ndarray, curvature: np.ndarray, axes: int) -> np.ndarray:
    """A bound on `slopes · w + w · curvature · w` for weights within ±1.

    Without the squares that bend it down, it is highest at a corner. Those of the first `axes` weights are all tried.
    """
    corners, products = _corners_and_products(axes)
    own = curvature[:, :axes, :axes].reshape(len(slopes), -1)
    heights = slopes[:, :axes] @ corners + own @ products - np.minimum(own[:, :: axes + 1], 0).sum(axis=1)[:, None]
    for weight in range(axes, slopes.shape[1]):
        heights += np.abs(slopes[:, weight, None] + 2 * curvature[:, weight, :axes] @ corners)
    return np.asarray(heights.max(axis=1) + np.einsum("bvw->b", np.abs(curvature[:, axes:, axes:])))


@cache
def _corners_and_products(axes: int) -> tuple[np.ndarray, np.ndarray]:
    corners = corners_of(axes).T
    return corners, (corners[:, None] * corners).reshape(axes * axes, -1)


def _bends(
    before: Heights, after: Heights, parting: np.ndarray, multiplier: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, B and C, such that past its tangent the successor's power less `multiplier` times the point's own is at most
    the sum of `A * e**2 - B * d**2` over the rows, plus C. Heights move by e and d, which differ by up to `parting`.

    The two cubic terms of a row are bounded apart, or else together, which is far tighter if a step hardly moves it.
    """
    extra = after.cubic * after.reach
    own_extra = multiplier * before.positive * np.minimum(4 * before.reach, 6 * before.positive)
    # m' e³ - k m d³ = (m' - k m) e³ + k m (e³ - d³), and m is 4-Lipschitz in the height and 1-Lipschitz in its move.
    joint = (4 * np.abs(after.middle - before.middle) + parting + np.abs(1 - multiplier) * before.cubic) * after.reach
    squared, own_squared = after.reach * after.reach, before.reach * before.reach
    rest = 3 * multiplier * before.cubic * np.maximum(squared, own_squared) * parting
    is_joint = (joint - extra) * squared + rest < own_extra * own_squared
    bends = 6 * after.positive * after.positive + np.where(is_joint, joint, extra)
    own_bends = 6 * multiplier * before.positive * before.positive - own_extra * ~is_joint
    return bends, own_bends, np.einsum("br,br->b", rest, is_joint)


def _reach(generators: np.ndarray, rows: np.ndarray) -> np.ndarray:
    count, weights, size = generators.shape
    return spread((generators.reshape(-1, size) @ rows.T).reshape(count, weights, len(rows)))


def _best_multipliers(rises: np.ndarray, limits: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """`[box, limit]`: the two multipliers that would be best if the power were linear, with these `rises`.

    What they minimise is piecewise linear, so the best pair lies where two of its creases cross. Any pair is sound.
    """
    count = len(rises)
    lines = np.concatenate([moves, np.broadcast_to(np.eye(2), (count, 2, 2))], axis=1)  # lines · pair + heights = 0
    heights = np.hstack([rises, np.zeros((count, 2))])
    first, second = _pairs(lines.shape[1])
    (a, b), (c, d) = lines[:, first].transpose(2, 0, 1), lines[:, second].transpose(2, 0, 1)
    e, f = heights[:, first], heights[:, second]
    pairs = np.stack([b * f - d * e, c * e - a * f], axis=2) / (a * d - b * c)[:, :, None]
    pairs = np.where(np.isfinite(pairs) & (pairs > 0), pairs, 0)
    slopes = rises[:, None] + pairs @ moves.transpose(0, 2, 1)
    costs = (pairs @ limits[:, :, None])[:, :, 0] + np.einsum("bpg->bp", np.abs(slopes))
    return pairs[np.arange(count), np.where(np.isfinite(costs), costs, np.inf).argmin(axis=1)]


@cache
def _pairs(count: int) -> np.ndarray:
    return np.array(list(combinations(range(count), 2))).T


@np.errstate(all="ignore")
def may_meet(normals: np.ndarray, room: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """`[box, comparison]`: whether some weights may have `normals · w <= room` and also `values + slopes · w >= 0`.

    `normals` is `[box, weight]`, and `slopes` is `[box, weight, comparison]`. The best multiplier cancels one weight.
    """
    multipliers = np.nan_to_num(slopes / normals[:, :, None], posinf=0).clip(min=0)  # [box, trial, comparison]
    left = slopes[:, None] - multipliers[:, :, None] * normals[:, None, :, None]
    terms = multipliers * (np.abs(room) + np.abs(normals).sum(axis=1))[:, None, None]
    highest = values[:, None] + multipliers * room[:, None, None] + np.einsum("btwc->btc", np.abs(left))
    return ~((highest + ROUNDING * terms < 0).any(axis=1) | (values + spread(slopes) < 0))
