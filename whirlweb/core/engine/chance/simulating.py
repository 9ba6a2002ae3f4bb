"""How a goal's episodes are simulated in bulk: on which networks, how many at once, and which failure is shown."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from whirlweb.core.engine.context import Context
from whirlweb.core.engine.goals.goal import Goal
from whirlweb.core.engine.obligations.rounding_limits import excess_rounding
from whirlweb.core.engine.preparation.widening import states_that_matter
from whirlweb.core.engine.preparation.working_ranges import with_working_ranges
from whirlweb.core.engine.simulation import witnesses
from whirlweb.core.engine.simulation.failure_search import BATCH_CHOICES, BATCH_NUMBERS
from whirlweb.core.engine.simulation.file_networks import files_of, running_files
from whirlweb.core.engine.simulation.rollouts import Rollouts
from whirlweb.core.engine.step.loop import Loop
from whirlweb.core.results.result import Trace
from whirlweb.core.runtime.tasks import Task
from whirlweb.core.spec.model import Property
from whirlweb.core.system.model import Model

MOST_EPISODES = 8000  # in a batch; by then Python's own overhead is small
MOST_ROWS_ALONE = 500  # in a batch, for a file that runs one observation at a time
LEAST_EPISODES = 8
STEP_PRODUCTS = 2_000_000_000  # episodes times the network's weights, so that a step does not keep others waiting
REPLAYED_FAILURES = 5  # of a batch, before it is taken that they all rest on rounding


@dataclass(frozen=True, eq=False)
class Failure:
    """A replayed episode that fails."""

    trace: Trace
    leaves_a_range: bool


@dataclass(frozen=True, eq=False)
class Deployed:
    """A goal whose episodes have the rounding of its networks' files."""

    goal: Goal
    takes_batches: bool

    def most_at_once(self, loop: Loop, depth: int) -> int:
        """How many episodes a batch may hold."""
        limits = (
            MOST_EPISODES if self.takes_batches else MOST_ROWS_ALONE,
            BATCH_CHOICES // (depth * len(loop.choice_low) + 1),
            BATCH_NUMBERS // loop.step.cost,
            STEP_PRODUCTS // (loop.model.network.circuit.terms + 1),
        )
        return max(min(limits), LEAST_EPISODES)


def deployed(context: Context, goal: Goal, claim: Property) -> Task[Deployed]:
    """The goal on the files themselves. One that takes no batch is slow, so its circuit stands in if they agree."""
    files = files_of(goal.model)
    if not all(file.takes_batches for file in files.values()):
        coarse = yield from rounding_too_much(context, goal.model, claim)
        files = {name: file for name, file in files.items() if file.takes_batches or name in coarse}
    own = replace(goal, model=running_files(goal.model, files))
    return Deployed(own, all(file.takes_batches for file in files.values()))


def rounding_too_much(context: Context, model: Model, claim: Property) -> Task[set[str]]:
    """The names of the networks whose files compute something other than their circuits do over the reals."""
    ranged = yield from with_working_ranges(model, states_that_matter(claim))
    return set((yield from excess_rounding(context.solver, ranged, claim)))


def replayed_failure(batch: Rollouts[Any], rows: Iterable[int]) -> Task[Failure | None]:
    """The first of a batch's failing episodes that fails on replay too."""
    loop, trials = batch.source.loop, batch.source.trials
    for row in rows:
        if batch.failed[row]:
            trace = yield from witnesses.counterexample(loop, trials, row, batch.length[row])
        else:
            trace = witnesses.escape(loop, trials, row, batch.length[row])
            yield
        if trace:
            return Failure(trace, not batch.failed[row])
    return None
