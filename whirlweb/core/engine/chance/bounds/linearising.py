"""A phase on a cloud, as one linear map and a bounded error.

The error is bounded in a region that holds the cloud but for a small chance. The region is a grid of cells, and each
is enclosed alone. So the error is close to how far the step really bends, however many neurons it has.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from whirlweb.core.circuit.formula import Clause, Comparisons
from whirlweb.core.circuit.functions import ROUNDING
from whirlweb.core.engine.chance.bounds.clouds import Cloud
from whirlweb.core.engine.chance.bounds.phases import Phase, Unsuited
from whirlweb.core.engine.step.enclosure import Enclosure, TooManyBranches
from whirlweb.core.engine.step.zonotopes import Zonotopes, hull, spread

THINNEST_VARIANCE = 1e-8  # of an element's own: added to it, so that a flat cloud has axes too
SKEW_ROOM = 1e-9  # of the region's longest side: for axes that were computed
LEAST_SCALE = 1e-9  # of an element's size: the width that it is measured in, if it hardly varies
MOST_BRANCHES = 16  # for each cell, on average
BRANCH_SCORE = 0.1  # what a further branch counts for, beside errors as shares of the results' widths
LEAST_SPLIT_SCORE = 1e-6  # halving a side with less gains nothing
GAIN_BY_HALVING = 3  # by which a side's score falls: 2 at a kink, and 4 on a curve


@dataclass(frozen=True, eq=False)
class Linearised:
    """What holds of a phase, but for the chance `outside` that the cloud is not in the region."""

    passed: Cloud | None  # in the episodes that go on; None if none does
    chances: dict[str, float]  # at least that of each condition
    outside: float
    looseness: float  # the cells' own errors, which smaller cells would lessen, as a share of the cloud's width


class Lineariser:
    """One phase, ready for any cloud of its variables."""

    def __init__(self, phase: Phase) -> None:
        self._phase, self._kinds = phase, Comparisons.of(list(phase.conditions.values()))
        self.stage = phase.stage(self._kinds.margins)  # so the comparisons get a linear map too

    @np.errstate(all="ignore")
    def run(self, cloud: Cloud, limits: np.ndarray, chance: float, most_cells: int) -> Linearised:
        """About `chance` is left outside. The drawn variables keep to `limits`, which the caller pays for."""
        offsets = limits - cloud.centre[self._phase.drawn]
        reach = np.abs(offsets).max(axis=0) * (1 + SKEW_ROOM)
        axes, outside, weights = self._region(cloud, reach, chance / 2)
        drawn_ends = offsets[:, reach > 0] / reach[reach > 0] * (1 + SKEW_ROOM)
        ends = np.hstack([np.outer([-1, 1], np.ones(len(self._phase.fed))), drawn_ends])
        low, high = _grid(ends, self._halvings(cloud.centre, axes, ends, most_cells))
        chances = _chances_of_cells(weights, low, high)
        order = np.argsort(chances)
        left_out, kept = np.split(order, [np.searchsorted(chances[order].cumsum(), chance / 2)])
        enclosure = self._enclosed(cloud.centre, axes, low[kept], high[kept])

        size, moved = len(self._phase.passed), cloud.centred
        margins = _image(enclosure, enclosure.domain, cloud.centre, moved, slice(size, None), is_boxed=True)
        by_comparison = margins.chance_of_reaching(-self._kinds.roundoff)
        found = {}
        for name, clause in self.stage.clauses.items():
            by_cell = chances[kept][np.unique(enclosure.source[enclosure.may_hold(name)])].sum()
            found[name] = float(min(by_cell, _chance_of(clause, by_comparison), 1))
        goes_on, domain = np.ones(len(enclosure), dtype=bool), enclosure.domain
        if "goes_on" in found:
            goes_on, domain = enclosure.where("goes_on")
        passed = _image(enclosure, domain, cloud.centre, moved, slice(size), goes_on) if goes_on.any() else None
        return Linearised(passed, found, outside + float(chances[left_out].sum()), _looseness(enclosure))

    def _region(self, cloud: Cloud, fresh_reach: np.ndarray, chance: float) -> tuple[np.ndarray, float, Cloud]:
        """The region's axes, `[side, variable]`; the chance of being outside it; and the cloud as weights on them."""
        fed, count = self._phase.fed, len(cloud.centre)
        axes, forms = np.zeros((count, count)), np.zeros((count, count))
        drawn = self._phase.drawn[fresh_reach > 0]
        axes[drawn, drawn], forms[drawn, drawn] = fresh_reach[fresh_reach > 0], 1 / fresh_reach[fresh_reach > 0]
        outside = 0.0
        if len(fed):
            own, each_side = cloud @ np.eye(count)[:, fed], chance / (2 * len(fed))
            scale = own.reach(each_side) + LEAST_SCALE * np.abs(own.centre) + np.sqrt(np.finfo(float).tiny)
            shape = _shape(own.centred @ np.diag(1 / scale), each_side)
            own_forms = np.linalg.inv(shape) / scale[:, None]
            along = own.centred @ own_forms
            extents = along.reach(each_side) + SKEW_ROOM * max(along.reach(each_side).max(), 1)
            axes[np.ix_(fed, fed)], forms[np.ix_(fed, fed)] = extents[:, None] * shape * scale, own_forms / extents
            outside = 2 * each_side * np.count_nonzero(along.deviation)
        if not np.isfinite(axes).all():
            raise Unsuited
        sides = np.concatenate([fed, drawn])
        return axes[sides], outside, cloud.centred @ forms[:, sides]

    def _halvings(self, centre: np.ndarray, axes: np.ndarray, ends: np.ndarray, most_cells: int) -> np.ndarray:
        """How often to halve each side. A side's score is how much looser the enclosure is for having it."""
        halvings = np.zeros(len(axes), dtype=np.int64)
        if not (self.stage.nodes and len(axes)):
            return halvings
        widths = np.vstack([np.ones(len(axes)), 1 - np.eye(len(axes))])
        enclosure = self._enclosed(centre, axes, ends[0] * widths, ends[1] * widths)
        states, errors = enclosure.state_on(enclosure.domain)
        scale = (states.radius + spread(errors) + LEAST_SCALE**0.5 * np.abs(states.centre)).max(axis=0)
        shares = np.nan_to_num(spread(errors) / scale, nan=0).sum(axis=1) + BRANCH_SCORE
        looseness = np.bincount(enclosure.source, shares, len(widths))
        scores = np.abs(looseness[0] - looseness[1:])
        while scores.max() > LEAST_SPLIT_SCORE and 2 ** (halvings.sum() + 1) <= most_cells:
            halvings[side := scores.argmax()] += 1
            scores[side] /= GAIN_BY_HALVING
        return halvings

    def _enclosed(self, centre: np.ndarray, axes: np.ndarray, low: np.ndarray, high: np.ndarray) -> Enclosure:
        cells = Zonotopes(centre + (low + high) / 2 @ axes, ((high - low) / 2)[:, :, None] * axes)
        try:
            return Enclosure(self.stage, cells, MOST_BRANCHES * max(len(cells), MOST_BRANCHES))
        except TooManyBranches:
            raise Unsuited from None


def _looseness(enclosure: Enclosure) -> float:
    states, errors = enclosure.state_on(enclosure.domain)
    low, high = states.box
    width = high.max(axis=0) - low.min(axis=0) + LEAST_SCALE**0.5 * np.abs(high).max(axis=0)
    return float(np.nan_to_num(2 * spread(errors) / width, nan=0).max(initial=0))


def _shape(cloud: Cloud, chance: float) -> np.ndarray:
    """Axes along which the cloud is about round. They are triangular, so the last do not move the first elements."""
    spreads = np.diag(cloud.reach(chance) - cloud.slack), np.diag(cloud.slack)
    moments = THINNEST_VARIANCE * np.eye(len(cloud.centre))
    for generators, reach in zip((cloud.noise, cloud.bounded), spreads, strict=True):
        stretch = (reach**2).sum() / max((generators**2).sum(), np.finfo(float).tiny)
        moments += stretch * generators.T @ generators
    if not np.isfinite(moments).all():
        raise Unsuited
    return np.linalg.cholesky(moments).T


def _grid(ends: np.ndarray, halvings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a box, as their low and high corners, `[cell, side]`."""
    counts = 2**halvings
    strides = np.cumprod(np.append(1, counts))
    places = np.arange(strides[-1])[:, None] // strides[:-1] % counts
    width = (ends[1] - ends[0]) / counts
    return ends[0] + places * width, ends[0] + (places + 1) * width


def _chances_of_cells(weights: Cloud, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """At least the chance of each cell: that of getting as far as its nearest point, in that point's direction."""
    nearest = np.clip(0, low, high)
    return (weights @ nearest.T).chance_of_reaching((nearest**2).sum(axis=1) * (1 - SKEW_ROOM) - SKEW_ROOM)


def _chance_of(clause: Clause, by_comparison: np.ndarray) -> float:
    parts = [*by_comparison[clause.atoms], *(_chance_of(child, by_comparison) for child in clause.children)]
    return float(min(parts, default=1) if clause.every else sum(parts))


def _image(
    enclosure: Enclosure,
    domain: Zonotopes,
    origin: np.ndarray,
    moved: Cloud,
    elements: slice,
    rows: np.ndarray | slice = slice(None),
    *,
    is_boxed: bool = False,
) -> Cloud:
    """Some elements of the stage's state, where its variables are `origin + moved` and in these rows of `domain`.

    Any linear map is sound, since all that it misses is added as bounded generators. This one is by least squares.
    """
    states, errors = enclosure.state_on(domain)
    given = np.concatenate([(domain.centre - origin)[:, None], domain.generators], axis=1)[rows]
    made = np.concatenate([states.centre[:, None], states.generators], axis=1)[rows][:, :, elements]
    errors = errors[rows][:, :, elements]
    if not (np.isfinite(given).all() and np.isfinite(made).all() and np.isfinite(errors).all()):
        raise Unsuited
    matrix = _fitted(given, made)
    missed = made - given @ matrix
    room = ROUNDING * spread(np.abs(made) + np.abs(given) @ np.abs(matrix)).max(axis=0)
    misses = Zonotopes(missed[:, 0], np.concatenate([missed[:, 1:], errors], axis=1))
    low, high = misses.box[0].min(axis=0), misses.box[1].max(axis=0)
    if is_boxed or not len(low):
        whole = Zonotopes.of_boxes(low[None], high[None])
    else:
        whole = hull(misses, np.zeros(1, dtype=np.int64), high - low + room + np.sqrt(np.finfo(float).tiny))
    bounded = np.vstack([whole.generators[0], np.diag(room)])
    return moved @ matrix + Cloud(whole.centre[0], np.zeros((0, len(room))), bounded)


def _fitted(given: np.ndarray, made: np.ndarray) -> np.ndarray:
    """`[variable, element]`, from pieces `[piece, centre and then generators, …]` before and after."""
    # A point that is uniform in a piece varies along each generator with a third of its square.
    shares = np.append(1, np.full(given.shape[1] - 1, 3**-0.5))[:, None]
    before, after = (each * shares for each in (given, made))
    for each in (before, after):
        each[:, 0] -= each[:, 0].mean(axis=0)
    before, after = (each.reshape(len(each) * len(shares), -1 if each.size else 0) for each in (before, after))
    scale = np.abs(before).max(axis=0) + np.sqrt(np.finfo(float).tiny)
    matrix = np.linalg.lstsq(before / scale, after, rcond=THINNEST_VARIANCE)[0] / scale[:, None]
    return np.where(before.any(axis=0)[:, None], matrix, 0)
