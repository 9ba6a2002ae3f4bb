"""Shows by branch and bound that a convex set holds only good states, and that no step leaves it.

A point's gauge is the factor by which the set must be scaled to reach it: at most 1 inside, and more outside.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.step.convex_set import INSIDE, MOST_CORNER_AXES, ConvexSet, corners_of, gauge, gauge_and_pulls
from whirlweb.core.engine.step.enclosure import Enclosure, TooManyBranches
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.zonotopes import Zonotopes, spread, wrapped
from whirlweb.core.runtime.tasks import Task

BATCH_NUMBERS = 250_000  # boxes × the step's cost
MOST_BRANCHING = 64  # times the batch
FINEST_SHARE = 1e-6  # of the set's width: a box that fails at this size will not be mended by halving
OUTSIDE_GAUGE = 1 / INSIDE  # a computed lower bound on the gauge above this is above 1


class Certifier:
    """The check of one candidate set. Its boxes are over the set's coordinates, and then the step's other variables."""

    def __init__(self, loop: Loop, shape: ConvexSet, may_escape: Callable[[np.ndarray], Task[np.ndarray]]) -> None:
        self._loop, self._shape, self._may_escape = loop, shape, may_escape
        self._size = size = len(shape.elements)
        free = np.setdiff1d(np.arange(len(loop.step.low)), shape.elements)
        self._first = np.append(-shape.extent, loop.step.low[free]), np.append(shape.extent, loop.step.high[free])
        self._stack = [np.array([self._first])]  # [box, end, side]
        self._to_variables = np.zeros((len(loop.step.low),) * 2)  # [side, variable]
        self._to_variables[:size, shape.elements] = shape.axes
        self._to_variables[size + np.arange(len(free)), free] = 1
        self._offset = np.zeros(len(loop.step.low))
        self._offset[shape.elements] = shape.centre
        self._batch = int(np.clip(BATCH_NUMBERS // loop.step.cost, 64, 1024))
        self.boxes = 0  # examined so far
        self.failures: np.ndarray | None = None  # [point, variable]: where the set is not shown to hold

    @property
    def is_proved(self) -> bool:
        """Whether every box has been shown to hold."""
        return not self._stack and self.failures is None

    @property
    def is_over(self) -> bool:
        """Whether the set is proved, or has been seen to fail."""
        return not self._stack or self.failures is not None

    def advance(self) -> Task[None]:
        """Examines one batch of boxes, and halves those that stay open."""
        boxes = self._stack.pop()
        while self._stack and len(boxes) < self._batch:
            boxes = np.concatenate([self._stack.pop(), boxes])
        if len(boxes) > self._batch:
            self._stack.append(boxes[: -self._batch])
        low, high, tangents = self._trimmed(boxes[-self._batch :, 0], boxes[-self._batch :, 1])
        if not len(low):
            return
        self.boxes += len(low)
        try:
            is_open, split_scores = yield from self._examine(low, high, tangents)
        except TooManyBranches:
            is_open, split_scores = np.ones(len(low), dtype=bool), (high - low) / (self._first[1] - self._first[0])
        if is_open.any():
            self._look_for_failures(low[is_open], high[is_open])
            self._stack.append(_halves(low[is_open], high[is_open], split_scores[is_open].argmax(axis=1)))

    @np.errstate(all="ignore")
    def _trimmed(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each box cut down to where its tangent plane is at most 1, and that plane. Boxes outside the set are gone."""
        low, high, size, rows = low.copy(), high.copy(), self._size, self._shape.rows
        for _ in range(2):
            tangents = gauge_and_pulls(rows, (low + high)[:, :size] / 2)[1] @ rows
            lowest = np.minimum(tangents * low[:, :size], tangents * high[:, :size])
            spare = OUTSIDE_GAUGE - lowest.sum(axis=1, keepdims=True)
            edge = (lowest + spare) / tangents
            high[:, :size] = np.where(tangents > 0, np.minimum(high[:, :size], edge), high[:, :size])
            low[:, :size] = np.where(tangents < 0, np.maximum(low[:, :size], edge), low[:, :size])
            low, high, tangents = (each[spare[:, 0] >= 0] for each in (low, high, tangents))
        return low, high, tangents

    def _examine(self, low: np.ndarray, high: np.ndarray, tangents: np.ndarray) -> Task[tuple[np.ndarray, np.ndarray]]:
        """Which boxes stay open, and `[box, side]`, how much each side has to do with that."""
        loop, shape = self._loop, self._shape
        boxes = Zonotopes.of_boxes(low, high)
        sets = Zonotopes(self._offset + boxes.centre @ self._to_variables, boxes.generators @ self._to_variables)
        # The set's own centre may be large beside its width, so the change of coordinates gets room for rounding.
        room = ROUNDING * (np.abs(sets.centre) + sets.radius)[:, :, None] * np.eye(len(self._offset))
        sets = Zonotopes(sets.centre, np.concatenate([sets.generators, room], axis=1))
        enclosure = Enclosure(loop.step, sets, MOST_BRANCHING * self._batch)
        has_step, domain = enclosure.where("admitted")
        states, errors = enclosure.state_on(domain)
        reach = states.radius + spread(errors)
        outside = ~((states.centre - reach >= loop.least) & (states.centre + reach <= loop.most)) & loop.is_stepped
        if (outside := outside & has_step[:, None]).any():
            outside &= yield from self._may_escape(outside.any(axis=0))
        own = loop.varying[shape.elements]
        moved = states.generators[:, :, own] @ shape.inverse
        errors = wrapped(errors[:, :, own] @ shape.inverse, np.ones(self._size))
        successors = Zonotopes((states.centre[:, own] - shape.centre) @ shape.inverse, moved)
        leaves = ~(self._highest(enclosure, domain, successors, errors, tangents[enclosure.source]) <= INSIDE)
        fails = (leaves & has_step) | outside.any(axis=1) | enclosure.may_hold("unmet") | enclosure.may_hold("bad_step")
        return np.bincount(enclosure.source, fails, len(low)) > 0, self._split_scores(
            enclosure, sets, moved, high - low
        )

    @np.errstate(all="ignore")
    def _highest(
        self, enclosure: Enclosure, domain: Zonotopes, successors: Zonotopes, errors: np.ndarray, tangents: np.ndarray
    ) -> np.ndarray:
        """For each branch, a bound on the successor's gauge over the points that are in the set and take that branch.

        At such points the two limits below are zero or more. So adding any multiples of them only raises the gauge,
        and leaves a convex function, which is highest at a corner.
        """
        shape, guard = self._shape, enclosure.guard
        slopes = np.stack([np.zeros_like(guard.slopes), guard.slopes], axis=2)  # [branch, variable, limit]
        slopes[:, shape.elements, 0] = -tangents @ shape.inverse.T
        in_set = OUTSIDE_GAUGE - np.einsum("be,be->b", tangents, shape.coordinates(domain.centre))
        in_branch = guard.value + np.einsum("bv,bv->b", domain.centre - enclosure.origin, guard.slopes)
        moves, axes = domain.generators @ slopes, min(len(self._offset), MOST_CORNER_AXES)
        limits = np.column_stack([in_set, in_branch]) + spread(moves[:, axes:])
        errors = np.concatenate([successors.generators[:, axes:], errors], axis=1)
        gauges = shape.at_corners(successors.centre, successors.generators[:, :axes], errors)
        corners = corners_of(axes)
        multipliers = _best_multipliers(gauges @ corners / len(corners), limits, moves[:, :axes])
        added = (
            np.einsum("bl,bl->b", multipliers, limits)[:, None]
            + (moves[:, :axes] @ multipliers[:, :, None])[:, :, 0] @ corners.T
        )
        rounding = ROUNDING * np.einsum("bl,bl->b", multipliers, np.abs(limits) + spread(moves))
        return np.fmin(gauges.max(axis=1), (gauges + added).max(axis=1) + rounding)

    @np.errstate(all="ignore")
    def _split_scores(self, enclosure: Enclosure, sets: Zonotopes, moved: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """A coordinate's own width; for another variable, how far it moves the successor or the choice of action."""
        sides, split_scores = widths.shape[1], widths.copy()
        if sides > self._size:
            on_guard = np.abs(sets.generators[enclosure.source, :sides] @ enclosure.guard.slopes[:, :, None])[:, :, 0]
            own_width = widths[enclosure.source, : self._size].max(axis=1, keepdims=True)
            on_guard *= own_width / (on_guard[:, : self._size].sum(axis=1, keepdims=True) + np.finfo(float).tiny)
            effects = np.nan_to_num(np.linalg.norm(moved[:, :sides], axis=2) + on_guard / 4)
            split_scores[:, self._size :] = 0
            np.maximum.at(split_scores[:, self._size :], enclosure.source, effects[:, self._size :])
        return split_scores

    def _look_for_failures(self, low: np.ndarray, high: np.ndarray) -> None:
        """A box's centre, drawn into the set, may itself show that the set is not yet right."""
        loop, shape, size = self._loop, self._shape, self._size
        centres = (low + high) / 2
        centres[:, :size] /= np.maximum(gauge(shape.rows, centres[:, :size]), 1)[:, None]
        variables = self._offset + centres @ self._to_variables
        after = loop.step.run(variables)
        leaves = after.holds("admitted") & ~(gauge(shape.rows, shape.coordinates(after.state[:, loop.varying])) <= 1)
        is_tiny = ((high - low)[:, :size] <= FINEST_SHARE * shape.extent).all(axis=1)
        if (fails := leaves | after.holds("unmet") | after.holds("bad_step") | is_tiny).any():
            self.failures = variables[fails]


def _halves(low: np.ndarray, high: np.ndarray, sides: np.ndarray) -> np.ndarray:
    boxes, rows = np.repeat(np.stack([low, high], axis=1), 2, axis=0), np.arange(len(low))
    boxes[2 * rows, 1, sides] = boxes[2 * rows + 1, 0, sides] = (low[rows, sides] + high[rows, sides]) / 2
    return boxes


def _best_multipliers(rises: np.ndarray, limits: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """`[branch, limit]`: the two multipliers that would be best if the gauge were linear, with these `rises`.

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
    costs = (pairs @ limits[:, :, None])[:, :, 0] + np.abs(rises[:, None] + pairs @ moves.transpose(0, 2, 1)).sum(
        axis=2
    )
    return pairs[np.arange(count), np.where(np.isfinite(costs), costs, np.inf).argmin(axis=1)]


@cache
def _pairs(count: int) -> np.ndarray:
    return np.array(list(combinations(range(count), 2))).T
