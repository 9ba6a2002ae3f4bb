"""Many distinct counterexamples, to train on."""

from __future__ import annotations

import numpy as np

from whirlweb.core.engine.episodes import Episodes
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.options import Options
from whirlweb.core.engine.property_check import is_confirmed
from whirlweb.core.engine.provers.simulation import DEEP_BATCH_EPISODES, GREAT_DEPTH_STATES, USUAL_DEPTH_STATES
from whirlweb.core.engine.simulation import traps, witnesses
from whirlweb.core.engine.simulation.failure_search import Batch, Sampler
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Budget, Task, within

BATCH_EPISODES = 1000
FRUITLESS_BATCHES = 3  # after which it also varies the closest calls


def many_counterexamples(goal: Goal, count: int, options: Options, seed: int) -> list[Trace]:
    """Up to `count` replayed counterexamples. They are drawn uniformly while that finds any, to spread widely."""
    found: dict[bytes, Trace] = {}
    episodes = Episodes(goal, options.most_states)
    if episodes.can_simulate:
        sampler = Sampler(episodes.loop, episodes.most_states, seed)
        for _ in within(Budget.of(options.timeout), _gather(episodes, sampler, count, found)):
            pass
    return list(found.values())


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
            if len(found) < count and (trace := (yield from _trace(sampler, rollouts, row, episodes.most_states))):
                key = np.array([goal.model.layout.flat(state) for state in trace.states]).tobytes()
                found.update({key: trace} if is_confirmed(goal, trace) else {})
        fruitless = 0 if len(found) > before else fruitless + 1
        if fruitless and not end and not found:
            depth, size = min(GREAT_DEPTH_STATES, episodes.most_states), DEEP_BATCH_EPISODES
        yield


def _trace(sampler: Sampler, rollouts: Batch, row: int, most_states: int) -> Task[Trace | None]:
    if rollouts.failed[row]:
        return witnesses.counterexample(sampler.loop, rollouts.source.trials, row, rollouts.length[row])
    return traps.lasso(sampler.loop, rollouts.source.trials, row, sampler.scale, most_states)
