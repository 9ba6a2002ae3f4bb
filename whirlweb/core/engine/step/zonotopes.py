"""Batches of zonotopes: each is its centre plus any mix of its generators, with weights between -1 and 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whirlweb.core.circuit.floats import FEW_ULPS
from whirlweb.core.circuit.formula import Clause
from whirlweb.core.circuit.nodes import Interval

SKEW_SHARE = 1e-10  # relative room for axes that were computed, and so are not exactly at right angles
FLATTEST_SHARE = 1e-8  # of the widest axis's variance: thinner axes count as this wide when angles are compared


@dataclass(frozen=True, eq=False)
class Zonotopes:
    """A batch of zonotopes with the same number of generators."""

    centre: np.ndarray  # [piece, element]
    generators: np.ndarray  # [piece, generator, element]

    @staticmethod
    def of_boxes(low: np.ndarray, high: np.ndarray) -> Zonotopes:
        """Boxes as zonotopes, with a generator for each element."""
        centre = low / 2 + high / 2
        radius = np.maximum(high - centre, centre - low)
        return Zonotopes(centre, radius[:, :, None] * np.eye(low.shape[1]))

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: np.ndarray) -> Zonotopes:
        return Zonotopes(self.centre[rows], self.generators[rows])

    @property
    def radius(self) -> np.ndarray:
        """How far each reaches from its centre, `[piece, element]`."""
        return spread(self.generators)

    @property
    def box(self) -> Interval:
        """The smallest box round each."""
        radius = self.radius
        return self.centre - radius, self.centre + radius

    @cached_property
    def outline(self) -> np.ndarray:
        """Fewer generators, which reach a little further and cost far less to use."""
        elements = self.centre.shape[1]
        if self.generators.shape[1] <= 3 * elements:
            return self.generators
        scale = self.radius[:, None] + np.finfo(float).tiny
        return np.concatenate([self.generators[:, :elements], wrapped(self.generators[:, elements:], scale)], axis=1)

    def cut_to(self, weights: Interval) -> Zonotopes:
        """The part of each in which the weights, `[piece, generator]`, keep to these limits."""
        middle, half = (weights[0] + weights[1]) / 2, (weights[1] - weights[0]) / 2
        return Zonotopes(self.centre + (middle[:, None] @ self.generators)[:, 0], self.generators * half[:, :, None])

    def padded_to(self, count: int) -> Zonotopes:
        """The same sets with `count` generators, of which the new ones are zero."""
        more = np.zeros((len(self), count - self.generators.shape[1], self.centre.shape[1]))
        return Zonotopes(self.centre, np.concatenate([self.generators, more], axis=1))


def joined(*batches: Zonotopes) -> Zonotopes:
    """Several batches as one."""
    count = max(batch.generators.shape[1] for batch in batches)
    generators = np.concatenate([batch.padded_to(count).generators for batch in batches])
    return Zonotopes(np.concatenate([batch.centre for batch in batches]), generators)


def spread(generators: np.ndarray) -> np.ndarray:
    """How far `[piece, generator, element]` reach from the centre, as `[piece, element]`."""
    return np.einsum("pge->pe", np.abs(generators))


def limits_where(clause: Clause, values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, Interval]:
    """Which pieces have points at which the clause may hold, and limits on the generators' weights at those points.

    Comparison `a` can hold only where `values[piece, a] + weights · slopes[piece, :, a] >= 0`.
    """
    parts = [limits_where(child, values, slopes) for child in clause.children]
    own = slopes[:, :, clause.atoms]
    size = np.abs(own)
    best = values[:, clause.atoms] + size.sum(axis=1)
    edge = 1 - best[:, None] / size  # how far towards its better end each weight must be, with the others at theirs
    edge = np.where(edge > -1, edge, -1)  # also where it is NaN, which rules nothing out
    lows, highs = np.where(own > 0, edge, -1), np.where(own < 0, -edge, 1)
    possible = np.column_stack([~(best < 0), *(part[0] for part in parts)])
    lows = np.concatenate([lows, *(part[1][0][:, :, None] for part in parts)], axis=2)
    highs = np.concatenate([highs, *(part[1][1][:, :, None] for part in parts)], axis=2)
    if clause.every:
        low, high = lows.max(axis=2, initial=-1), highs.min(axis=2, initial=1)
        return possible.all(axis=1) & (low <= high).all(axis=1), (low, high)
    counts = possible[:, None]
    return np.asarray(possible.any(axis=1)), (
        lows.min(axis=2, where=counts, initial=1),
        highs.max(axis=2, where=counts, initial=-1),
    )


def wrapped(generators: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """One generator for each element, along the principal axes of the many given, and reaching all that those do.

    A box along the elements' own axes would instead grow by a constant factor at each step of a rotation.
    """
    scaled = generators / scale
    return _wrapped_along(scaled, _principal_axes(scaled)[1]) * scale


def thinned(generators: np.ndarray, count: int, scale: np.ndarray) -> np.ndarray:
    """`count` generators that reach all that the given ones do.

    The longest are kept. Each of the others lengthens the kept one that is most nearly parallel to it, and what that
    leaves of it is wrapped. Lengths and angles are measured after stretching the whole set to be round.
    """
    elements = generators.shape[2]
    scaled = generators / scale
    variances, axes = _principal_axes(scaled)
    widths = np.sqrt(variances + FLATTEST_SHARE * variances[:, -1:] + np.finfo(float).tiny)[:, None]
    rounded = scaled @ axes / widths
    order = np.argsort(-np.einsum("pge,pge->pg", rounded, rounded), axis=1)
    rounded = np.take_along_axis(rounded, order[:, :, None], axis=1)
    kept, others = rounded[:, : count - elements], rounded[:, count - elements :]
    longer, left_over = _merged_into_nearest(kept, others)
    back = widths.transpose(0, 2, 1) * axes.transpose(0, 2, 1)
    room = SKEW_SHARE * spread(scaled).max(axis=1)
    rest = _wrapped_along(left_over @ back, _principal_axes(left_over @ back)[1], room)
    return np.concatenate([longer @ back, rest], axis=1) * scale


def _merged_into_nearest(kept: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kept generators, each lengthened by the others that are nearest to parallel; and what is left of those."""
    rows = np.arange(len(kept))[:, None]
    lengths = np.sqrt(np.einsum("pge,pge->pg", kept, kept))
    units = kept / np.maximum(lengths, np.finfo(float).tiny)[:, :, None]
    shadows = others @ units.transpose(0, 2, 1)  # [piece, other, kept]
    nearest = np.abs(shadows).argmax(axis=2)
    shadow = np.take_along_axis(shadows, nearest[:, :, None], axis=2)
    left_over = others - shadow * units[rows, nearest]
    gains = np.bincount((rows * kept.shape[1] + nearest).ravel(), np.abs(shadow).ravel(), lengths.size)
    longer = units * (lengths + gains.reshape(lengths.shape))[:, :, None]
    return longer, left_over


def hull(sets: Zonotopes, firsts: np.ndarray, scale: np.ndarray) -> Zonotopes:
    """One parallelotope round each run of pieces, along its principal axes. The runs begin at `firsts`."""
    sizes = np.diff(firsts, append=len(sets))
    middle = np.add.reduceat(sets.centre, firsts) / sizes[:, None]
    offsets, generators = (sets.centre - middle.repeat(sizes, axis=0))[:, None] / scale, sets.generators / scale
    both = np.concatenate([offsets, generators], axis=1)
    axes = np.linalg.eigh(np.nan_to_num(np.add.reduceat(both.transpose(0, 2, 1) @ both, firsts)))[1]
    along = both @ axes.repeat(sizes, axis=0)
    reach = spread(along[:, 1:])
    low, high = np.minimum.reduceat(along[:, 0] - reach, firsts), np.maximum.reduceat(along[:, 0] + reach, firsts)
    size = np.maximum(-low, high).max(axis=1, keepdims=True)
    extents = (high - low) / 2 + SKEW_SHARE * size + FEW_ULPS * (np.abs(middle) / scale).sum(axis=1, keepdims=True)
    sides = axes.transpose(0, 2, 1) * scale
    return Zonotopes(middle + (((low + high) / 2)[:, None] @ sides)[:, 0], extents[:, :, None] * sides)


def _principal_axes(generators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances, rising, and `[piece, element, axis]`."""
    moments = generators.transpose(0, 2, 1) @ generators
    variances, axes = np.linalg.eigh(np.where(np.isfinite(moments), moments, 0))
    return np.maximum(variances, 0), axes


def _wrapped_along(generators: np.ndarray, axes: np.ndarray, room: np.ndarray | float = 0.0) -> np.ndarray:
    extents = spread(generators @ axes)
    extents += (SKEW_SHARE * extents.max(axis=1) + room)[:, None]
    return extents[:, :, None] * axes.transpose(0, 2, 1)
