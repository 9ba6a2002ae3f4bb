"""Looks for failures that random episodes miss: those that need the worst noise, and those in a sliver of starts."""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample
from whirlweb.core.engine.simulation.ascent import CLIMBERS, Ascent
from whirlweb.core.engine.simulation.cloning import Cloning
from whirlweb.core.engine.simulation.closing_in import ClosingIn
from whirlweb.core.engine.simulation.simulator import Trials, uniform
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task, until, wait_for

PASSES = 8  # each from other episodes than the last
FIRST_ASCENT_STATES = 48  # a stable loop forgets older noise; each pass looks twice as far
FIRST_CLONES = 1000  # episodes in the first pass's population; each pass has as many more
LAG_STATES = (1.5, 10.0, 1.5)  # by pass: mostly a greedy choice of whom to clone, and now and then a patient one
MOST_CLONED_CHOICES = 8_000_000  # episodes × steps × choices that a population may remember
LINES = 16  # through the starts, in one pass
NARROW_OPEN_SHARE = 0.3  # of the starts: once sets have left less than this open, half of the lines go through it


def pursue_failures(context: Context, progress: Progress, facts: Facts = ()) -> Task[Counterexample | None]:
    """A counterexample that survives the file's rounding. One that does not is only noted."""
    episodes = progress.episodes

    def pursue() -> Task[Trace | None]:
        yield from wait_for(lambda: episodes.has_drawn)
        if episodes.sampler.first is None or episodes.loop.has_one_execution:
            return None
        random = np.random.default_rng(0)
        for number in range(PASSES):
            for make in (_ascent, _cloning, _closing_in):
                if (method := make(episodes, number, random)) and (found := (yield from _follow(progress, method))):
                    return found
            episodes.note_pursuit(is_gaining=False, passes=number + 1)
        return None

    def is_pointless() -> bool:
        return progress.has_sturdy_violation or (progress.stopped and not context.options.goes_deeper)

    found = yield from until(is_pointless, pursue())
    return Counterexample(found) if found else None


def _follow(progress: Progress, method: Ascent | Cloning | ClosingIn) -> Task[Trace | None]:
    episodes = progress.episodes
    while not method.is_over:
        found = yield from episodes.sampler.pursue(method.advance)
        episodes.note_pursuit(is_gaining=method.is_gaining)
        if found:
            found, is_sturdy = yield from episodes.sampler.sturdiest(found)
            if is_sturdy:
                return found
            progress.note(found, is_sturdy=False)
            break
    if isinstance(method, ClosingIn) and method.lingering:
        episodes.note_lingering(method.lingering)
    return None


def _ascent(episodes: Episodes, number: int, random: np.random.Generator) -> Ascent | None:
    """None without noise: the starts alone have few enough dimensions for the other searches."""
    loop, watch = episodes.loop, episodes.loop.watch
    if not episodes.is_noisy:
        return None
    trials = episodes.sampler.promising(CLIMBERS)
    depth = trials.choices.shape[1]
    if not (watch.waits or watch.judges_last_state):
        depth = min(depth, FIRST_ASCENT_STATES * 2**number)
    return Ascent(loop, trials, depth, random)


def _cloning(episodes: Episodes, number: int, random: np.random.Generator) -> Cloning | None:
    """Only for a wait. Where a margin counts, varying the closest calls does as well."""
    loop, sampler = episodes.loop, episodes.sampler
    if not (episodes.is_noisy and loop.watch.waits):
        return None
    assert sampler.first
    depth = sampler.first.depth
    room = MOST_CLONED_CHOICES // (depth * (len(loop.choice_low) + 1))
    count = max(2, min(FIRST_CLONES * (number + 1), room))
    return Cloning(loop, sampler.scale, count, depth, LAG_STATES[number % len(LAG_STATES)])


def _closing_in(episodes: Episodes, number: int, random: np.random.Generator) -> ClosingIn:
    """On lines along one side of the starts; or, from a single start, between the noise of two episodes."""
    loop, sampler = episodes.loop, episodes.sampler
    through = sampler.promising(LINES)
    if not len(loop.start_sides):
        return ClosingIn(loop, sampler.scale, (through, through[random.permutation(len(through))]))
    low, high, sides = _stretches(episodes, through.starts, random)
    is_along = np.arange(low.shape[1]) == sides[:, None]
    points = np.where(
        ((low <= through.starts) & (through.starts <= high)).all(axis=1, keepdims=True),
        through.starts,
        uniform(random, low, high, loop.start.integer, len(low)),
    )
    near, far = (Trials(np.where(is_along, end, points), through.choices) for end in (low, high))
    return ClosingIn(loop, sampler.scale, (near, far))


def _stretches(
    episodes: Episodes, starts: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A box of starts for each line, and the side to follow: a part round its start, or a cell that is still open."""
    loop, count = episodes.loop, len(starts)
    start, sides = loop.start, random.choice(loop.start_sides, count)
    reach = np.where(start.integer, np.inf, (start.high - start.low) * 10 ** random.uniform(-1.5, 0, (count, 1)))
    low, high = np.maximum(starts - reach, start.low), np.minimum(starts + reach, start.high)
    cells = episodes.reachability.cells if episodes.reachability else None
    if cells and 1 - cells.proved_share < NARROW_OPEN_SHARE and cells.is_open.any():
        picked, half = random.choice(np.flatnonzero(cells.is_open), count // 2), slice(count // 2)
        low[half], high[half] = cells["low"][picked], cells["high"][picked]
        sides[half] = np.where(high[half] > low[half], cells["split_score"][picked], -1).argmax(axis=1)
    return low, high, sides
