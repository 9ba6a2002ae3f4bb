"""Bounds for one box in which the slopes are tuned for each neuron's own interval. The gain grows layer by layer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whirlweb.core.circuit.graph import VARIABLES, Linear
from whirlweb.core.circuit.nodes import Interval, Node
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.solvers.bounds.dual import Adam, Dual
from whirlweb.core.solvers.bounds.propagation import Bounds
from whirlweb.core.solvers.target import Target

ASCENT_STEPS = 8
FIRST_STEP_SHARE = 0.4  # of the way from the usual plane to another
LAST_STEP_SHARE = 0.1
MOST_WORK = 20_000_000  # neurons × the target's cost; a node that would take more than these few seconds is left
PASS_CELLS = 300_000  # rows × the size of the slope mix, in one pass


def sharpened(target: Target, usual: Bounds) -> Task[Bounds]:
    """Bounds with tuned slopes, which are nowhere looser than `usual`."""
    known = {node.index: usual.operands[node.index] for node in target.nodes}
    bounds = Bounds(target.circuit, *usual.intervals[VARIABLES], usual.lookback, known, tightens=False)
    for node in target.nodes:
        intervals = []
        for linear, (low, high) in zip(target.circuit.operands(node), known[node.index], strict=True):
            wanted = np.flatnonzero(node.is_unsettled(low, high))
            earlier = target.circuit.cone([linear])
            interval = low.copy(), high.copy()
            if earlier and len(wanted) * target.cost <= MOST_WORK:
                yield from _narrow(bounds, earlier, target.live, linear, wanted, interval)
            intervals.append(interval)
        known[node.index] = tuple(intervals)
        yield from bounds.extend([node])
    return bounds


def _narrow(
    bounds: Bounds, nodes: Sequence[Node], live: np.ndarray, linear: Linear, wanted: np.ndarray, interval: Interval
) -> Task[None]:
    (low, high), room = interval, bounds.rough(linear)[2]
    step = max(1, PASS_CELLS // (2 * sum(node.size for node in nodes) + len(live) + 1))
    for start in range(0, len(wanted), step):
        elements = wanted[start : start + step]
        picks = (elements[:, None] == np.arange(len(linear.constant))).astype(float)
        dual = Dual(bounds, nodes, np.zeros(2 * len(elements), dtype=np.int64), live)
        least = yield from _ascend(dual, linear, np.vstack([picks, -picks]))
        least, negated_most = least.reshape(2, -1) - room[0, elements]
        low[0, elements] = np.fmax(low[0, elements], least)
        high[0, elements] = np.fmin(high[0, elements], -negated_most)


def _ascend(dual: Dual, linear: Linear, weights: np.ndarray) -> Task[np.ndarray]:
    slope_mix, optimiser = np.zeros((len(weights), dual.slope_mix_size)), Adam()
    best = (bound := dual.bound([(linear, weights)], slope_mix, {})).least
    for pace in np.geomspace(FIRST_STEP_SHARE, LAST_STEP_SHARE, ASCENT_STEPS):
        slope_mix = dual.allowed(
            slope_mix + pace * optimiser.step(dual.slope_mix_gradient(bound, dual.worst_case(bound)))
        )
        best = np.maximum(best, (bound := dual.bound([(linear, weights)], slope_mix, {})).least)
        yield
    return best
