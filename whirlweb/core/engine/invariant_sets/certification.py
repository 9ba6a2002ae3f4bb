"""Shows by branch and bound that a convex set holds only good states, and that no step leaves it.

A point's gauge is the factor by which the set must be scaled to reach it: at most 1 inside, and more outside. Only the
part of the set that is within the ranges counts, so every successor must be shown to be within them too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.invariant_sets.bounds import may_meet
from whirlweb.core.engine.invariant_sets.linear_steps import LinearSteps
from whirlweb.core.engine.invariant_sets.space import Space, is_read
from whirlweb.core.engine.step.convex_set import INSIDE, ConvexSet, gauge, gauge_and_pulls
from whirlweb.core.engine.step.enclosure import Enclosure, TooManyBranches
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.engine.step.zonotopes import Zonotopes, spread
from whirlweb.core.runtime.tasks import Task

BATCH_NUMBERS = 250_000  # boxes × the step's cost
MOST_BRANCHING = 64  # times the batch
PARTS_AT_ONCE = 1024  # few enough for the cache
MOST_HALVINGS = 10  # of a box, before the step is enclosed anew on its parts
FINEST_SHARE = 1e-6  # of the set's width: a box that fails at this size will not be mended by halving
OUTSIDE_GAUGE = 1 / INSIDE  # a computed lower bound on the gauge above this is above 1
RANGE_ROOM = 1e-6  # of the set's width: how far past a range the boxes still reach, which is far more than rounding


class Failures(NamedTuple):
    """Where a set is not shown to hold."""

    points: np.ndarray  # [point, dimension of the space]
    free: np.ndarray  # [point, free variable]


class _Parts(NamedTuple):
    """Parts of boxes whose maps are known, and the branches that are still open on them."""

    boxes: np.ndarray  # [part, end, side]
    owners: np.ndarray  # for each of the `branches`, its part
    branches: np.ndarray
    halvings: int  # since the maps were made


class Certifier:
    """The check of one candidate set. Its boxes are over the set's coordinates, and then the step's other variables.

    It goes through the set twice: for its states, which seldom needs the network, and then for its steps.
    """

    def __init__(self, loop: Loop, shape: ConvexSet, may_escape: Callable[[np.ndarray], Task[np.ndarray]]) -> None:
        self._loop, self._shape, self._may_escape = loop, shape, may_escape
        self._space = space = Space(loop, shape.elements, shape.horizon)
        self._size, own, free = space.size, len(shape.elements), space.free
        self._first = np.append(-shape.extent, loop.step.low[free]), np.append(shape.extent, loop.step.high[free])
        self._stack = [np.array([self._first])]  # [box, end, side]
        self._to_variables = np.zeros((space.size + len(free), len(loop.step.low)))  # [side, variable]
        self._to_variables[: space.size, shape.elements] = shape.axes[:, :own]
        self._to_variables[space.size + np.arange(len(free)), free] = 1
        self._offset = np.zeros(len(loop.step.low))
        self._offset[shape.elements] = shape.centre[:own]
        self._bears_on_the_condition = np.append(np.ones(space.size), is_read(loop.unmet, free))
        self._ranges = _range_planes(space, shape)
        self._batch = int(np.clip(BATCH_NUMBERS // loop.step.cost, 64, 1024))
        self._states_are_good = self._is_busy = False
        self.failures: Failures | None = None

    @property
    def is_proved(self) -> bool:
        """Whether every box has been shown to hold."""
        return self.is_over and self.failures is None

    @property
    def is_over(self) -> bool:
        """Whether the set is proved, or has been seen to fail."""
        return (self._states_are_good and not self._stack and not self._is_busy) or self.failures is not None

    def advance(self) -> Task[None]:
        """Examines one batch of boxes, and leaves the parts that stay open for later."""
        if not self._stack:
            self._states_are_good, self._stack = True, [np.array([self._first])]
        boxes = self._stack.pop()
        while self._stack and len(boxes) < self._batch:
            boxes = np.concatenate([self._stack.pop(), boxes])
        if len(boxes) > self._batch:
            self._stack.append(boxes[: -self._batch])
        if not len(boxes := self._trimmed(boxes[-self._batch :])[0]):
            return
        self._is_busy = True  # so a check that is closed midway proves nothing
        try:
            if self._states_are_good:
                yield from self._examine_steps(boxes)
            else:
                self._examine_states(boxes)
        except TooManyBranches:
            self._leave_open(boxes, self._width_shares(boxes))
        self._is_busy = False

    def _width_shares(self, boxes: np.ndarray) -> np.ndarray:
        return np.asarray((boxes[:, 1] - boxes[:, 0]) / (self._first[1] - self._first[0]))

    def _leave_open(self, boxes: np.ndarray, split_scores: np.ndarray) -> None:
        if len(boxes):
            self._look_for_failures(boxes[:, 0], boxes[:, 1])
            self._stack.append(_halves(boxes, split_scores.argmax(axis=1)))

    def _trimmed(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each box cut down to the ranges and to where its tangent plane is at most 1; and which are not then gone."""
        boxes, is_left = boxes.copy(), np.ones(len(boxes), dtype=bool)
        for normal, limit in self._ranges:
            is_left &= _cut(boxes, normal[None], limit)
        is_left &= _cut(boxes, self._tangents(boxes), OUTSIDE_GAUGE)
        return boxes[is_left], is_left

    def _tangents(self, boxes: np.ndarray) -> np.ndarray:
        """The gauge's gradient at the centre of each box. Its product with any point is at most that point's gauge."""
        rows = self._shape.rows
        return np.asarray(gauge_and_pulls(rows, (boxes[:, 0] + boxes[:, 1])[:, : self._size] / 2)[1] @ rows)

    def _variables(self, boxes: Zonotopes) -> Zonotopes:
        """The boxes over the step's variables, with a generator for each side and then some for rounding."""
        sets = Zonotopes(self._offset + boxes.centre @ self._to_variables, boxes.generators @ self._to_variables)
        # The set's own centre may be large beside its width, so the change of coordinates gets room for rounding.
        room = ROUNDING * (np.abs(sets.centre) + sets.radius)[:, None] * np.eye(len(self._offset))[self._shape.elements]
        return Zonotopes(sets.centre, np.concatenate([sets.generators, room], axis=1))

    def _examine_states(self, boxes: np.ndarray) -> None:
        """Leaves open the boxes in which a point of the set may lack the claim's condition."""
        stage, own, size = self._loop.unmet, Zonotopes.of_boxes(boxes[:, 0], boxes[:, 1]), self._size
        enclosure = Enclosure(stage, variables := self._variables(own), MOST_BRANCHING * self._batch)
        source = enclosure.source
        fails, tangents = enclosure.may_hold("unmet"), self._tangents(boxes)[source]
        if len(stage.comparisons.strict):
            values, slopes = enclosure.margins_on(variables[source])
            room = OUTSIDE_GAUGE - np.einsum("bc,bc->b", tangents, own.centre[source, :size])
            normals = tangents * own.radius[source, :size]
            fails &= stage.clauses["unmet"].holds(
                may_meet(normals, room, values + spread(slopes[:, size:]), slopes[:, :size])
            )
        is_open = np.bincount(source, fails, len(boxes)) > 0
        self._leave_open(boxes[is_open], self._width_shares(boxes[is_open]) * self._bears_on_the_condition)

    def _examine_steps(self, boxes: np.ndarray) -> Task[None]:
        """Leaves open the parts of the boxes from which a step may fail, or leave a range or the set."""
        loop, own = self._loop, Zonotopes.of_boxes(boxes[:, 0], boxes[:, 1])
        enclosure = Enclosure(loop.step, variables := self._variables(own), MOST_BRANCHING * self._batch)
        has_step, domain = enclosure.where("admitted")
        outside = _may_leave_a_range(loop, domain, *enclosure.state_on(domain)) & loop.is_stepped
        if (outside := outside & has_step[:, None]).any():
            outside &= yield from self._may_escape(outside.any(axis=0))
        fails = outside.any(axis=1) | enclosure.may_hold("bad_step")
        steps = LinearSteps(self._shape, loop.varying[self._shape.elements], own, variables, enclosure)
        branches = np.flatnonzero(has_step | fails)
        pending = [_Parts(boxes, enclosure.source[branches], branches, 0)] if len(branches) else []
        while pending and self.failures is None:
            pending += self._refine(steps, pending.pop(), fails)
            yield

    def _refine(self, steps: LinearSteps, parts: _Parts, fails: np.ndarray) -> list[_Parts]:
        """The halves of the open parts on which the same maps are worth trying again. `fails` is for each branch."""
        boxes, owners, branches, halvings = parts
        may_leave, is_loose, scores = steps.may_leave(branches, Zonotopes.of_boxes(boxes[owners, 0], boxes[owners, 1]))
        is_left = may_leave | fails[branches]
        is_loose = (is_loose | fails[branches] | (halvings >= MOST_HALVINGS))[is_left]
        owners, branches, split_scores = owners[is_left], branches[is_left], np.zeros(boxes[:, 0].shape)
        np.maximum.at(split_scores, owners, scores[is_left])
        needs_maps = np.bincount(owners, is_loose, len(boxes)) > 0
        self._leave_open(boxes[needs_maps], split_scores[needs_maps])
        branches, owners = branches[~needs_maps[owners]], owners[~needs_maps[owners]]
        halved, owners = np.unique(owners, return_inverse=True)
        halves, is_there = self._trimmed(_halves(boxes[halved], split_scores[halved].argmax(axis=1)))
        owners, branches = np.concatenate([2 * owners, 2 * owners + 1]), np.tile(branches, 2)
        owners, branches = (np.cumsum(is_there) - 1)[owners[is_there[owners]]], branches[is_there[owners]]
        batches = owners // PARTS_AT_ONCE
        return [
            _Parts(
                halves[at * PARTS_AT_ONCE :][:PARTS_AT_ONCE],
                owners[batches == at] % PARTS_AT_ONCE,
                branches[batches == at],
                halvings + 1,
            )
            for at in np.unique(batches)
        ]

    def _look_for_failures(self, low: np.ndarray, high: np.ndarray) -> None:
        """A box's centre, drawn into the set, may itself show that the set is not yet right."""
        loop, shape, space, size = self._loop, self._shape, self._space, self._size
        centres = (low + high) / 2
        centres[:, :size] /= np.maximum(gauge(shape.rows, centres[:, :size]), 1)[:, None]
        points = shape.centre + centres[:, :size] @ shape.axes
        after = loop.step.run(self._offset + centres @ self._to_variables)
        successors = shape.coordinates(after.state[:, loop.varying], points[:, -1] + 1)
        stays = (gauge(shape.rows, successors) <= 1) & (np.abs(successors) <= shape.extent).all(axis=1)
        fails = (after.holds("admitted") & ~stays) | after.holds("unmet") | after.holds("bad_step")
        fails &= ((points >= space.low) & (points <= space.high)).all(axis=1)
        fails |= ((high - low)[:, :size] <= FINEST_SHARE * shape.extent).all(axis=1)
        if fails.any():
            self.failures = Failures(points[fails], centres[fails, size:])


@np.errstate(all="ignore")
def _may_leave_a_range(loop: Loop, domain: Zonotopes, states: Zonotopes, errors: np.ndarray) -> np.ndarray:
    """`[branch, element]`, from the points of a box that are in range.

    A box juts out past an end that lies aslant to it. So each successor is also measured from its own element's value.
    """
    reach, own, count = states.radius + spread(errors), loop.varying, len(loop.varying)
    stays = [states.centre - reach >= loop.least, states.centre + reach <= loop.most]
    before, after = domain.generators[:, :, :count], states.generators[:, :, own]
    shares = np.nan_to_num((before * after).sum(axis=1) / (before * before).sum(axis=1), posinf=0).clip(min=0)
    reach = spread(after - shares[:, None] * before) + spread(errors)[:, own]
    for is_inside, end, sign in zip(stays, (loop.least[own], loop.most[own]), (1, -1), strict=True):
        room, own_room = sign * (states.centre[:, own] - end), shares * sign * (domain.centre[:, :count] - end)
        is_inside[:, own] |= room - own_room - reach > ROUNDING * (np.abs(room) + np.abs(own_room) + np.abs(end))
    return ~np.logical_and(*stays)


def _range_planes(space: Space, shape: ConvexSet) -> list[tuple[np.ndarray, float]]:
    """The ends of the ranges that cut the set's box, each as a normal and a limit in the set's coordinates."""
    normals = np.vstack([shape.axes.T, -shape.axes.T])
    limits = np.concatenate([space.high - shape.centre, shape.centre - space.low]) + np.tile(space.spill, 2)
    reach = np.abs(normals) @ shape.extent
    limits += RANGE_ROOM * reach + ROUNDING * np.abs(np.append(space.high, space.low))
    return list(zip(normals[reach > limits], limits[reach > limits], strict=True))


@np.errstate(all="ignore")
def _cut(boxes: np.ndarray, normals: np.ndarray, limit: float) -> np.ndarray:
    """Shrinks each box to the least that holds its points with `normal · point <= limit`. Returns which have any."""
    low, high = boxes[:, 0, : normals.shape[1]], boxes[:, 1, : normals.shape[1]]
    lowest = np.minimum(normals * low, normals * high)
    spare = limit - lowest.sum(axis=1, keepdims=True)
    edge = (lowest + spare) / normals
    high[:] = np.where(normals > 0, np.minimum(high, edge), high)
    low[:] = np.where(normals < 0, np.maximum(low, edge), low)
    return np.asarray(~(spare[:, 0] < 0))


def _halves(boxes: np.ndarray, sides: np.ndarray) -> np.ndarray:
    halves, rows = np.repeat(boxes, 2, axis=0), np.arange(len(boxes))
    halves[2 * rows, 1, sides] = halves[2 * rows + 1, 0, sides] = boxes[rows, :, sides].mean(axis=1)
    return halves
