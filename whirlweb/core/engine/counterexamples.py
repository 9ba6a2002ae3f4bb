"""Many distinct counterexamples, to train on."""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.property_check import is_confirmed
from whirlweb.core.engine.provers.simulation import DEEP_BATCH_EPISODES, GREAT_DEPTH_STATES, USUAL_DEPTH_STATES
from whirlweb.core.engine.simulation import traps, witnesses
from whirlweb.core.engine.simulation.drawing import DrawnLoop, DrawnSimulator
from whirlweb.core.engine.simulation.failure_search import Batch, Sampler
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Budget, Task, within

BATCH_EPISODES = 1000
FRUITLESS_BATCHES = 3  # after which it also varies the closest calls


def many_counterexamples(goal: Goal, count: int, options: Options, seed: int, *, by_chance: bool) -> list[Trace]:
    """Up to `count` replayed counterexamples. They are drawn uniformly while that finds any, to spread widely.

    With `by_chance`, for a claim with `probability`, they come only as often as the spec's distributions give them.
    """
    found: dict[bytes, Trace] = {}
    episodes = Episodes(goal, options.most_states)
    if not episodes.can_simulate:
        return []
    if by_chance:
        gathering = _gather_by_chance(episodes, seed, count, found)
    else:
        gathering = _gather(episodes, Sampler(episodes.loop, episodes.most_states, seed), count, found)
    for _ in within(Budget.of(options.timeout), gathering):
        pass
    return list(found.values())


def _gather_by_chance(episodes: Episodes, seed: int, count: int, found: dict[bytes, Trace]) -> Task[None]:
    """For a claim with `probability`, whose draws follow their distributions."""
    goal, random = episodes.goal, np.random.default_rng(seed)
    loop, depth = DrawnLoop(goal, ()), min(goal.horizon or goal.complete_at or USUAL_DEPTH_STATES, episodes.most_states)
    while len(found) < count:
        source, own_seed = DrawnSimulator(loop, depth), int(random.integers(2**63))
        batch = yield from Rollouts(source, loop.watch, episodes=BATCH_EPISODES, depth=depth, seed=own_seed).run()
        for row in np.flatnonzero(batch.failed)[: count - len(found)]:
            _keep(goal, (yield from witnesses.counterexample(loop, source.trials, row, batch.length[row])), found)
        yield


def _keep(goal: Goal, trace: Trace | None, found: dict[bytes, Trace]) -> None:
    if trace and is_confirmed(goal, trace):
        found[np.array([goal.model.layout.flat(state) for state in trace.states]).tobytes()] = trace


def _gather(episodes: Episodes, sampler: Sampler, count: int, found: dict[bytes, Trace]) -> Task[None]:
    goal, end = episodes.goal, episodes.goal.complete_at
    depth, size, fruitless = min(end or USUAL_DEPTH_STATES, episodes.most_states), BATCH_EPISODES, 0
    while len(found) < count:
        before = len(found)
        rollouts = yield from (
            sampler.varied() if fruitless >= FRUITLESS_BATCHES and fruitless % 2 else sampler.drawn(size, depth)
        )
        if sampler.first is None:
            return
        for row in np.flatnonzero(rollouts.failed | (goal.is_endless & rollouts.still_waiting)).tolist():
            if len(found) < count:
                _keep(goal, (yield from _trace(sampler, rollouts, row, episodes.most_states)), found)
        fruitless = 0 if len(found) > before else fruitless + 1
        if fruitless and not end and not found:
            depth, size = min(GREAT_DEPTH_STATES, episodes.most_states), DEEP_BATCH_EPISODES
        yield


def _trace(sampler: Sampler, rollouts: Batch, row: int, most_states: int) -> Task[Trace | None]:
    if rollouts.failed[row]:
        return witnesses.counterexample(sampler.loop, rollouts.source.trials, row, rollouts.length[row])
    return traps.lasso(sampler.loop, rollouts.source.trials, row, sampler.scale, most_states)
