"""The tiles of a state graph that are on a path which breaks the claim, and which of them to halve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from whirlweb.core.engine.goals.watches import Watch
from whirlweb.core.engine.reachability.paths import Edges
from whirlweb.core.runtime.tasks import Task

START = 0  # the root tile, which is never a leaf, stands for the starts
WALKED_EDGES = 60  # by the random walk that tells the tiles which episodes pass from those that only errors lead to
TRAFFIC_POWER = 0.12  # a tile with a three-hundredth of the traffic may stay twice as wide
LEAST_TRAFFIC = 1e-12
INNER_BLAME = 0.35  # for a tile that leads only to suspects: halving it frees nothing at once
HALVED_SCORE_SHARE = 0.3  # of the top score: tiles with more are halved
LEAST_HALVED_SHARE = 0.2  # of the suspects, so that each round does enough to be worth its own cost


class Suspects(NamedTuple):
    """The claim is proved if there are none."""

    tiles: np.ndarray
    blame: np.ndarray  # [any tile]: how much its width seems to matter
    lateness: float = np.inf  # the states by which the longest wait is too long, if nothing worse may happen


def at_the_start(edges: Edges, elsewhere: float) -> np.ndarray:
    """A value for each tile, which is zero at the start."""
    return np.where(np.arange(edges.nodes) == START, 0.0, elsewhere)


def find_suspects(watch: Watch, edges: Edges, fails_at: np.ndarray, waits: np.ndarray) -> Task[Suspects]:
    """`edges` are all those that the start leads to.

    Counting from a tile's own state as 1, `fails_at` is the first in which it may fail, or infinity. `waits` is the
    last in which it may still be waiting, before it lands.
    """
    may_fail = np.isin(np.arange(edges.nodes), edges.target) & np.isfinite(fails_at)
    if watch.ends_when_met:
        if not (is_bad := may_fail | edges.on_cycles()).any():
            return (yield from _too_slow(edges, waits, watch.within or np.inf))
        is_suspect = edges.reversed.reached_from(is_bad)
    elif horizon := watch.goal.horizon:
        before = yield from edges.shortest(at_the_start(edges, np.inf))
        after = yield from edges.reversed.shortest(fails_at)
        is_suspect = before + after <= horizon
    else:
        is_suspect = edges.reversed.reached_from(may_fail)
    may_get_away = np.bincount(edges.source, ~is_suspect[edges.target], edges.nodes) > 0
    blame = np.where(may_get_away | may_fail, 1, INNER_BLAME) * (yield from _by_traffic(edges))
    return Suspects(np.flatnonzero(is_suspect), blame)


def worth_halving(sizes: np.ndarray, blame: np.ndarray) -> np.ndarray:
    """For each suspect, whether to halve it now. One of size zero cannot be."""
    scores = sizes * blame
    least = min(np.quantile(scores[sizes > 0], 1 - LEAST_HALVED_SHARE), HALVED_SCORE_SHARE * scores.max())
    return np.asarray((scores >= least) & (sizes > 0))


def _too_slow(edges: Edges, waits: np.ndarray, within: float) -> Task[Suspects]:
    """In a graph with no cycle. A tile is most to blame if its slowest way on is far slower than its usual one."""
    before = yield from edges.longest(at_the_start(edges, -np.inf))
    after = yield from edges.reversed.longest(waits)
    ways = np.bincount(edges.source, minlength=edges.nodes)
    usual = np.bincount(edges.source, edges.steps + after[edges.target], edges.nodes) / np.maximum(ways, 1)
    blame = (0.5 + np.where(ways > 0, after - usual, 0)) * (yield from _by_traffic(edges))
    return Suspects(np.flatnonzero(before + after >= within), blame, after[START] + 1 - within)


def _by_traffic(edges: Edges) -> Task[np.ndarray]:
    """A weight for each tile, which rises slowly with how often a random walk from the start passes it."""
    chances = 1 / np.bincount(edges.source)[edges.source]
    here = total = (np.arange(edges.nodes) == START).astype(float)
    for _ in range(WALKED_EDGES):
        here = np.bincount(edges.target, here[edges.source] * chances, edges.nodes)
        total = total + here
        yield
    return np.asarray((total + LEAST_TRAFFIC) ** TRAFFIC_POWER)
