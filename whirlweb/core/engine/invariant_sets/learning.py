"""Shapes a convex set so that one step maps it into itself. Nothing here is trusted: `certification` has the last word.

Probes sit on the boundary. Each round they move towards where a step goes furthest out, and the rows then take a step
of Adam against them. The set must also hold its seeds, and keep clear of states that fail or are out of range.
"""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.step.convex_set import ConvexSet, gauge, gauge_and_pulls
from whirlweb.core.engine.step.loop import Loop

ROWS_PER_ELEMENT = 12  # each row is one smoothed face of the set
KEPT_PROBES = 240  # from round to round
FRESH_PROBES = 96  # drawn anew in each round
TIE_SHARE = 0.02  # of a score's spread: how near a tie must be for both actions to be tried
SEED_GAUGE = 0.98  # leaves room for the seeds inside the boundary
UNSAFE_GAUGE = 1.03  # and for unsafe states outside it
PENALTY_WEIGHT = 2.0  # of those two aims in the loss, where invariance has 1
BOX_FACTOR = 1.25  # the box round the set, against the furthest boundary point that was sampled
FLATTEST_SHARE = 1e-4  # of the widest axis; a flatter set would make rounding matter
RESHAPING_ROUNDS = 100  # between making the set round again in its own coordinates


class Learner:
    """A candidate set in training.

    A probe is a row of `[direction, depth, free variables, tie-breaks]`, the last two scaled to lie within ±1.
    """

    def __init__(self, loop: Loop, seeds: np.ndarray, states: np.ndarray, random: np.random.Generator) -> None:
        """`seeds` and `states` are over the loop's varying elements. The states give the set's first shape."""
        self._loop, self._random = loop, random
        self._elements = np.flatnonzero(~loop.is_chosen[loop.varying])
        self._free = np.setdiff1d(np.arange(len(loop.step.low)), self._elements)
        self._size = size = len(self._elements)
        self._centre = states[:, self._elements].mean(axis=0)
        self._axes = _axes_of(np.vstack([states, seeds])[:, self._elements] - self._centre)
        self._seeds, self._unsafe = self._coordinates(seeds), np.zeros((0, size))
        rows = random.standard_normal((ROWS_PER_ELEMENT * size, size))
        rows = np.vstack([rows, -rows][: 1 if size > 2 else 2])  # few random rows may all point one way
        self._rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        self._rows /= gauge(self._rows, self._seeds).max() / SEED_GAUGE + np.finfo(float).tiny
        self._momentum, self._energy = np.zeros_like(self._rows), np.zeros_like(self._rows)
        self._probes = self._fresh(KEPT_PROBES)
        self._steps_since_reshaping = 0
        self.rounds = 0
        self.worst = np.inf  # the highest gauge of a successor, in the last round
        self.is_safe = False  # in the last round, no boundary point was near an unsafe state
        self.seed_gauge = np.inf

    def candidate(self) -> ConvexSet:
        """The set as it stands, which has yet to be certified."""
        boundary = self._boundary(self._random.standard_normal((4096, self._size)))
        return ConvexSet(
            self._elements, self._centre, self._axes, self._rows.copy(), BOX_FACTOR * np.abs(boundary).max(axis=0)
        )

    def add_probes(self, variables: np.ndarray) -> None:
        """Adds probes where certification failed. The points are over all the step's variables."""
        step, points = self._loop.step, self._coordinates(variables)
        low, high = step.low[self._free], step.high[self._free]
        probes = self._fresh(len(points))
        probes[:, : self._size] = points / (np.linalg.norm(points, axis=1, keepdims=True) + np.finfo(float).tiny)
        probes[:, self._size] = np.minimum(gauge(self._rows, points), 1)
        probes[:, self._size + 1 : self._size + 1 + len(low)] = (2 * variables[:, self._free] - low - high) / (
            high - low
        )
        self._probes = np.vstack([probes[: KEPT_PROBES // 4], self._probes])[:KEPT_PROBES]

    @np.errstate(all="ignore")
    def improve(self, rate: float, sharpness: float) -> None:
        """Trains for one round. The higher the `sharpness`, the more it attends to the very worst probes alone."""
        self.rounds += 1
        probes = np.vstack([self._probes, self._shaken(self._probes), self._fresh(FRESH_PROBES)])
        points = self._boundary(probes[:, : self._size]) * probes[:, self._size, None]
        successors, outward = self._stepped(points, probes)
        values, pulls = gauge_and_pulls(self._rows, successors)
        self.worst = float(values.max())
        self._keep_the_worst(probes, values)
        weights = np.exp(sharpness * (values - self.worst))
        weights /= weights.sum()
        # The boundary moves with the rows: as a point's gauge rises it is drawn in, and its successor with it.
        drawn_in = weights * np.einsum("pe,pe->p", pulls @ self._rows, outward) / probes[:, self._size]
        gradient = (weights[:, None] * pulls).T @ successors
        gradient -= (drawn_in[:, None] * gauge_and_pulls(self._rows, points)[1]).T @ points
        self._descend(
            gradient + PENALTY_WEIGHT * (self._seed_gradient() + self._unsafe_gradient(points[-2 * FRESH_PROBES :])),
            rate,
        )
        if self.rounds % RESHAPING_ROUNDS == 0:
            self._reshape()

    def _stepped(self, points: np.ndarray, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's successor, and how that moves as the point moves out along its ray. Zero if there is none."""
        loop = self._loop
        variables = self._variables(points, probes[:, self._size + 1 : self._size + 1 + len(self._free)])
        directions = np.zeros_like(variables)
        directions[:, self._elements] = points @ self._axes
        after, rates = loop.step.run_along(
            variables, directions, TIE_SHARE * probes[:, self._size + 1 + len(self._free) :]
        )
        successors = self._coordinates(after.state[:, loop.varying])
        outward = rates[:, loop.varying[self._elements]] @ np.linalg.inv(self._axes)
        counts = (~after.holds("ends") & np.isfinite(successors + outward).all(axis=1))[:, None]
        return np.where(counts, successors, 0), np.where(counts, outward, 0)

    def _seed_gradient(self) -> np.ndarray:
        values, pulls = gauge_and_pulls(self._rows, self._seeds)
        self.seed_gauge = float(values.max())
        return _pressure(values - SEED_GAUGE, pulls, self._seeds)

    def _unsafe_gradient(self, points: np.ndarray) -> np.ndarray:
        """Points just outside the boundary that turn out to be unsafe are remembered, and pushed away."""
        loop, beyond = self._loop, UNSAFE_GAUGE * points
        variables = self._variables(beyond, self._random.uniform(-1, 1, (len(points), len(self._free))))
        is_unsafe = loop.unmet.run(variables).holds("unmet")
        is_unsafe |= ((variables < loop.step.low) | (variables > loop.step.high)).any(axis=1)
        self._unsafe = np.vstack([beyond[is_unsafe], self._unsafe])
        values, pulls = gauge_and_pulls(self._rows, self._unsafe)
        gradient = -_pressure(UNSAFE_GAUGE - values, pulls, self._unsafe)
        self.is_safe = bool((values > 1 + (UNSAFE_GAUGE - 1) / 3).all()) and is_unsafe.mean() < 0.05
        self._unsafe = self._unsafe[np.argsort(values)[:KEPT_PROBES]]
        return gradient

    def _descend(self, gradient: np.ndarray, rate: float) -> None:
        self._steps_since_reshaping += 1
        self._momentum += 0.1 * (gradient - self._momentum)
        self._energy += max(0.01, 1 / self._steps_since_reshaping) * (gradient**2 - self._energy)
        scale = np.sqrt((self._rows**2).sum(axis=1).mean())
        self._rows -= rate * scale * np.clip(self._momentum / (np.sqrt(self._energy) + 1e-9), -1, 1)

    def _reshape(self) -> None:
        """New coordinates for the same set, in which it is about round. Adam and the boxes of the check both gain."""
        change = _axes_of(self._boundary(self._random.standard_normal((2048, self._size))))
        if np.linalg.cond((change @ self._axes) / np.abs(self._axes).max(axis=0)) > 1 / FLATTEST_SHARE:
            return
        inverse = np.linalg.inv(change)
        self._axes, self._rows, self._momentum = change @ self._axes, self._rows @ change.T, 0 * self._momentum
        self._seeds, self._unsafe = self._seeds @ inverse, self._unsafe @ inverse
        directions = self._probes[:, : self._size] @ inverse
        self._probes[:, : self._size] = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self._steps_since_reshaping = 0

    def _keep_the_worst(self, probes: np.ndarray, values: np.ndarray) -> None:
        """Each probe competes only with its own shaken copy, so that they stay spread over many bad places."""
        own = np.arange(KEPT_PROBES)
        winners = np.where(values[KEPT_PROBES + own] > values[own], KEPT_PROBES + own, own)
        winners = winners[np.argsort(-values[winners])]
        fresh = 2 * KEPT_PROBES + np.argsort(-values[2 * KEPT_PROBES :])[: KEPT_PROBES // 48]
        self._probes = probes[np.concatenate([winners[: KEPT_PROBES - len(fresh)], fresh])]

    def _fresh(self, count: int) -> np.ndarray:
        directions = self._random.standard_normal((count, self._size))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        depths = np.minimum(self._random.uniform(0.3, 4, (count, 1)), 1)
        return np.hstack([directions, depths, self._random.choice([-1.0, 1.0], (count, len(self._free) + 3))])

    def _shaken(self, probes: np.ndarray) -> np.ndarray:
        shaken = probes + self._random.standard_normal(probes.shape) * 10 ** self._random.uniform(
            -2, -0.5, (len(probes), 1)
        )
        shaken[:, : self._size] /= np.linalg.norm(shaken[:, : self._size], axis=1, keepdims=True)
        shaken[:, self._size] = np.clip(shaken[:, self._size] + 0.1, 0.05, 1)
        shaken[:, self._size + 1 :] = shaken[:, self._size + 1 :].clip(-1, 1)
        return shaken

    def _boundary(self, directions: np.ndarray) -> np.ndarray:
        return directions / (gauge(self._rows, directions)[:, None] + 1e-9 * np.abs(self._rows).max())

    def _coordinates(self, states: np.ndarray) -> np.ndarray:
        return (states[:, self._elements] - self._centre) @ np.linalg.inv(self._axes)

    def _variables(self, points: np.ndarray, free: np.ndarray) -> np.ndarray:
        step = self._loop.step
        variables = np.empty((len(points), len(step.low)))
        variables[:, self._elements] = self._centre + points @ self._axes
        variables[:, self._free] = step.low[self._free] + (free + 1) / 2 * (step.high - step.low)[self._free]
        return variables


def _pressure(excess: np.ndarray, pulls: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The gradient of the gauge at the points whose excess is positive. It fades in, so that the rows do not jitter."""
    weights = np.clip(excess / (1 - SEED_GAUGE), 0, 1)
    return (weights[:, None] / max(1, weights.sum()) * pulls).T @ points


def _axes_of(offsets: np.ndarray) -> np.ndarray:
    """`[coordinate, element]`: the principal axes of the points, as long as their spread."""
    scale = np.sqrt((offsets**2).mean(axis=0)) + np.finfo(float).tiny
    variances, axes = np.linalg.eigh((offsets / scale).T @ (offsets / scale) / len(offsets))
    return (axes * np.sqrt(np.maximum(variances, FLATTEST_SHARE * variances[-1]))).T * scale
