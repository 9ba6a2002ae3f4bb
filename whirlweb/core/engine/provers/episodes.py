"""Whole episodes on numbers. No proof may be tried for long before these have had their say."""

from __future__ import annotations

import time
from collections.abc import Iterator

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.results.events import Simulated
from whirlweb.core.results.result import Result, Trace
from whirlweb.core.runtime.tasks import Budget, Task

FIRST_BATCH, LATER_BATCHES = 250, (750, 1000, 2000, 2000, 2000, 2000)  # about 10,000 episodes in all
CHEAP_BATCH = 80_000  # episodes × the step's cost; up to this, more episodes add little to Python's own overhead
USUAL_DEPTH, GREAT_DEPTH, DEEP_BATCH = 500, 5000, 100  # states, where the property sets no end; episodes that go deep
OPEN_DEPTH = 50  # where the policy's actions compute nothing, a longer execution shows little more
SEARCH_ROUNDS, FRUITLESS_ROUNDS = 4, 2  # after each batch; and in a row, before it goes on to the next batch
WITHIN_BMCS_REACH = 40  # states; BMC gets a moment to find a shorter counterexample than one of up to this length
QUICK_SECONDS = 0.6  # after a batch this quick, a failure rate is worth another one
GLANCE_SECONDS, GLANCE_SHARE = 0.03, 0.1  # for a verdict that came before any simulation: at least; of its time


def weight_of_sampling(progress: Progress) -> float:
    """Its share of the time falls as the episodes add up."""
    episodes = progress.episodes
    if not episodes.is_closed_loop:
        return 0.25
    seen = episodes.sampler.simulation if episodes.has_begun else None
    return 40.0 if seen is None else 6.0 if seen.executions <= 1000 else 2.0


def simulate_episodes(context: Context, progress: Progress, facts: Facts = ()) -> Task[Result | None]:
    episodes = progress.episodes
    if not episodes.can_simulate:
        return None
    sampler, found, has_variety = episodes.sampler, None, not episodes.loop.has_one_execution
    for number, (count, depth) in enumerate(_batches(episodes)):
        started = time.monotonic()
        found = yield from sampler.draw(count, depth)
        is_quick = time.monotonic() - started < QUICK_SECONDS
        if found and has_variety and not number and count < LATER_BATCHES[0] and is_quick:
            found = min(
                found, (yield from sampler.draw(LATER_BATCHES[0], depth)) or found, key=lambda each: len(each.states)
            )
        if context.scope == "property" and (seen := sampler.simulation):
            yield Simulated(seen)
        if not found and has_variety and sampler.first and (number or not _goes_deep(episodes)):
            found = yield from _search(episodes)
        if found or sampler.first is None:
            break
        if progress.found or (progress.stopped and not context.options.goes_deeper):
            return None
    if not found:
        return None
    progress.note(found)
    return progress.violation() if is_beyond_bmc(progress) else None


def is_beyond_bmc(progress: Progress) -> bool:
    """Whether a counterexample is known, and there is no use in waiting for a shorter one."""
    return progress.found is not None and len(progress.found.states) > WITHIN_BMCS_REACH


def first_batch(episodes: Episodes) -> Task[Trace | None]:
    return episodes.sampler.draw(*next(_batches(episodes)))


def glance(context: Context, progress: Progress, seconds: float) -> Task[Trace | None]:
    """One short batch, so that every result can say what simulation saw. `seconds` is what the verdict took."""
    episodes = progress.episodes
    if not episodes.can_simulate or context.budget.spent or (episodes.has_begun and episodes.sampler.simulation):
        return None
    sampler, (count, depth) = episodes.sampler, next(_batches(episodes))
    allowance = Budget.of(GLANCE_SECONDS + GLANCE_SHARE * seconds)
    return (yield from sampler.draw(count, depth, stop_at=lambda: allowance.spent, may_trap=False))


def _batches(episodes: Episodes) -> Iterator[tuple[int, int]]:
    """How many episodes to draw, and how deep."""
    end = episodes.goal.complete_at
    depth = min(end or USUAL_DEPTH, episodes.most_states)
    is_alone = episodes.loop.has_one_execution
    if not episodes.is_closed_loop:
        yield 1 if is_alone else FIRST_BATCH, depth if end else min(depth, OPEN_DEPTH)
        return
    count = min(max(FIRST_BATCH, CHEAP_BATCH // episodes.loop.step.cost), 4 * FIRST_BATCH)
    yield 1 if is_alone else count, depth
    if _goes_deep(episodes):
        yield 1 if is_alone else DEEP_BATCH, min(GREAT_DEPTH, episodes.most_states)
    for count in () if is_alone else LATER_BATCHES:
        yield count, depth


def _goes_deep(episodes: Episodes) -> bool:
    """A slow drift shows only long after an episode would have been cut off."""
    first = episodes.sampler.first
    is_open_ended = episodes.is_closed_loop and not episodes.goal.complete_at and episodes.most_states > USUAL_DEPTH
    return is_open_ended and first is not None and len(first.unfinished) > 0


def _search(episodes: Episodes) -> Task[Trace | None]:
    fruitless = 0
    for _ in range(SEARCH_ROUNDS):
        found, is_closer = yield from episodes.sampler.search()
        fruitless = 0 if is_closer else fruitless + 1
        if found or fruitless == FRUITLESS_ROUNDS:
            return found
    return None
