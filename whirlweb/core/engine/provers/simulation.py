"""Simulation as a prover: it can find a counterexample and a failure rate, but never a proof."""

from __future__ import annotations

import time
from collections.abc import Iterator

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.progress import Facts, Progress
from whirlweb.core.engine.proofs import Counterexample
from whirlweb.core.results.events import Simulated
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task

FIRST_BATCH_EPISODES = 250
LATER_BATCH_EPISODES = (750, 1000, 2000, 2000, 2000, 2000)  # about 10,000 in all
CHEAP_BATCH_NUMBERS = 80_000  # episodes × the step's cost; up to this, more add little to Python's own overhead
USUAL_DEPTH_STATES = 500  # where the property sets no end
GREAT_DEPTH_STATES = 5000  # for one batch, in case of a slow drift
DEEP_BATCH_EPISODES = 100  # in that batch
OPEN_LOOP_STATES = 50  # where the policy's actions compute nothing, a longer execution shows little more
SEARCH_ROUNDS = 4  # of varying the closest calls, after each batch
FRUITLESS_ROUNDS = 2  # in a row, before it goes on to the next batch
QUICK_BATCH_SECONDS = 0.6  # after a batch this quick, a better failure rate is worth another one
GLANCE_SECONDS = 0.03  # of CPU time, for simulating after a verdict that came before any simulation
GLANCE_SHARE = 0.1  # of the time that the verdict took, on top of that


def simulate_episodes(context: Context, progress: Progress, facts: Facts = ()) -> Task[Counterexample | None]:
    """A failing episode, if one turns up in some 10,000 random ones or in variations on the closest calls.

    One that the file's rounding undoes is only noted, and the search goes on.
    """
    episodes = progress.episodes
    if not episodes.can_simulate:
        return None
    sampler, has_variety = episodes.sampler, not episodes.loop.has_one_execution
    for number, (count, depth) in enumerate(_batches(episodes)):
        started = time.monotonic()
        found = yield from sampler.draw(count, depth)
        is_quick = time.monotonic() - started < QUICK_BATCH_SECONDS
        if found and has_variety and not number and count < LATER_BATCH_EPISODES[0] and is_quick:
            other = yield from sampler.draw(LATER_BATCH_EPISODES[0], depth, shorter_than=len(found.states))
            found = min(found, other or found, key=lambda each: len(each.states))
        if context.scope == "property" and (seen := sampler.simulation):
            yield Simulated(seen)
        if not found and has_variety and sampler.first and (number or not _goes_deep(episodes)):
            found = yield from _search(episodes)
        if found:
            found, is_sturdy = yield from sampler.sturdiest(found)
            if is_sturdy or not has_variety:
                return Counterexample(found)
            progress.note(found, is_sturdy=False)
        if sampler.first is None or progress.has_sturdy_violation:
            break
        if progress.stopped and not context.options.goes_deeper:
            break
    return None


def first_batch(episodes: Episodes) -> Task[Trace | None]:
    """Tallies one batch, and returns a counterexample if it has one."""
    return episodes.sampler.draw(*next(_batches(episodes)))


def glance(context: Context, progress: Progress, seconds: float) -> Task[Trace | None]:
    """Like `first_batch`, but brief, so that a quick verdict has a simulation too. `seconds` is what it took."""
    episodes = progress.episodes
    if not episodes.can_simulate or context.budget.spent or episodes.simulation:
        return None
    sampler, (count, depth) = episodes.sampler, next(_batches(episodes))
    deadline = time.process_time() + GLANCE_SECONDS + GLANCE_SHARE * seconds
    return (yield from sampler.draw(count, depth, stop_at=lambda: time.process_time() > deadline, may_trap=False))


def _batches(episodes: Episodes) -> Iterator[tuple[int, int]]:
    """How many episodes to draw, and how deep."""
    end = episodes.goal.complete_at
    depth = min(end or USUAL_DEPTH_STATES, episodes.most_states)
    is_alone = episodes.loop.has_one_execution
    if not episodes.is_closed_loop:
        yield 1 if is_alone else FIRST_BATCH_EPISODES, depth if end else min(depth, OPEN_LOOP_STATES)
        return
    count = min(max(FIRST_BATCH_EPISODES, CHEAP_BATCH_NUMBERS // episodes.loop.step.cost), 4 * FIRST_BATCH_EPISODES)
    yield 1 if is_alone else count, depth
    if _goes_deep(episodes):
        yield 1 if is_alone else DEEP_BATCH_EPISODES, min(GREAT_DEPTH_STATES, episodes.most_states)
    for count in () if is_alone else LATER_BATCH_EPISODES:
        yield count, depth


def _goes_deep(episodes: Episodes) -> bool:
    """Whether a batch should go far deeper: a slow drift shows only long after the usual depth."""
    first = episodes.sampler.first
    is_open_ended = (
        episodes.is_closed_loop and not episodes.goal.complete_at and episodes.most_states > USUAL_DEPTH_STATES
    )
    return is_open_ended and first is not None and len(first.unfinished) > 0


def _search(episodes: Episodes) -> Task[Trace | None]:
    fruitless = 0
    for _ in range(SEARCH_ROUNDS):
        found, is_closer = yield from episodes.sampler.search()
        fruitless = 0 if is_closer else fruitless + 1
        if found or fruitless == FRUITLESS_ROUNDS:
            return found
    return None
