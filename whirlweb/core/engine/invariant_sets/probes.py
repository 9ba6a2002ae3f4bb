"""Points on the boundary of a set in training, which climb towards where a step goes furthest out of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from whirlweb.core.engine.invariant_sets.coordinates import Coordinates
from whirlweb.core.engine.invariant_sets.space import TIE_BREAKS
from whirlweb.core.engine.step.convex_set import gauge, gauge_and_pulls

SHAKEN_SHARE = 0.27  # of the probes: varied in each round, the worst most often
FRESH_SHARE = 0.09  # drawn anew in each round
KEPT_FRESH_SHARE = 0.03  # the worst of those, which take the places of the mildest
FRESH_HOPE = 0.015  # what a fresh probe may yet gain, so that it gets to climb before it is judged
HOPE_KEPT = 0.9  # of that, each time that it is varied
NEAR_GAUGE = 0.9  # a probe above this moves with the boundary
STALE_GAUGE = 0.15  # a probe about this far from the boundary says little of it
FULL_SWING = 0.2  # a step that moves the rows' heights this much is wholly a fast one
KEPT_UNSAFE = 100  # points: those nearest to the set


@dataclass(frozen=True, eq=False)
class Probes:
    """Steps that have been worked out, and which stay true however the set changes. All is in the set's coordinates."""

    points: np.ndarray
    choices: np.ndarray  # see `Space.step`
    successors: np.ndarray  # zero where there is none
    rates: np.ndarray  # of the successor, as the point moves out along its ray
    swing: np.ndarray  # from 0 where the step slides along the boundary, to 1 where it jumps across the set

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray) -> Probes:
        return Probes(*(each[rows] for each in vars(self).values()))

    def __setitem__(self, rows: np.ndarray, other: Probes) -> None:
        for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            own[rows] = theirs

    def at_the_boundary(self, gauges: np.ndarray) -> np.ndarray:
        """About where the successors would be, if the points that are near the boundary were on it."""
        return np.asarray(self.successors + np.where(gauges > NEAR_GAUGE, 1 / gauges - 1, 0)[:, None] * self.rates)

    def assessed(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gauge of each successor, and how much less that counts because the boundary has moved away."""
        gauges = gauge(rows, self.points)
        staleness = (np.hypot(gauges - 1, STALE_GAUGE) - STALE_GAUGE) * (gauges > NEAR_GAUGE)
        return gauge(rows, self.at_the_boundary(gauges)), staleness


class Swarm:
    """The probes of one set, and the unsafe points that they have come across."""

    def __init__(self, frame: Coordinates, rows: np.ndarray, count: int, random: np.random.Generator) -> None:
        self.frame, self.rows, self._random = frame, rows, random
        self.unsafe = np.zeros((0, frame.space.size), np.float32)
        self.caution = 0.0  # added to the loss of a fast step
        self.probes = self._stepped(*self._fresh(count))
        self.reached, self.staleness = self.probes.assessed(rows)
        self._hope = np.zeros(count)

    @property
    def losses(self) -> np.ndarray:
        """For each probe: below 1 if its step stays in the set, with the room that `caution` asks."""
        return np.asarray(self.reached - self.staleness + self.caution * self.probes.swing)

    def climb(self) -> None:
        """Each probe competes only with its own shaken copy, so that they stay spread over many bad places."""
        count, losses = len(self.probes), self.losses
        order, fresh = np.argsort(-losses - self._hope), int(FRESH_SHARE * count)
        parents = np.unique(order[(self._random.random(int(SHAKEN_SHARE * count)) ** 2 * 0.8 * count).astype(int)])
        tried = zip(self._shaken(self.probes[parents]), self._fresh(fresh), self._near_the_unsafe(), strict=True)
        new = self._stepped(*map(np.vstack, tried))
        reached, staleness = new.assessed(self.rows)
        new_losses = reached - staleness + self.caution * new.swing
        gains, dropped = new_losses[: len(parents)] - losses[parents], order[-int(KEPT_FRESH_SHARE * count) :]
        self._hope[parents] = HOPE_KEPT * self._hope[parents] + np.nan_to_num(gains).clip(0, FRESH_HOPE) / 2
        self._hope[dropped] = FRESH_HOPE
        newcomers = len(parents) + np.argsort(-new_losses[len(parents) :][:fresh])[: len(dropped)]
        places, winners = np.append(parents[gains > 0], dropped), np.append(np.flatnonzero(gains > 0), newcomers)
        self.probes[places] = new[winners]
        self.reached[places], self.staleness[places] = reached[winners], staleness[winners]
        self.unsafe = self.unsafe[np.argsort(gauge(self.rows, self.unsafe))[:KEPT_UNSAFE]]

    def add(self, points: np.ndarray, choices: np.ndarray) -> None:
        """Puts probes at these points of the space, in the places of the mildest."""
        places = np.argsort(self.losses + self._hope)[: len(points)]
        self.probes[places], self._hope[places] = self._stepped(self.frame.of(points), choices), FRESH_HOPE
        self.reached, self.staleness = self.probes.assessed(self.rows)

    def move_to(self, change: np.ndarray) -> None:
        """Goes over to the coordinates whose axes are `change @ axes`."""
        inverse, own = np.linalg.inv(change).astype(np.float32), self.probes
        self.frame, self.unsafe = replace(self.frame, axes=change @ self.frame.axes), self.unsafe @ inverse
        self.rows = (self.rows @ change.T).astype(np.float32)
        self.probes = replace(
            own, points=own.points @ inverse, successors=own.successors @ inverse, rates=own.rates @ inverse
        )

    def _stepped(self, coordinates: np.ndarray, choices: np.ndarray) -> Probes:
        """New probes. Those that turn out to be unsafe are remembered."""
        frame, points = self.frame, self.frame.points(coordinates)
        steps, coordinates = frame.space.step(points, choices, points - frame.centre), frame.of(points)
        self.unsafe = np.vstack([coordinates[steps.is_unsafe], self.unsafe])
        successors = np.where(steps.goes_on[:, None], frame.of(steps.successors), 0)
        rates = np.where(steps.goes_on[:, None], steps.rates @ frame.inverse, 0).astype(np.float32)
        pulls = gauge_and_pulls(self.rows, successors)[1]
        swing = np.einsum("pr,pr->p", pulls, np.abs((successors - coordinates) @ self.rows.T))
        return Probes(coordinates, choices, successors, rates, np.minimum(swing / FULL_SWING, 1))

    def _fresh(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Most are near the boundary, on either side of it, and a few are deep inside."""
        depths = np.minimum(self._random.uniform(0.4, 8, (count, 1)), self._random.normal(1, 0.015, (count, 1)))
        return self._boundary(count) * depths, self._choices(count)

    def _shaken(self, probes: Probes) -> tuple[np.ndarray, np.ndarray]:
        strength = 10 ** self._random.uniform(-2.3, -0.7, (len(probes), 1))
        points = (probes.points + strength * self._random.standard_normal(probes.points.shape)).astype(np.float32)
        gauges = gauge(self.rows, points)
        points /= np.where(gauges > NEAR_GAUGE**1.5, gauges, NEAR_GAUGE)[:, None]  # one deep inside moves outward
        choices = probes.choices + 3 * strength * self._random.standard_normal(probes.choices.shape)
        return points, choices.clip(-1, 1)

    def _near_the_unsafe(self) -> tuple[np.ndarray, np.ndarray]:
        """Variations on the unsafe points, and points just outside the set, to find those that come nearest."""
        known = self.unsafe[: KEPT_UNSAFE // 2]
        shaking = 10 ** self._random.uniform(-2, -0.7, (len(known), 1)) * self._random.standard_normal(known.shape)
        outside = 1.1 * self._boundary(KEPT_UNSAFE // 2)
        return np.vstack([0.995 * known + shaking, outside]), self._choices(len(known) + len(outside))

    def _boundary(self, count: int) -> np.ndarray:
        return self.frame.to_the_rim(self.rows, self.frame.boundary(self.rows, count, self._random), self._random)

    def _choices(self, count: int) -> np.ndarray:
        return self._random.choice([-1.0, 1.0], (count, len(self.frame.space.free) + TIE_BREAKS))
