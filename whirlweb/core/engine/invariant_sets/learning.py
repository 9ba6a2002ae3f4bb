"""Shapes a convex set so that one step maps it into itself. Nothing here is trusted: `certification` has the last word.

In each round the probes climb, and the rows then take a damped Gauss-Newton step against them. A slow variable may be
drawn in a hundred times less in a step than a fast one, and plain gradient descent stalls on that. The set must also
hold its seeds, and keep clear of unsafe points.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.invariant_sets.coordinates import Coordinates
from whirlweb.core.engine.invariant_sets.probes import NEAR_GAUGE, Probes, Swarm
from whirlweb.core.engine.invariant_sets.space import TIE_BREAKS, Space
from whirlweb.core.engine.step.convex_set import ConvexSet, gauge, gauge_and_pulls

ROWS_PER_DIMENSION = 12  # each row is one smoothed face of the set
PROBES_PER_WEIGHT = 12  # with fewer, the rows fit the probes and not the boundary
FEWEST_PROBES = 300
MOST_PROBES = 4000
FITTED_SHARE = 0.25  # of the probes: the worst, which the rows are fitted to
FITTED_SEEDS = 100  # the outermost
ADDED_PROBES = 60  # at and round the places where certification failed
LIMIT_ROOM = 0.04  # of the gauge, for the seeds inside the boundary and for unsafe points outside it
SHARPNESS = 8.0  # the worst probe weighs e to this power times as much as the last that is fitted
MOST_SHARPNESS = 1e4  # in units of the gauge
EVEN_WEIGHT = 0.2  # shared by all the fitted probes, so that a step does not just raise the milder ones
LEAST_DAMPING = 60.0  # over the sharpness: as the losses level out, so do their slopes
MOST_DAMPING = 1e4
TRIED_STEPS = 4  # in one round, each with more damping
MOST_CHANGE = 0.05  # of a probe's gauge, in one round
# A fast step is worst at a narrow place, which probes may miss, and it can afford a wider margin than a slow one.
CAUTION = 4.0  # times the margin so far: what is asked of it on top
MOST_CAUTION = 0.01
MOVING_ROWS = 3  # the faces that read the clock, in a set that moves
MOVING_ROW_LENGTH = 3.0  # times that of the others, so that they begin as the faces that bound the drift
BOX_FACTOR = 1.25  # the box round the set, against the furthest boundary point that was sampled
RESHAPING_ROUNDS = 10  # between making the set round again in its own coordinates


class Learner:
    """A candidate set in training."""

    @np.errstate(all="ignore")
    def __init__(self, space: Space, seeds: np.ndarray, visited: np.ndarray, random: np.random.Generator) -> None:
        """The set must hold the `seeds`. The `visited` points give it its centre and its first shape."""
        self._space, self._random = space, random
        frame = Coordinates.round(space, visited, seeds)
        self._seeds = frame.of(seeds)
        rows = _first_rows(len(space.elements), random)
        self._is_learnt = np.ones(rows.shape, dtype=bool)
        if space.horizon:
            rows = np.vstack([np.pad(rows, [(0, 0), (0, 1)]), _moving_rows(frame.of(visited), random)])
            self._is_learnt = rows != 0
        rows *= (1 - LIMIT_ROOM) / gauge(rows, self._seeds).max()
        probes = int(np.clip(PROBES_PER_WEIGHT * self._is_learnt.sum(), FEWEST_PROBES, MOST_PROBES))
        self._swarm = Swarm(frame, rows, probes, random)
        self._reshape()
        self._damping, self._sharpness = 1.0, 0.0
        self.rounds = 0
        self.worst = np.inf  # the highest gauge of a successor, in the last round
        self.keeps_its_limits = False  # in the last round, it held its seeds and no unsafe point

    def candidate(self) -> ConvexSet:
        """The set as it stands, which has yet to be certified."""
        space, frame, rows = self._space, self._swarm.frame, self._swarm.rows
        successors, change = self._swarm.probes.successors, _along_the_faces(rows.astype(float), len(space.elements))
        known = np.vstack([frame.boundary(rows, 4096, self._random), successors[gauge(rows, successors) < 1]])
        extent = BOX_FACTOR * np.abs(known @ np.linalg.inv(change)).max(axis=0)
        if space.horizon:
            extent[-1] = (space.horizon / 2 + 1) / frame.axes[-1, -1]
        return ConvexSet(space.elements, frame.centre, change @ frame.axes, rows @ change.T, extent, space.horizon)

    @np.errstate(all="ignore")
    def add_probes(self, points: np.ndarray, free: np.ndarray) -> None:
        """Adds probes where certification failed: points of the space, with their free variables."""
        step, own, picked = self._space.loop.step, self._space.free, np.arange(ADDED_PROBES) % len(points)
        choices = np.nan_to_num((2 * free[picked] - (step.low + step.high)[own]) / (step.high - step.low)[own])
        self._swarm.add(points[picked], np.pad(choices, [(0, 0), (0, TIE_BREAKS)]))

    @np.errstate(all="ignore")
    def improve(self) -> None:
        """Trains for one round."""
        self.rounds, swarm = self.rounds + 1, self._swarm
        swarm.climb()
        gauges = gauge(swarm.rows, self._seeds)
        clearance = gauge(swarm.rows, swarm.unsafe).min(initial=np.inf) - 1
        self.keeps_its_limits = bool(gauges.max() < 1 and clearance > LIMIT_ROOM / 8)
        self.worst = float((swarm.reached - swarm.staleness).max())
        if np.isfinite(self.worst):
            swarm.caution += 0.1 * (min(CAUTION * max(1 - self.worst, 0), MOST_CAUTION) - swarm.caution)
            self._fit(self._seeds[np.argsort(-gauges)[:FITTED_SEEDS]])
        if self.rounds % RESHAPING_ROUNDS == 0:
            self._reshape()

    def _fit(self, seeds: np.ndarray) -> None:
        """One step on a soft maximum of the losses, plus the squares by which seeds and unsafe points are misplaced."""
        swarm, losses = self._swarm, self._swarm.losses
        fitted = np.argsort(-losses)[: int(FITTED_SHARE * len(losses))]
        below = losses[fitted] - losses[fitted[0]]
        aim = SHARPNESS / max(-float(below[-1]), SHARPNESS / MOST_SHARPNESS)
        self._sharpness = sharpness = self._sharpness**0.8 * aim**0.2 if self._sharpness else aim
        limits = np.vstack([seeds, swarm.unsafe])
        sides = np.repeat(np.array([1, -1], np.float32), [len(seeds), len(swarm.unsafe)])

        def misplaced(rows: np.ndarray) -> np.ndarray:
            return np.asarray(np.maximum(sides * (gauge(rows, limits) - 1) + LIMIT_ROOM, 0))

        def objective(rows: np.ndarray, reached: np.ndarray) -> float:
            own = losses + reached - swarm.reached  # with the old staleness, so that none gains by leaving the probes
            soft_maximum = own.max() + np.log(np.exp(sharpness * (own - own.max())).sum()) / sharpness
            return float(soft_maximum + (misplaced(rows) ** 2).sum() / 2)

        slopes, own_slopes = _slopes_of_losses(swarm.rows, swarm.probes[fitted])
        weights, excess = np.exp(sharpness * below) / np.exp(sharpness * below).sum(), misplaced(swarm.rows)
        pushes = sides[excess > 0, None] * _slopes(swarm.rows, limits[excess > 0])[2]
        mean = weights @ slopes
        stiffness = np.sqrt(sharpness * (weights + EVEN_WEIGHT / len(weights)))
        spread = np.vstack([(slopes - mean) * stiffness[:, None], pushes])
        curvature, gradient = spread.T @ spread, mean + excess[excess > 0] @ pushes
        learnt = np.flatnonzero(self._is_learnt)
        curvature, change = curvature[np.ix_(learnt, learnt)], np.zeros(swarm.rows.size, np.float32)
        before = objective(swarm.rows, swarm.reached)
        for _ in range(TRIED_STEPS if np.isfinite(curvature).all() else 0):
            change[learnt] = -np.linalg.solve(curvature + self._damping * np.eye(len(learnt)), gradient[learnt])
            share = min(1, MOST_CHANGE / np.abs(own_slopes @ change).max())
            rows = swarm.rows + share * change.reshape(swarm.rows.shape)
            reached, staleness = swarm.probes.assessed(rows)
            if objective(rows, reached) < before:
                swarm.rows, swarm.reached, swarm.staleness = rows, reached, staleness
                self._damping = max(self._damping / 1.5, LEAST_DAMPING / sharpness)
                return
            self._damping = min(3 * self._damping, MOST_DAMPING)

    def _reshape(self) -> None:
        """New coordinates for the same set, in which it is about round. The fit and the check's boxes both gain."""
        frame = self._swarm.frame
        if (change := frame.rounder(frame.boundary(self._swarm.rows, 2048, self._random))) is not None:
            self._seeds = self._seeds @ np.linalg.inv(change).astype(np.float32)
            self._swarm.move_to(change)


def _first_rows(size: int, random: np.random.Generator) -> np.ndarray:
    rows = random.standard_normal((ROWS_PER_DIMENSION * size // (1 if size > 2 else 2), size), np.float32)
    rows = np.vstack([rows, -rows][: 1 if size > 2 else 2])  # few random rows may all point one way
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _moving_rows(visited: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Faces that run ahead of the episodes' drift. No others read the clock, which spares most halving of it."""
    states, clock = visited[:, :-1], visited[:, -1]
    drift = (states - states.mean(axis=0)).T @ clock / (clock.var() * len(clock))
    ahead = drift / np.linalg.norm(drift) + 0.1 * random.standard_normal((MOVING_ROWS, len(drift)))
    return (MOVING_ROW_LENGTH * np.column_stack([ahead, -ahead @ drift])).astype(np.float32)


def _along_the_faces(rows: np.ndarray, own: int) -> np.ndarray:
    """What to multiply the axes by, so that the sharpest faces lie square to them, and the check's boxes can be flat.

    The first `own` coordinates are turned. A clock's is slanted, so that it follows the faces that move.
    """
    moments, change = rows.T * (rows * rows).sum(axis=1) @ rows, np.eye(rows.shape[1])
    change[:own, :own] = np.linalg.eigh(moments[:own, :own])[1].T
    change[own:, :own] = -moments[own:, :own] @ np.linalg.pinv(moments[:own, :own])
    return change


def _slopes(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's gauge, its gradient in the point, and its gradient in the rows, `[point, weight]`."""
    values, pulls = gauge_and_pulls(rows, points)
    return values, pulls @ rows, (pulls[:, :, None] * points[:, None]).reshape(len(points), rows.size)


def _slopes_of_losses(rows: np.ndarray, probes: Probes) -> tuple[np.ndarray, np.ndarray]:
    """The gradients in the rows of each probe's loss, and of its own gauge.

    The boundary moves with the rows: as a point's gauge rises it is drawn in, and its successor with it.
    """
    gauges, _, own_slopes = _slopes(rows, probes.points)
    _, normals, slopes = _slopes(rows, probes.at_the_boundary(gauges))
    drawn_in = np.where(gauges > NEAR_GAUGE, np.einsum("pd,pd->p", normals, probes.rates) / gauges**2, 0)
    return slopes - drawn_in[:, None] * own_slopes, own_slopes
