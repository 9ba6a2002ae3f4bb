"""The projections of an invariant set: all that one or two of its variables can be, whatever the others are."""

import numpy as np

from whirlweb.core.results.evidence import InvariantSet

CORNERS = 64
PULLS = (3.0, 30.0, 300.0, 3000.0)  # toward the boundary, against the barrier; the last ends within about 0.1% of it
NEWTON_STEPS = 8  # at each pull
MOST_HALVINGS = 30


def extents(invariant: InvariantSet) -> np.ndarray:
    """The least and the greatest value of each variable in the set, `[variable, 2]`."""
    both_ways = np.vstack([-invariant.axes.T, invariant.axes.T])
    states = invariant.centre + _farthest(invariant, both_ways) @ invariant.axes
    return np.stack([np.diag(half) for half in np.split(states, 2)], axis=1)[: len(invariant.variables)]


def outline(invariant: InvariantSet, first: int, second: int) -> np.ndarray:
    """The corners of the set's projection on two variables, `[corner, 2]`, in order round it.

    The set is convex, so its farthest points outline that.
    """
    axes = invariant.axes[:, [first, second]]
    # Directions that are even in the set's own coordinates also do justice to a thin, slanted projection.
    plane, _ = np.linalg.qr(axes)
    angles = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ plane.T
    return invariant.centre[[first, second]] + _farthest(invariant, directions) @ axes


def _gauge(invariant: InvariantSet, points: np.ndarray) -> np.ndarray:
    """At most 1 within the set, and in proportion along each ray from its centre."""
    smooth = (np.maximum(points @ invariant.rows.T, 0) ** 4).sum(axis=1) ** 0.25
    return np.maximum(smooth, np.abs(points / invariant.extent).max(axis=1))


def _farthest(invariant: InvariantSet, directions: np.ndarray) -> np.ndarray:
    """The set's farthest point in each direction, in its own coordinates: Newton's method on a logarithmic barrier."""
    on_the_ray = directions / _gauge(invariant, directions)[:, None]
    directions = directions / (directions * on_the_ray).sum(axis=1, keepdims=True)  # so that one pull suits them all
    points = on_the_ray / 2
    for pull in np.repeat(PULLS, NEWTON_STEPS):
        points = _newton_step(invariant, points, pull * directions)
    return points / _gauge(invariant, points)[:, None]


def _newton_step(invariant: InvariantSet, points: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    rows, extent = invariant.rows, invariant.extent

    @np.errstate(all="ignore")
    def cost(at: np.ndarray) -> np.ndarray:
        """NaN outside the set."""
        room = np.column_stack([1 - (np.maximum(at @ rows.T, 0) ** 4).sum(axis=1), extent - at, extent + at])
        return -np.log(room).sum(axis=1) - (pulls * at).sum(axis=1)

    heights = np.maximum(points @ rows.T, 0)  # [point, row]
    room = 1 - (heights**4).sum(axis=1, keepdims=True)
    push = 4 * heights**3 @ rows / room  # [point, coordinate]
    above, below = 1 / (extent - points), 1 / (extent + points)
    curvature = (rows.T * (12 * heights**2 / room)[:, None]) @ rows + push[:, :, None] * push[:, None]
    curvature += (above**2 + below**2)[:, None] * np.eye(len(extent))
    step = np.linalg.solve(curvature, (pulls - push - above + below)[:, :, None])[:, :, 0]
    before = cost(points)
    for _ in range(MOST_HALVINGS):
        is_better = cost(points + step) <= before + 1e-9
        if is_better.all():
            break
        step[~is_better] /= 2
    return np.where(is_better[:, None], points + step, points)
